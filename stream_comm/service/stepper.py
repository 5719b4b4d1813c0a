"""Takes the journal's steps on the engine: the same way live, and again after a crash."""

import threading
import time
import zlib
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any

from stream_comm.engine.changes import Changes
from stream_comm.engine.tracker import Tracker
from stream_comm.events.batch import Batch
from stream_comm.events.source import Delivery, Position
from stream_comm.graph.cover import Cover
from stream_comm.service.background import in_background
from stream_comm.service.journal import (
    AdoptResolve,
    BeginResolve,
    Correct,
    MembershipMessage,
    Pin,
    Progress,
    Read,
    Seeds,
    Step,
)
from stream_comm.service.rejecting import Rejection, bad_line, rejections_of
from stream_comm.service.sinks import Output

Judge = Callable[[Cover], dict[str, float]]  # agreement with a known truth

_LEAST_WORK = 500  # the smallest step takes about as long as so many edges


@dataclass
class Turn:
    """The steps that are published together, and what came of them."""

    steps: list[Step] = field(default_factory=list)
    batches: list[Batch] = field(default_factory=list)  # with rejected events marked so
    outputs: list[Output] = field(default_factory=list)
    corrections: list[MembershipMessage] = field(default_factory=list)
    seconds: float = 0.0  # from the arrival of its input until it was published


@dataclass
class Memo:
    """What a checkpoint must hold beside the engine's state. A stored format."""

    position: Position = field(default_factory=dict)
    entries: int = 0
    rebuilt_at: int = 0
    digest: int = 0
    work: int = 0
    file_seeds: Seeds = field(default_factory=dict)  # as last read, to see what a user has edited
    settled: bool = True  # no event or pin has come since the last final re-solve began


class Stepper:
    def __init__(self, tracker: Tracker, judge: Judge | None, journalled: bool) -> None:
        self.lock = threading.Lock()  # held while the tracker changes
        self.agreement: dict[str, float] | None = None
        self.resolved_at: float | None = None
        self._judge, self._journalled = judge, journalled
        self.reset(tracker, Memo())

    def reset(self, tracker: Tracker, memo: Memo) -> None:
        with self.lock:
            self.tracker, self.memo = tracker, memo
        self.resolve: Future[Any] | None = None  # the one in flight
        self._turn = Turn()

    def progress(self) -> Progress:
        memo, tracker = self.memo, self.tracker
        counters = tracker.events, tracker.next_seq, tracker.next_id
        place = memo.entries, memo.rebuilt_at, memo.position
        return Progress(*place, *counters, memo.digest, memo.work)

    def end_turn(self) -> Turn:
        turn, self._turn = self._turn, Turn()
        return turn

    def read(self, delivery: Delivery, batch_size: int, strict: bool = False) -> None:
        """Apply a delivery. If `strict`, an event that must be rejected is an error instead."""
        count = len(delivery.batch)
        causes = self.tracker.screen(delivery.batch) | delivery.rejections
        rejections = rejections_of(delivery, causes)
        if strict and rejections:
            raise bad_line(rejections[0])
        whole = delivery.batch.rejecting(list(causes)) if causes else delivery.batch
        # Even an empty batch is applied: it may say that a partition no longer holds time back.
        for start in range(0, max(count, 1), batch_size):
            batch = whole if count <= batch_size else whole.part(start, start + batch_size)
            with self.lock:
                changes = self.tracker.apply(batch)
            self._turn.batches.append(batch)
            self._output(changes, rejections if start == 0 else [])
        self.memo.position = delivery.position
        self.memo.work += max(count, _LEAST_WORK)
        self.memo.settled = self.memo.settled and not count and not self.tracker.stale
        self._turn.steps.append(Read(delivery.position, batch_size))

    def pin(self, seeds: Seeds, from_file: bool = False) -> None:
        with self.lock:
            changes = self.tracker.pin(seeds)
        self._output(changes, [])
        if from_file:
            merged = self.memo.file_seeds | seeds
            self.memo.file_seeds = {node: labels for node, labels in merged.items() if labels}
        self.memo.settled = False
        self._turn.steps.append(Pin(seeds, from_file))

    def pin_file(self, seeds: Seeds | None) -> None:
        """Follow the seeds file where it differs from when it was last read."""
        if seeds is None:
            return
        before = self.memo.file_seeds
        edits: Seeds = {node: [] for node in before if node not in seeds}
        edits |= {node: labels for node, labels in seeds.items() if before.get(node) != labels}
        if edits:
            self.pin(edits, from_file=True)

    def begin_resolve(self, final: bool) -> None:
        with self.lock:
            job = self.tracker.begin_resolve(final)
        self.resolve = in_background(job)
        self.memo.settled |= final
        self.memo.work += max(self.tracker.quality()["edges"], _LEAST_WORK)
        self._turn.steps.append(BeginResolve(final))

    def adopt_resolve(self) -> None:
        """Wait for the re-solve in flight, and take its result."""
        assert self.resolve
        result = self.resolve.result()
        with self.lock:
            changes = self.tracker.adopt(result)
        self.resolve, self.resolved_at = None, time.time()
        self._output(changes, [])
        self._turn.steps.append(AdoptResolve())
        # After the digest, so that a restart may come with another truth or none.
        if self._judge and changes.quality:
            self.judge()
            changes.quality["agreement"] = self.agreement

    def judge(self) -> None:
        if self._judge:
            self.agreement = self._judge(self.tracker.view().cover())

    def correct(self, records: int, corrections: list[MembershipMessage]) -> None:
        self.tracker.next_seq += records
        self._turn.corrections += corrections
        self._turn.steps.append(Correct(records))

    def _output(self, changes: Changes, rejections: list[Rejection]) -> None:
        if self._journalled:
            self.memo.digest = zlib.crc32(changes.json_lines(), self.memo.digest)
        self._turn.outputs.append(Output(changes, rejections))
