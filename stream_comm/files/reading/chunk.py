"""The types that the reader of every format returns."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import accumulate
from typing import Any, NamedTuple

from stream_comm.events.batch import Batch
from stream_comm.events.columns import join_batches
from stream_comm.ports.source import Origin

RAW_BYTES = 1000  # how much of a rejected line is kept: enough to recognize it


class Chunk(NamedTuple):
    """A run of events from one file or topic, of whatever length suits its reader."""

    batch: Batch
    rejections: dict[int, str]  # the cause for each rejected event, by its index
    origin: Callable[[int], Origin]  # tells where the event with this index came from


class Reading(NamedTuple):
    """A file whose format is known: how it is read, and its events as they are parsed."""

    how: str  # for the user: "comma-separated; ...". It may be a `Message`
    chunks: Iterator[Chunk]
    # After the last chunk: the nodes that the file lists, as the events call them, with attributes.
    nodes: Callable[[], Iterable[tuple[Any, Mapping[Any, Any]]]] = tuple


def line_origin(name: str, line: int, raw: bytes) -> Origin:
    return Origin(f"{name}, line {line}", raw[:RAW_BYTES])


def joined_chunks(parts: list[Chunk]) -> Chunk:
    """Return the events of all parts as one chunk, numbered from 0."""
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

    return Chunk(join_batches([part.batch for part in parts]), rejections, origin)
