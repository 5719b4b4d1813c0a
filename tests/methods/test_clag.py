from itertools import combinations, islice

import networkx as nx
import numpy as np
import pytest

from stream_comm import detect, evaluate
from stream_comm.api.conversions import as_graph
from stream_comm.methods.clag import aggregate
from stream_comm.synthetic.lfr import Shape, lfr


def dense_clag(weight, k, random):
    """Algorithm 1 of the paper, with its table of communities by nodes."""
    nodes, strength = len(weight), weight.sum(axis=1)
    first_set = random.permutation(nodes) % k
    measure = np.array([(first_set == j) / (first_set == j).sum() for j in range(k)])
    mass = np.zeros(k)
    while True:
        home = np.zeros(nodes, int)
        for node in random.permutation(nodes):
            step = weight[node] / strength[node]
            match = measure @ step
            home[node] = best = match.argmax() if match.any() else first_set[node]
            mass[best] += strength[node]
            rate = strength[node] / mass[best]
            measure[best] = (1 - rate) * measure[best] + rate * step
        yield home


@pytest.mark.parametrize("k", [3, 120])  # one for each way to find the best match
def test_sparse_counts_choose_as_the_dense_table_does(k):
    planted = lfr(Shape(300, 6, 20, 0.3, 20, 40))
    weights = np.random.default_rng(0).uniform(0.5, 2, len(planted.sources))
    graph = as_graph((planted.sources, planted.targets, weights))
    ours = aggregate(graph.adjacency, k, np.random.default_rng(1))
    papers = dense_clag(graph.matrix.toarray(), k, np.random.default_rng(1))
    assert np.array_equal(list(islice(ours, 5)), list(islice(papers, 5)))


def test_the_karate_club_splits_as_in_the_paper():
    club = nx.karate_club_graph()
    side = {str(node) for node in club if club.nodes[node]["club"] == "Mr. Hi"}
    communities = detect(list(club.edges), "clag", k=2).communities().values()
    assert {"8"} in [side ^ set(members) for members in communities]


def test_restarts_keep_the_best_modularity():
    graph = nx.les_miserables_graph()
    covers = (detect(graph, "clag", k=8, restarts=restarts) for restarts in (1, 2, 5, 20))
    scores = [evaluate(cover, graph=graph)["modularity"] for cover in covers]
    assert scores == sorted(scores)
    assert scores[-1] > scores[0]


def test_clago_reaches_the_papers_score_at_ten_thousand_nodes():
    planted = lfr(Shape(10_000, 60, 100, 0, 200, 500, overlapping=0.5, memberships=4))
    found = detect(planted.batch(), "clago", k=150, min_size=20)
    assert evaluate(found, planted.truth)["onmi_lfk"] == pytest.approx(0.93, abs=0.03)


@pytest.mark.parametrize(("threshold", "joins_both"), [(0.5, True), (0.51, False)])
def test_a_node_joins_where_its_share_reaches_the_threshold(threshold, joins_both):
    edges = [*combinations("abcdef", 2), *combinations("ghijkl", 2), *(("x", n) for n in "abcdgh")]
    found = detect(edges, "clago", k=2, threshold=threshold)
    assert found.overlapping_nodes == ["x"] * joins_both
    assert sorted(found.affinities[[found.names.index("x")]].data) == pytest.approx([1 / 3, 2 / 3])
    assert sorted("abcdefx") in map(sorted, found.partition().values())
