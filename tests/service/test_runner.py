"""The runner beside other threads: re-solves, requests and slow sinks."""

import errno
import queue
import threading
import time
from contextlib import closing, nullcontext

import pytest

from stream_comm.engine.core import Core
from stream_comm.engine.settings import Settings
from stream_comm.events.python import as_batch
from stream_comm.ports.source import Delivery
from stream_comm.service.recovery.checkpoints import Checkpoints
from stream_comm.service.requests import MAX_WAITING
from stream_comm.service.runner import Runner, Schedule
from stream_comm.storage.folder import StateFolder, checkpoints_in
from stream_comm.support.errors import InputError, ServiceError
from tests.service.http.serving import Fed
from tests.streams import clique, running, wait_until


class Faucet:
    """A source that gives what the test puts in, and never ends."""

    def __init__(self):
        self.waiting, self.batches = queue.Queue(), 0

    def seek(self, position):
        self.batches = position["batches"]

    def read(self, limit):
        try:
            events = self.waiting.get(timeout=0.01)
            self.batches += 1
        except queue.Empty:
            events = []
        return Delivery(as_batch(events), {}, None, {"batches": self.batches})


@pytest.fixture
def source():
    return Faucet()


@pytest.fixture
def folder(tmp_path):
    with closing(StateFolder(tmp_path)) as folder:
        yield folder


@pytest.fixture
def may_finish(monkeypatch):
    """Re-solves hang until this is set."""
    begin, event = Core.begin_resolve, threading.Event()

    def slow_begin(core, *kind):
        work = begin(core, *kind)
        return lambda: event.wait() and work()

    monkeypatch.setattr(Core, "begin_resolve", slow_begin)
    return event


def test_events_flow_while_a_resolve_works_and_checkpoints_wait_for_it(
    source, folder, may_finish, monkeypatch
):
    checkpoints = Checkpoints(folder, 20, 1000)
    runner = Runner(source, Settings(), Schedule(1000, 1000), checkpoints=checkpoints)
    source.waiting.put(clique("a"))
    with running(runner):
        wait_until(lambda: runner.events == 10)
        monkeypatch.setattr(Core, "resolve_due", True)
        wait_until(lambda: runner.resolving)
        for prefix in "bc":
            source.waiting.put(clique(prefix))
        wait_until(lambda: runner.events == 30)
        assert runner.resolving and runner.checkpointed_at is None
        may_finish.set()
        wait_until(lambda: runner.checkpointed_at)
        with runner.reading() as core:
            assert core.quality()["communities"] == 3


def test_the_clock_brings_one_resolve_and_one_checkpoint_to_a_slow_feed(source, folder):
    runner = Runner(
        source, Settings(), Schedule(1000, 0.01), checkpoints=Checkpoints(folder, None, 0.01)
    )
    turns = []
    runner.add_observer(turns.append)
    with running(runner):
        source.waiting.put(clique("a", 2))
        wait_until(
            lambda: runner.resolved_at and (runner.checkpointed_at or 0) > runner.resolved_at
        )
        seen = runner.resolved_at, runner.checkpointed_at
        idle_from = len(turns)
        wait_until(lambda: len(turns) > idle_from + 20)
        assert (runner.resolved_at, runner.checkpointed_at) == seen


def test_a_timed_resolve_announces_a_barely_clear_community_only_once_the_feed_is_quiet(source):
    runner, turns = Runner(source, Settings(), Schedule(1000, 0.01)), []
    runner.add_observer(turns.append)
    source.waiting.put(clique("a") + clique("b"))

    def births():
        return [len(it.changes.communities) for turn in turns for it in turn.outputs]

    with running(runner):
        wait_until(lambda: any(births()))
    assert births() == [0, 0, 2]  # the batch, a re-solve after it, and one after nothing more


def test_a_pin_is_confirmed_only_once_it_would_survive_a_crash(source, folder):
    checkpoints = Checkpoints(folder, None, 1000)
    runner = Runner(source, Settings(), Schedule(), checkpoints=checkpoints)
    source.waiting.put(clique("a"))
    with running(runner):
        wait_until(lambda: runner.events == 10)
        assert not checkpoints_in(folder.path)
        runner.pin({"a0": ["kept"]}).result(120)
        saved = Checkpoints(folder, None, 1000).load(Settings(), nullcontext)
        assert list(saved.core.view().labels.values()) == ["kept"]
        runner.resolve().result(120)
        assert Checkpoints(folder, None, 1000).load(Settings(), nullcontext).stream.settled


