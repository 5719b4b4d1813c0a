"""The journal: how output that was published and state that was not yet saved meet again.

The engine is deterministic, so its state is a function of the steps that it took: the batches,
the pins, and the points at which re-solves began and were adopted. A broker's transaction cannot
cover a checkpoint file, but it can cover a list of those steps. So each transaction holds some
output and the steps that gave it. After a crash, the checkpoint plus the steps since then give
the very state that the last published record came from, and nothing needs to be said again.

The structs here are a stored format: add fields with defaults, and change none.
"""

from collections.abc import Iterator, Sequence
from typing import Protocol

from msgspec import Struct

from stream_comm.ports.sink import Output
from stream_comm.ports.source import Delivery, Position, Source
from stream_comm.support.errors import ServiceError

Seeds = dict[str, list[str]]  # the labels of each node; none unpins it


class Read(Struct, tag="read"):
    """Apply the input up to `position`."""

    position: Position
    batch_size: int


class Pin(Struct, tag="pin"):
    """Pin these seeds, which came from the seeds file or by request."""

    seeds: Seeds
    from_file: bool = False


class BeginResolve(Struct, tag="begin-resolve"):
    """Freeze the cover, and start a re-solve on it."""

    final: bool
    patient: bool = False


class AdoptResolve(Struct, tag="adopt-resolve"):
    """Take the result of the re-solve that began last."""


class Believe(Struct, tag="believe"):
    """Believe the times that wait: those up to `until`, or all."""

    until: float | None


class Correct(Struct, tag="correct"):
    """So many sequence numbers went to records that put the compacted topics right."""

    records: int
    level_records: int = 0


Step = Read | Pin | BeginResolve | AdoptResolve | Believe | Correct


class Progress(Struct, frozen=True):
    """How far a run has come. Two that are equal have published the same."""

    entries: int  # in the journal so far
    rebuilt_at: int  # the last entry that does not follow from those before it, or 0
    position: Position
    events: int
    next_seq: int
    next_id: int
    digest: int  # a running CRC-32 of all records
    work: int = 0  # what the steps so far cost, in edges read
    next_level_seq: int = 1


class Entry(Struct):
    """The steps of one turn. A transaction holds one entry or several."""

    steps: list[Step]
    progress: Progress  # after the steps


class StoppedError(ServiceError):
    """A stop was asked for in the middle of something. What was committed is safe."""


class Rereadable(Source, Protocol):
    """A source that can give old input again, so the journal needs only positions."""

    @property
    def lag(self) -> dict[int, int]:
        """Messages not yet read, by partition. It stays current while nobody reads."""

    def note_loss(self, problem: str) -> None:
        """Input that is needed has gone. Raises ServiceError, unless the user accepts that."""

    def start_of(self, position: Position) -> Position | None:
        """Where the run that reached `position` began, or None if it read other input."""

    def reread(self, position: Position) -> Delivery:
        """The very delivery that once led from the present position to this one."""

    def read_towards(self, position: Position, limit: int) -> Delivery | None:
        """Like `read`, with `position` as the end of input."""


class Journal(Protocol):
    """A broker's output topics. Its calls wait out an outage, and say so in `trouble`."""

    bookmark: int  # where the entry last committed or listed ends; it saves a search
    has_new_topics: bool  # those of memberships and levels are not the ones of the last commit

    @property
    def source(self) -> Rereadable: ...

    @property
    def trouble(self) -> str | None: ...

    def take_over(self) -> Progress | None:
        """Fence any other instance, and return the progress that was last committed."""

    def entries(self, bookmark: int) -> Iterator[Entry]:
        """The entries after this bookmark that retention has left."""

    def pins(self) -> Seeds:
        """The last pin of every node that ever had one by request."""

    def memberships(self) -> dict[bytes, list[int]]:
        """The community ids of each node, home first, as a consumer of the output holds them."""

    def levels(self) -> dict[bytes, dict[int, int]] | None:
        """The same for each node's id at each level. None if there is no topic for that."""

    def commit(self, entries: Sequence[Entry], outputs: Sequence[Output]) -> None:
        """Publish all this exactly once, while another thread reads the source."""

    def keep_alive(self) -> None:
        """Called between commits, so that an outage or a successor is noticed while idle too."""

    def interrupt(self) -> None:
        """From now on, raise StoppedError in place of waiting out an outage."""

    def close(self) -> None: ...
