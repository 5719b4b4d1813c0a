"""Names and attributes of nodes: reading them, the traits that they give, and where they show."""

import csv
import json
import pickle
import random

import networkx
import numpy as np
import pandas
import pytest
from scipy.stats import chi2_contingency

from stream_comm import Engine, InputError
from stream_comm.display import traits
from stream_comm.display.node_table import NodeTable
from stream_comm.files.reading.nodes import read_nodes
from tests.engine.graphs import clique, group, ids_of
from tests.streams import summary_in

A, B = group("a", 12), group("b", 12)
EDGES = [*clique(A), *clique(B), ("a0", "b0")]
PEOPLE = {
    node: {"name": f"Person {node}", "team": team, "floor": floor, "country": "NL"}
    for nodes, team, floor in ((A, "Sales", 1), (B, "=Legal", 2))
    for node in nodes
}
FRAME = pandas.DataFrame.from_dict(PEOPLE, orient="index").rename_axis("id")
ROW = "a0", {"name": "Person a0", "team": "Sales", "floor": "1", "country": "NL"}


def graph_of_people():
    graph = networkx.Graph(EDGES)
    networkx.set_node_attributes(graph, PEOPLE)
    return graph


def engine_with(nodes):
    engine = Engine(nodes=nodes)
    engine.update(EDGES)
    engine.resolve()
    return engine


