"""The service's state machine: the engine, and its place in the stream.

Only *steps* change it, such as reading a batch or adopting a re-solve. It lists each step that it
takes in the open *turn*, with the records that came of it. The pipeline then commits that turn.
After a crash, `redo` takes the same steps from the journal.
"""

import logging
import math
import threading
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, field

import numpy as np

from stream_comm.cover.named import Cover
from stream_comm.engine.changes.records import Changes, Record
from stream_comm.engine.core import Core, Timer
from stream_comm.engine.published import Published, published_from
from stream_comm.engine.resolving import Resolved
from stream_comm.engine.settings import Settings
from stream_comm.events.batch import Batch
from stream_comm.events.texts import pack_bytes
from stream_comm.journal.interface import RereadableSource
from stream_comm.journal.steps import (
    AcceptTimes,
    AdoptResolve,
    BeginResolve,
    Correct,
    Entry,
    Name,
    Pin,
    Progress,
    Read,
    Seeds,
    Step,
)
from stream_comm.ports.sink import Output, Rejection
from stream_comm.ports.source import Delivery, Position
from stream_comm.service.recovery.corrections import Correction
from stream_comm.service.rejecting import bad_line_error, rejections_of
from stream_comm.service.runtime import Runtime
from stream_comm.support.arrays import Int64s
from stream_comm.support.spare import Purpose

_log = logging.getLogger(__name__)

Scorer = Callable[[Cover], dict[str, float]]  # agreement with a known truth

_LEAST_WORK = 500  # the smallest step takes about as long as so many edges


@dataclass
class Turn:
    """The steps that are published together, and what came of them."""

    steps: list[Step] = field(default_factory=list)
    batches: list[Batch] = field(default_factory=list)  # with rejected events marked so
    outputs: list[Output] = field(default_factory=list)
    corrections: list[Output] = field(default_factory=list)  # for the broker, not the sinks
    # The rest is set when the turn ends.
    entry: Entry | None = None  # for the journal
    announced: Int64s = field(default_factory=lambda: np.zeros(0, np.int64))  # the ids, in order
    next_seq: int = 0
    next_level_seq: int = 0
    follows_gap: bool = False  # observers have not heard of the turns just before it
    began: float = 0.0  # the monotonic time when its input arrived
    seconds: float = 0.0  # from then until it was published


@dataclass
class StreamState:
    """What a checkpoint must hold beside the engine's state. A stored format."""

    position: Position = field(default_factory=dict)
    entries: int = 0  # this and the next three are as in `Progress`
    rebuilt_at: int = 0
    digest: int = 0
    work: int = 0
    file_seeds: Seeds = field(default_factory=dict)  # as last read, to see what a user has edited
    # No event or pin has come since the last final re-solve began, and it left no birth waiting.
    settled: bool = True


