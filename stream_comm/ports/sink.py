"""What a sink is: a place that gets all that the engine says, and rewinds with a checkpoint."""

from typing import NamedTuple, Protocol

import msgspec

from stream_comm.engine.changes.records import Changes
from stream_comm.ports.source import Origin, Position

MAX_COPY_BYTES = 4096  # a topic refuses a large record, and what was rejected is often that


class Rejection(NamedTuple):
    """An event that could not be used."""

    origin: Origin
    cause: str

    def json(self) -> bytes:
        """The record on the rejected topic and in `rejected.jsonl`."""
        raw = self.origin.raw[:MAX_COPY_BYTES].decode(errors="backslashreplace")
        record = {"reason": self.cause, "place": self.origin.place, **self.origin.at, "input": raw}
        return msgspec.json.encode(record)


class Output(NamedTuple):
    """What one batch, one pinning of seeds or one re-solve gave."""

    changes: Changes
    rejections: list[Rejection]


class Sink(Protocol):
    """After a crash the pipeline rewinds a sink to the checkpoint, and writes what followed again."""

    def rewind(self, position: Position | None) -> None:
        """Forget all that was written after `position`, or all if it is None. Precedes writes."""

    def write(self, output: Output) -> None:
        """A sink that cannot keep up blocks here, which slows intake."""

    def position(self) -> Position:
        """Where the sink is after all writes so far. It goes into the checkpoint."""

    def sync(self) -> None:
        """Make all up to the last position durable. Called on another thread, beside writes."""

    def close(self) -> None: ...