WRITERS = {
    "csv": FRAME.to_csv,
    "csv.gz": FRAME.to_csv,
    "txt": lambda path: FRAME.to_csv(path, sep=";", encoding="utf-16"),
    "xlsx": FRAME.to_excel,
    "parquet": FRAME.to_parquet,
    "graphml": lambda path: networkx.write_graphml(graph_of_people(), path),
    "gml": lambda path: networkx.write_gml(graph_of_people(), path),
    "gexf": lambda path: networkx.write_gexf(graph_of_people(), path),
    "json": lambda path: path.write_text(
        json.dumps(networkx.node_link_data(graph_of_people(), edges="links"))
    ),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_every_form_of_file_gives_the_same_row(tmp_path, suffix):
    WRITERS[suffix](path := tmp_path / f"nodes.{suffix}")
    rows = read_nodes(path)
    assert len(rows) == 24 and rows[0] == ROW


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,Ann\n2,Bo\n", "needs a header"),
        ("id\n1\n", "needs a header"),
        ("id,name\n1,Ann\n,Bo\n", "line 3: the node is empty"),
        ("id,name\n1,Ann\n2,Bo\n3,Cy,Di\n", "line 4: it has 3 cells"),
        ('{"id": 1, "name": "Ann"}\n[2]\n', "neither a JSON list of objects"),
        ("team,name\na,Ann\na,Bo\na,Cy\n", "the ids in 'team' repeat"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(tmp_path, text, cause):
    (path := tmp_path / "nodes.csv").write_text(text)
    with pytest.raises(InputError, match=f"nodes.csv.*{cause}"):
        read_nodes(path)


@pytest.mark.parametrize(
    ("text", "row"),
    [
        ("user,team_id,name\n7,3,Ann\n", {"team_id": "3", "name": "Ann"}),
        ("name,user_id\nAnn,7\n", {"name": "Ann"}),
        (",user_id,name\n0,7,Ann\n", {"name": "Ann"}),
        ("id,First Name,Last Name\n7,Ann,Lee\n", {"name": "Ann Lee"}),
        ("id,title\n7,Clerk\n8,Clerk\n9,Clerk\n", {"title": "Clerk"}),
        ('[{"id": 7, "name": "Ann", "tags": [1]}]', {"name": "Ann"}),
        ('{"id": 7, "name": "Ann"}\n{"id": 8, "name": "Bo"}\n', {"name": "Ann"}),
    ],
)
def test_the_id_and_the_name_are_found_in_tables_as_people_save_them(tmp_path, text, row):
    (path := tmp_path / "nodes.txt").write_text(text)
    assert read_nodes(path)[0] == ("7", row)


def test_a_table_of_some_nodes_gives_traits_by_those():
    engine = engine_with({node: PEOPLE[node] for node in A[:5] + B[:5]})
    assert {it["traits"][0]["share"] for it in engine.communities()} == {1}


@pytest.mark.parametrize("nodes", [PEOPLE, FRAME, graph_of_people()], ids=type)
def test_a_community_is_described_by_what_sets_it_apart_and_not_changed(nodes):
    engine = pickle.loads(pickle.dumps(engine_with(nodes)))
    assert engine.cover() == engine_with(None).cover()
    first = next(it for it in engine.communities() if it["id"] == ids_of(engine, "a1")[0])
    assert first["description"] == "Sales, floor 1" and first["leader_names"][0] == "Person a0"
    assert first["traits"][0] == {"attribute": "team", "value": "Sales", "share": 1}


def test_the_evidence_for_a_trait_is_half_of_scipys_g():
    values = ["x"] * 9 + ["y"] * 3 + ["x"] * 4 + ["y"] * 20
    column = NodeTable((str(n), {"it": it}) for n, it in enumerate(values)).columns["it"]
    nodes = np.arange(36)
    found = next(iter(traits._candidates(column, nodes, nodes, (nodes >= 12).astype(int))))
    g = chi2_contingency([[9, 3], [4, 20]], False, "log-likelihood").statistic
    assert found == (0, "x", 0.75, pytest.approx(g / 2))


def test_attributes_that_are_dealt_at_random_seldom_give_a_trait():
    rng, groups = random.Random(0), [group(f"g{number}-", 10) for number in range(100)]
    nodes = {
        it: {"colour": rng.choice("rgb"), "city": rng.randrange(9)} for g in groups for it in g
    }
    engine = Engine(nodes=nodes)
    engine.update([edge for members in groups for edge in clique(members)])
    engine.resolve()
    assert sum(bool(it["traits"]) for it in engine.communities()) <= 2


def test_a_given_name_moves_nobody_and_is_saved(tmp_path):
    engine = engine_with(PEOPLE)
    id_, cover = ids_of(engine, "a1")[0], engine.cover()
    engine.name(id_, " The shop ")
    assert list(engine.resolve()) == [] and engine.cover() == cover
    engine.save(tmp_path / "saved")
    engine = Engine.load(tmp_path / "saved")
    assert {it["description"] for it in engine.communities()} == {"The shop", "=Legal, floor 2"}
    engine.name(id_, None)
    assert [it["name"] for it in engine.communities()] == [None, None]
    with pytest.raises(InputError, match="no community 999"):
        engine.name(999, "nobody")


@pytest.mark.parametrize("is_in_graph_file", [False, True])
def test_names_reach_the_summary_and_the_files_as_text(cli, tmp_path, is_in_graph_file):
    graph, out = graph_of_people(), tmp_path / "out"
    graph.nodes["b0"]["name"] = "<b>\x1b[0m" if not is_in_graph_file else "<b>"
    if is_in_graph_file:
        networkx.write_graphml(graph, tmp_path / "all.graphml")
        arguments = [tmp_path / "all.graphml"]
    else:
        networkx.write_edgelist(graph, tmp_path / "edges.txt", data=False)
        pandas.DataFrame.from_dict(dict(graph.nodes), orient="index").to_csv(tmp_path / "nodes.csv")
        arguments = [tmp_path / "edges.txt", "--nodes", tmp_path / "nodes.csv"]
    printed = cli("replay", *arguments, "--out", out).out
    assert "[Sales, floor 1] Person a0" in printed and "\x1b" not in printed
    assert {it["description"] for it in summary_in(out)["largest"]} == {
        "Sales, floor 1",
        "=Legal, floor 2",
    }
    with (out / "named_nodes.csv").open() as file:
        row = next(it for it in csv.DictReader(file) if it["node"] == "b1")
    assert (row["name"], row["team"]) == ("Person b1", "'=Legal")
    assert "team=Sales; floor=1" in (out / "named_communities.csv").read_text()
    assert "<b>" not in (out / "report.html").read_text().partition('"memberships"')[0][-20_000:]
    names = networkx.get_node_attributes(networkx.read_gexf(out / "graph.gexf"), "name")
    assert "Person a0" in names.values()


def test_a_table_of_other_ids_gets_a_warning(cli, tmp_path):
    (tmp_path / "edges.txt").write_text("a b\nb c\n")
    (tmp_path / "nodes.csv").write_text("id,name\n1,a\n2,b\n")
    outcome = cli("replay", tmp_path / "edges.txt", "--nodes", tmp_path / "nodes.csv")
    assert outcome.status == 0 and "No listed node, such as '1'" in outcome.err
