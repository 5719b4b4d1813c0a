"""The interface of a sink: it gets all of the engine's output, and can rewind to a checkpoint."""

from typing import NamedTuple, Protocol

import msgspec

from stream_comm.engine.changes.records import Changes
from stream_comm.ports.source import Origin, Position
from stream_comm.support.wording import with_flags

# A rejection quotes this much of its input. Rejected input is often too large for a Kafka record.
MAX_COPY_BYTES = 4096


class Rejection(NamedTuple):
    """An event that could not be used."""

    origin: Origin
    cause: str  # may be a Message that names options

    def json(self) -> bytes:
        """Return the record for the rejected topic and for `rejected.jsonl`."""
        raw = self.origin.raw[:MAX_COPY_BYTES].decode(errors="backslashreplace")
        reason = with_flags(self.cause)
        record = {"reason": reason, "place": self.origin.place, **self.origin.at, "input": raw}
        return msgspec.json.encode(record)


class Output(NamedTuple):
    """The changes and rejections that came of one batch, one pinning of seeds or one re-solve."""

    changes: Changes
    rejections: list[Rejection]


class Sink(Protocol):
    """A destination for the output.

    After a crash, the pipeline rewinds each sink to the checkpoint and writes what followed again.
    """

    def rewind(self, position: Position | None) -> None:
        """Discard what was written after `position`, or all if it is None. Called before writes."""

    def write(self, output: Output) -> None:
        """Append the output. A sink that cannot keep up blocks here, which slows the reading."""

    def position(self) -> Position:
        """Return where the sink is after all writes so far. It goes into the checkpoint."""

    def sync(self) -> None:
        """Make all up to the last position durable. Runs on another thread, during writes."""

    def close(self) -> None: ...
