import networkx as nx
import numpy as np
import pytest

from stream_comm import detect
from stream_comm.support.errors import InputError

# The paper's Figure 1, as far as its text gives it. A-J and the inside of the third community are
# chosen to fit the order of A's links and the three NCDs that it states.
FIGURE = {
    "AB": 0.96, "BC": 1, "AJ": 0.8, "AF": 0.77, "AE": 0.58, "CD": 0.96, "CK": 0.88,
    "FG": 0.9, "GI": 0.92, "IE": 1, "GH": 0.8, "IH": 0.7, "EH": 0.56, "DK": 0.85, "KH": 0.95,
}  # fmt: skip
EDGES = [(*ends, similarity) for ends, similarity in FIGURE.items()]
PARTITION = [list("ABCJ"), list("EFGI"), list("DKH")]


def redistribute(edges, partition, similarity="weights"):
    return detect(edges, "weight-redistribution", partition=partition, similarity=similarity)


def test_the_papers_example():
    found = redistribute(EDGES, PARTITION)
    affinity = dict(zip(found.names, found.affinities.toarray(), strict=True))
    assert affinity["G"][1] == pytest.approx(0.91)
    assert [affinity[node][2] for node in "DKH"] == pytest.approx([0.85, 0.9, 0.95])
    assert affinity["A"][2] == pytest.approx(0.96 * 1 * 0.96)
    assert sorted(found.communities()[2]) == list("ABCDHK")  # A, and the nodes on its path
    assert list(map(set, found.partition().values())) == list(map(set, PARTITION))


def test_members_are_those_whose_best_path_beats_the_connectivity():
    network = nx.gnm_random_graph(60, 300, seed=0)
    for edge, value in zip(network.edges, np.random.default_rng(0).random(300), strict=True):
        network.edges[edge].update(weight=value, length=-np.log(value))
    partition = [range(start, start + 20) for start in (0, 20, 40)]
    found = redistribute(network, partition).communities()
    for id_, members in enumerate(partition):
        inner = network.subgraph(members)
        acc = np.mean([inner.degree(n, "weight") / max(inner.degree(n), 1) for n in members])
        lengths = nx.multi_source_dijkstra_path_length(network, set(members), weight="length")
        assert set(found[id_]) == {str(n) for n, length in lengths.items() if np.exp(-length) > acc}


def test_equal_similarities_add_no_one():
    edges = [(*ends, 0.9) for ends in FIGURE]
    assert redistribute(edges, PARTITION).overlapping_nodes == []


def test_a_node_that_the_partition_lacks_does_not_take_in_the_graph():
    assert redistribute(EDGES, [list("ABC"), *PARTITION[1:]]).communities()[3] == ["J"]


def test_similarities_from_shared_neighbours_find_a_node_in_two_groups():
    network = nx.cycle_graph(6)
    network.add_edges_from(("x", other) for other in (0, 1, 2, "y"))
    found = redistribute(network, [range(6), ["x", "y"]], "neighbors")
    assert "x" in found.communities()[0]
    shared, of_x, of_1 = 4, 5, 4  # with the two nodes themselves
    assert found.affinities[found.names.index("x"), 0] == pytest.approx(
        shared / (of_x * of_1) ** 0.5
    )


@pytest.mark.parametrize(
    ("edges", "partition", "cause"),
    [
        ([("A", "B", 2)], PARTITION, "at most 1"),
        (EDGES, [["A", "B"], ["B"]], "'B' in several"),
        (EDGES, [["other"]], "no node"),
    ],
)
def test_refusals(edges, partition, cause):
    with pytest.raises(InputError, match=cause):
        redistribute(edges, partition)
