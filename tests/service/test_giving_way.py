"""When a service with a broker copies its graph, and how that work gives way to the stream."""

from concurrent.futures import Future
from contextlib import ExitStack, closing
from types import SimpleNamespace

import pytest

from stream_comm.engine.core import Core
from stream_comm.engine.settings import Settings
from stream_comm.graph import local_store
from stream_comm.service.endpoints import Endpoints
from stream_comm.service.pipeline import Pipeline
from stream_comm.service.recovery.checkpoints import Checkpoints
from stream_comm.service.runtime import Runtime
from stream_comm.service.schedule import Schedule
from stream_comm.storage.folder import StateFolder, checkpoints_in
from stream_comm.support import cores
from tests.engine.graphs import blocks
from tests.journal.memory import MemoryBroker, SteppedRuntime

EVENTS = [{"source": source, "target": target} for source, target in blocks(1500, 60_000).tolist()]


class SlowToPrepare(SteppedRuntime):
    """Memory for a copy is ready only when the test says so."""

    def __init__(self):
        self.preparing = []

    def start(self, work, low_priority=False):
        if work.__name__ != "prepare":
            return super().start(work)
        self.preparing.append(Future())
        return self.preparing[-1]

    def finish_preparing(self):
        while self.preparing:
            self.preparing.pop().set_result(None)


@pytest.fixture
def broker():
    return MemoryBroker()


@pytest.fixture
def leader(broker, tmp_path):
    with ExitStack() as stack:

        def start(schedule, runtime):
            folder, journal = stack.enter_context(closing(StateFolder(tmp_path))), broker.open()
            endpoints = Endpoints(journal.source, journal, Checkpoints(folder, 1000, 1000))
            pipeline = Pipeline(endpoints, Settings(), schedule, runtime=runtime)
            stack.callback(pipeline.close)
            pipeline.step()
            pipeline.step()
            pipeline.lead()
            return pipeline

        yield start


def times_of_resolves(pipeline, broker, runtime, seconds, events):
    """Send an event a second, while there are any. Return when each re-solve ended."""
    began, times, last = runtime.now, set(), pipeline.resolved_at
    for second in range(seconds):
        runtime.now += 1
        broker.send(events[second : second + 1])
        pipeline.step()
        times.add(pipeline.resolved_at)
    return sorted(it - began for it in times - {last})


def formed(leader, broker, stretches):
    """A calm graph, just after a re-solve."""
    runtime = SteppedRuntime()
    pipeline = leader(Schedule(1000, 10, stretches), runtime)
    broker.send(EVENTS)
    while pipeline.events < len(EVENTS):
        pipeline.step()
    for _ in range(3):
        broker.send(EVENTS[:1])
        pipeline.resolve()
        pipeline.step()
    return pipeline, broker, runtime


def test_a_span_that_the_user_gives_holds_in_a_calm_graph(leader, broker):
    assert times_of_resolves(*formed(leader, broker, False), 35, EVENTS) == [10, 20, 30]


def test_the_default_span_stretches_while_events_flow_into_a_calm_graph(leader, broker):
    assert times_of_resolves(*formed(leader, broker, True), 170, EVENTS) == [80, 160]


def test_a_calm_graph_is_resolved_one_span_after_its_feed_stops(leader, broker):
    first, *_ = times_of_resolves(*formed(leader, broker, True), 60, EVENTS[:20])
    assert 30 <= first <= 32


def test_the_stream_goes_on_while_memory_is_prepared(leader, broker, tmp_path, monkeypatch):
    monkeypatch.setattr(local_store, "_QUICK_COPY_BYTES", 0)
    runtime = SlowToPrepare()
    pipeline = leader(Schedule(1000, 10), runtime)
    broker.send(EVENTS)
    for _ in range(5):
        pipeline.step()
    assert pipeline.events == 5000 and len(runtime.preparing) == 2
    assert pipeline.resolved_at is None and not checkpoints_in(tmp_path)
    runtime.finish_preparing()
    pipeline.step()
    assert pipeline.resolved_at is not None and len(checkpoints_in(tmp_path)) == 1


def test_constant_resolves_keep_no_checkpoint_out(leader, broker, tmp_path, monkeypatch):
    monkeypatch.setattr(local_store, "_QUICK_COPY_BYTES", 0)
    monkeypatch.setattr(Core, "resolve_due", True)
    runtime = SlowToPrepare()
    pipeline = leader(Schedule(1000, 10), runtime)
    broker.send(EVENTS)
    for _ in range(6):
        pipeline.step()
        runtime.finish_preparing()
    assert len(checkpoints_in(tmp_path)) == 2


@pytest.mark.parametrize(("low_priority", "rests"), [(False, 0), (True, 3)])
def test_only_work_of_low_priority_rests_between_its_pieces(low_priority, rests, monkeypatch):
    seen = []
    monkeypatch.setattr(cores, "time", SimpleNamespace(sleep=seen.append, thread_time=lambda: 0))
    assert Runtime().start(lambda: [*cores.paced("abc")], low_priority).result() == ["a", "b", "c"]
    assert len(seen) == rests
