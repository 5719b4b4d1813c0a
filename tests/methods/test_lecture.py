"""The methods of Danisch and Tabourier's lecture, against its figures, definitions and NetworkX."""

import sys
from collections import Counter
from itertools import combinations, pairwise
from math import comb

import networkx as nx
import pytest

from stream_comm import detect, evaluate
from stream_comm.methods import small_graphs
from stream_comm.methods.local import QUALITIES
from stream_comm.support.errors import InputError

LES_MISERABLES = nx.les_miserables_graph()
RING = nx.ring_of_cliques(30, 5)
CLUB = nx.relabel_nodes(nx.Graph(nx.karate_club_graph().edges), str)


def sets(communities):
    return set(map(frozenset, communities))


def found_sets(graph, method, **options):
    return sets(detect(graph, method, **options).communities().values())


def modularity(cover, graph):
    return evaluate(cover, graph=graph)["modularity"]


@pytest.mark.parametrize("seed", range(3))
def test_label_propagation_stops_when_each_node_has_a_heaviest_label(seed):
    communities = detect(LES_MISERABLES, "label-propagation", seed=seed).communities()
    label = {node: id_ for id_, members in communities.items() for node in members}
    assert len(communities) > 2
    for node in LES_MISERABLES:
        weight = Counter()
        for other, edge in LES_MISERABLES[node].items():
            weight[label[other]] += edge["weight"]
        assert weight[label[node]] == max(weight.values())


def test_louvain_finds_the_cliques_of_the_ring_and_then_pairs_them():
    found = detect(RING, "louvain")
    assert round(modularity(found.levels[0], RING), 3) == 0.876
    assert 0.885 < modularity(found, RING) < 0.888
    for fine, coarse in pairwise(found.levels):
        parts = sets(coarse.communities().values())
        assert all(
            any(set(part) <= whole for whole in parts) for part in fine.communities().values()
        )
    assert detect(RING, "louvain", level=1).communities() == found.levels[0].communities()
    with pytest.raises(InputError, match="level must be at most 2"):
        detect(RING, "louvain", level=3)


@pytest.mark.parametrize("method", ["louvain", "leiden", "agglomerative"])
@pytest.mark.parametrize("resolution", [3, "auto"])
def test_a_higher_resolution_keeps_the_cliques_apart(method, resolution):
    assert len(found_sets(RING, method, resolution=resolution)) == 30


def test_leiden_reaches_the_best_modularity_of_the_karate_club():
    covers = [detect(CLUB, "leiden", seed=seed) for seed in range(3)]
    assert max(round(modularity(cover, CLUB), 4) for cover in covers) == 0.4198
    for cover in covers:
        assert all(nx.is_connected(CLUB.subgraph(c)) for c in cover.communities().values())


def naive_quality(name, nodes):
    size, inner = len(nodes), LES_MISERABLES.subgraph(nodes)
    inside = sum(nx.triangles(inner).values()) / 3
    outside = sum(
        len(set(LES_MISERABLES[u]) & set(LES_MISERABLES[v]) - nodes) for u, v in inner.edges
    )
    return {
        "link-ratio": 1
        / (1 + nx.cut_size(LES_MISERABLES, nodes, weight="weight") / inner.size("weight")),
        "edit-distance": inner.size() - comb(size, 2) - nx.cut_size(LES_MISERABLES, nodes),
        "triangle-density": inside / size,
        "cohesion": inside / comb(size, 3) * inside / (inside + outside),
    }[name]


@pytest.mark.parametrize("pick", ["best", "random"])
@pytest.mark.parametrize("quality", QUALITIES)
def test_a_local_community_is_a_local_optimum(quality, pick):
    found = detect(
        LES_MISERABLES, "local", node=["Fantine", "Cosette", "Babet"], quality=quality, pick=pick
    )
    for id_, members in found.communities().items():
        assert found.labels[id_] in members
        assert nx.is_connected(LES_MISERABLES.subgraph(members))
        larger = ({*members, other} for other in nx.node_boundary(LES_MISERABLES, members))
        best = max(naive_quality(quality, nodes) for nodes in larger)
        assert best <= naive_quality(quality, set(members)) + 1e-9


@pytest.mark.parametrize("quality", QUALITIES)
def test_a_local_community_grows_past_its_clique_and_stops_at_the_bridge(quality):
    graph = nx.barbell_graph(9, 0)
    graph.remove_edge(1, 2)
    if quality == "cohesion":
        graph.remove_edge(3, 4)
    assert found_sets(graph, "local", node=0, quality=quality) == sets(["012345678"])


@pytest.mark.parametrize("k", [2, 3, 5, 20])
def test_clique_percolation_is_that_of_networkx(k):
    wanted = sets(nx.community.k_clique_communities(LES_MISERABLES, k))
    assert found_sets(LES_MISERABLES, "clique-percolation", k=k) == wanted


def test_girvan_newman_is_that_of_networkx():
    levels = list(map(sets, nx.community.girvan_newman(CLUB)))
    assert found_sets(CLUB, "girvan-newman", k=2) == levels[0]
    best = max(levels, key=lambda level: nx.community.modularity(CLUB, level))
    assert found_sets(CLUB, "girvan-newman") == best


def test_agglomeration_stops_at_the_best_modularity_or_at_k():
    assert round(modularity(detect(CLUB, "agglomerative"), CLUB), 3) == 0.381  # Newman 2004
    assert [len(found_sets(CLUB, "agglomerative", k=k)) for k in (1, 2, 7)] == [1, 2, 7]


@pytest.mark.parametrize("method", small_graphs.MAX_EDGES)
def test_a_graph_past_the_stated_size_is_refused(method, monkeypatch):
    monkeypatch.setitem(small_graphs.MAX_EDGES, method, 77)
    with pytest.raises(InputError, match="at most 77 edges, and this graph has 78"):
        detect(CLUB, method)


def test_a_small_graph_with_too_many_cliques_is_refused():
    edges = [(u, v) for u, v in combinations(range(30), 2) if u // 3 != v // 3]  # 3^10 cliques
    with pytest.raises(InputError, match="maximal cliques"):
        detect(edges, "clique-percolation")


def test_a_missing_networkx_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "networkx", None)
    with pytest.raises(InputError, match="pip install networkx"):
        detect([("a", "b")], "agglomerative")
