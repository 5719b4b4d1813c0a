"""The sink that keeps the history, and the thread that follows behind it.

A write only appends to the queue. A checkpoint's position is the end of a segment, so after a crash
the later segments are dropped, with whatever of them is in the tables.
"""

import logging
import math
import re
import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from itertools import accumulate
from pathlib import Path
from uuid import uuid4

import msgspec

from stream_comm.engine.core import Core
from stream_comm.ports.sink import Output
from stream_comm.ports.source import Position
from stream_comm.service.history.files import FILE, QUEUE
from stream_comm.service.history.limits import Limits, Trimmer
from stream_comm.service.history.past import Past
from stream_comm.service.history.queue import SEGMENT_BYTES, Queue
from stream_comm.service.history.tables import Span, Tables, is_corruption, is_damage
from stream_comm.support.background import in_background
from stream_comm.support.cores import give_way
from stream_comm.support.errors import ServiceError

_log = logging.getLogger(__name__)

REST_SECONDS = 1.0  # between transactions, unless someone waits or a segment is full
RETRY_SECONDS = 5.0
READER_SECONDS = 2.0  # that a question waits for the queue to be taken in

_TRANSACTION_BYTES = 16 * SEGMENT_BYTES  # the larger, the fewer times each page is written
_LEAST_LOG_BYTES = 8 << 20  # SQLite lets its write-ahead log reach half of this in any case
_MOST_NEW_BEGINNINGS = 3  # in one run: on a failing disk, each would leave another file behind
_NICENESS = 19  # behind re-solves too: the longer one takes, the more the stream must catch up


