"""Files as a source of events, read ahead on a thread and cut into batches of an exact size.

A position is a count of events and a checksum of them. To resume, we read that many again and
compare. That costs a fraction of what applying them did, works for pipes and every format alike,
and notices any change to the input or to the way it is read.
"""

import queue
import threading
import time
import zlib
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import accumulate
from pathlib import Path

import numpy as np

from stream_comm.events.batch import Batch
from stream_comm.events.columns import joined, used_bytes
from stream_comm.events.options import ReadOptions
from stream_comm.files.reading.chunk import Chunk
from stream_comm.files.reading.folders import files_of
from stream_comm.files.reading.formats import read_file
from stream_comm.files.reading.stream import InputFile
from stream_comm.ports.source import Delivery, Origin, Position
from stream_comm.support.errors import InputError

_CHUNKS_AHEAD = 4
_PATIENCE_SECONDS = 0.5  # how long a pipe gets to fill a batch
_POLL_SECONDS = 0.05
_CLOSE_SECONDS = 5
_SEEK_EVENTS = 100_000

# What the thread hands over: events, a sentence for the user, its failure, or None at the end.
Item = Chunk | str | Exception | None


class FileSource:
    """A `Source` of the events in some files, one after the other."""

    def __init__(
        self, paths: Sequence[Path | str], options: ReadOptions, tell: Callable[[str], object]
    ) -> None:
        self._files = [InputFile(file) for path in paths for file in files_of(path, options)]
        self._pipes = [file for file in self._files if file.size is None]
        self._bytes_in_all = sum(file.size or 0 for file in self._files)
        self._tell = tell
        self._items: queue.Queue[tuple[Item, int]] = queue.Queue(_CHUNKS_AHEAD)
        self._is_closed = False
        self._thread = threading.Thread(target=self._read_ahead, args=[options], daemon=True)
        self._chunk: Chunk | None = None
        self._taken = 0  # of the chunk's events
        self._has_ended = False
        self._failure: Exception | None = None
        self._bytes_done = 0
        self._events = 0
        self._checksums = [0] * 6
        self._thread.start()

    def progress(self) -> tuple[int, int | None]:
        return self._bytes_done, None if self._pipes else max(self._bytes_in_all, self._bytes_done)

    def seek(self, position: Position) -> None:
        if not position:
            return
        names = ", ".join(file.name for file in self._files[:3]) + "..." * (len(self._files) > 3)
        advice = "give the same input with the same options, or use a new --state folder"
        events = position.get("events")
        if position.keys() != {"events", "checksum"} or not isinstance(events, int):
            raise InputError(f"the state was not made from files; {advice}")
        while self._events < events:
            if self.read(min(_SEEK_EVENTS, events - self._events)) is None:
                raise InputError(
                    f"the state is of other input: it holds {events:,} events, and {names} only"
                    f" {self._events:,}; {advice}"
                )
        if self._position() != position:
            raise InputError(
                f"the state is of other input: its {events:,} events are not the first of {names};"
                f" {advice}"
            )

    def read(self, limit: int) -> Delivery | None:
        parts: list[Chunk] = []
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while limit and (chunk := self._current_chunk(deadline)):
            stop = min(self._taken + limit, len(chunk.batch))
            parts.append(_part(chunk, self._taken, stop))
            limit -= stop - self._taken
            self._taken = stop
        if not parts and self._failure:
            raise self._failure
        if not parts and self._has_ended:
            return None
        batch, rejections, origin = _joined(parts)
        self._count(batch)
        return Delivery(batch, rejections, origin, self._position())

    def close(self) -> None:
        self._is_closed = True
        # A thread that waits for a pipe cannot be woken. It ends with the process.
        if not self._is_waiting():
            self._thread.join(_CLOSE_SECONDS)

    def _current_chunk(self, deadline: float) -> Chunk | None:
        """A chunk with events left in it. None at the end, or if a pipe has kept us waiting."""
        while self._chunk is None or self._taken == len(self._chunk.batch):
            if self._has_ended or (time.monotonic() > deadline and self._is_idle()):
                return None
            try:
                item, self._bytes_done = self._items.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
            if isinstance(item, Chunk):
                self._chunk, self._taken = item, 0
            elif isinstance(item, str):
                self._tell(item)
            else:
                self._has_ended, self._failure = True, item
        return self._chunk

    def _is_waiting(self) -> bool:
        return any(file.is_waiting for file in self._pipes)

    def _is_idle(self) -> bool:
        return self._items.empty() and self._is_waiting()

    def _count(self, batch: Batch) -> None:
        # A checksum for each column, so that none depends on where the batches were cut.
        columns = (
            batch.kind,
            np.fmin(batch.time, np.inf),  # NaN has many forms
            batch.first_name[1:] - batch.first_name[:-1],
            batch.names.offsets[1:] - batch.names.offsets[:-1],
            used_bytes(batch.names),
            batch.weight,
        )
        self._checksums = list(map(zlib.crc32, columns, self._checksums))  # type: ignore[arg-type]
        self._events += len(batch)

    def _position(self) -> Position:
        checksum = "%08x" * len(self._checksums) % tuple(self._checksums)
        return {"events": self._events, "checksum": checksum} if self._events else {}

    def _read_ahead(self, options: ReadOptions) -> None:
        for item in self._all_items(options):
            while not self._is_closed:
                with suppress(queue.Full):
                    self._items.put(item, timeout=_POLL_SECONDS)
                    break
            if self._is_closed:
                return

    def _all_items(self, options: ReadOptions) -> Iterator[tuple[Item, int]]:
        """Each item, and how many bytes were read by then."""
        done, announced = 0, ""
        try:
            for file in self._files:
                with file:
                    how, chunks = read_file(file, options)
                    if how != announced:
                        yield f"{file.name}: {how}", done
                    for chunk in chunks:
                        yield chunk, done + file.done
                done, announced = done + file.done, how
        except Exception as error:
            yield error, done
        else:
            yield None, done


def _part(chunk: Chunk, start: int, stop: int) -> Chunk:
    causes = chunk.rejections
    rejections = {e - start: causes[e] for e in range(start, stop) if e in causes} if causes else {}
    return Chunk(chunk.batch.part(start, stop), rejections, lambda e: chunk.origin(start + e))


def _joined(parts: list[Chunk]) -> Chunk:
    if len(parts) == 1:
        return parts[0]
    starts = [0, *accumulate(len(part.batch) for part in parts)]
    rejections = {
        start + event: cause
        for start, part in zip(starts, parts, strict=False)
        for event, cause in part.rejections.items()
    }

    def origin(event: int) -> Origin:
        index = bisect_right(starts, event) - 1
        return parts[index].origin(event - starts[index])

    return Chunk(joined([part.batch for part in parts]), rejections, origin)
