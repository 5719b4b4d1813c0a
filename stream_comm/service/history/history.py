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
from stream_comm.service.history.limits import Limits, Trimmer
from stream_comm.service.history.past import Past
from stream_comm.service.history.queue import SEGMENT_BYTES, Queue
from stream_comm.service.history.tables import Span, Tables, is_damage
from stream_comm.support.background import in_background
from stream_comm.support.cores import give_way
from stream_comm.support.errors import ServiceError

_log = logging.getLogger(__name__)

FILE = "history.sqlite"
REST_SECONDS = 1.0  # between transactions, unless someone waits or a segment is full
RETRY_SECONDS = 5.0
READER_SECONDS = 2.0  # that a question waits for the queue to be taken in

_TRANSACTION_BYTES = 16 * SEGMENT_BYTES  # the larger, the fewer times each page is written
_NICENESS = 19  # behind re-solves too: the longer one takes, the more the stream must catch up


class History:
    """A `Sink` whose failures are told, and never stop the stream."""

    def __init__(
        self,
        folder: Path,
        limits: Limits,
        reading: Callable[[], AbstractContextManager[Core]],
        is_checkpointed: bool,
    ) -> None:
        self.path, self._limits, self._reading = folder / FILE, limits, reading
        self._was_there = self.path.exists()
        self._tables, self._queue = Tables(self.path), Queue(folder / "history-queue")
        self._changed = threading.Condition()  # guards the queue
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
            span = self._resumed(position) if position else None
            self._id, _, self._indexed = span or self._begin(is_news=position is not None)
        except (OSError, sqlite3.Error) as error:
            self._give_up(error)
            return
        self._saved = [it if it == math.inf else self._seq for it in self._saved]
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
            return {} if self._failure else own

    def sync(self) -> None:
        try:
            if not self._failure:
                self._queue.sync()
        except OSError as error:  # which must not cost the checkpoint
            self._give_up(error)

    def note_last_checkpoint(self) -> None:
        """It is on the disk, and no other follows. So what is before it may be dropped."""
        self._saved[0] = self._saved[1]

    def catch_up(self, seconds: float) -> bool:
        """Wait until all that was written is in the tables. False if it is not yet."""
        with self._changed:
            self._seal()
            last = self._queue.sealed
            self._changed.wait_for(lambda: self._indexed >= last or self.is_held_up, seconds)
            return self._indexed >= last

    @property
    def is_held_up(self) -> bool:
        return bool(self._failure or self._trouble)

    @contextmanager
    def past(self, seconds: float = READER_SECONDS) -> Iterator[Past]:
        """For any thread. All its answers are of one moment."""
        is_current = self.catch_up(seconds)
        if self._failure:
            raise ServiceError(self._failure)
        try:
            with closing(Past(self.path, is_current)) as past:
                yield past
        except sqlite3.Error as error:
            raise ServiceError(f"{self.path} cannot be read: {error}") from None

    def close(self) -> None:
        """What is still in the queue is taken in at the next start."""
        is_current = self.catch_up(READER_SECONDS)
        self._stop_following()
        if is_current and not self.is_held_up:
            with suppress(sqlite3.Error):
                self._trimmer.trim(self._saved[0])
        self._tables.close()

    def _resumed(self, position: Position) -> Span | None:
        """None if this is not the checkpoint's history, or does not reach it."""
        try:
            span, seq, segment = self._tables.span, position["seq"], position["segment"]
        except sqlite3.Error as error:
            if is_damage(error):
                return None
            raise
        if span.id != position["id"] or span.since > seq:
            return None
        waiting = range(min(span.segment, segment) + 1, segment + 1)
        if not self._queue.holds(waiting):
            return None
        self._queue.keep_only(waiting)
        if span.segment > segment:
            self._tables.drop_later(seq, segment)
        self._seq = seq
        return self._tables.span

    def _begin(self, is_news: bool) -> Span:
        """From the communities as they are now."""
        with self._reading() as core:
            self._seq = core.next_seq - 1
            if is_news and core.events:
                _log.warning("No history goes with this checkpoint. It begins anew from here.")
                if self._was_there:
                    aside = self._tables.set_aside()
                    _log.warning("The one that was damaged, or had a gap, is now %s.", aside)
            self._tables.begin(span := Span(uuid4().hex, self._seq, 0))
            self._queue.keep_only(range(1, 1))
            for lines in _as_they_are(core):
                self._queue.append(lines)
        return span

    def _enqueue(self, lines: bytes, seq: int) -> None:
        room = max(self._limits.bytes, _TRANSACTION_BYTES)
        with self._changed:
            self._changed.wait_for(lambda: self.waiting_bytes < room or self.is_held_up)
            if self._failure:
                return
            try:
                if self.waiting_bytes >= room:
                    raise OSError(self._trouble)
                sealed, self._seq = self._queue.sealed, seq
                self._queue.append(lines)
                if self._queue.sealed > sealed:
                    self._changed.notify_all()
            except OSError as error:
                self._give_up(error)

    def _seal(self) -> None:
        try:
            self._queue.seal()
        except OSError as error:
            self._give_up(error)
        self._changed.notify_all()

    def _give_up(self, error: Exception) -> None:
        cause = getattr(error, "strerror", None) or error
        self._failure = f"the history is no longer kept ({cause}), until the next start"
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
            try:
                if segments:
                    self._tables.add(self._queue.read(segments), segments[-1])
                    self._indexed = segments[-1]
                self._trimmer.trim(self._saved[0])
                trouble = None
            except (OSError, sqlite3.Error) as error:
                trouble = None if self._is_closed else str(error)
                if trouble and (is_damage(error) or isinstance(error, FileNotFoundError)):
                    self._give_up(error)
                elif trouble and not self._trouble:
                    _log.warning("%s cannot be written (%s). Trying again.", self.path, trouble)
            with self._changed:
                self._queue.remove([it for it in segments if it <= self._indexed])
                self._trouble = trouble
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._is_closed, RETRY_SECONDS if trouble else 0)

    def _next_segments(self) -> list[int] | None:
        with self._changed:
            queue = self._queue
            if not self._changed.wait_for(
                lambda: self._is_closed or queue.sealed > self._indexed, REST_SECONDS
            ):
                self._seal()
            waiting = range(self._indexed + 1, queue.sealed + 1)
            before = accumulate((queue.sizes[it] for it in waiting), initial=0)
            segments = [
                it for it, size in zip(waiting, before, strict=False) if size < _TRANSACTION_BYTES
            ]
            return None if self._is_closed or self._failure else segments


def _as_they_are(core: Core) -> Iterator[bytes]:
    """A record for each node, and a line for each announced community, all with the last seq."""
    seq = core.next_seq - 1
    for changes in core.all_memberships():
        yield re.sub(rb'\],"seq":\d+', b'],"seq":%d' % seq, changes.json_lines())
    for id_ in core.announced.tolist():
        record = {"type": "announced", "id": id_, "seq": seq, **core.stamp}
        yield msgspec.json.encode(record) + b"\n"
