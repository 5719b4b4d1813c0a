"""State of format 2 must load for ever. `tools/freeze_state.py` wrote it: never remake it."""

import csv
import gzip
import json
import pickle
import shutil
import sqlite3
from contextlib import closing
from itertools import combinations
from pathlib import Path

import msgspec
import pytest

import stream_comm
from stream_comm.journal import steps as journal
from tests.cluster.test_saving import contents, opened
from tests.graph.test_changing import weights_of
from tests.naive import NaiveGraph
from tests.streams import log_in, summary_in, write_events

FIXTURE = Path(__file__).with_name("version2")
CHECKPOINTS = {
    "alone": FIXTURE / "alone" / "checkpoint-0000000002",
    "shards": FIXTURE / "shards" / "checkpoint-0000000001",
}
FLAGS = "--window", "1h", "--directed"


def unpacked(name):
    return gzip.decompress((FIXTURE / f"{name}.gz").read_bytes())


def lines_of(name):
    return [json.loads(line) for line in unpacked(name).splitlines()]


def rows_in(path):
    return sorted(list(csv.reader(path.read_text("utf-8").splitlines()))[1:])


def ids_in(path):
    return {(node, int(community)) for node, community, *_ in rows_in(path)}


def ids_of(engine):
    return {
        (node, id_) for id_, members in engine.cover().communities().items() for node in members
    }


@pytest.fixture
def resume(cli, tmp_path):
    def run(kind, more=()):
        state, out = shutil.copytree(FIXTURE / kind, tmp_path / "state"), tmp_path / "out"
        file = write_events(tmp_path / "events.jsonl", [*lines_of("events.jsonl"), *more])
        outcome = cli("replay", file, *FLAGS, "--state", state, "--out", out)
        assert outcome.status == 0, outcome.err
        return state, out

    return run


@pytest.mark.parametrize("kind", CHECKPOINTS)
def test_it_resumes_with_its_ids_labels_and_levels(resume, kind):
    _, out = resume(kind)
    assert summary_in(out)["resumed_from"] == len(lines_of("events.jsonl")) and log_in(out) == []
    for name in "memberships.csv", "levels.csv":
        assert rows_in(out / name) == rows_in(FIXTURE / kind / name)


@pytest.mark.parametrize("kind", CHECKPOINTS)
@pytest.mark.parametrize("shards", [0, 3])
def test_it_has_the_edges_of_its_window_on_any_number_of_shards(kind, shards):
    *accepted, waiting = lines_of("events.jsonl")
    model = NaiveGraph(3600, directed=True)
    for event in (*accepted, waiting | {"ts": accepted[-2]["ts"]}):
        if event.get("op") != "seed":
            neighbors = dict.fromkeys(event.get("neighbors", ()), 1)
            model.apply({"op": "add", "weight": 1, **event, "neighbors": neighbors})
    core, _ = opened(CHECKPOINTS[kind], shards)
    assert weights_of(core._graph) == pytest.approx(model.weights())
    assert contents(core) == contents(opened(CHECKPOINTS[kind], 2)[0])


@pytest.mark.parametrize("kind", CHECKPOINTS)
def test_its_directions_and_dormant_nodes_live_on(resume, kind):
    log = lines_of("changes.jsonl")
    more = [
        {"op": "remove", "source": "a1", "target": "a0", "ts": log[-1]["ts"]},
        {"source": "dormant0", "target": "dormant1", "ts": log[-1]["ts"]},
    ]
    state, _ = resume(kind, more)
    engine = stream_comm.Engine.load(state)
    assert engine.communities_of("a1")[0].weight == 8  # a0 to a1 is still there
    old = stream_comm.Engine.load(CHECKPOINTS[kind])
    assert not old.communities_of("dormant0")
    assert engine.communities_of("dormant0")[0].id < min(old.levels_of("a0").values())


@pytest.mark.parametrize("kind", CHECKPOINTS)
def test_an_engine_accepts_its_waiting_timestamp(kind):
    engine = stream_comm.Engine.load(CHECKPOINTS[kind])
    assert {it.label for it in engine.communities_of("both")} == {"first", None}
    engine.update([])
    assert {node for node, _ in ids_of(engine)} == {"far", "ahead"}


@pytest.mark.parametrize("kind", CHECKPOINTS)
def test_its_edges_are_forgotten_once_new_ones_contradict_them(kind):
    engine, now = stream_comm.Engine.load(CHECKPOINTS[kind]), lines_of("changes.jsonl")[-1]["ts"]
    *_, others, stayers = sorted(engine.cover().partition().values(), key=len)
    mover, ids = stayers.pop(), [engine.communities_of(it[0])[0].id for it in (stayers, others)]
    pairs = [*combinations(stayers, 2), *combinations([mover, *others], 2)]
    engine.update([(*it, 1, now + 4000 + at / 10) for at, it in enumerate(pairs * 2)])
    engine.resolve()
    assert [it.id for it in engine.communities_of(mover)] == ids[1:]
    assert engine.communities_of(stayers[0])[0].id == ids[0]


def test_its_pickle_holds_the_checkpoint():
    engine = pickle.loads(unpacked("engine.pickle"))
    assert ids_of(engine) == ids_in(FIXTURE / "alone" / "memberships.csv")
    assert engine.quality() == stream_comm.Engine.load(CHECKPOINTS["alone"]).quality()


def test_its_history_is_whole_with_what_was_in_the_queue(resume):
    state, _ = resume("alone")
    log = lines_of("changes.jsonl")
    expected = [
        (it["seq"], it["node"], place, community.get("id"), community.get("label"), it["ts"])
        for it in log
        if it["type"] == "membership"
        for place, community in enumerate(it["communities"] or [{}])
    ]
    with closing(sqlite3.connect(state / "history.sqlite")) as tables:
        query = "SELECT seq, node, place, community, label, ts FROM memberships ORDER BY 1, 3"
        assert tables.execute(query).fetchall() == expected
        others = tables.execute("SELECT json FROM records ORDER BY seq")
        assert [json.loads(it) for (it,) in others] == [it for it in log if "node" not in it]
        members = "SELECT node, community FROM moves GROUP BY 1, 2 HAVING sum(change)"
        assert set(tables.execute(members)) == ids_in(FIXTURE / "alone" / "memberships.csv")


def test_its_journal_entries_are_read():
    steps = [
        {"type": "begin-resolve", "final": True, "patient": True},
        {"type": "believe", "until": 1.5},
        {"type": "correct", "records": 2, "level_records": 3},
    ]
    counts = {"entries": 1, "rebuilt_at": 2, "events": 3, "next_seq": 4, "next_id": 5, "digest": 6}
    counts |= {"work": 7, "next_level_seq": 8}
    stored = json.dumps({"steps": steps, "progress": {**counts, "position": {}}})
    assert msgspec.json.decode(stored, type=journal.Entry) == journal.Entry(
        [
            journal.BeginResolve(final=True, expects_more=True),
            journal.AcceptTimes(1.5),
            journal.Correct(2, 3),
        ],
        journal.Progress(**counts, position={}),
    )
