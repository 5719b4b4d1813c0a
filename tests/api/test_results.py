"""Results come in the forms that a notebook needs, and the API's docstrings are complete."""

import copy
import inspect
import pickle
import re
from importlib.metadata import version
from xml.etree import ElementTree

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest

import stream_comm
from stream_comm import Cover, Engine, InputError, detect, evaluate, read
from stream_comm.api.detection import METHODS, DetectOptions
from tests.engine.graphs import clique, group, planted, solved

TWO = clique([*group("a", 8), "both"]) + clique([*group("b", 6), "both"])


def test_sets_hold_the_callers_nodes_and_networkx_takes_them():
    grid = nx.grid_2d_graph(6, 6)
    grid.add_node("alone")
    sets = detect(grid).to_sets(grid)
    assert {"alone"} in sets and nx.community.modularity(grid, sets) == pytest.approx(
        evaluate(sets, graph=grid)["modularity"]
    )
    cover, nodes = detect(TWO), nx.Graph(TWO)
    assert [sum(map(len, cover.to_sets(nodes, overlap=it))) for it in (False, True)] == [15, 16]
    with pytest.raises(InputError, match="is not among the nodes"):
        cover.to_sets(grid)
    assert solved(grid).communities_of((0, 0))


def test_the_table_is_that_of_the_command(cli, tmp_path):
    (tmp_path / "in.csv").write_text("".join(f"{u},{v}\n" for u, v in TWO))
    (tmp_path / "seeds.csv").write_text("node,label\na0,physics\n")
    cli("detect", tmp_path / "in.csv", "--seeds", tmp_path / "seeds.csv", "--out", tmp_path)
    cover = detect(read(tmp_path / "in.csv"), seeds={"a0": "physics"})
    ours, written = cover.to_arrow().to_pandas(), pd.read_csv(tmp_path / "memberships.csv")
    pd.testing.assert_frame_equal(ours.fillna(""), written.fillna(""), check_dtype=False, atol=1e-4)
    assert evaluate(ours, cover)["omega"] == 1 and len(Engine().cover().to_arrow()) == 0


def test_a_truth_may_be_each_nodes_label():
    labels = {1: "x", 2: "x", 3: "y", 4: None}
    for truth in labels, pd.Series(labels), {"x": [1, 2], "y": [3]}:
        assert evaluate([[1, 2], [3]], truth)["nmi"] == 1
    with pytest.raises(InputError, match="no node of the cover is in the graph"):
        evaluate([["x", "y"]], graph=[("a", "b")])


