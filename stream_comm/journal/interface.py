"""What the service needs of a broker: input to read again, and a journal to read and to write.

Any number of instances may read a journal. Only one writes: the last that has taken over.
`tests/journal/rules.py` holds every implementation to the same rules.
"""

from collections.abc import Generator, Sequence
from typing import NamedTuple, Protocol

from stream_comm.journal.heartbeats import Peers
from stream_comm.journal.steps import Entry, Progress, Seeds
from stream_comm.ports.sink import Output
from stream_comm.ports.source import Delivery, Position, Source
from stream_comm.support.arrays import Int64s

Bookmark = int  # a place between two entries of the journal, which saves a search; 0 is its start
Lag = dict[tuple[str, int], int]  # messages, by topic and partition


class Committed(NamedTuple):
    """What the last transaction left behind."""

    progress: Progress | None  # None if nothing was ever committed
    pins: Seeds  # the last pin of every node that ever had one by request
    has_new_topics: bool  # no commit has written to the present topics of memberships and levels
    announced: list[int] | None  # the ids that live; None if no commit has listed them
    names: dict[int, str]  # the last that each community was given


class RereadableSource(Source, Protocol):
    """A source that can give old input again, so the journal needs to hold only positions.

    It can `seek` at any time, and {} is its start.
    """

    @property
    def lag(self) -> Lag:
        """The messages not yet read. It stays current while nobody reads."""

    @property
    def is_at_end(self) -> bool:
        """Whether the input has an end, and all events before it have been read."""

    def open(self) -> object:
        """Wait until the input exists."""

    def note_loss(self, problem: str) -> None:
        """Report that needed input has gone. Raises LostInputError, unless the user accepts it."""

    def start_of(self, position: Position) -> Position | None:
        """Return where the run that reached `position` began, or None if it read other input."""

    def reread(self, position: Position) -> Delivery:
        """Return the very delivery that once led from the present position to this one."""

    def read_towards(self, position: Position, limit: int) -> Delivery | None:
        """Read as `read` does, with `position` as the end of input."""


class JournalReader(Protocol):
    """Reads what was committed. It creates nothing, and disturbs no writer."""

    def committed(self) -> Committed: ...

    def progress(self) -> Progress | None:
        """Return that of a recent commit. If there is no new one, first wait a moment for it.

        This is cheap enough to call in a loop.
        """

    def entries(self, after: Bookmark) -> Generator[tuple[Entry, Bookmark]]:
        """Yield the entries that are there now, each with the bookmark just after it.

        Retention may have removed the first ones. To tail the journal, ask again with the last
        bookmark.
        """

    def memberships(self) -> dict[bytes, list[int]]:
        """Return each node's community ids, home first, as a consumer of the output holds them."""

    def levels(self) -> dict[bytes, dict[int, int]] | None:
        """Return each node's id at each level, or None if levels are not published."""


class JournalWriter(Protocol):
    """Publishes records together with their entries. Once it is fenced, it raises FencedError."""

    def take_over(self) -> Committed:
        """Fence any other writer, and return what it committed last. This comes first."""

    def close(self) -> None:
        """Stop writing. `take_over` may follow."""

    def commit(
        self, entries: Sequence[Entry], outputs: Sequence[Output], announced: Int64s
    ) -> Bookmark:
        """Publish all this exactly once, and return the bookmark after the last entry.

        `announced` are the ids of the communities that were born and have not ended, in order.
        """

    def keep_alive(self) -> None:
        """Check for an outage or a successor, which an idle writer would not notice otherwise."""


class Journal(Protocol):
    """One service's input and output on a broker. Every call waits out an outage.

    The writer may work on another thread than the source.
    """

    @property
    def source(self) -> RereadableSource: ...

    @property
    def reader(self) -> JournalReader: ...

    @property
    def writer(self) -> JournalWriter: ...

    @property
    def peers(self) -> Peers | None:
        """The way to the other instances, if the service has standbys."""

    @property
    def trouble(self) -> str | None:
        """What a call is waiting for, if there is an outage."""

    def interrupt(self) -> None:
        """From now on, raise StoppedError in place of waiting out an outage."""

    def close(self) -> None: ...
