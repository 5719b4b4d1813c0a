"""The journal: how output that was published and state that was not yet saved meet again.

The engine is deterministic, so its state is a function of the steps that it took: the batches,
the pins, and the points at which re-solves began and were adopted. A broker's transaction cannot
cover a checkpoint file, but it can cover a list of those steps. So each transaction holds some
output and the steps that gave it. After a crash, the checkpoint plus the steps since then give
the very state that the last published record came from, and nothing needs to be said again.

The structs here are a stored format: add fields with defaults, and change none.
"""

from msgspec import Struct

from stream_comm.ports.source import Position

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
