from itertools import combinations

import networkx as nx
import numpy as np
import pytest

from stream_comm import detect, evaluate
from stream_comm.api.conversions import as_graph
from stream_comm.methods.cliques import CliqueSearch, core_numbers
from stream_comm.methods.expansion import Expansion
from stream_comm.synthetic.lfr import Shape, lfr

CLIQUES = [e for names in ("abcdef", "ghijkl", "mnopqr", "stuvw") for e in combinations(names, 2)]


def both_forms(network):
    """Return the graph as an `Adjacency` and as a NetworkX graph, with the same node numbers."""
    graph = as_graph(network)
    return graph.adjacency, nx.from_scipy_sparse_array(graph.matrix.astype(np.float32))


def communities_of(node, found):
    """Return the node's communities, each named by its first member in the alphabet."""
    return sorted(min(members) for members in found.communities().values() if node in members)


def test_cores_and_cliques_are_those_of_networkx():
    graph, network = both_forms(nx.les_miserables_graph())
    assert dict(enumerate(core_numbers(graph))) == nx.core_number(network)
    search = CliqueSearch(graph)
    for node, size in nx.node_clique_number(network).items():
        clique = search.largest_around(node).tolist()
        assert node in clique
        assert (
            network.subgraph(clique).size() == size * (size - 1) / 2 == len(clique) * (size - 1) / 2
        )


def test_the_clique_search_ends_at_a_hub_with_densely_linked_neighbors():
    graph, network = both_forms(nx.gnp_random_graph(600, 0.9, seed=0))
    clique = CliqueSearch(graph).largest_around(0).tolist()
    assert len(clique) > 30
    assert nx.density(network.subgraph(clique)) == 1


def test_expansion_and_pruning_follow_the_pseudocode():
    planted = lfr(Shape(150, 6, 20, 0.4, 10, 30))
    weights = np.random.default_rng(0).uniform(0.5, 2, len(planted.sources))
    graph, network = both_forms((planted.sources, planted.targets, weights))

    def fitness(nodes):
        return 1 - nx.cut_size(network, nodes, weight="weight") / nx.volume(
            network, nodes, "weight"
        )

    def is_weak(node, nodes):
        inside = nx.cut_size(network, [node], nodes, "weight")
        return inside <= 0.6 * (network.degree(node, "weight") - inside)

    expansion, pruned = Expansion(graph), 0
    for seed in range(12):
        start = CliqueSearch(graph).largest_around(seed)
        nodes = set(start.tolist())
        while True:
            best = max(({*nodes, n} for n in nx.node_boundary(network, nodes)), key=fitness)
            if fitness(best) <= fitness(nodes):
                break
            nodes = best
        while weak := {node for node in nodes if is_weak(node, nodes)}:
            nodes, pruned = nodes - weak, pruned + 1
        parts = list(nx.connected_components(network.subgraph(nodes))) or [set()]
        largest = [part for part in parts if len(part) == max(map(len, parts))]
        assert set(expansion.community_of(start, 0.6).tolist()) in largest
    assert pruned


@pytest.mark.parametrize(
    ("min_links", "communities"), [(None, "ag"), (1, "agms"), (3, "a"), (0.25, "ag"), (0.9, "a")]
)
def test_an_overlapping_node_joins_where_it_has_enough_links(min_links, communities):
    edges = CLIQUES + [("x", other) for other in "abcghms"]
    edges += [("x", f"z{leaf}", 0.01) for leaf in range(3)]
    found = detect(edges, "idle", min_links=min_links, prune_ratio=1)
    assert communities_of("x", found) == list(communities)
    assert communities_of("z0", found) == list(communities)


def test_post_processing_finds_a_member_that_has_no_majority_in_its_community():
    edges = [*CLIQUES, *(("x", other) for other in "abcghms"), *zip("def", "pqr", strict=True)]
    assert detect(edges, "idle").overlapping_nodes == []
    named = detect(edges, "idle", post_process=True)
    assert (named.overlapping_nodes, communities_of("x", named)) == (["x"], ["a"])
    assert communities_of("x", detect(edges, "idle", post_process=True, min_links=2)) == ["a", "g"]


def test_near_duplicates_are_dropped():
    graph = lfr(Shape(500, 10, 30, 0.4, 20, 50, overlapping=0.3)).batch()
    counts = [len(detect(graph, "idle", duplicate_overlap=e).communities()) for e in (0, 0.6, 1)]
    assert counts[0] < counts[1] < counts[2]


def test_planted_covers_score_as_in_table_5_8_of_the_thesis():
    graph = as_graph(lfr(Shape(5000, 10, 50, 0.3, 20, 100, overlapping=0.1)).batch())
    scores = evaluate(detect(graph, "idle", duplicate_overlap=0.75), graph=graph)
    assert (scores["q_ov_4"], scores["q_ds_4"]) == pytest.approx((0.6446, 0.0853), abs=0.02)
