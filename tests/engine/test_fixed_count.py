"""With `communities=K` there are K communities, and small separate pieces on top."""

import networkx as nx
import pytest

from stream_comm import Engine, InputError, detect, evaluate
from tests.engine.graphs import announced, clique, group, ids_of, planted, sets_of, solved
from tests.streams import summary_in, write_events
from tools.block_model import BlockModel

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize("count", [1, 2, 5, 13, 20, 40, 80])
def test_there_are_that_many_whatever_was_planted(count):
    edges, _ = planted(nodes=600)
    engine, graph = solved(edges, communities=count), nx.Graph(edges.astype(str).tolist())
    assert engine.quality()["communities"] == count
    assert all(nx.is_connected(graph.subgraph(it)) for it in sets_of(engine))


def test_two_are_the_factions_of_the_karate_club():
    graph = nx.karate_club_graph()
    clubs = dict(graph.nodes(data="club"))
    found = detect(list(graph.edges), communities=2)
    assert evaluate(found, clubs)["ari"] > 0.75 and len(found.communities()) == 2


def test_fewer_than_were_planted_are_the_planted_groups_of_them():
    edges, truth = planted(nodes=1500, min_size=25, max_size=40, groups=(6,), overlapping=0)
    above = truth.hierarchy[1]
    found = solved(edges, communities=len(above.communities())).cover()
    assert evaluate(found.hierarchy[0], above)["ari"] > 0.95


def test_they_keep_their_ids_and_their_overlap_while_the_graph_grows():
    edges, _ = BlockModel(nodes=1500, groups=3, degree=20, noise=0.2).drawn()
    engine = solved(edges[:5000], communities=3)
    ids = {id_ for id_, members in engine.cover().communities().items() if len(members) > 15}
    for start in range(5000, len(edges), 1000):
        assert announced(engine.update(edges[start : start + 1000])) == []
    members = [engine.members(id_)[:15] for id_ in sorted(ids)]
    engine.update([("both", other) for other in members[0] + members[1]])
    engine.resolve()
    assert engine.cover().communities().keys() == ids and len(ids) == 3
    assert set(ids_of(engine, "both")) == set(sorted(ids)[:2])


def test_a_small_piece_comes_on_top_until_it_joins_the_rest():
    engine = solved([*planted(nodes=600)[0].tolist(), *clique(group("x", 5))], communities=3)
    assert engine.quality()["communities"] == 4 and frozenset(group("x", 5)) in sets_of(engine)
    engine.update([("x0", 1)])
    engine.resolve()
    assert engine.quality()["communities"] == 3


def test_no_community_spans_two_pieces_and_none_is_empty():
    cliques = [it for name in "abc" for it in clique(group(name, 6))]
    assert solved(cliques, communities=2).quality()["communities"] == 3
    assert solved([("a", "b")], communities=1000).quality()["communities"] <= 2


def test_labels_are_among_them_and_stay_apart():
    edges, truth = planted(nodes=600, overlapping=0)
    first, second, third, *_ = truth.communities().values()
    engine = Engine(communities=2)
    engine.pin({first[0]: ["x"], second[0]: ["y"]})
    engine.update(edges)
    engine.resolve()
    assert sorted(engine.cover().labels.values()) == ["x", "y"]
    assert engine.quality()["communities"] == 2
    engine.pin({third[0]: ["z"]})
    engine.resolve()
    assert engine.quality()["communities"] == 3


def test_a_random_graph_gets_them_but_has_no_clear_structure():
    quality = solved(BlockModel(1000, 1, 8, 1).drawn()[0], communities=4).quality()
    assert (quality["communities"], quality["clear_structure"]) == (4, False)


@pytest.mark.parametrize(
    "settings", [{"communities": 0}, {"communities": 2.5}, {"resolution": 1}, {"resolve": False}]
)
def test_what_cannot_work_is_refused(settings):
    with pytest.raises(InputError, match="communities"):
        Engine(**{"communities": 2} | settings)


def test_the_commands_take_the_number_and_it_may_change_on_resuming(cli, tmp_path):
    edges = [{"source": u, "target": v} for u, v in planted(nodes=600)[0].tolist()]
    file, out = write_events(tmp_path / "in.jsonl", edges), tmp_path / "out"
    replay = "replay", file, "--state", tmp_path / "state", "--out", out, "--communities"
    cli(*replay, 3)
    assert summary_in(out)["communities"] == 3
    assert cli(*replay, 5).status == 0
    assert (summary_in(out)["communities"], summary_in(out)["resumed_from"]) == (5, len(edges))
    assert len(cli("detect", file, "--communities", 4).out.splitlines()) == 4


def test_the_resolution_and_the_seed_may_change_on_resuming(cli, tmp_path):
    edges = [{"source": u, "target": v} for u, v in planted(nodes=600)[0].tolist()]
    file, out = write_events(tmp_path / "in.jsonl", edges), tmp_path / "out"
    counts = []
    for flags in (), ("--seed", 3), ("--resolution", 0.05), ():
        assert cli("replay", file, "--state", tmp_path / "state", "--out", out, *flags).status == 0
        counts.append(summary_in(out)["communities"])
    assert counts[0] == counts[1] == counts[3] > 2 * counts[2]