def test_requests_during_a_background_resolve_are_confirmed_after_it(source, folder, may_finish):
    checkpoints = Checkpoints(folder, None, 1000)
    runner = Runner(source, Settings(), Schedule(1000, 1000), checkpoints=checkpoints)
    source.waiting.put(clique("a"))
    with running(runner) as ending:
        wait_until(lambda: runner.events == 10)
        requests = [runner.resolve()]
        wait_until(lambda: runner.resolving or ending.done())
        requests.append(runner.pin({"a0": ["kept"]}))
        source.waiting.put(clique("b"))
        source.waiting.put(clique("c"))
        wait_until(lambda: runner.events == 30 or ending.done())
        assert not any(request.done() for request in requests)
        may_finish.set()
        for request in requests:
            request.result(120)
        saved = Checkpoints(folder, None, 1000).load(Settings(), nullcontext)
        assert list(saved.core.view().labels.values()) == ["kept"]
    ending.result()


def test_a_failed_checkpoint_is_tried_again_while_idle(source, folder, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(folder, "save", full)
    runner = Runner(source, Settings(), Schedule(), checkpoints=Checkpoints(folder, None, 0.01))
    source.waiting.put(clique("a"))
    with running(runner):
        wait_until(lambda: runner.events == 10 and runner.checkpoint_failures >= 3)
        monkeypatch.undo()
        wait_until(lambda: runner.checkpointed_at)
        assert Checkpoints(folder, None, 1000).load(Settings(), nullcontext).core.events == 10


def test_requests_are_checked_bounded_and_always_answered(source):
    runner = Runner(source, Settings(), Schedule())
    with pytest.raises(InputError):
        runner.pin({"": ["label"]})
    waiting = [runner.resolve() for _ in range(MAX_WAITING)]
    with pytest.raises(ServiceError, match="waiting"):
        runner.resolve()
    runner.stop()
    runner.run()
    assert all(isinstance(future.exception(0), ServiceError) for future in waiting)
    with pytest.raises(ServiceError, match="ended"):
        runner.pin({"a": []})


def test_a_slow_sink_holds_back_intake_but_not_readers(source):
    class Stuck:
        entered, released = threading.Event(), threading.Event()

        def rewind(self, position):
            pass

        def write(self, output):
            self.entered.set()
            self.released.wait()

    runner = Runner(source, Settings(), Schedule())
    sink = Stuck()
    runner.add_sink("stuck", sink)
    for prefix in "abc":
        source.waiting.put(clique(prefix))
    with running(runner):
        assert sink.entered.wait(120)
        with runner.reading() as core:
            assert core.events == 10 and source.waiting.qsize() == 2
        sink.released.set()
        wait_until(lambda: runner.events == 30)


def test_a_source_that_falls_silent_gets_its_resolve_and_its_window_moves():
    source, schedule = Fed(), Schedule(silence=0.05)
    runner = Runner(source, Settings(window=3600), schedule)
    source.lists.put(clique("a", ts=0) + clique("b", ts=7200))
    with running(runner):
        wait_until(lambda: runner.resolved_at)
        with runner.reading() as core:
            assert list(core.view().cover().communities().values()) == [[f"b{n}" for n in range(5)]]


def test_the_engine_goes_on_beside_a_large_write_but_not_without_bound(source):
    class Stuck:
        def __init__(self):
            self.released, self.seqs = threading.Event(), []

        def rewind(self, position):
            pass

        def write(self, output):
            self.released.wait()
            self.seqs.extend(record["seq"] for record in output.changes)

    runner, sink = Runner(source, Settings(), Schedule(10_000)), Stuck()
    runner.add_sink("stuck", sink)
    source.waiting.put([(node, -node) for node in range(1, 3001)])
    for number in range(100):
        source.waiting.put(clique(f"g{number}-"))
    with running(runner):
        wait_until(lambda: runner.events >= 3100)
        time.sleep(0.5)
        assert not sink.seqs and source.waiting.qsize() > 40
        sink.released.set()
        wait_until(lambda: runner.events == 4000)
    assert sink.seqs == list(range(1, len(sink.seqs) + 1)) and len(sink.seqs) > 6500
