"""Users and items that share their numbers, from Python and from the commands."""

import csv
import pickle
from itertools import product

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.sparse import coo_array

from stream_comm import Engine, InputError, detect, read, timeline
from tests.engine.graphs import announced, sets_of, solved

# Users 0 to 7 buy items 0 and 1, and users 8 to 10 buy items 2 to 4.
SHOP = [*product(range(8), range(2)), *product(range(8, 11), range(2, 5))]
FIRST = frozenset({*(f"user:{n}" for n in range(8)), "item:0", "item:1"})
SECOND = frozenset({"user:8", "user:9", "user:10", "item:2", "item:3", "item:4"})


def shop_file(folder, header="user_id,item_id"):
    (folder / "shop.csv").write_text(f"{header}\n" + "".join(f"{u},{i}\n" for u, i in SHOP))
    return folder / "shop.csv"


@pytest.mark.parametrize(
    "events",
    [
        SHOP,
        nx.DiGraph(SHOP),
        coo_array((np.ones(len(SHOP)), np.transpose(SHOP))),
        [{"node": u, "neighbors": [i for user, i in SHOP if user == u]} for u in range(11)],
    ],
)
def test_a_user_and_an_item_with_one_number_stay_apart(events):
    engine = solved(events, bipartite=("user", "item"))
    assert set(sets_of(engine)) == {FIRST, SECOND} and engine.quality()["edges"] == len(SHOP)
    found = detect(events, bipartite="user,item")
    assert found == engine.cover() and found.of_kind("item") == engine.cover().of_kind("item")


def test_a_group_in_which_all_pairs_of_two_kinds_link_is_clear_and_a_star_is_not():
    engine = Engine(bipartite="user,item")
    star = [(f"s{n}", "hub") for n in range(5)]
    edges = [edge for edge in SHOP if edge[0] != 7] + star  # ten nodes would count as a large group
    told = announced([*engine.update(edges), *engine.resolve()])
    assert {frozenset(engine.members(id_)) for _, id_ in told} == {FIRST - {"user:7"}, SECOND}
    unaware = solved([(f"user:{u}", f"item:{i}") for u, i in edges])
    assert unaware.quality()["clear_share"] < engine.quality()["clear_share"]


def test_a_cover_gives_its_members_by_kind():
    cover = pickle.loads(pickle.dumps(solved(SHOP, bipartite="user,item"))).cover()
    assert sorted(map(len, cover.of_kind("user").communities().values())) == [3, 8]
    assert sorted(map(len, cover.hierarchy[0].of_kind("item").partition().values())) == [2, 3]
    rows = cover.to_arrow().to_pylist()
    assert all(row["node"].startswith(row["kind"] + ":") for row in rows) and len(rows) == 16
    with pytest.raises(InputError, match="user, item"):
        cover.of_kind("shop")
    with pytest.raises(InputError, match="bipartite"):
        solved(SHOP).cover().of_kind("user")
    table = timeline([(*it, 1, 0) for it in SHOP], "1d", bipartite="user,item")
    assert table["kind"].to_pylist().count("item") == 5


def test_an_event_about_one_node_must_name_its_kind():
    engine = solved(SHOP, bipartite="user,item")
    for mistake in (
        lambda: engine.update([{"op": "remove", "node": 3}]),
        lambda: engine.update([{"op": "seed", "node": 3, "labels": ["x"]}]),
        lambda: engine.pin({3: ["x"]}),
        lambda: detect([*SHOP, {"op": "remove", "node": 3}], bipartite="user,item"),
    ):
        with pytest.raises(InputError, match="'user:3' or 'item:3'"):
            mistake()
    engine.update([{"op": "remove", "node": "item:3"}, {"op": "remove", "source": 0, "target": 0}])
    engine.pin({"user:3": ["x"]})
    assert engine.communities_of("item:3") == [] and engine.communities_of("user:3")[0].label == "x"
    assert engine.quality()["edges"] == len(SHOP) - 4


@pytest.mark.parametrize("kinds", ["user", "a,a", "a,b,c", "a:b,c", "=a,b", ("a", ""), True])
def test_kinds_that_cannot_work_are_refused(kinds):
    with pytest.raises(InputError, match="bipartite takes two different kinds"):
        Engine(bipartite=kinds)


def test_an_undirected_graph_is_refused():
    with pytest.raises(InputError, match="undirected"):
        Engine(bipartite="user,item").update(nx.Graph(SHOP))


@pytest.mark.parametrize("command", ["replay", "detect"])
def test_the_warning_names_a_flag_that_mends_it(cli, tmp_path, command):
    file, out = shop_file(tmp_path, "userId,movieId"), tmp_path / "out"
    assert cli(command, file).err.count("say --bipartite user,movie") == 1
    assert "--bipartite" not in cli(command, file, "--bipartite", "user,movie", "--out", out).err
    with (out / "memberships.csv").open() as lines:
        assert [row["kind"] for row in csv.DictReader(lines)].count("movie") == 5
    nodes = nx.read_gexf(out / "graph.gexf").nodes.values()
    assert all(it["label"].startswith(it["kind"]) for it in nodes) and len(nodes) == 16
    sizes = [it["movie_members"] for it in nx.read_gexf(out / "communities.gexf").nodes.values()]
    assert sizes == [2, 3]
    cover = out / "memberships.csv"
    scored = cli("evaluate", cover, "--graph", file, "--bipartite", "user,movie", "--json")
    assert '"conductance": 0.0,' in scored.out


def test_python_warns_once_and_names_its_keyword(tmp_path, caplog):
    engine = Engine()
    engine.update(read(shop_file(tmp_path)), batch_size=5)
    detect(pd.DataFrame(SHOP, columns=["customer", "product"]))
    assert caplog.text.count("say bipartite='user,item'") == 1
    assert caplog.text.count("say bipartite='customer,product'") == 1


@pytest.mark.parametrize("header", ["source,target", "user_id,friend_id", "author,reviewer"])
def test_columns_that_may_hold_one_kind_get_no_warning(cli, tmp_path, header):
    status, _, said = cli("replay", shop_file(tmp_path, header))
    assert not status and "bipartite" not in said


def test_ids_that_cannot_clash_get_no_warning(cli, tmp_path):
    for rows in "u1,i1\nu2,i1\n", "1,1001\n2,1001\n":
        (tmp_path / "shop.csv").write_text("user_id,item_id\n" + rows)
        status, _, said = cli("replay", tmp_path / "shop.csv")
        assert not status and "bipartite" not in said


def test_a_state_keeps_its_kinds(cli, tmp_path):
    command = "replay", shop_file(tmp_path), "--state", tmp_path / "state"
    cli(*command, "--bipartite", "user,item")
    assert "made with --bipartite user,item, not no --bipartite" in cli(*command).err
    assert not cli(*command, "--bipartite", "user, item").status