def test_a_truth_may_be_an_attribute_of_the_nodes(caplog):
    graph = nx.barbell_graph(3, 0)
    sides = [{0, 1, 2}, {3, 4, 5}]
    for own in lambda it: it // 3, lambda it: [it // 3], lambda it: ["ab"[it // 3]]:
        nx.set_node_attributes(graph, {it: own(it) for it in graph}, "side")
        assert evaluate(sides, graph.nodes(data="side")) == evaluate(sides, sides)
    for truth in {it: sides[it // 3] for it in graph}, dict(enumerate(sides)):
        assert evaluate(sides, truth) == evaluate(sides, sides)
    assert not caplog.records
    assert evaluate(sides, nx.get_node_attributes(graph, "side"))["f1"] == 0
    assert "no node in common" in caplog.text and "is read as communities" in caplog.text


@pytest.mark.parametrize("name", [int, "n{}".format])
def test_igraphs_clusters_go_by_the_names_of_their_graph(name, caplog):
    graph = igraph.Graph.TupleList((name(u), name(v)) for u, v in nx.karate_club_graph().edges)
    clusters = graph.community_fastgreedy().as_clustering()
    for edges in graph, graph.get_edgelist():
        assert evaluate(clusters, graph=edges)["modularity"] == pytest.approx(clusters.modularity)
    assert ("read by index" in caplog.text) == (name is int)
    grown = detect(graph, "weight-redistribution", partition=clusters)
    assert grown.to_sets(graph) == [set(graph.vs[it]["name"]) for it in clusters]
    assert evaluate(grown.hierarchy[0], clusters, graph)["nmi"] == pytest.approx(1)


def test_an_unknown_option_of_none_is_pointed_out(caplog):
    assert detect(TWO, weight=None) == detect(TWO) and "weight=None does nothing" in caplog.text


def test_an_engine_takes_what_a_notebook_has_at_hand(cli, tmp_path):
    for window in "15min", np.timedelta64(15, "m"), pd.Timedelta(minutes=15):
        assert repr(Engine(window=window)).endswith("in a window of 15m>")
    with pytest.raises(InputError, match=r"window: .* is not a duration"):
        Engine(window=np.timedelta64(1, "M"))

    engine = Engine()
    records = engine.update([("a", "b")]) + engine.pin(pd.Series({"a": ["x"]}))
    records += engine.resolve()
    assert [it["seq"] for it in records] == list(range(1, len(records) + 1)) and len(records) > 2
    assert repr(engine) == "<Engine after 1 event: 1 community, 2 nodes, 1 edge>"
    with pytest.raises(InputError, match="seeds must be a dict"):
        engine.pin([("a", "x")])
    with pytest.raises(FileNotFoundError, match=r"nowhere/saved'"):
        engine.save(tmp_path / "nowhere" / "saved")

    with pytest.raises(InputError, match="there is no checkpoint in"):
        Engine.load(tmp_path)
    (tmp_path / "in.csv").write_text("a,b\n")
    cli("replay", tmp_path / "in.csv", "--state", tmp_path)
    assert Engine.load(tmp_path).cover() == engine.cover()


def test_covers_are_equal_by_members_and_homes():
    cover = detect(TWO)
    assert isinstance(cover, Cover) and cover == solved(TWO[::-1]).cover() == copy.deepcopy(cover)
    assert len({cover, detect(TWO)}) == 1
    assert cover != cover.hierarchy[0] and cover != detect([*TWO, ("b0", "c")]) and cover != 7


def test_reprs_say_what_there_is():
    engine = Engine(window="1h")
    engine.update([(*edge, 1, 0) for edge in TWO])
    engine.resolve()
    assert repr(engine) == (
        "<Engine after 57 events: 2 communities, 15 nodes, 57 edges, in a window of 1h>"
    )
    assert repr(engine.cover()) == "<Cover: 2 communities, 15 nodes, sizes 7 to 9, 1 in several>"
    assert stream_comm.__version__ == version("stream-comm")


def test_the_picture_is_bounded_has_no_collisions_and_keeps_text_as_text():
    engine = solved(planted(overlapping=0.2, min_size=10, max_size=30)[0])
    engine.pin({1: ["</svg><script>"]})
    for shown, circles in (engine, 60), (Engine(), 0), (detect(TWO), 2):
        root = ElementTree.fromstring(shown._repr_svg_())
        found = [
            (
                complex(*map(float, re.findall(r"[\d.]+", it.get("transform")))),
                float(it[1].get("r")),
            )
            for it in root.findall("{*}g")
        ]
        assert len(found) == circles and root.find(".//{*}script") is None
        assert all(abs(a - b) > r + s for (a, r), (b, s) in clique(found))


def test_a_pickle_is_a_checkpoint():
    edges, _ = planted(nodes=500)
    engine = solved(edges[:2500], seed=3)
    data = pickle.dumps(engine)
    assert b"stream-comm\x00ckpt" in data and b"Core" not in data
    assert pickle.loads(data).update(edges[2500:]) == engine.update(edges[2500:])


@pytest.mark.parametrize("public", [Engine, Engine.update, detect, evaluate, read, Cover.to_sets])
def test_help_covers_every_option_and_none_is_any(public):
    parameters = inspect.signature(public).parameters
    names = parameters.keys() - {"self", "options"}
    if public is detect:
        own = {name for it in METHODS.values() for name in [*inspect.signature(it).parameters][1:]}
        own.add("bipartite")  # `detect` takes it for every method
        assert own - {"seed"} == DetectOptions.__annotations__.keys()
        names |= own
    assert [name for name in names if f" {name}: " not in public.__doc__] == []
    assert "--" not in public.__doc__
    assert [it for it in parameters.values() if str(it.annotation) == "typing.Any"] == []
