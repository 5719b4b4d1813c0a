"""The sink that keeps the change log in SQLite, and the thread that writes its tables.

    stream --write--> queue of segment files --indexer thread--> tables <--past-- readers

A write only appends to the queue, so the stream does not wait for SQLite. A checkpoint's position
is the end of a segment. Say it is segment 7, and the process dies when segment 9 is in the tables.
The next start drops 8 and 9 from the queue and the tables, and the stream writes them again.

| Fault     | Example                     | What follows                                      |
|-----------|-----------------------------|---------------------------------------------------|
| `trouble` | The database is locked      | The indexer tries again; the queue keeps the data |
| `damage`  | A corrupt or deleted file   | A *reset*: a new history from the present state   |
| `failure` | The queue cannot be written | No history is kept until the next start           |
"""

import logging
import math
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
from stream_comm.service.history.limits import HistoryLimits, Trimmer
from stream_comm.service.history.past import Past
from stream_comm.service.history.queue import SEGMENT_BYTES, SegmentQueue
from stream_comm.service.history.tables import Span, Tables, is_corruption, is_damage
from stream_comm.support.background import in_background
from stream_comm.support.cores import lower_priority
from stream_comm.support.errors import ServiceError

_log = logging.getLogger(__name__)

REST_SECONDS = 1.0  # between transactions, unless someone waits or a segment is full
RETRY_SECONDS = 5.0
READER_SECONDS = 2.0  # how long a query waits for the queue to reach the tables

_TRANSACTION_BYTES = 16 * SEGMENT_BYTES  # the larger, the fewer times each page is written
_MIN_WAL_BYTES = 8 << 20  # SQLite lets its write-ahead log reach half of this in any case
_MAX_RESETS = 3  # in one run: on a failing disk, each would leave another file behind
_NICENESS = 19  # below re-solves too: the longer one takes, the more the stream must catch up


