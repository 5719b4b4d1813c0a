"""State of format 1 must load for ever. Its fixture was written by the release: never remake it."""

import json
import shutil
from pathlib import Path

import msgspec
import networkx as nx
import pytest

import stream_comm
from stream_comm.cli.main import main
from stream_comm.journal import steps as journal
from stream_comm.storage import checkpoint
from tests.streams import clique, log_in, summary_in, write_events

FIXTURE = Path(__file__).with_name("version1")
CHECKPOINT = "checkpoint-0000000001"
EVENTS = [
    *clique("old", 4, ts=1000),
    *clique("a", 6, ts=3000, weight=2),
    *clique("ü", 6, ts=4000),
    {"node": "both", "neighbors": [f"{side}{n}" for side in "aü" for n in range(6)], "ts": 4000},
    {"op": "seed", "node": "a0", "labels": ["first"]},
]


def replay(folder, events):
    file = write_events(folder / "events.jsonl", events)
    flags = ["--window", "1h", "--state", folder / "state", "--out", folder / "out"]
    assert main(["replay", *map(str, [file, *flags])]) == 0
    return folder / "out"


def rows_in(folder):
    return sorted((folder / "memberships.csv").read_text("utf-8").splitlines())


def test_it_resumes_with_its_ids_seeds_and_window(tmp_path):
    shutil.copytree(FIXTURE, tmp_path / "state")
    out = replay(tmp_path, EVENTS)
    assert summary_in(out)["resumed_from"] == len(EVENTS) and log_in(out) == []
    assert rows_in(out) == rows_in(FIXTURE)

    replay(tmp_path, [*EVENTS, {"source": "a1", "target": "new", "ts": 5000}])
    published = {it["node"]: it["communities"] for it in log_in(out) if it["type"] == "membership"}
    assert [published.pop(f"old{n}") for n in range(4)] == [[]] * 4
    assert [community["label"] for community in published.pop("new")] == ["first"] and not published


def test_an_engine_loads_it():
    engine = stream_comm.Engine.load(FIXTURE / CHECKPOINT)
    assert {membership.label for membership in engine.communities_of("both")} == {"first", None}


def test_it_is_migrated_whole_and_saved_as_todays_format(tmp_path):
    engine = stream_comm.Engine.load(FIXTURE / CHECKPOINT)
    weights = {frozenset((it["source"], it["target"])): it.get("weight", 1) for it in EVENTS[:-2]}
    weights |= {frozenset(("both", other)): 1 for other in EVENTS[-2]["neighbors"]}
    graph = nx.Graph((*ends, {"weight": weight}) for ends, weight in weights.items())
    modularity = nx.community.modularity(graph, engine.cover().partition().values())
    assert engine.quality()["modularity"] == pytest.approx(modularity, abs=1e-6)

    engine.save(tmp_path / "again")
    again = stream_comm.Engine.load(tmp_path / "again")
    old, new = (checkpoint.read(path) for path in (FIXTURE / CHECKPOINT, tmp_path / "again"))
    # Traffic is learned from the first event after a migration.
    assert old[1].keys() == {key for key in new[1] if not key.startswith("traffic.")}
    later = [*clique("a", 6, ts=9000), *clique("c", 9, ts=9000)]
    assert engine.update(later) == again.update(later) and engine.resolve() == again.resolve()
    assert engine.communities_of("a1")[0].label == "first"


def test_its_journal_entries_are_read():
    steps = [
        {"type": "read", "position": {"offsets": [3]}, "batch_size": 10},
        {"type": "pin", "seeds": {"a": ["x"]}, "from_file": True},
        {"type": "begin-resolve", "final": False},
        {"type": "adopt-resolve"},
        {"type": "correct", "records": 2},
    ]
    counts = {"entries": 1, "rebuilt_at": 2, "events": 3, "next_seq": 4, "next_id": 5, "digest": 6}
    stored = json.dumps({"steps": steps, "progress": {**counts, "position": {}}})
    assert msgspec.json.decode(stored, type=journal.Entry) == journal.Entry(
        [
            journal.Read({"offsets": [3]}, 10),
            journal.Pin({"a": ["x"]}, from_file=True),
            journal.BeginResolve(final=False),
            journal.AdoptResolve(),
            journal.Correct(2),
        ],
        journal.Progress(**counts, position={}),
    )
