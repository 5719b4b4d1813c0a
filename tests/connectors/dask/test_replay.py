"""`replay --dask` on real workers, over TCP: whatever dies, the log is that of an unbroken run."""

import os
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

from stream_comm import Engine
from stream_comm.cli import replay as command
from stream_comm.cluster import cluster, host
from stream_comm.graph import shares
from stream_comm.scores.agreement import agreement
from stream_comm.storage.folder import checkpoints_in
from tests.losses import harm_at, replace_a_worker
from tests.service.test_resume import signal_after_batches
from tests.streams import (
    clique,
    log_in,
    nested,
    nested_events,
    regrouping_events,
    summary_in,
    wait_until,
    write_events,
)

pytestmark = pytest.mark.slow


class Replay:
    def __init__(self, cli, folder, dask):
        self.cli, self.folder, self.dask = cli, folder, dask
        self.file = write_events(folder / "in.jsonl", nested_events())
        self.out, self.state = folder / "out", folder / "state"
        self.saving = "--state", self.state, "--checkpoint-every", 1000

    def __call__(self, *flags, status=0, spread=True):
        where = ["--dask", self.dask.address] * spread
        options = "--batch-size", 500, "--level-changes", "--out", self.out
        outcome = self.cli("replay", self.file, *options, *where, *flags)
        assert outcome.status == status and "Traceback" not in outcome.err, outcome.err
        return outcome

    def results(self):
        names = "changes.jsonl", "levels.jsonl", "memberships.csv", "levels.csv"
        return [(self.out / name).read_bytes() for name in names]

    def unbroken(self):
        """On one worker."""
        self("--dask-workers", 1)
        return self.results()


@pytest.fixture
def replay(cli, tmp_path, dask, monkeypatch):
    monkeypatch.setattr(host, "FEW_ARCS", 500)
    monkeypatch.setattr(shares, "SHARE_WORK", 2000)
    dask.have_workers(2)
    return Replay(cli, tmp_path, dask)


def test_a_worker_dies_in_every_kind_of_work(replay, dask, monkeypatch):
    unbroken = replay.unbroken()
    points = [("_in_shares", 3), ("_write_part", 2), ("load_part", 1), ("_at_nodes", 6)]
    points += [("_freeze", 2), ("_on_store", 9)]
    waiting = harm_at(monkeypatch, points, partial(replace_a_worker, dask))
    assert replay(*replay.saving).err.count("Recovering: the Dask worker") == len(points)
    assert not waiting and replay.results() == unbroken
    found = Engine.load(checkpoints_in(replay.state)[0]).cover()
    assert agreement(found, nested().phases[-1].truth)["onmi_lfk"] > 0.9


def test_workers_forget_alike(replay):
    write_events(replay.file, regrouping_events())
    alone = replay.unbroken()
    replay()
    assert replay.results() == alone
    told = [it["event"] for it in log_in(replay.out) if "event" in it and it["events"] > 6300]
    assert sorted(told) == ["merge", "split"]


def test_the_scheduler_dies_and_then_a_worker_that_never_returns(replay, dask, monkeypatch):
    def restart_all():
        dask.kill(dask.scheduler)
        wait_until(lambda: all(worker.poll() is not None for worker in dask.workers))
        dask.kill(*dask.workers)
        dask.start_scheduler()
        dask.add_workers(2)

    def lose_one():
        monkeypatch.setattr(cluster, "RETURN_SECONDS", 1)
        dask.kill(dask.workers[0])

    unbroken, harms = replay.unbroken(), iter([restart_all, lose_one])
    harm_at(monkeypatch, [("_freeze", 4), ("_at_nodes", 5)], lambda: next(harms)())
    err = replay(*replay.saving).err
    assert err.count("Recovering") == 2 and "lies on 1 Dask worker." in err
    assert replay.results() == unbroken


def test_a_loss_that_cannot_be_made_good_ends_with_its_cause(replay, dask, monkeypatch):
    monkeypatch.setattr(command, "_FUTILE_RESTARTS", 1)
    harm_at(monkeypatch, [("_freeze", 1)] * 3, partial(replace_a_worker, dask))
    err = replay(status=1).err
    assert "the Dask worker tcp://127.0.0.1:" in err and "With --state" in err
    dask.wait_for_workers()
    assert "no progress" in replay("--state", replay.state, status=1).err


def test_a_state_moves_from_one_process_to_a_cluster_and_back(replay, monkeypatch):
    with monkeypatch.context() as patch:
        signal_after_batches(patch, 6)
        replay(*replay.saving, spread=False, status=1)
        before = Engine.load(checkpoints_in(replay.state)[0]).cover().partition()
        replay(*replay.saving, status=1)
    assert summary_in(replay.out)["resumed_from"] == 3000
    replay(*replay.saving, spread=False)
    summary, log = summary_in(replay.out), log_in(replay.out)
    assert (summary["resumed_from"], summary["events"]) == (6000, len(nested_events()))
    assert [record["seq"] for record in log] == list(range(1, len(log) + 1))
    after = Engine.load(checkpoints_in(replay.state)[0]).cover().partition()
    assert len(after.keys() & before.keys()) > 0.7 * len(after)


def test_local_workers_listen_on_loopback_and_outlast_an_interrupt(tmp_path):
    psutil, state = pytest.importorskip("psutil"), tmp_path / "state"
    events = [it for at in range(500) for it in clique(f"c{at}-", ts=at)]
    command = [Path(sys.executable).with_name("stream-comm"), "replay", "--pace", "5"]
    command += [write_events(tmp_path / "in.jsonl", events), "--dask", "local"]
    command += ["--dask-workers", "2", "--state", state, "--checkpoint-every", "100"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, process_group=0) as driver:
        try:
            wait_until(lambda: checkpoints_in(state) or driver.poll() is not None)
            family = [psutil.Process(driver.pid), *psutil.Process(driver.pid).children(True)]
            hosts = {it.laddr.ip for process in family for it in process.net_connections()}
            os.killpg(driver.pid, signal.SIGINT)
            err = driver.communicate(timeout=120)[1]
        finally:
            driver.kill()
    assert hosts == {"127.0.0.1"} and "goes on from here" in err and "Traceback" not in err
    assert not psutil.wait_procs(family[1:], timeout=30)[1]


def test_without_the_flag_dask_is_not_imported(tmp_path):
    code = "import sys; from stream_comm.cli.main import main; main(sys.argv[1:]); "
    code += "sys.exit(bool({'dask', 'distributed'} & sys.modules.keys()))"
    file = write_events(tmp_path / "in.jsonl", clique("a"))
    subprocess.run([sys.executable, "-c", code, "replay", file], check=True, capture_output=True)