class History:
    """A `Sink` whose failures are logged, and never stop the stream."""

    def __init__(
        self,
        folder: Path,
        limits: HistoryLimits,
        reading: Callable[[], AbstractContextManager[Core]],
        is_checkpointed: bool,
        on_reset: Callable[[], None] = lambda: None,
    ) -> None:
        """`reading` lends out the engine. `on_reset` asks for a checkpoint after a reset."""
        self._on_reset = on_reset
        self.path, self._limits, self._reading = folder / FILE, limits, reading
        self._file_existed = self.path.exists()
        self._queue, self._tables = SegmentQueue(folder / QUEUE), Tables(self.path)
        self._changed = threading.Condition()  # guards the queue, and the change to another file
        self._file_number = 0  # counts those changes
        self._resets = 0
        self._damage: Exception | None = None  # found by another thread, for the indexer to mend
        self._id = ""
        self._seq = 0  # of the last record that was queued
        self._indexed = 0  # the last segment that is in the tables
        self._failure: str | None = "the history is not open yet"  # then it takes no records
        self._trouble: str | None = None  # why the tables cannot be written just now
        # The seqs of the last two checkpoints. Recovery may go back to either.
        self._checkpoint_seqs = [0.0 if is_checkpointed else math.inf] * 2
        self._trimmer = Trimmer(self._tables, limits)
        self._is_closed = False
        self._indexer = in_background(lambda: None)

    @property
    def waiting_bytes(self) -> int:
        """The size of the queue."""
        return sum(list(self._queue.sizes.values()))

    def rewind(self, position: Position | None) -> None:
        """Go back to a checkpoint's position, or else begin anew. Then start the indexer."""
        self._stop_indexer()
        try:
            if not (position and self._resume(position)):
                with self._reading() as core:
                    is_unexpected = position is not None and core.events > 0
                self._begin("No history goes with this checkpoint" if is_unexpected else None)
        except (OSError, sqlite3.Error) as error:
            self._give_up(error)
            return
        self._failure, self._is_closed = None, False
        self._indexer = in_background(self._run_indexer)

    def write(self, output: Output) -> None:
        if len(output.changes):
            self._enqueue(output.changes.json_lines(), output.changes.last_seq)

    def position(self) -> Position:
        """Seal the open segment, and return the position for a checkpoint."""
        with self._changed:
            self._seal()
            self._checkpoint_seqs = [self._checkpoint_seqs[1], self._seq]
            position = {"id": self._id, "seq": self._seq, "segment": self._queue.last_sealed}
            return {} if self._failure or self._damage else position

    def sync(self) -> None:
        try:
            if not self._failure:
                self._queue.sync()
        except OSError as error:  # which must not cost the checkpoint
            self._note_queue_failure(error)

    def note_last_checkpoint(self) -> None:
        """Allow trimming up to the latest checkpoint, which is on disk and is the run's last."""
        self._checkpoint_seqs[0] = self._checkpoint_seqs[1]

    def catch_up(self, seconds: float) -> bool:
        """Wait up to `seconds` until all records are in the tables. Return whether they are."""
        with self._changed:
            self._seal()
            id_, last = self._id, self._queue.last_sealed
            self._changed.wait_for(
                lambda: self._indexed >= last or self.is_held_up or self._id != id_, seconds
            )
            return self._indexed >= last and self._id == id_ and not self._damage

    @property
    def is_held_up(self) -> bool:
        """Whether any fault keeps records from reaching the tables."""
        return bool(self._failure or self._trouble or self._damage)

    @contextmanager
    def past(
        self, seconds: float = READER_SECONDS, stop: threading.Event | None = None
    ) -> Iterator[Past]:
        """Lend any thread a consistent view of the tables, after up to `seconds` of catching up.

        Setting `stop` aborts a running query.
        """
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
        """Stop the indexer. What is still in the queue enters the tables at the next start."""
        is_current = self.catch_up(READER_SECONDS)
        self._stop_indexer()
        if is_current and not self.is_held_up:
            with suppress(sqlite3.Error):
                self._trimmer.trim(self._checkpoint_seqs[0])
        self._tables.close()

    def _resume(self, position: Position) -> bool:
        """Cut the history back to a checkpoint's position.

        Return False if it is not that checkpoint's history, does not reach it, or is damaged.
        """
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
        self._continue_from(self._tables.span, seq)
        return True

    def _begin(self, reason: str | None) -> None:
        """Start a new history from the present state. With a `reason`, keep the old file."""
        if reason:
            _log.warning("%s. It begins anew from here.", reason)
            if self._file_existed and self.path.exists():
                aside = self._tables.set_aside()
                _log.warning("The one that was damaged, or had a gap, is now %s.", aside)
        self._queue.keep_only(range(1, 1))
        self._file_number += 1
        with self._reading() as core:
            span = Span(uuid4().hex, core.next_seq - 1, 0)
            for lines in _present_state(core):
                self._queue.append(lines)
        self._tables.begin(span)
        self._continue_from(span, span.since)
        if reason:
            self._on_reset()

    def _continue_from(self, span: Span, seq: int) -> None:
        self._id, self._indexed, self._seq, self._damage = span.id, span.segment, seq, None
        self._checkpoint_seqs = [it if it == math.inf else seq for it in self._checkpoint_seqs]

    def _enqueue(self, lines: bytes, seq: int) -> None:
        """Queue lines that end at `seq`. If the queue is full, wait for the indexer."""
        room = max(self._limits.bytes, _TRANSACTION_BYTES)
        with self._changed:
            self._changed.wait_for(lambda: self.waiting_bytes < room or self.is_held_up)
            # A reset queues the engine's present state, which may be ahead of these lines.
            if self._failure or self._damage or seq <= self._seq:
                return
            try:
                if self.waiting_bytes >= room:
                    raise OSError(self._trouble)
                sealed, self._seq = self._queue.last_sealed, seq
                self._queue.append(lines)
                if self._queue.last_sealed > sealed:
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
        """Keep no more history until the next start."""
        self._failure = f"the history is no longer kept ({_cause(error)}), until the next start"
        _log.warning("In %s, %s.", self.path.parent, self._failure)

    def _stop_indexer(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()
        while not self._indexer.done():
            self._tables.interrupt()
            with suppress(TimeoutError):
                self._indexer.result(0.05)

    # On the indexer's thread.

    def _run_indexer(self) -> None:
        """Move segments from the queue into the tables, until the history closes or fails."""
        lower_priority(_NICENESS)
        while (segments := self._next_segments()) is not None:
            trouble = None
            try:
                self._index(segments)
            except (OSError, sqlite3.Error, ServiceError) as error:
                if self._is_closed:
                    return
                if is_damage(error):
                    self._reset_after(error)
                    continue
                trouble = str(error)
                if not self._trouble:
                    _log.warning("%s cannot be written (%s). Trying again.", self.path, trouble)
            with self._changed:
                self._queue.remove([it for it in segments if it <= self._indexed])
                self._trouble = trouble
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._is_closed, RETRY_SECONDS if trouble else 0)

    def _index(self, segments: list[int]) -> None:
        """Check the files, add these segments to the tables, and trim the oldest records."""
        if self._damage:
            raise self._damage
        self._tables.check_in_place()
        if self._tables.is_wal_held(max(self._limits.bytes, _MIN_WAL_BYTES)):
            self._cut_off_readers()
        if segments:
            self._tables.add(self._queue.read(segments), segments[-1])
            self._indexed = segments[-1]
        self._trimmer.trim(self._checkpoint_seqs[0])

    def _cut_off_readers(self) -> None:
        """Move to a copy of the database, since a reader holds the write-ahead log.

        SQLite cannot empty that log while a reader needs it, so it would fill the disk.
        """
        self._tables.write_copy()
        with self._changed:
            self._file_number += 1
            self._tables.switch_to_copy()
        _log.warning(
            "A reader kept one transaction open on %s while its log outgrew --history-mb. The "
            "history goes on in a copy, and readers must open it again.",
            self.path,
        )

    def _reset_after(self, damage: Exception) -> None:
        with self._changed:
            self._resets, self._file_existed = self._resets + 1, True
            try:
                if self._resets > _MAX_RESETS:
                    raise damage
                self._begin(f"The history in {self.path.parent} is damaged ({_cause(damage)})")
            except (OSError, sqlite3.Error, ServiceError) as error:
                self._give_up(error)
            self._trouble = None
            self._changed.notify_all()

    def _next_segments(self) -> list[int] | None:
        """Wait briefly for sealed segments, and return a transaction's worth. None means stop."""
        with self._changed:
            queue = self._queue
            if not self._changed.wait_for(
                lambda: self._is_closed or self._damage or queue.last_sealed > self._indexed,
                REST_SECONDS,
            ):
                self._seal()
            waiting = range(self._indexed + 1, queue.last_sealed + 1)
            starts = accumulate((queue.sizes[segment] for segment in waiting), initial=0)
            pairs = zip(waiting, starts, strict=False)
            segments = [segment for segment, start in pairs if start < _TRANSACTION_BYTES]
            return None if self._is_closed or self._failure else segments


def _cause(error: Exception) -> object:
    return getattr(error, "strerror", None) or error


class _MembershipLine(msgspec.Struct, gc=False):
    """A membership record, of which only `seq` is parsed."""

    type: msgspec.Raw
    node: msgspec.Raw
    communities: msgspec.Raw
    seq: int
    batch: msgspec.Raw
    events: msgspec.Raw
    ts: msgspec.Raw


def _present_state(core: Core) -> Iterator[bytes]:
    """Yield the lines that begin a history: one for each node and each announced community.

    All get the last `seq` that was published, since the later ones belong to records still to come.
    """
    seq = core.next_seq - 1
    decoder, encoder = msgspec.json.Decoder(_MembershipLine), msgspec.json.Encoder()
    for changes in core.all_memberships():
        records = decoder.decode_lines(changes.json_lines())
        for record in records:
            record.seq = seq
        yield encoder.encode_lines(records)
    for id_ in core.announced.tolist():
        yield encoder.encode({"type": "announced", "id": id_, "seq": seq, **core.stamp}) + b"\n"
