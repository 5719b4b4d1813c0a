"""Files as a source of events, read ahead on a thread and cut into batches of an exact size.

A thread parses the files into chunks, of whatever length suits their readers, and puts these in a
short queue. `read` cuts and joins them. Say the chunks have 70 and 50 events. Then `read(60)` gives
the first 60, and the next `read(60)` gives the other 10 joined with all 50. So the batches, and
with them the results, do not depend on how the input was divided into files or blocks. A batch is
short only at the end, or when a pipe has nothing more for now.

A position is a count of events and a checksum of them: here {"events": 120, "checksum": "..."}.
To resume, `seek` reads 120 events again and compares the checksum. That costs a fraction of what
applying them did, works for pipes and every format alike, and notices any change to the input or
to the way it is read.
"""

import queue
import threading
import time
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from stream_comm.display.node_table import NodeRow
from stream_comm.events.batch import Batch
from stream_comm.events.columns import used_bytes
from stream_comm.events.options import ReadOptions
from stream_comm.files.reading.chunk import Chunk, joined_chunks
from stream_comm.files.reading.downloads import may_list_nodes
from stream_comm.files.reading.folders import TimeOrder, list_files
from stream_comm.files.reading.formats import read_file
from stream_comm.files.reading.nodes import listed_nodes, nodes_in_file
from stream_comm.ports.source import Delivery, Position
from stream_comm.support.errors import InputError
from stream_comm.support.wording import Message, Option

_CHUNKS_AHEAD = 4
_PIPE_WAIT_SECONDS = 0.5  # how long a pipe gets to fill a batch
_POLL_SECONDS = 0.05
_CLOSE_SECONDS = 5
_SEEK_EVENTS = 100_000

# What the thread hands over: events, a sentence for the user, its failure, or None at the end.
_Item = Chunk | str | Exception | None


