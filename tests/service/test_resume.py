"""`replay --state`: however it is broken off, it ends as one that never was."""

import errno
import json
import signal
from contextlib import closing

import pytest

import stream_comm
from stream_comm.service.state_machine import StateMachine
from stream_comm.storage import checkpoint
from stream_comm.storage.folder import StateFolder, checkpoints_in
from tests.crash import crash_at
from tests.streams import (
    clique,
    drifting_events,
    log_in,
    nested_events,
    regrouping_events,
    summary_in,
    write_events,
)

pytestmark = pytest.mark.slow


class Replay:
    def __init__(self, cli, folder):
        self.cli, self.folder = cli, folder
        self.state, self.out = folder / "state", folder / "out"
        self.file = write_events(folder / "in.jsonl", drifting_events())
        self.flags = ["--batch-size", 250, "--level-changes"]

    def arguments(self):
        saving = "--state", self.state, "--checkpoint-every", 1000
        return ["replay", self.file, *self.flags, *saving, "--out", self.out]

    def __call__(self, *flags, status=0):
        outcome = self.cli(*self.arguments(), *flags)
        assert outcome.status == status, outcome.err
        return outcome

    def assert_as_if_unbroken(self):
        whole = self.folder / "whole"
        assert self.cli("replay", self.file, *self.flags, "--out", whole).status == 0
        for name in "changes.jsonl", "memberships.csv", "levels.jsonl", "levels.csv":
            assert (self.out / name).read_bytes() == (whole / name).read_bytes()
        assert summary_in(self.out) | {"resumed_from": 0} == summary_in(whole)


@pytest.fixture
def replay(cli, tmp_path):
    return Replay(cli, tmp_path)


def signal_after_batches(monkeypatch, count):
    read, reads = StateMachine.read, []

    def counting(*arguments):
        read(*arguments)
        reads.append(1)
        if len(reads) % count == 0:
            signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(StateMachine, "read", counting)


@pytest.mark.parametrize("flags", [[], ["--window", "1h"], ["--no-resolve"]])
def test_stopped_again_and_again(replay, monkeypatch, flags):
    replay.flags += flags
    with monkeypatch.context() as patch:
        signal_after_batches(patch, 9)
        stops = 0
        while replay.cli(*replay.arguments()).status == 1:
            stops += 1
            assert summary_in(replay.out)["events"] == min(stops * 2250, len(drifting_events()))
    assert stops > 5
    replay.assert_as_if_unbroken()


def test_levels_survive_a_crash(replay):
    write_events(replay.file, nested_events())
    for count in 9, 3:
        crash_at(
            "stream_comm.service.state_machine:StateMachine.adopt_resolve",
            "after",
            count,
            *replay.arguments(),
        )
    replay()
    summary = summary_in(replay.out)
    assert summary["resumed_from"] > 0 and "1" in summary["communities_by_level"]
    replay.assert_as_if_unbroken()


@pytest.mark.parametrize("flags", [[], ["--half-life", "2d", "--batch-span", "1d"]])
def test_forgetting_goes_on_through_crashes(replay, flags):
    write_events(replay.file, regrouping_events())
    replay.flags += flags
    for count in 27, 11:
        place = "stream_comm.service.state_machine:StateMachine.read"
        crash_at(place, "after", count, *replay.arguments())
    replay()
    assert summary_in(replay.out)["resumed_from"] >= 6000  # a checkpoint may be half written
    replay.assert_as_if_unbroken()
    assert {"merge", "split"} <= {
        it.get("event") for it in log_in(replay.out) if it["events"] > 6300
    }


def test_killed_in_a_resolve_in_a_checkpoint_and_between_them(replay):
    crash_at(
        "stream_comm.service.state_machine:StateMachine.adopt_resolve",
        "after",
        6,
        *replay.arguments(),
    )
    crash_at("stream_comm.storage.checkpoint:_SummingWriter.write", "after", 5, *replay.arguments())
    crash_at(
        "stream_comm.service.state_machine:StateMachine.read", "after", 11, *replay.arguments()
    )
    replay()
    assert summary_in(replay.out)["resumed_from"] >= 2000
    assert len(list(replay.state.glob("*checkpoint*"))) == 2
    replay.assert_as_if_unbroken()


def test_a_finished_replay_says_nothing_more_until_its_log_grows(replay):
    replay()
    before = log_in(replay.out)
    replay()
    assert log_in(replay.out) == before
    write_events(replay.file, drifting_events() + clique("new"))
    replay()
    later = log_in(replay.out)[len(before) :]
    assert {f"new{n}" for n in range(5)} <= {record.get("node") for record in later}
    assert summary_in(replay.out)["resumed_from"] == len(drifting_events())


@pytest.mark.parametrize("damaged", [1, 2])
def test_damaged_checkpoints_fall_back_loudly(replay, damaged):
    replay()
    for path in checkpoints_in(replay.state)[:damaged]:
        path.write_bytes(path.read_bytes()[:-1])
    assert replay.cli("state", replay.state).status == 2
    assert replay().err.count("is damaged") == damaged
    assert (summary_in(replay.out)["resumed_from"] > 0) == (damaged == 1)
    replay.assert_as_if_unbroken()


def test_a_full_disk_leaves_the_last_checkpoint_whole(replay, monkeypatch):
    write = checkpoint._SummingWriter.write

    def filling_up(writer, data):
        if len(checkpoints_in(replay.state)) == 2 and writer.checksum:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(writer, data)

    with monkeypatch.context() as patch:
        patch.setattr(checkpoint._SummingWriter, "write", filling_up)
        assert "error: no checkpoint in" in replay(status=1).err
    assert len(list(replay.state.glob("*checkpoint*"))) == 2
    replay()
    assert summary_in(replay.out)["resumed_from"] == 2000
    replay.assert_as_if_unbroken()


def test_unfit_state_is_refused_with_the_reason_and_left_alone(replay, monkeypatch):
    replay()
    kept = {
        path: path.read_bytes() for path in [*checkpoints_in(replay.state), *replay.out.iterdir()]
    }
    assert "made with no --window, not --window 1h" in replay("--window", "1h", status=2).err
    assert "--repeats add, not --repeats last" in replay("--repeats", "last", status=2).err
    with closing(StateFolder(replay.state)):
        assert "in use by process" in replay(status=1).err
    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "VERSION", 0)
        assert "upgrade stream-comm" in replay(status=2).err
    write_events(replay.file, drifting_events()[1:] + clique("a"))
    assert "other input" in replay(status=2).err
    assert kept == {path: path.read_bytes() for path in kept}


def test_settings_for_later_events_may_change(replay):
    replay()
    write_events(replay.file, drifting_events() + clique("late", ts=1.8e9))
    assert "ahead" in replay("--max-time-jump", "365d", status=2).err
    replay("--max-time-jump", "3650d")
    assert summary_in(replay.out)["rejected"] == 0


def test_a_command_describes_a_checkpoint_and_an_engine_loads_it(replay):
    replay()
    newest = json.loads(replay.cli("state", replay.state, "--json").out)[0]
    summary = summary_in(replay.out)
    assert newest["events"] == newest["position"]["events"] == summary["events"]
    assert (newest["nodes"], newest["edges"]) == (summary["nodes"], summary["edges"])
    assert newest["file"] in replay.cli("state", newest["file"]).out

    engine = stream_comm.Engine.load(newest["file"])
    node, community = (replay.out / "memberships.csv").read_text().splitlines()[1].split(",")[:2]
    assert engine.communities_of(node)[0].id == int(community)
    assert replay.cli("state", replay.folder / "nowhere").status == 2
