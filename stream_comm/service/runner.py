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

from stream_comm.engine.settings import BATCH_SIZE, Settings
from stream_comm.engine.tracker import Timer, Tracker
from stream_comm.events.python import as_batch
from stream_comm.events.source import Delivery, Source
from stream_comm.service.checkpoints import Checkpoints
from stream_comm.service.journal import Entry, Journal, Seeds
from stream_comm.service.recovery import Recovery
from stream_comm.service.rejecting import Complaints
from stream_comm.service.requests import Requests
from stream_comm.service.sinks import Sink
from stream_comm.service.stepper import Judge, Stepper, Turn

_REST_FACTOR = 4  # the time trigger waits at least so many times as long as the last re-solve took


@dataclass(frozen=True)
class Schedule:
    batch_size: int = BATCH_SIZE
    # With None, the stream waits for each re-solve and no clock starts one, so that a run repeats
    # exactly. With seconds, re-solves run beside the stream, and a change waits this long for one.
    resolve_interval: float | None = None
    strict: bool = False  # a bad event is an error, where otherwise it is rejected


class Runner:
    def __init__(
        self,
        source: Source,
        settings: Settings,
        schedule: Schedule,
        journal: Journal | None = None,
        checkpoints: Checkpoints | None = None,
        seeds: Seeds | None = None,
        judge: Judge | None = None,
    ) -> None:
        self.sinks: dict[str, Sink] = {}
        self.observers: list[Callable[[Turn], None]] = []
        self.timer: Timer = nullcontext
        self.resumed_from = 0
        self.reached_end = False
        self._source, self._settings, self._schedule = source, settings, schedule
        self._journal, self._checkpoints, self._seeds = journal, checkpoints, seeds
        self._stepper = Stepper(Tracker(settings), judge, journalled=journal is not None)
        self._pins: Requests[Seeds] = Requests()
        self._resolves: Requests[None] = Requests()
        self._phase: str | None = "starting"
        self._stopping = self._unsaved = False
        self._resolve_began = self._resolve_ended = time.monotonic()
        self._complaints = Complaints()

    # For any thread.

    @contextmanager
    def reading(self) -> Iterator[Tracker]:
        """The engine between two batches. The stream waits meanwhile."""
        with self._stepper.lock:
            yield self._stepper.tracker

    def pin(self, seeds: Seeds) -> Future[None]:
        """The future is done when the pins are applied and would survive a crash."""
        as_batch([{"op": "seed", "node": node, "labels": seeds[node]} for node in seeds])
        return self._pins.submit(seeds)

    def resolve(self) -> Future[None]:
        """The future is done when a re-solve has begun that would survive a crash."""
        return self._resolves.submit(None)

    def stop(self) -> None:
        """End after the present batch. It takes no lock, so a signal handler may call it."""
        self._stopping = True
        if self._journal:
            self._journal.interrupt()

    @property
    def unready(self) -> str | None:
        return (self._journal.trouble if self._journal else None) or self._phase

    @property
    def events(self) -> int:
        return self._stepper.tracker.events

    @property
    def lag(self) -> dict[int, int]:
        return self._journal.source.lag if self._journal else {}

    @property
    def resolving(self) -> bool:
        return self._stepper.resolve is not None

    @property
    def resolved_at(self) -> float | None:
        return self._stepper.resolved_at

    @property
    def agreement(self) -> dict[str, float] | None:
        return self._stepper.agreement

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
                _warm_up(self._settings)
            self._phase = "recovering"
            self._recover()
            self._phase = None
            while not (self._stopping or self.reached_end):
                # A checkpoint comes between a turn and the re-solve that it makes due, and a
                # resumed run starts at that same point.
                self._consider_resolve()
                self._take_turn()
                self._consider_checkpoint()
            self._wind_up()
        finally:
            self._phase = None if self.reached_end else "stopped"
            self._pins.close()
            self._resolves.close()
            if self._checkpoints:
                self._checkpoints.wait()

    def _recover(self) -> None:
        recovery = Recovery(
            self._stepper,
            self._settings,
            self._timed,
            self._source,
            self._journal,
            self.sinks,
            self._checkpoints,
            self._seeds,
            self._schedule.batch_size,
            lambda: self._stopping,
        )
        moved = recovery.recover()
        self.resumed_from = recovery.resumed_from
        self._stepper.pin_file(self._seeds)
        self._publish(time.perf_counter())
        self._unsaved |= moved
        if moved and not self.resolving:
            self._checkpoint()  # so that a second crash does not cost the same again

    def _take_turn(self) -> None:
        stepper = self._stepper
        with self.timer("read"):
            delivery = self._source.read(self._schedule.batch_size)
        began = time.perf_counter()
        if delivery is None:
            self.reached_end = True
        elif self._is_news(delivery):
            stepper.read(delivery, self._schedule.batch_size, self._schedule.strict)
        if stepper.resolve and stepper.resolve.done():
            self._adopt()
        pins = self._pins.take()
        for seeds in pins:
            stepper.pin(seeds)
        self._publish(began)
        if pins:
            self._confirm(self._pins)

    def _is_news(self, delivery: Delivery) -> bool:
        return len(delivery.batch) > 0 or delivery.position not in ({}, self._stepper.memo.position)

    def _consider_resolve(self) -> None:
        if self.resolving:
            return
        asked = bool(self._resolves.take())
        final = asked or self._has_waited_long()
        if final or self._stepper.tracker.resolve_due:
            self._resolve(final, wait=self._schedule.resolve_interval is None)
        if asked:
            self._confirm(self._resolves)

    def _has_waited_long(self) -> bool:
        if self._schedule.resolve_interval is None or self._stepper.memo.settled:
            return False
        rest = _REST_FACTOR * (self._resolve_ended - self._resolve_began)
        return time.monotonic() - self._resolve_ended >= max(self._schedule.resolve_interval, rest)

    def _resolve(self, final: bool, wait: bool) -> None:
        """If the stream does not wait, the beginning is journalled with the next turn."""
        began = time.perf_counter()
        self._resolve_began = time.monotonic()
        self._stepper.begin_resolve(final)
        if wait:
            self._adopt()
            self._publish(began)

    def _adopt(self) -> None:
        self._stepper.adopt_resolve()
        self._resolve_ended = time.monotonic()

    def _publish(self, began: float) -> None:
        """The commit order: the broker's transaction, the sinks, and only later a checkpoint."""
        turn = self._stepper.end_turn()
        if self._journal and turn.steps:
            self._stepper.memo.entries += 1
            entry = Entry(turn.steps, self._stepper.progress())
            with self.timer("publish"):
                self._journal.commit(entry, turn.outputs, turn.corrections)
        elif self._journal:
            self._journal.keep_alive()
        if turn.steps:
            self._unsaved = True
            with self.timer("write"):
                self._write(turn)
        turn.seconds = time.perf_counter() - began
        for observer in self.observers:
            observer(turn)

    def _write(self, turn: Turn) -> None:
        for output in turn.outputs:
            for sink in self.sinks.values():
                sink.write(output)
            self._complaints.log(output.rejections)

    def _confirm(self, requests: Requests[Any]) -> None:
        """Answer requests once they are safe: in the journal or, with none, in a checkpoint."""
        if self._journal:
            self._publish(time.perf_counter())
            requests.answer()
        else:
            self._checkpoint()
            requests.answer(self._checkpoints.wait() if self._checkpoints else None)

    def _consider_checkpoint(self) -> None:
        due = self._checkpoints and self._checkpoints.is_due(self._stepper.tracker)
        if due and self._unsaved and not self.resolving:
            self._checkpoint()

    def _checkpoint(self) -> None:
        if self._checkpoints:
            bookmark = self._journal.bookmark if self._journal else None
            with self.timer("checkpoint"):
                self._checkpoints.save(self._stepper, self.sinks, bookmark)
            self._unsaved = False

    def _wind_up(self) -> None:
        if self.resolving:
            began = time.perf_counter()
            self._adopt()
            self._publish(began)
        if self.reached_end and not self._stepper.memo.settled:
            self._resolve(final=True, wait=True)
        if self.agreement is None or not self.reached_end:
            self._stepper.judge()
        if self._checkpoints and (self._unsaved or self._checkpoints.wait()):
            self._checkpoint()
            if failure := self._checkpoints.wait():
                raise failure

    def _timed(self, stage: str) -> AbstractContextManager[Any]:
        return self.timer(stage)


def _warm_up(settings: Settings) -> None:
    """Compile or load the kernels before we are called ready, and before we fence a predecessor."""
    tracker = Tracker(settings)
    groups = range(6), range(5, 11)
    tracker.apply(as_batch([(*ends, 1, 0) for group in groups for ends in combinations(group, 2)]))
    tracker.adopt(tracker.begin_resolve(final=True)()).json_lines()
