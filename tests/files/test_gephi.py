from collections import Counter
from itertools import combinations

import networkx as nx
import pytest

from stream_comm.display import overview
from stream_comm.files.writing.results import write_results
from tests.files.planted import planted


def weights_between_homes(cover, edges):
    home = {name: id_ for id_, names in cover.partition().items() for name in names}
    between = Counter()
    for source, target, weight in zip(*edges, strict=True):
        between[frozenset((home[cover.names[source]], home[cover.names[target]]))] += weight
    return between


def test_networkx_reads_the_graph_back(tmp_path):
    names = ["<script>", 'a "b" & c', "Zoë 🙂", "\uffff"]
    cover, edges = planted(4, 10, 100, names, {10: "<art>"})
    write_results(tmp_path, cover, {}, edges)
    graph = nx.read_gexf(tmp_path / "graph.gexf", node_type=int)
    assert [graph.nodes[node]["label"] for node in range(4)] == [*names[:3], "\ufffd"]
    assert graph.nodes[5]["communities"] == "10 11 12"
    assert (graph.nodes[5]["home"], graph.nodes[5]["home_label"]) == (10, "<art>")
    assert sorted(graph.edges(data="weight")) == sorted(zip(*edges, strict=True))


def test_the_graph_of_communities_agrees_with_brute_force(tmp_path):
    cover, edges = planted(5, 20, 600)
    write_results(tmp_path, cover, {}, edges)
    graph = nx.read_gexf(tmp_path / "communities.gexf", node_type=int)
    members, between = cover.communities(), weights_between_homes(cover, edges)
    assert dict(graph.nodes(data="members")) == {id_: len(each) for id_, each in members.items()}
    for one, other in combinations(members, 2):
        assert graph[one][other]["weight"] == between[frozenset((one, other))]
        assert graph[one][other]["shared"] == len({*members[one]} & {*members[other]})


def test_each_community_keeps_its_heaviest_links_and_few_others(tmp_path):
    cover, edges = planted(30, 10, 8000)
    write_results(tmp_path, cover, {}, edges)
    graph = nx.read_gexf(tmp_path / "communities.gexf", node_type=int)
    between = weights_between_homes(cover, edges)
    assert len(graph.edges) <= 30 * 8
    for id_ in graph:
        every = sorted(between[frozenset((id_, other))] for other in graph if other != id_)
        assert sorted(weight for *_, weight in graph.edges(id_, data="weight"))[-4:] == every[-4:]


def test_a_large_graph_is_sampled_and_its_smallest_communities_left_out(tmp_path, monkeypatch):
    cover, edges = planted(5, 200, 30_000)
    write_results(tmp_path, cover, {}, edges)
    monkeypatch.setattr(overview, "SAMPLED_EDGES", 10_000)
    monkeypatch.setattr(overview, "MAPPED_COMMUNITIES", 3)
    write_results(tmp_path, cover, {}, edges)
    assert not (tmp_path / "graph.gexf").exists()
    graph = nx.read_gexf(tmp_path / "communities.gexf", node_type=int)
    between = weights_between_homes(cover, edges)
    assert len(graph) == 3 and len(graph.edges) >= 2
    for *ends, weight in graph.edges(data="weight"):
        assert weight == pytest.approx(between[frozenset(ends)], rel=0.15)
