"""The loop behind `replay`, `run` and `demo`: read, apply, publish, now and then re-solve and save.

All changes to the engine happen on the thread that calls `run`. Other threads read under
`reading`, and ask with `pin`, `resolve` and `stop`.
"""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from stream_comm.cluster.cluster import Cluster
from stream_comm.cluster.workers import ClusterLostError
from stream_comm.engine.core import Core, Timer
from stream_comm.engine.settings import BATCH_SIZE, Settings
from stream_comm.events.python import as_batch
from stream_comm.journal.interface import Journal
from stream_comm.journal.steps import Seeds
from stream_comm.ports.sink import Sink
from stream_comm.ports.source import Source
from stream_comm.service.commit import Committer
from stream_comm.service.endpoints import Endpoints
from stream_comm.service.recovery.checkpoints import Checkpoints
from stream_comm.service.recovery.startup import Recovery
from stream_comm.service.requests import Requests
from stream_comm.service.state_machine import Scorer, StateMachine, Turn, latest_right_time
from stream_comm.support.errors import ServiceError, StoppedError

STALL_SECONDS = 20.0  # with no look at a broker's input for so long, the service is not ready
_REST_FACTOR = 4  # the time trigger waits at least so many times as long as the last re-solve took


@dataclass(frozen=True)
class Schedule:
    """How the runner paces its work."""

    batch_size: int = BATCH_SIZE
    # With None, the stream waits for each re-solve and no clock starts one, so that a run repeats
    # exactly. With seconds, re-solves run beside the stream, and a change waits this long for one.
    resolve_interval: float | None = None
    # With no interval: a source that is silent for so long, such as a pipe, gets a final re-solve.
    silence: float | None = None
    strict: bool = False  # a bad event is an error, where otherwise it is rejected


