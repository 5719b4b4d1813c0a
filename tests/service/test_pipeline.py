"""The pipeline beside other threads: re-solves, requests and slow sinks."""

import errno
import queue
import threading
import time
from contextlib import closing, nullcontext

import pytest

from stream_comm.engine.core import Core
from stream_comm.engine.effort import Effort
from stream_comm.engine.settings import Settings
from stream_comm.events.python import as_batch
from stream_comm.ports.source import Delivery
from stream_comm.service.endpoints import Endpoints
from stream_comm.service.pipeline import Pipeline
from stream_comm.service.recovery.checkpoints import Checkpoints
from stream_comm.service.requests import MAX_WAITING
from stream_comm.service.runtime import Runtime
from stream_comm.service.schedule import Schedule
from stream_comm.service.state_machine import StateMachine
from stream_comm.service.supervisor import drive
from stream_comm.storage.folder import StateFolder, checkpoints_in
from stream_comm.support.errors import InputError, ServiceError
from tests.engine.graphs import blocks
from tests.journal.memory import SteppedRuntime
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


def saved_in(folder):
    machine = StateMachine(Settings(), nullcontext, None, Runtime(), journalled=False)
    return Checkpoints(folder, None, 1000).load(machine)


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

    def slow_begin(core, *kind, **options):
        work = begin(core, *kind, **options)
        return lambda: event.wait() and work()

    monkeypatch.setattr(Core, "begin_resolve", slow_begin)
    return event


def test_events_flow_while_a_resolve_works_and_checkpoints_wait_for_it(
    source, folder, may_finish, monkeypatch
):
    checkpoints = Checkpoints(folder, 20, 1000)
    pipeline = Pipeline(
        Endpoints(source, checkpoints=checkpoints), Settings(), Schedule(1000, 1000)
    )
    source.waiting.put(clique("a"))
    with running(pipeline):
        wait_until(lambda: pipeline.events == 10)
        monkeypatch.setattr(Core, "resolve_due", True)
        wait_until(lambda: pipeline.resolving)
        for prefix in "bc":
            source.waiting.put(clique(prefix))
        wait_until(lambda: pipeline.events == 30)
        assert pipeline.resolving and pipeline.endpoints.checkpoints.written_at is None
        may_finish.set()
        wait_until(lambda: pipeline.endpoints.checkpoints.written_at)
        with pipeline.reading() as core:
            assert core.quality()["communities"] == 3


def test_the_clock_brings_one_resolve_and_one_checkpoint_to_a_slow_feed(source, folder):
    pipeline = Pipeline(
        Endpoints(source, checkpoints=Checkpoints(folder, None, 0.01)),
        Settings(),
        Schedule(1000, 0.01),
    )
    turns = []
    pipeline.add_observer(turns.append)
    with running(pipeline):
        source.waiting.put(clique("a", 2))
        wait_until(
            lambda: (
                pipeline.resolved_at
                and (pipeline.endpoints.checkpoints.written_at or 0) > pipeline.resolved_at
            )
        )
        seen = pipeline.resolved_at, pipeline.endpoints.checkpoints.written_at
        idle_from = len(turns)
        wait_until(lambda: len(turns) > idle_from + 20)
        assert (pipeline.resolved_at, pipeline.endpoints.checkpoints.written_at) == seen


def test_a_timed_resolve_announces_a_barely_clear_community_only_once_the_feed_is_quiet(source):
    pipeline, turns = Pipeline(Endpoints(source), Settings(), Schedule(1000, 0.01)), []
    pipeline.add_observer(turns.append)
    source.waiting.put(clique("a") + clique("b"))

    def births():
        return [len(it.changes.communities) for turn in turns for it in turn.outputs]

    with running(pipeline):
        wait_until(lambda: any(births()))
    assert births() == [0, 0, 2]  # the batch, a re-solve after it, and one after nothing more


def test_a_calm_graph_gets_checks_while_events_flow_and_a_final_resolve_after(source, efforts):
    edges = blocks(3000, 40_000).tolist()
    for first in 0, *range(36_000, 40_000, 100):
        source.waiting.put(edges[first : first + 100 if first else 36_000])
    schedule = Schedule(36_000, 0.0)
    pipeline = Pipeline(Endpoints(source), Settings(), schedule, runtime=SteppedRuntime())
    pipeline.step()
    pipeline.lead()
    while not (source.waiting.empty() and pipeline._machine.stream.settled):
        pipeline.step()
    pipeline.finish()
    flowing = [effort for effort, edges in efforts[:-2] if edges > efforts[0][1]]
    assert len(flowing) > 30 and flowing.count(Effort.FINAL) <= 2
    assert Effort.FINAL in [effort for effort, _ in efforts[-2:]]


