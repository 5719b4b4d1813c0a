"""The journal: how output that was published and state that was not yet saved meet again.

The engine is deterministic, so its state is a function of the *steps* that it took: the batches,
the pins, and the points at which re-solves began and were adopted. A broker's transaction cannot
cover a checkpoint file, but it can cover a list of those steps. So each transaction holds some
output, and an *entry* with the steps that gave it.

Say a checkpoint is written after entry 40, and the process dies after entry 43. The next one loads
the checkpoint and takes the steps of entries 41 to 43 again, publishing nothing. It then has the
very state that the last published record came from, which the `Progress` of entry 43 proves.

The structs here are a stored format: add fields with defaults, and change no stored name.
"""

from msgspec import Struct, field

from stream_comm.ports.source import Position

Seeds = dict[str, list[str]]  # the labels of each node; an empty list unpins it


class Read(Struct, tag="read"):
    """Apply the input up to `position`."""

    position: Position
    batch_size: int


class Pin(Struct, tag="pin"):
    """Pin these seeds, which came from the seeds file or by request."""

    seeds: Seeds
    from_file: bool = False


class Name(Struct, tag="name"):
    """Give these communities these names, by their ids. An empty name takes one away."""

    names: dict[int, str]


class BeginResolve(Struct, tag="begin-resolve"):
    """Freeze the cover, and start a re-solve on it. `Core.begin_resolve` explains the fields."""

    final: bool
    expects_more: bool = field(default=False, name="patient")


class AdoptResolve(Struct, tag="adopt-resolve"):
    """Take the result of the re-solve that began last."""


class AcceptTimes(Struct, tag="believe"):
    """Accept the timestamps far ahead that wait for confirmation: those up to `until`, or all."""

    until: float | None


class Correct(Struct, tag="correct"):
    """Skip the sequence numbers of the records that corrected the compacted topics."""

    records: int
    level_records: int = 0


Step = Read | Pin | Name | BeginResolve | AdoptResolve | AcceptTimes | Correct


class Progress(Struct, frozen=True):
    """How far a run has come. Two runs with equal progress have published the same records."""

    entries: int  # in the journal so far
    rebuilt_at: int  # the last entry that does not follow from those before it, or 0
    position: Position
    events: int
    next_seq: int
    next_id: int
    digest: int  # a running CRC-32 of all records
    work: int = 0  # what the steps so far cost, in edges read
    next_level_seq: int = 1
    rejected: int | None = None  # of the events; None if an earlier release wrote this
    next_signal_seq: int = 1


class Entry(Struct):
    """The steps of one turn of the pipeline. A transaction holds one entry or several."""

    steps: list[Step]
    progress: Progress  # after the steps
