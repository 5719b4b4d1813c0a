"""A folder has one owner, and one that vanishes under a run is noticed."""

import shutil
import sqlite3
import sys
from contextlib import closing

import pytest

from stream_comm.service import supervisor
from stream_comm.service.state_machine import StateMachine
from stream_comm.storage.folder import StateFolder, checkpoints_in
from stream_comm.support.errors import ServiceError
from tests.service.test_resume import Replay
from tests.streams import log_in, summary_in

pytestmark = pytest.mark.slow


@pytest.fixture
def replay(cli, tmp_path):
    return Replay(cli, tmp_path)


@pytest.fixture
def meanwhile(monkeypatch):
    """Call it with what is to happen before the tenth batch."""

    def arrange(mishap):
        read, reads = StateMachine.read, []

        def reading(*arguments):
            reads.append(None)
            if len(reads) == 10:
                mishap()
            read(*arguments)

        monkeypatch.setattr(StateMachine, "read", reading)
        monkeypatch.setattr(supervisor, "_CHECK_SECONDS", -1)  # so that the next turn notices it

    return arrange


def test_a_second_command_is_refused_and_spoils_nothing(replay, cli, meanwhile):
    others = []
    commands = "replay", "detect"
    meanwhile(lambda: others.extend(cli(it, replay.file, "--out", replay.out) for it in commands))
    replay()
    assert [(it.status, "is in use by another" in it.err) for it in others] == [(1, True)] * 2
    replay.assert_as_if_unbroken()


def test_one_folder_may_hold_the_results_the_state_and_the_history(replay):
    replay.state = replay.out
    replay("--history-dir", replay.out)
    replay.assert_as_if_unbroken()


@pytest.mark.parametrize(
    "mishap",
    [
        lambda out: shutil.rmtree(out),
        lambda out: (out / "changes.jsonl").unlink(),
        lambda out: (out / "levels.jsonl").rename(out / "levels.old"),
        lambda out: (out.rename(out.with_name("old")), shutil.copytree(out.with_name("old"), out)),
    ],
)
def test_a_log_that_vanishes_stops_the_run(replay, meanwhile, mishap):
    meanwhile(lambda: mishap(replay.out))
    assert ".jsonl was deleted or moved while in use" in replay(status=1).err
    assert not (replay.out / "summary.json").exists()


def test_a_log_that_is_truncated_goes_on_with_a_warning(replay, meanwhile):
    meanwhile(lambda: (replay.out / "changes.jsonl").write_bytes(b""))
    assert replay().err.count("cut or added to by another program") == 1
    seqs = [record["seq"] for record in log_in(replay.out)]
    assert seqs[0] > 1 and "does not match" not in replay().err
    assert [record["seq"] for record in log_in(replay.out)] == seqs


@pytest.mark.parametrize("is_made_again", [False, True])
def test_a_deleted_state_folder_gets_a_last_checkpoint(replay, meanwhile, is_made_again):
    def delete():
        replay.state.rename(replay.folder / "gone")  # at once: the history still writes there
        if is_made_again:
            replay.state.mkdir(exist_ok=True)

    meanwhile(delete)
    assert "was deleted or moved while in use" in replay(status=1).err
    replay()
    assert summary_in(replay.out)["resumed_from"] == 2500
    replay.assert_as_if_unbroken()


def test_a_vanished_state_folder_is_left_to_its_new_owner(tmp_path):
    with closing(StateFolder(tmp_path / "state")) as first:
        shutil.rmtree(first.path)
        with closing(StateFolder(first.path)), pytest.raises(ServiceError, match="in use by"):
            first.save({}, {})
    assert checkpoints_in(first.path) == []


def test_a_system_without_file_locks_refuses_only_the_state(replay, cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "fcntl", None)
    assert "the state folder needs file locks" in replay(status=2).err
    assert cli("replay", replay.file, "--out", replay.out, "--listen", 0).status == 0


def test_the_history_moves_to_a_folder_of_its_own(replay):
    def moments(folder):
        with closing(sqlite3.connect(folder / "history.sqlite")) as history:
            return history.execute("SELECT * FROM moments").fetchall()

    replay()
    before = moments(replay.state)
    assert "anew" not in replay("--history-dir", replay.folder / "local").err
    assert moments(replay.folder / "local") == before and len(before) > 20
    assert not list(replay.state.glob("history*"))
