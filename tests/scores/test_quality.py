from itertools import product

import networkx as nx
import numpy as np
import pytest

from stream_comm.graph.finished import FinishedGraph
from stream_comm.scores.quality import quality
from stream_comm.scores.tables import cover_of
from stream_comm.synthetic.lfr import Shape, lfr


def scores(communities, graph):
    edges = np.array(list(graph.edges(data="weight", default=1)), float).reshape(-1, 3)
    names = [str(node) for node in range(len(graph))]
    finished = FinishedGraph(names, *edges[:, :2].T.astype(np.int32), edges[:, 2])
    return quality(cover_of([list(map(str, members)) for members in communities]), finished)


def test_the_ring_of_cliques_shows_the_resolution_limit():
    ring = nx.ring_of_cliques(30, 5)
    single, pairs = ([range(n, n + size) for n in range(0, 150, size)] for size in (5, 10))
    assert round(scores(single, ring)["modularity"], 3) == 0.876
    assert round(scores(pairs, ring)["modularity"], 3) == 0.888
    assert scores(single, ring)["q_ds_4"] > scores(pairs, ring)["q_ds_4"]


def test_a_weighted_partition_scores_as_in_networkx():
    club = nx.karate_club_graph()
    parts = [range(12), range(12, 33), [33]]
    got = scores(parts, club)
    for name in ("modularity", "q_ov_1", "q_ov_2", "q_ov_3", "q_ov_4"):
        assert got[name] == pytest.approx(nx.community.modularity(club, map(set, parts)))
    conductances = [nx.conductance(club, part, weight="weight") for part in parts]
    assert got["conductance"] == pytest.approx(np.mean(conductances))
    assert scores([*parts[:2], [99]], club)["modularity"] == pytest.approx(got["modularity"])


@pytest.mark.parametrize("case", [1, 2, 3, 4])
def test_covers_score_by_the_formulas_of_the_thesis(case):
    club = nx.karate_club_graph()
    weight = nx.to_numpy_array(club)
    cover = [set(range(15)), set(range(8, 30)), {0, 2, 8, 30, 31, 32, 33}]

    def belonging(node, community):
        own = [c for c in cover if node in c]
        into_own = sum(weight[node, other] for c in own for other in c)
        if case <= 2 or not into_own:
            return 1 / len(own)
        return sum(weight[node, other] for other in community) / into_own

    def total(c, d, matrix):
        ends = [(belonging(u, c), belonging(v, d), matrix[u, v]) for u, v in product(c, d)]
        return sum((a * b if case % 2 else (a + b) / 2) * entry for a, b, entry in ends)

    def density(c, d):
        return total(c, d, weight > 0) / total(c, d, 1 - np.eye(34) * (c is d))

    q_ov = q_ds = 0
    for c in cover:
        inside = total(c, c, weight) / weight.sum()
        out = [(total(c, d, weight) / weight.sum(), density(c, d)) for d in cover if d is not c]
        volume = inside + sum(links for links, _ in out)
        q_ov += inside - volume**2
        q_ds += inside * density(c, c) - (volume * density(c, c)) ** 2 - sum(a * b for a, b in out)
    got = scores(cover, club)
    assert (got[f"q_ov_{case}"], got[f"q_ds_{case}"]) == pytest.approx((q_ov, q_ds))
    assert got["modularity"] is None


def test_a_planted_cover_scores_as_in_tables_5_1_to_5_7_of_the_thesis():
    planted = lfr(Shape(5000, 10, 50, 0.3, 20, 100, overlapping=0.5, memberships=2))
    ones = np.ones(len(planted.sources))
    got = quality(
        planted.truth, FinishedGraph(planted.truth.names, planted.sources, planted.targets, ones)
    )
    q_ov, q_ds = ([got[f"{score}_{case}"] for case in "1234"] for score in ("q_ov", "q_ds"))
    assert q_ov == pytest.approx([0.3835, 0.5073, 0.3886, 0.5106], abs=0.02)
    assert q_ds == pytest.approx([0.0481, 0.0564, 0.0493, 0.0571], abs=0.01)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_nothing_is_divided_by_zero():
    assert set(scores([], nx.Graph()).values()) == {0}
    assert set(scores([[0, 1]], nx.Graph()).values()) == {0}
    assert set(scores([[0, 1]], nx.path_graph(2)).values()) == {0}
    assert scores([], nx.path_graph(2))["modularity"] == -0.5