class History:
    """A `Sink` whose failures are told, and never stop the stream."""

    def __init__(
        self,
        folder: Path,
        limits: Limits,
        reading: Callable[[], AbstractContextManager[Core]],
        is_checkpointed: bool,
        on_reset: Callable[[], None] = lambda: None,
    ) -> None:
        """`on_reset` is called when the history begins anew, which the next checkpoint must say."""
        self._on_reset = on_reset
        self.path, self._limits, self._reading = folder / FILE, limits, reading
        self._was_there = self.path.exists()
        self._queue, self._tables = Queue(folder / QUEUE), Tables(self.path)
        self._changed = threading.Condition()  # guards the queue, and the change to another file
        self._file_number = 0  # counts those changes
        self._new_beginnings = 0
        self._damage: Exception | None = None  # found by another thread, for the follower to mend
        self._id, self._seq, self._indexed = "", 0, 0
        self._failure: str | None = "the history is not open yet"  # then it takes no records
        self._trouble: str | None = None  # of the tables, which is waited out
        # The seqs of the last two checkpoints. Recovery may go back to either.
        self._saved = [0.0 if is_checkpointed else math.inf] * 2
        self._trimmer = Trimmer(self._tables, limits)
        self._is_closed = False
        self._follower = in_background(lambda: None)

    @property
    def waiting_bytes(self) -> int:
        return sum(list(self._queue.sizes.values()))

    def rewind(self, position: Position | None) -> None:
        self._stop_following()
        try:
            if not (position and self._resume(position)):
                with self._reading() as core:
                    is_news = position is not None and core.events > 0
                self._begin("No history goes with this checkpoint" if is_news else None)
        except (OSError, sqlite3.Error) as error:
            self._give_up(error)
            return
        self._failure, self._is_closed = None, False
        self._follower = in_background(self._follow)

    def write(self, output: Output) -> None:
        if len(output.changes):
            self._enqueue(output.changes.json_lines(), output.changes.last_seq)

    def position(self) -> Position:
        with self._changed:
            self._seal()
            self._saved = [self._saved[1], self._seq]
            own = {"id": self._id, "seq": self._seq, "segment": self._queue.sealed}
            return {} if self._failure or self._damage else own

    def sync(self) -> None:
        try:
            if not self._failure:
                self._queue.sync()
        except OSError as error:  # which must not cost the checkpoint
            self._note_queue_failure(error)

    def note_last_checkpoint(self) -> None:
        """It is on the disk, and no other follows. So what is before it may be dropped."""
        self._saved[0] = self._saved[1]

    def catch_up(self, seconds: float) -> bool:
        """Wait until all that was written is in the tables. False if it is not yet."""
        with self._changed:
            self._seal()
            id_, last = self._id, self._queue.sealed
            self._changed.wait_for(
                lambda: self._indexed >= last or self.is_held_up or self._id != id_, seconds
            )
            return self._indexed >= last and self._id == id_ and not self._damage

    @property
    def is_held_up(self) -> bool:
        return bool(self._failure or self._trouble or self._damage)

    @contextmanager
    def past(
        self, seconds: float = READER_SECONDS, stop: threading.Event | None = None
    ) -> Iterator[Past]:
        """For any thread. All its answers are of one moment. `stop` ends a query under way."""
        is_current = self.catch_up(seconds)
        if self._failure:
            raise ServiceError(self._failure)
        try:
            with self._changed:
                file_number = self._file_number
                past = Past(self.path, is_current, stop)
            with closing(past):
                yield past
        except sqlite3.Error as error:
            with self._changed:
                if is_corruption(error) and file_number == self._file_number:
                    self._damage = error
                    self._changed.notify_all()
            raise ServiceError(f"{self.path} cannot be read: {error}") from None

    def close(self) -> None:
        """What is still in the queue is taken in at the next start."""
        is_current = self.catch_up(READER_SECONDS)
        self._stop_following()
        if is_current and not self.is_held_up:
            with suppress(sqlite3.Error):
                self._trimmer.trim(self._saved[0])
        self._tables.close()

    def _resume(self, position: Position) -> bool:
        """False if this is not the checkpoint's history, does not reach it, or is damaged."""
        try:
            span, seq, segment = self._tables.span, position["seq"], position["segment"]
            waiting = range(min(span.segment, segment) + 1, segment + 1)
            if span.id != position["id"] or span.since > seq or not self._queue.holds(waiting):
                return False
            self._queue.keep_only(waiting)
            if span.segment > segment:
                self._tables.drop_later(seq, segment)
        except sqlite3.Error as error:
            if is_damage(error):
                return False
            raise
        self._go_on_from(self._tables.span, seq)
        return True

    def _begin(self, reason: str | None) -> None:
        """Start from the communities as they are now. With a `reason`, the old file is kept."""
        if reason:
            _log.warning("%s. It begins anew from here.", reason)
            if self._was_there and self.path.exists():
                aside = self._tables.set_aside()
                _log.warning("The one that was damaged, or had a gap, is now %s.", aside)
        self._queue.keep_only(range(1, 1))
        self._file_number += 1
        with self._reading() as core:
            span = Span(uuid4().hex, core.next_seq - 1, 0)
            for lines in _as_they_are(core):
                self._queue.append(lines)
        self._tables.begin(span)
        self._go_on_from(span, span.since)
        if reason:
            self._on_reset()

    def _go_on_from(self, span: Span, seq: int) -> None:
        self._id, self._indexed, self._seq, self._damage = span.id, span.segment, seq, None
        self._saved = [it if it == math.inf else seq for it in self._saved]

    def _enqueue(self, lines: bytes, seq: int) -> None:
        room = max(self._limits.bytes, _TRANSACTION_BYTES)
        with self._changed:
            self._changed.wait_for(lambda: self.waiting_bytes < room or self.is_held_up)
            # A new beginning has the engine's present state, which may be ahead of these lines.
            if self._failure or self._damage or seq <= self._seq:
                return
            try:
                if self.waiting_bytes >= room:
                    raise OSError(self._trouble)
                sealed, self._seq = self._queue.sealed, seq
                self._queue.append(lines)
                if self._queue.sealed > sealed:
                    self._changed.notify_all()
            except OSError as error:
                self._note_queue_failure(error)

    def _seal(self) -> None:
        try:
            self._queue.seal()
        except OSError as error:
            self._give_up(error)
        self._changed.notify_all()

    def _note_queue_failure(self, error: OSError) -> None:
        if is_damage(error):
            self._damage = error
        else:
            self._give_up(error)

    def _give_up(self, error: Exception) -> None:
        self._failure = f"the history is no longer kept ({_cause(error)}), until the next start"
        _log.warning("In %s, %s.", self.path.parent, self._failure)

    def _stop_following(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()
        while not self._follower.done():
            self._tables.interrupt()
            with suppress(TimeoutError):
                self._follower.result(0.05)

    # On the thread that follows.

    def _follow(self) -> None:
        give_way(_NICENESS)
        while (segments := self._next_segments()) is not None:
            trouble = None
            try:
                self._take_in(segments)
            except (OSError, sqlite3.Error, ServiceError) as error:
                if self._is_closed:
                    return
                if is_damage(error):
                    self._begin_after(error)
                    continue
                trouble = str(error)
                if not self._trouble:
                    _log.warning("%s cannot be written (%s). Trying again.", self.path, trouble)
            with self._changed:
                self._queue.remove([it for it in segments if it <= self._indexed])
                self._trouble = trouble
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._is_closed, RETRY_SECONDS if trouble else 0)

    def _take_in(self, segments: list[int]) -> None:
        if self._damage:
            raise self._damage
        self._tables.check_in_place()
        if self._tables.is_log_held(max(self._limits.bytes, _LEAST_LOG_BYTES)):
            self._cut_off_readers()
        if segments:
            self._tables.add(self._queue.read(segments), segments[-1])
            self._indexed = segments[-1]
        self._trimmer.trim(self._saved[0])

    def _cut_off_readers(self) -> None:
        """SQLite cannot empty its log while a reader needs it, so it would fill the disk."""
        self._tables.write_copy()
        with self._changed:
            self._file_number += 1
            self._tables.go_on_in_copy()
        _log.warning(
            "A reader kept one transaction open on %s while its log outgrew --history-mb. The "
            "history goes on in a copy, and readers must open it again.",
            self.path,
        )

    def _begin_after(self, damage: Exception) -> None:
        with self._changed:
            self._new_beginnings, self._was_there = self._new_beginnings + 1, True
            try:
                if self._new_beginnings > _MOST_NEW_BEGINNINGS:
                    raise damage
                self._begin(f"The history in {self.path.parent} is damaged ({_cause(damage)})")
            except (OSError, sqlite3.Error, ServiceError) as error:
                self._give_up(error)
            self._trouble = None
            self._changed.notify_all()

    def _next_segments(self) -> list[int] | None:
        with self._changed:
            queue = self._queue
            if not self._changed.wait_for(
                lambda: self._is_closed or self._damage or queue.sealed > self._indexed,
                REST_SECONDS,
            ):
                self._seal()
            waiting = range(self._indexed + 1, queue.sealed + 1)
            before = accumulate((queue.sizes[it] for it in waiting), initial=0)
            segments = [
                it for it, size in zip(waiting, before, strict=False) if size < _TRANSACTION_BYTES
            ]
            return None if self._is_closed or self._failure else segments


def _cause(error: Exception) -> object:
    return getattr(error, "strerror", None) or error


def _as_they_are(core: Core) -> Iterator[bytes]:
    """A record for each node, and a line for each announced community, all with the last seq."""
    seq = core.next_seq - 1
    for changes in core.all_memberships():
        yield re.sub(rb'\],"seq":\d+', b'],"seq":%d' % seq, changes.json_lines())
    for id_ in core.announced.tolist():
        record = {"type": "announced", "id": id_, "seq": seq, **core.stamp}
        yield msgspec.json.encode(record) + b"\n"
