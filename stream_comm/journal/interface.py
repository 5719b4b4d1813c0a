"""x"""

from collections.abc import Iterator, Sequence
from typing import Protocol

from stream_comm.journal.steps import Entry, Progress, Seeds
from stream_comm.ports.sink import Output
from stream_comm.ports.source import Delivery, Position, Source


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
