"""The types that the reader of every format returns."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from stream_comm.events.batch import Batch
from stream_comm.ports.source import Origin

RAW_BYTES = 1000  # how much of a rejected line is kept: enough to recognize it


class Chunk(NamedTuple):
    """A run of events from one file, of whatever length suits its reader."""

    batch: Batch
    rejections: dict[int, str]  # the cause for each rejected event, by its index
    origin: Callable[[int], Origin]  # tells where the event with this index came from


class Reading(NamedTuple):
    """A file whose format is known: how it is read, and its events as they are parsed."""

    how: str  # for the user: "comma-separated; ...". It may be a `Message`
    chunks: Iterator[Chunk]


def line_origin(name: str, line: int, raw: bytes) -> Origin:
    return Origin(f"{name}, line {line}", raw[:RAW_BYTES])
