"""What a source of events is. Connectors implement it, and the runner reads from it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from stream_comm.events.batch import Batch

Position = dict[str, Any]  # plain JSON data, which only the source that made it understands


class Origin(NamedTuple):
    place: str  # for a person: "edges.csv, line 7" or "edges, partition 2, offset 40"
    raw: bytes  # the line or message, cut short if it is long


@dataclass(frozen=True)
class Delivery:
    batch: Batch
    rejections: dict[int, str]  # the cause, for each event of kind REJECTED, by its index
    origin: Callable[[int], Origin]  # where the event with this index came from
    position: Position  # seeking here goes on just after this batch


class Source(Protocol):
    def seek(self, position: Position) -> None:
        """Before the first read: go on from here. Raises InputError if it is of other input."""

    def read(self, limit: int) -> Delivery | None:
        """Up to `limit` events, perhaps none if the source is idle. None at the end of input."""

    def close(self) -> None: ...