def test_a_pin_is_confirmed_only_once_it_would_survive_a_crash(source, folder):
    checkpoints = Checkpoints(folder, None, 1000)
    pipeline = Pipeline(Endpoints(source, checkpoints=checkpoints), Settings(), Schedule())
    source.waiting.put(clique("a"))
    with running(pipeline):
        wait_until(lambda: pipeline.events == 10)
        assert not checkpoints_in(folder.path)
        pipeline.pin({"a0": ["kept"]}).result(120)
        saved = saved_in(folder)
        assert list(saved.core.view().labels.values()) == ["kept"]
        pipeline.resolve().result(120)
        assert saved_in(folder).stream.settled


def test_requests_during_a_background_resolve_are_confirmed_after_it(source, folder, may_finish):
    checkpoints = Checkpoints(folder, None, 1000)
    pipeline = Pipeline(
        Endpoints(source, checkpoints=checkpoints), Settings(), Schedule(1000, 1000)
    )
    source.waiting.put(clique("a"))
    with running(pipeline) as ending:
        wait_until(lambda: pipeline.events == 10)
        requests = [pipeline.resolve()]
        wait_until(lambda: pipeline.resolving or ending.done())
        requests.append(pipeline.pin({"a0": ["kept"]}))
        source.waiting.put(clique("b"))
        source.waiting.put(clique("c"))
        wait_until(lambda: pipeline.events == 30 or ending.done())
        assert not any(request.done() for request in requests)
        may_finish.set()
        for request in requests:
            request.result(120)
        saved = saved_in(folder)
        assert list(saved.core.view().labels.values()) == ["kept"]
    ending.result()


def test_a_failed_checkpoint_is_tried_again_while_idle(source, folder, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(folder, "save", full)
    pipeline = Pipeline(
        Endpoints(source, checkpoints=Checkpoints(folder, None, 0.01)), Settings(), Schedule()
    )
    source.waiting.put(clique("a"))
    with running(pipeline):
        wait_until(lambda: pipeline.events == 10 and pipeline.endpoints.checkpoints.failures >= 3)
        monkeypatch.undo()
        wait_until(lambda: pipeline.endpoints.checkpoints.written_at)
        assert saved_in(folder).core.events == 10


def test_requests_are_checked_bounded_and_always_answered(source):
    pipeline = Pipeline(Endpoints(source), Settings(), Schedule())
    with pytest.raises(InputError):
        pipeline.pin({"": ["label"]})
    waiting = [pipeline.resolve() for _ in range(MAX_WAITING)]
    with pytest.raises(ServiceError, match="waiting"):
        pipeline.resolve()
    pipeline.stop()
    drive(pipeline)
    assert all(isinstance(future.exception(0), ServiceError) for future in waiting)
    with pytest.raises(ServiceError, match="ended"):
        pipeline.pin({"a": []})


def test_a_slow_sink_holds_back_intake_but_not_readers(source):
    class Stuck:
        entered, released = threading.Event(), threading.Event()

        def rewind(self, position):
            pass

        def write(self, output):
            self.entered.set()
            self.released.wait()

    pipeline = Pipeline(Endpoints(source), Settings(), Schedule())
    sink = Stuck()
    pipeline.endpoints.sinks["stuck"] = sink
    for prefix in "abc":
        source.waiting.put(clique(prefix))
    with running(pipeline):
        assert sink.entered.wait(120)
        with pipeline.reading() as core:
            assert core.events == 10 and source.waiting.qsize() == 2
        sink.released.set()
        wait_until(lambda: pipeline.events == 30)


def test_a_source_that_falls_silent_gets_its_resolve_and_its_window_moves():
    source, schedule = Fed(), Schedule(silence=0.05)
    pipeline = Pipeline(Endpoints(source), Settings(window=3600), schedule)
    source.lists.put(clique("a", ts=0) + clique("b", ts=7200))
    with running(pipeline):
        wait_until(lambda: pipeline.resolved_at)
        with pipeline.reading() as core:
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

    pipeline, sink = Pipeline(Endpoints(source), Settings(), Schedule(10_000)), Stuck()
    pipeline.endpoints.sinks["stuck"] = sink
    source.waiting.put([(node, -node) for node in range(1, 3001)])
    for number in range(100):
        source.waiting.put(clique(f"g{number}-"))
    with running(pipeline):
        wait_until(lambda: pipeline.events >= 3100)
        time.sleep(0.5)
        assert not sink.seqs and source.waiting.qsize() > 40
        sink.released.set()
        wait_until(lambda: pipeline.events == 4000)
    assert sink.seqs == list(range(1, len(sink.seqs) + 1)) and len(sink.seqs) > 6500
