"""What the instances of one service tell each other, and the interface by which they do it.

Instances of different releases meet during an upgrade. So the structs here are a stored format: add
fields with defaults, and change no name.
"""

from enum import StrEnum, auto
from typing import BinaryIO, Protocol

from msgspec import Struct


class Role(StrEnum):
    """What an instance does."""

    STANDBY = auto()
    CANDIDATE = auto()  # it has made a bid to lead
    LEADER = auto()
    GONE = auto()  # this is its last heartbeat


class Fitness(StrEnum):
    """Whether an instance could go on from the leader's last commit."""

    CURRENT = auto()  # at once
    CATCHING_UP = auto()  # soon
    UNABLE = auto()  # only by a rebuild


class SentCheckpoint(Struct, frozen=True):
    """Where on the broker a leader has put a checkpoint, and for whom."""

    key: str
    offset: int
    requests: tuple[str, ...] = ()  # those that it answers


class Heartbeat(Struct, frozen=True, omit_defaults=True):
    """An instance's description of itself."""

    instance: str  # random, and new at each start
    name: str  # for people: its host and process
    version: str
    options: dict[str, str]  # those that instances must share, by their flags
    role: Role
    fitness: Fitness
    number: int = 0  # counts its heartbeats
    term: int = 0  # of a leader: higher than that of any leader before it
    request: str | None = None  # of a standby that needs a checkpoint: random, and new each time
    checkpoint: SentCheckpoint | None = None  # from a leader


class Peers(Protocol):
    """The way to the other instances: one ordered log of heartbeats, and room for checkpoints.

    One thread sends and receives. Every call waits out an outage.
    """

    @property
    def options(self) -> dict[str, str]:
        """The options of the input and the output that instances must share, by their flags."""

    @property
    def has_unelected_leader(self) -> bool:
        """Whether an instance that sends no heartbeats is at work, as last seen by `progress`."""

    def send(self, heartbeat: Heartbeat) -> None: ...

    def receive(self) -> list[tuple[int, Heartbeat]]:
        """Return the heartbeats since the last call, our own too, each with its place in the log.

        If there are none, this waits for a fraction of a second. The first call begins at the end.
        """

    def send_checkpoint(self, file: BinaryIO) -> SentCheckpoint:
        """Put the whole of this file on the broker."""

    def fetch_checkpoint(self, sent: SentCheckpoint, file: BinaryIO) -> None:
        """Write a checkpoint that was sent to this file, as far as the broker still has it."""