class FileSource:
    """A `Source` of the events in some files, one file after the other.

    `tell` is given a sentence on how a file is read, unless it is read like the one before.
    """

    def __init__(
        self, paths: Sequence[Path | str], options: ReadOptions, tell: Callable[[str], object]
    ) -> None:
        self._files, self._other_files = list_files(paths, options)
        self._pipes = [file for file in self._files if file.size is None]
        self._total_bytes = sum({file.path: file.size or 0 for file in self._files}.values())
        self._tell = tell
        self._items: queue.Queue[tuple[_Item, int]] = queue.Queue(_CHUNKS_AHEAD)
        self._is_closed = False
        self._thread = threading.Thread(target=self._read_ahead, args=[options], daemon=True)
        self._chunk: Chunk | None = None
        self._taken = 0  # how many of that chunk's events have been delivered
        self._has_ended = False
        self._failure: Exception | None = None
        self._bytes_read = 0
        self._events = 0
        self._listed: list[Callable[[], Iterable[tuple[Any, Mapping[Any, Any]]]]] = []
        self._checksums = [0] * 6  # one for each column in `_add_to_position`
        self._thread.start()

    def progress(self) -> tuple[int, int | None]:
        """Return the bytes read so far, and the bytes in all. With a pipe the total is None."""
        return self._bytes_read, None if self._pipes else max(self._total_bytes, self._bytes_read)

    def take_nodes(self) -> list[NodeRow]:
        """Return the nodes that have become known since the last call.

        They are those of a node table in a folder or a zip, and of each graph file that has ended.
        """
        rows: list[NodeRow] = []
        while self._other_files:
            if may_list_nodes(Path((file := self._other_files.pop(0)).name).name):
                try:
                    rows += nodes_in_file(file)
                except InputError as error:
                    self._tell(Message(error.message, ". So it gives the nodes no names."))
        ended = [self._listed.pop(0) for _ in range(len(self._listed))]
        return rows + [row for nodes in ended for row in listed_nodes(nodes()) if row[1]]

    def seek(self, position: Position) -> None:
        """Skip the events up to `position`. Raise InputError if they are not the same as before."""
        if not position:
            return
        names = ", ".join(file.name for file in self._files[:3]) + "..." * (len(self._files) > 3)
        advice = Message(
            "give the same input with the same options, or use a new ", Option("state"), " folder"
        )
        events = position.get("events")
        if position.keys() != {"events", "checksum"} or not isinstance(events, int):
            raise InputError("the state was not made from files; ", advice)
        while self._events < events:
            if self.read(min(_SEEK_EVENTS, events - self._events)) is None:
                raise InputError(
                    f"the state is of other input: it holds {events:,} events, and {names} only"
                    f" {self._events:,}; ",
                    advice,
                )
        if self._position() != position:
            raise InputError(
                f"the state is of other input: its {events:,} events are not the first of"
                f" {names}; ",
                advice,
            )

    def read(self, limit: int) -> Delivery | None:
        """Return the next `limit` events. A failure is raised only after the events before it."""
        parts: list[Chunk] = []
        deadline = time.monotonic() + _PIPE_WAIT_SECONDS
        while limit and (chunk := self._current_chunk(deadline)):
            stop = min(self._taken + limit, len(chunk.batch))
            parts.append(_chunk_part(chunk, self._taken, stop))
            limit -= stop - self._taken
            self._taken = stop
        if not parts and self._failure:
            raise self._failure
        if not parts and self._has_ended:
            return None
        batch, rejections, origin = joined_chunks(parts)
        self._add_to_position(batch)
        return Delivery(batch, rejections, origin, self._position())

    def close(self) -> None:
        self._is_closed = True
        # A thread that waits for a pipe cannot be woken. It ends with the process.
        if not self._is_waiting_for_pipe():
            self._thread.join(_CLOSE_SECONDS)

    def _current_chunk(self, deadline: float) -> Chunk | None:
        """Return a chunk with events left. None at the end, or if a pipe idles past `deadline`."""
        while self._chunk is None or self._taken == len(self._chunk.batch):
            if self._has_ended or (time.monotonic() > deadline and self._is_idle()):
                return None
            try:
                item, self._bytes_read = self._items.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
            if isinstance(item, Chunk):
                self._chunk, self._taken = item, 0
            elif isinstance(item, str):
                self._tell(item)
            else:
                self._has_ended, self._failure = True, item
        return self._chunk

    def _is_waiting_for_pipe(self) -> bool:
        return any(file.is_waiting for file in self._pipes)

    def _is_idle(self) -> bool:
        return self._items.empty() and self._is_waiting_for_pipe()

    def _add_to_position(self, batch: Batch) -> None:
        """Add a delivered batch to the count of events and to the checksums."""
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
        """Fill the queue until the input ends or the source is closed. This is the thread."""
        for item in self._all_items(options):
            while not self._is_closed:
                with suppress(queue.Full):
                    self._items.put(item, timeout=_POLL_SECONDS)
                    break
            if self._is_closed:
                return

    def _all_items(self, options: ReadOptions) -> Iterator[tuple[_Item, int]]:
        """Read all files, and yield each item with the number of bytes read by then."""
        bytes_before, announced, order = 0, "", TimeOrder()
        try:
            for file in self._files:
                with file:
                    how, chunks, nodes = read_file(file, options)
                    if how != announced:
                        yield Message(f"{file.name}: ", how), bytes_before
                    for chunk in chunks:
                        order.check(file, chunk.batch)
                        yield chunk, bytes_before + file.bytes_read
                    self._listed.append(nodes)
                bytes_before, announced = bytes_before + file.bytes_read, how
        except Exception as error:
            yield error, bytes_before
        else:
            yield None, bytes_before


def _chunk_part(chunk: Chunk, start: int, stop: int) -> Chunk:
    """Return the events from `start` up to `stop`, numbered from 0."""
    causes = chunk.rejections
    events = range(start, stop) if causes else ()
    rejections = {event - start: causes[event] for event in events if event in causes}
    return Chunk(
        chunk.batch.part(start, stop), rejections, lambda event: chunk.origin(start + event)
    )
