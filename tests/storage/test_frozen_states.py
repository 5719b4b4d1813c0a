"""States of formats 2 and 3 must load for ever. `tools/freeze_state.py` wrote each only once."""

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
from stream_comm.journal import heartbeats
from stream_comm.journal import steps as journal
from tests.cluster.test_saving import contents, opened
from tests.graph.test_changing import weights_of
from tests.naive import NaiveGraph
from tests.streams import log_in, summary_in, write_events

KINDS = "alone", "shards"
FLAGS = "--window", "1h", "--directed"


@pytest.fixture(params=["version2", "version3"])
def frozen(request):
    return Path(__file__).with_name(request.param)


def checkpoint_in(folder):
    (path,) = (it for it in folder.glob("checkpoint-*") if not it.suffix)
    return path


def unpacked(frozen, name):
    return gzip.decompress((frozen / f"{name}.gz").read_bytes())


def lines_of(frozen, name):
    return [json.loads(line) for line in unpacked(frozen, name).splitlines()]


def rows_in(path):
    return sorted(list(csv.reader(path.read_text("utf-8").splitlines()))[1:])


def ids_in(path):
    return {(node, int(community)) for node, community, *_ in rows_in(path)}


def ids_of(engine):
    return {
        (node, id_) for id_, members in engine.cover().communities().items() for node in members
    }


@pytest.fixture
def resume(frozen, cli, tmp_path):
    def run(kind, more=()):
        state, out = shutil.copytree(frozen / kind, tmp_path / "state"), tmp_path / "out"
        file = write_events(tmp_path / "events.jsonl", [*lines_of(frozen, "events.jsonl"), *more])
        outcome = cli("replay", file, *FLAGS, "--state", state, "--out", out)
        assert outcome.status == 0, outcome.err
        return state, out

    return run


@pytest.mark.parametrize("kind", KINDS)
def test_it_resumes_with_its_ids_labels_and_levels(frozen, resume, kind):
    _, out = resume(kind)
    assert (
        summary_in(out)["resumed_from"] == len(lines_of(frozen, "events.jsonl"))
        and log_in(out) == []
    )
    for name in "memberships.csv", "levels.csv":
        assert rows_in(out / name) == rows_in(frozen / kind / name)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shards", [0, 3])
def test_it_has_the_edges_of_its_window_on_any_number_of_shards(frozen, kind, shards):
    *accepted, waiting = lines_of(frozen, "events.jsonl")
    model = NaiveGraph(3600, directed=True)
    for event in (*accepted, waiting | {"ts": accepted[-2]["ts"]}):
        if event.get("op") not in ("seed", "subtract"):
            neighbors = dict.fromkeys(event.get("neighbors", ()), 1)
            model.apply({"op": "add", "weight": 1, **event, "neighbors": neighbors})
    expected = model.weights()
    for event in (it for it in accepted if it.get("op") == "subtract"):
        expected[frozenset((event["source"], event["target"]))] -= event["weight"]
    core, _ = opened(checkpoint_in(frozen / kind), shards)
    assert weights_of(core._graph) == pytest.approx(expected)
    assert contents(core) == contents(opened(checkpoint_in(frozen / kind), 2)[0])


@pytest.mark.parametrize("kind", KINDS)
def test_its_directions_and_dormant_nodes_live_on(frozen, resume, kind):
    log = lines_of(frozen, "changes.jsonl")
    more = [
        {"op": "remove", "source": "a1", "target": "a0", "ts": log[-1]["ts"]},
        {"source": "dormant0", "target": "dormant1", "ts": log[-1]["ts"]},
    ]
    state, _ = resume(kind, more)
    engine = stream_comm.Engine.load(state)
    assert engine.communities_of("a1")[0].weight == 8  # a0 to a1 is still there
    old = stream_comm.Engine.load(checkpoint_in(frozen / kind))
    assert not old.communities_of("dormant0")
    assert engine.communities_of("dormant0")[0].id < min(old.levels_of("a0").values())


@pytest.mark.parametrize("kind", KINDS)
def test_an_engine_accepts_its_waiting_timestamp(frozen, kind):
    engine = stream_comm.Engine.load(checkpoint_in(frozen / kind))
    assert {it.label for it in engine.communities_of("both")} == {"first", None}
    engine.update([])
    assert {node for node, _ in ids_of(engine)} == {"far", "ahead"}


@pytest.mark.parametrize("kind", KINDS)
def test_its_edges_are_forgotten_once_new_ones_contradict_them(frozen, kind):
    engine, now = (
        stream_comm.Engine.load(checkpoint_in(frozen / kind)),
        lines_of(frozen, "changes.jsonl")[-1]["ts"],
    )
    *_, others, stayers = sorted(engine.cover().partition().values(), key=len)
    mover, ids = stayers.pop(), [engine.communities_of(it[0])[0].id for it in (stayers, others)]
    pairs = [*combinations(stayers, 2), *combinations([mover, *others], 2)]
    engine.update([(*it, 1, now + 4000 + at / 10) for at, it in enumerate(pairs * 2)])
    engine.resolve()
    assert [it.id for it in engine.communities_of(mover)] == ids[1:]
    assert engine.communities_of(stayers[0])[0].id == ids[0]


def test_its_pickle_holds_the_checkpoint(frozen):
    engine = pickle.loads(unpacked(frozen, "engine.pickle"))
    assert ids_of(engine) == ids_in(frozen / "alone" / "memberships.csv")
    assert engine.quality() == stream_comm.Engine.load(checkpoint_in(frozen / "alone")).quality()


def test_its_history_is_whole_with_what_was_in_the_queue(frozen, resume):
    state, _ = resume("alone")
    log = lines_of(frozen, "changes.jsonl")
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
        assert set(tables.execute(members)) == ids_in(frozen / "alone" / "memberships.csv")


def test_journal_entries_of_format_2_are_read():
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


def test_a_two_mode_engine_of_format_3_keeps_its_names_and_settings():
    frozen = Path(__file__).with_name("version3")
    engine = stream_comm.Engine.load(frozen / "two-mode.checkpoint")
    stored = json.loads((frozen / "two-mode.json").read_text())
    pairs = zip(engine.communities(), stored, strict=True)
    assert [{key: now[key] for key in then} for now, then in pairs] == stored
    assert sorted(it["description"] for it in stored) == ["B", "C", "The first"]
    engine.update([(30, item, 1, 5 * 86400) for item in range(5)])
    engine.resolve()
    assert engine.communities_of("user:30")[0].id == engine.communities_of("user:0")[0].id
    engine.advance(220 * 86400)  # over seven half-lives
    assert engine.quality()["edges"] == 0


def test_journal_entries_and_heartbeats_of_format_3_are_read():
    counts = {"entries": 1, "rebuilt_at": 2, "events": 3, "next_seq": 4, "next_id": 5, "digest": 6}
    progress = counts | {"position": {}, "rejected": 7, "next_signal_seq": 8}
    stored = json.dumps({"steps": [{"type": "name", "names": {"3": "Shop"}}], "progress": progress})
    entry = msgspec.json.decode(stored, type=journal.Entry)
    assert entry == journal.Entry([journal.Name({3: "Shop"})], journal.Progress(**progress))

    heartbeat = {"instance": "a", "name": "b", "version": "0.3.0", "options": {"--window": "1h"}}
    heartbeat |= {"role": "leader", "fitness": "catching_up"}
    assert msgspec.to_builtins(msgspec.convert(heartbeat, heartbeats.Heartbeat)) == heartbeat