class StateMachine:
    """Has one method for each kind of step in `journal/steps.py`."""

    def __init__(
        self,
        settings: Settings,
        timer: Timer,
        scorer: Scorer | None,
        runtime: Runtime,
        journalled: bool,
    ) -> None:
        self.settings, self.timer, self.runtime = settings, timer, runtime
        self.lock = threading.Lock()  # held while the core changes, or its arcs are read
        self.agreement: dict[str, float] | None = None
        self.resolved_at: float | None = None
        self._scorer, self._journalled = scorer, journalled
        self.restart(Core(settings, timer), StreamState())

    def restart(self, core: Core, stream: StreamState) -> None:
        """Go on from this state, and drop the open turn and any re-solve in flight."""
        # Whether readers may be shown this state. One that is still catching up would mislead.
        self.is_public = False
        with self.lock:
            self.core, self.stream = core, stream
        self._result: Callable[[], Resolved | None] | None = None  # of the re-solve in flight
        self._working: Future[Resolved | None] | None = None
        self._preparing: dict[Purpose, Future[None]] = {}
        self._turn = Turn()

    @property
    def resolving(self) -> bool:
        return self._result is not None

    @property
    def resolve_is_done(self) -> bool:
        return self._working is not None and self._working.done()

    def is_ready_to_copy(self, purpose: Purpose) -> bool:
        """Whether a copy of the graph would now hold up the stream only briefly.

        If not, its memory is being made ready beside the stream. Ask again after the next turn.
        """
        preparing = self._preparing.pop(purpose, None)
        if preparing is None and (work := self.core.prepare_copy(purpose)):
            preparing = self.runtime.start(work, low_priority=True)
        if preparing is None or preparing.done():
            return True
        self._preparing[purpose] = preparing
        return False

    def progress(self) -> Progress:
        stream, core = self.stream, self.core
        counters = core.events, core.next_seq, core.next_id
        place = stream.entries, stream.rebuilt_at, stream.position
        later_fields = stream.work, core.next_level_seq, core.rejected, core.next_signal_seq
        return Progress(*place, *counters, stream.digest, *later_fields)

    def end_turn(self) -> Turn:
        """Return the open turn, with its journal entry if it took a step, and open the next."""
        turn, self._turn = self._turn, Turn()
        turn.next_seq, turn.next_level_seq = self.core.next_seq, self.core.next_level_seq
        turn.announced = self.core.announced
        if self._journalled and turn.steps:
            self.stream.entries += 1
            turn.entry = Entry(turn.steps, self.progress())
        return turn

    def drop_turn(self) -> None:
        """Forget the open turn's steps and records, which a rebuild does not publish."""
        self._turn = Turn()

    def redo(self, step: Step, source: RereadableSource) -> None:
        """Take a step from the journal again."""
        match step:
            case Read():
                self.read(source.reread(step.position), step.batch_size)
            case Pin():
                self.pin(step.seeds, step.from_file)
            case Name():
                self.name(step.names)
            case BeginResolve():
                self.begin_resolve(step.final, step.expects_more)
            case AdoptResolve():
                self.adopt_resolve()
            case AcceptTimes():
                self.accept_times(step.until)
            case Correct():
                seq, level_seq = self.core.next_seq, self.core.next_level_seq
                self.core.number_from(seq + step.records, level_seq + step.level_records)
                self._turn.steps.append(step)

    def begin_rebuild(self, committed: Progress) -> None:
        """Go on after a run that cannot be redone, and give none of its ids again."""
        self.core.skip_ids(committed.next_id)
        self.stream.entries = max(self.stream.entries, committed.entries)
        self.stream.rebuilt_at = self.stream.entries + 1

    def read(self, delivery: Delivery, batch_size: int, strict: bool = False) -> None:
        """Apply a delivery. If `strict`, an event that must be rejected is an error instead."""
        count = len(delivery.batch)
        causes = self.core.screen(delivery.batch) | delivery.rejections
        rejections = rejections_of(delivery, causes)
        if strict and rejections:
            raise bad_line_error(rejections, count)
        whole = delivery.batch.rejecting(list(causes)) if causes else delivery.batch
        # Even an empty batch is applied: it may say that a partition no longer holds time back.
        for start in range(0, max(count, 1), batch_size):
            batch = whole if count <= batch_size else whole.part(start, start + batch_size)
            self._turn.batches.append(batch)
            for changes in self._each_under_lock(self.core.apply_in_spans(batch, start)):
                for event, text in changes.notices:
                    _log.warning("%s: %s.", delivery.origin(event).place, text)
                self._output(changes, rejections)
                rejections = []
        self.stream.position = delivery.position
        self.stream.work += max(count, _LEAST_WORK)
        self.stream.settled = self.stream.settled and not count and not self.core.stale
        self._turn.steps.append(Read(delivery.position, batch_size))

    def accept_times(self, until: float | None) -> None:
        """Accept the timestamps far ahead that wait for confirmation: up to `until`, or all."""
        with self.lock:
            changes = self.core.accept_times(math.inf if until is None else until)
        for _, text in changes.notices:
            _log.warning("At the end of what was read: %s.", text)
        self._output(changes, [])
        self.stream.settled = self.stream.settled and not self.core.stale
        self._turn.steps.append(AcceptTimes(until))

    def pin(self, seeds: Seeds, from_file: bool = False) -> None:
        with self.lock:
            changes = self.core.pin(seeds)
        self._output(changes, [])
        if from_file:
            merged = self.stream.file_seeds | seeds
            self.stream.file_seeds = {node: labels for node, labels in merged.items() if labels}
        self.stream.settled = False
        self._turn.steps.append(Pin(seeds, from_file))

    def name(self, names: dict[int, str]) -> None:
        with self.lock:
            self.core.name(names)
        self._turn.steps.append(Name(names))

    def pin_file(self, seeds: Seeds | None) -> int:
        """Follow the seeds file where it differs from when it was last read. Count those nodes."""
        if seeds is None:
            return 0
        before = self.stream.file_seeds
        edits: Seeds = {node: [] for node in before if node not in seeds}
        edits |= {node: labels for node, labels in seeds.items() if before.get(node) != labels}
        if edits:
            self.pin(edits, from_file=True)
        return len(edits)

    def begin_resolve(self, final: bool, expects_more: bool = False, beside: bool = True) -> None:
        """Freeze the cover. The work starts `beside` the stream, or else when it is adopted."""
        with self.lock:
            work = self.core.begin_resolve(final, expects_more, waits=not beside)
        self._working = self.runtime.start(work, low_priority=True) if beside else None
        self._result = self._working.result if self._working else work
        self.stream.settled |= final and not self.core.needs_final
        self.stream.work += max(self.core.edge_count, _LEAST_WORK)
        self._turn.steps.append(BeginResolve(final, expects_more))

    def adopt_resolve(self) -> None:
        """Wait for the re-solve in flight, and take its result."""
        assert self._result
        resolved = self._result()
        self._result = lambda: resolved  # so that the frozen graph is freed
        with self.lock:
            changes = self.core.adopt(resolved)
        self._result, self._working, self.resolved_at = None, None, self.runtime.time()
        self.stream.settled &= not self.core.has_candidates
        self._output(changes, [])
        self._turn.steps.append(AdoptResolve())

    def score(self) -> None:
        """Update `agreement`, if the user gave known communities."""
        if self._scorer:
            self.agreement = self._scorer(self.cover())

    def cover(self) -> Cover:
        with self.lock:
            return self.core.view().cover()

    def as_published(self) -> Published:
        """Return the state as a consumer holds it who has had every record."""
        return published_from(self.cover(), self.core.announced)

    def assume(self, published: Published) -> None:
        """Take over a published cover, with its ids."""
        with self.lock:
            self.core.assume(published)

    def announced_sizes(self) -> dict[int, int]:
        """Return the size of each announced community, by its id."""
        ids, sizes = self.core.announced.tolist(), self.core.announced_sizes.tolist()
        return dict(zip(ids, sizes, strict=True))

    def resolve_unpublished(self) -> list[Record]:
        """Make a final re-solve, drop the open turn, and return the re-solve's lifecycle events."""
        self.begin_resolve(final=True, beside=False)
        self.adopt_resolve()
        events = self._turn.outputs[-1].changes.communities
        self.drop_turn()
        return events

    def records_of(self, correction: Correction, with_quality: bool = False) -> Output:
        """Make the records of a correction. They are no part of the running checksum."""
        names = pack_bytes(correction.memberships), pack_bytes(correction.levels)
        with self.lock:
            quality = self.core.quality() if with_quality else None
            return Output(self.core.restate(*names, correction.events, quality), [])

    def correct(self, correction: Correction, ends_rebuild: bool = False) -> None:
        """Publish a correction to the broker. The one that ends a rebuild goes to the sinks too."""
        output = self.records_of(correction, with_quality=ends_rebuild)
        (self._turn.outputs if ends_rebuild else self._turn.corrections).append(output)
        self._turn.steps.append(Correct(len(output.changes), len(correction.levels)))

    def _each_under_lock(self, pieces: Iterator[Changes]) -> Iterator[Changes]:
        """Hold the lock while the core makes each piece, and not between them."""
        while True:
            with self.lock:
                changes = next(pieces, None)
            if changes is None:
                return
            yield changes

    def _output(self, changes: Changes, rejections: list[Rejection]) -> None:
        """Add records to the open turn, and to the running checksum."""
        if self._journalled:
            self.stream.digest = zlib.crc32(changes.json_lines(), self.stream.digest)
            self.stream.digest = zlib.crc32(b"".join(changes.signal_json()), self.stream.digest)
        # After the digest, so that a restart may come with another truth or none.
        if self._scorer and changes.is_of_resolve:
            self.score()
            changes = changes.with_quality_fields(agreement=self.agreement)
        self._turn.outputs.append(Output(changes, rejections))
