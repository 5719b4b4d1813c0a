"""What the reader of each format gives."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from stream_comm.events.batch import Batch
from stream_comm.ports.source import Origin

RAW_BYTES = 1000  # of a bad line, enough to know it by


class Chunk(NamedTuple):
    """As many events as the reader found it handy to take at once."""

    batch: Batch
    rejections: dict[int, str]
    origin: Callable[[int], Origin]


class Reading(NamedTuple):
    """A file that is being read."""

    how: str  # for the user: "comma-separated; ..."
    chunks: Iterator[Chunk]


def line_origin(name: str, line: int, raw: bytes) -> Origin:
    return Origin(f"{name}, line {line}", raw[:RAW_BYTES])
