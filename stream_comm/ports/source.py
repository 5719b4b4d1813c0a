"""What a source of events is. Connectors implement it, and the pipeline reads from it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, NamedTuple, Protocol

from stream_comm.events.batch import Batch

# How far a source has read, as JSON data that only it understands. Before the first read it is {}.
Position = dict[str, Any]


class Origin(NamedTuple):
    """Where an event came from, for the message if it is rejected."""

    place: str  # for a person: "edges.csv, line 7" or "edges, partition 2, offset 40"
    raw: bytes  # the line or message, cut short if it is long
    at: Mapping[str, str | int] = MappingProxyType({})  # for a program: {"offset": 40, ...}


@dataclass(frozen=True)
class Delivery:
    """The result of one `Source.read`: a batch of events, and where they came from."""

    batch: Batch
    rejections: dict[int, str]  # the cause for each event of kind REJECTED, by its index
    origin: Callable[[int], Origin]  # tells where the event with this index came from
    position: Position  # after a `seek` to this, reading resumes just after this batch


class Source(Protocol):
    """A stream of events that can resume from a position, so that a restart loses none."""

    def seek(self, position: Position) -> None:
        """Resume from `position`. Raise InputError if it belongs to other input.

        This is called only before the first read.
        """

    def read(self, limit: int) -> Delivery | None:
        """Return up to `limit` events, or None at the end of the input.

        There may be more, but only to finish a message that holds several. An idle source returns
        an empty batch within a fraction of a second.
        """

    def close(self) -> None: ...
