"""What a source of events is. Connectors implement it, and the pipeline reads from it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, NamedTuple, Protocol

from stream_comm.events.batch import Batch

# Plain JSON data, which only the source that made it understands. Before the first read it is {}.
Position = dict[str, Any]


class Origin(NamedTuple):
    """Where an event came from, for the message if it is rejected."""

    place: str  # for a person: "edges.csv, line 7" or "edges, partition 2, offset 40"
    raw: bytes  # the line or message, cut short if it is long
    at: Mapping[str, str | int] = MappingProxyType({})  # the place for a program, if there is one


@dataclass(frozen=True)
class Delivery:
    """What one read gives."""

    batch: Batch
    rejections: dict[int, str]  # the cause, for each event of kind REJECTED, by its index
    origin: Callable[[int], Origin]  # where the event with this index came from
    position: Position  # seeking here goes on just after this batch


class Source(Protocol):
    """A stream of events that can go on from a position, so that a restart loses none."""

    def seek(self, position: Position) -> None:
        """Before the first read: go on from here. Raises InputError if it is of other input."""

    def read(self, limit: int) -> Delivery | None:
        """Up to `limit` events; more only to end on a whole message. None at the end of input.

        An idle source returns an empty batch within a fraction of a second.
        """

    def close(self) -> None: ...