class Runner:
    """Decides what the state machine does next. It alone knows of clocks and of other threads."""

    def __init__(
        self,
        source: Source,
        settings: Settings,
        schedule: Schedule,
        journal: Journal | None = None,
        checkpoints: Checkpoints | None = None,
        seeds: Seeds | None = None,
        scorer: Scorer | None = None,
        cluster: Cluster | None = None,
    ) -> None:
        self.settings, self.cluster = settings, cluster
        self.resumed_from = 0
        self.reached_end = False
        self._source, self._journal, self._checkpoints = source, journal, checkpoints
        self._schedule, self._seeds = schedule, seeds
        self._timer: Timer = nullcontext
        self._machine = StateMachine(settings, self._timed, scorer, journalled=journal is not None)
        self._endpoints = Endpoints(source, journal, checkpoints, cluster)
        self._pins: Requests[Seeds] = Requests()
        self._resolves: Requests[None] = Requests()
        self._committer = Committer(self._machine, self._endpoints, (self._pins, self._resolves))
        self._phase: str | None = "starting"
        self.stopping = False
        self._failure: ServiceError | None = None
        self._loss: ClusterLostError | None = None
        self._events_at_resolve = 0
        self._resolve_began = self._resolve_ended = time.monotonic()
        self._polled_at = self._believed_at = time.monotonic()
        self._silent_since: float | None = None
        self._events_at_belief = 0
        self._stage = self._output_stage = ""
        self._checks: list[Callable[[], None]] = [checkpoints.check] if checkpoints else []

    # Before `run`.

    def add_sink(self, name: str, sink: Sink) -> None:
        """Its position is kept in checkpoints under this name."""
        self._endpoints.sinks[name] = sink

    def add_observer(self, observer: Callable[[Turn], None]) -> None:
        """It is called after every turn, idle ones too, on the thread that published it."""
        self._committer.observers.append(observer)

    def add_check(self, check: Callable[[], None]) -> None:
        """It is called between turns. If it raises ServiceError, the run winds up and raises it."""
        self._checks.append(check)

    def time_with(self, timer: Timer) -> None:
        self._timer = timer

    # For any thread.

    @contextmanager
    def reading(self) -> Iterator[Core]:
        """The engine between two batches. The stream waits meanwhile."""
        with self._machine.lock:
            if self._loss:  # perhaps in the middle of a batch
                raise self._loss
            yield self._machine.core

    def pin(self, seeds: Seeds) -> Future[None]:
        """The future is done when the pins are applied and would survive a crash."""
        as_batch([{"op": "seed", "node": node, "labels": seeds[node]} for node in seeds])
        return self._pins.submit(seeds)

    def resolve(self) -> Future[None]:
        """The future is done when a re-solve has begun that would survive a crash."""
        return self._resolves.submit(None)

    def note_sink_reset(self) -> None:
        """A sink has begun anew, so the last checkpoint no longer has its position."""
        if self._checkpoints:
            self._checkpoints.note_change()

    def stop(self) -> None:
        """End after the present batch. It takes no lock, so a signal handler may call it."""
        self.stopping = True
        if self._journal:
            self._journal.interrupt()

    @property
    def unready(self) -> str | None:
        return (self._journal.trouble if self._journal else None) or self._phase or self._stall

    @property
    def events(self) -> int:
        return self._machine.core.events

    @property
    def lag(self) -> dict[int, int]:
        return self._journal.source.lag if self._journal else {}

    @property
    def resolving(self) -> bool:
        return self._machine.resolving

    @property
    def resolved_at(self) -> float | None:
        return self._machine.resolved_at

    @property
    def agreement(self) -> dict[str, float] | None:
        return self._machine.agreement

    @property
    def checkpointed_at(self) -> float | None:
        return self._checkpoints.written_at if self._checkpoints else None

    @property
    def checkpoint_failures(self) -> int:
        return self._checkpoints.failures if self._checkpoints else 0

    # The runner's own thread.

    def run(self) -> None:
        """Until the end of input or `stop`. The caller closes the source and the sinks."""
        try:
            if self._journal:
                _warm_up(self.settings)
            self._join_cluster()
            self._phase = "recovering"
            self._recover()
            self._phase, self._polled_at = None, time.monotonic()
            while not (self.stopping or self.reached_end or self._failed_check()):
                # A turn's checkpoint comes before the re-solve that the turn makes due, and a
                # resumed run starts at that same point.
                self._consider_resolve()
                self._take_turn()
            self._wind_up()
            if failure := self._failed_check():
                raise failure
        except ClusterLostError as loss:
            self._loss = loss
            raise
        finally:
            if self._journal:
                self._journal.interrupt()  # after a failure, an outage is not waited out
            self._committer.backlog.close()
            self._phase = None if self.reached_end else "stopped"
            self._pins.close()
            self._resolves.close()
            if self._checkpoints:
                self._checkpoints.wait()

    def idle(self) -> None:
        """After `run`, until `stop`."""
        while not self.stopping:
            if self.cluster:
                self.cluster.check()
            time.sleep(0.1)

    def _failed_check(self) -> ServiceError | None:
        try:
            for check in self._checks:
                check()
        except ServiceError as failure:
            self._failure = self._failure or failure
        return self._failure

    def _join_cluster(self) -> None:
        if self.cluster:
            self._phase = "waiting for Dask's workers"
            folder = self._checkpoints.folder.path if self._checkpoints else None
            if not self.cluster.join(folder, lambda: self.stopping):
                raise StoppedError("stopped while waiting for Dask's workers")

    def _recover(self) -> None:
        recovery = Recovery(self._machine, self._endpoints, lambda: self.stopping)
        moved = recovery.recover(self._seeds, self._schedule.batch_size)
        self.resumed_from = recovery.resumed_from
        self._machine.pin_file(self._seeds)
        # Saved at once, so that a second crash does not cost the same again.
        self._committer.commit(time.perf_counter(), save=moved)

    def _take_turn(self) -> None:
        machine = self._machine
        if self.cluster:
            self.cluster.check()  # so that an idle service recovers too
        with self._timed("read"):
            self._polled_at = time.monotonic()
            delivery = self._source.read(self._schedule.batch_size)
        began = time.perf_counter()
        if delivery and len(delivery.batch):
            self._silent_since = None
        else:
            self._silent_since = self._silent_since or self._polled_at
        if delivery is None:
            self.reached_end = True
        elif len(delivery.batch) or delivery.position not in ({}, machine.stream.position):
            machine.read(delivery, self._schedule.batch_size, self._schedule.strict)
        self._consider_believing()
        if machine.resolve_is_done:
            self._adopt()
        for seeds in self._pins.take():
            machine.pin(seeds)
        self._committer.commit(began)

    def _consider_believing(self) -> None:
        """A feed that is read to its end may never send the events that would bear a time out."""
        machine, interval = self._machine, self._schedule.resolve_interval
        waiting = machine.core.waiting_times
        if not waiting or any(self.lag.values()):
            self._believed_at = time.monotonic()
        if not waiting:
            return
        is_due = time.monotonic() - self._believed_at >= interval if interval else self._is_silent
        if self.reached_end and not self._journal:
            machine.believe(None)  # with no look at the time of day, so that a replay repeats
        elif self.reached_end or (is_due and self.events != self._events_at_belief):
            machine.believe(latest_right_time())
            self._believed_at, self._events_at_belief = time.monotonic(), self.events

    @property
    def _is_silent(self) -> bool:
        silence, since = self._schedule.silence, self._silent_since
        return bool(silence and since and self._polled_at - since >= silence)

    @property
    def _stall(self) -> str | None:
        seconds = time.monotonic() - self._polled_at
        if self._journal and not self.reached_end and seconds > STALL_SECONDS:
            stage = self._output_stage if self._committer.backlog.is_busy else self._stage
            return f"no input was read for {seconds:.0f} s: held up in the stage '{stage}'"
        return None

    def _consider_resolve(self) -> None:
        if self.resolving:
            return
        asked, timed = bool(self._resolves.take()), self._has_waited_long()
        if asked or timed or self._machine.core.resolve_due:
            # While events still come, a community that is barely clear may be a passing fragment.
            patient = not (asked or self._is_silent) and self.events != self._events_at_resolve
            self._resolve(asked or timed, self._schedule.resolve_interval is None, patient)

    def _has_waited_long(self) -> bool:
        if self._machine.stream.settled:
            return False
        if self._schedule.resolve_interval is None:
            return self._is_silent
        rest = _REST_FACTOR * (self._resolve_ended - self._resolve_began)
        return time.monotonic() - self._resolve_ended >= max(self._schedule.resolve_interval, rest)

    def _resolve(self, final: bool, wait: bool, patient: bool = False) -> None:
        """If the stream does not wait, the beginning is committed with the next turn."""
        began = time.perf_counter()
        self._resolve_began, self._events_at_resolve = time.monotonic(), self.events
        self._machine.begin_resolve(final, patient, beside=not wait)
        if wait:
            self._adopt()
            self._committer.commit(began)

    def _adopt(self) -> None:
        self._machine.adopt_resolve()
        self._resolve_ended = time.monotonic()

    def _wind_up(self) -> None:
        if self.resolving:
            began = time.perf_counter()
            self._adopt()
            self._committer.commit(began)
        if self.reached_end and not self._machine.stream.settled:
            self._resolve(final=True, wait=True)
        self._committer.backlog.finish()
        if self.agreement is None or not self.reached_end:
            self._machine.score()
        if self._checkpoints and not self._checkpoints.is_up_to_date():
            self._committer.commit(time.perf_counter(), save=True)
            if failure := self._checkpoints.wait():
                raise failure

    def _timed(self, stage: str) -> AbstractContextManager[Any]:
        if stage in ("publish", "write"):
            self._output_stage = stage
        elif stage != "resolve":  # which has a thread of its own too
            self._stage = stage
        return self._timer(stage)


def _warm_up(settings: Settings) -> None:
    """Load the kernels before we are called ready, and before we fence a predecessor."""
    core = Core(settings)
    groups = range(6), range(5, 11)
    core.apply(as_batch([(*ends, 1, 0) for group in groups for ends in combinations(group, 2)]))
    core.resolve(final=True).json_lines()
