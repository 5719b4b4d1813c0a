"""Reading back what was committed to the output topics. It needs no ownership of them."""

import time
from collections.abc import Generator, Iterable
from itertools import groupby
from operator import itemgetter
from typing import Any

import msgspec

from stream_comm.journal.interface import Bookmark, Committed
from stream_comm.journal.steps import Entry, Progress
from stream_comm.support.errors import ServiceError
from stream_comm_connectors.kafka.announced import ids_in
from stream_comm_connectors.kafka.cluster import KafkaCluster
from stream_comm_connectors.kafka.output_topics import (
    NAME_KEY,
    OWNER_KEY,
    PROGRESS_KEY,
    SEED_KEY,
    TOPIC_IDS_KEY,
    OutputTopics,
)
from stream_comm_connectors.kafka.published import communities_in, levels_in
from stream_comm_connectors.kafka.reader import POLL_SECONDS, Message, Reader
from stream_comm_connectors.kafka.topics import Topic


class KafkaJournalReader:
    """A `JournalReader`. It sees only what Kafka's transactions have committed.

    A bookmark is the offset of the next entry in the journal topic's first partition. The reader
    keeps its place in that topic and in the state topic, so each call reads only what is new.
    """

    def __init__(self, cluster: KafkaCluster, outputs: OutputTopics) -> None:
        self._cluster, self._outputs = cluster, outputs
        self._state: dict[bytes, bytes] = {}  # the last value of each key of the state topic
        self._state_reader: Reader | None = None
        self._state_read_at = self._state_changed_at = 0.0
        self._journal_reader: Reader | None = None
        self._bookmark: Bookmark | None = None  # where that goes on, unless a caller broke off

    @property
    def owner_and_silence(self) -> tuple[bytes | None, float]:
        """The state topic's owner, and for how many seconds it had been silent at the last read."""
        return self._state.get(OWNER_KEY), self._state_read_at - self._state_changed_at

    def committed(self) -> Committed:
        return self.owner_and_committed()[1]

    def progress(self) -> Progress | None:
        if self._state_reader:
            self._note_state(self._state_reader.poll())
        elif not self._read_state():
            time.sleep(POLL_SECONDS)
        return self._progress_in(self._state)

    def owner_and_committed(self) -> tuple[bytes | None, Committed]:
        """Read the state topic: the last instance that claimed it, and the last commit."""
        self._read_state()
        state = self._state
        pins, names = _values_under(SEED_KEY, state), _values_under(NAME_KEY, state)
        return state.get(OWNER_KEY), Committed(
            self._progress_in(state),
            pins,
            has_new_topics=state.get(TOPIC_IDS_KEY) != self._outputs.compacted_ids(),
            announced=ids_in(state),
            names={int(id_): name for id_, name in names.items()},
        )

    def entries(self, after: Bookmark) -> Generator[tuple[Entry, Bookmark]]:
        topic = self._outputs.find("journal")
        if topic is None:
            return
        reader = self._journal_reader = self._refreshed(self._journal_reader, topic)
        if after != self._bookmark:
            reader.seek(reader.ends | {topic.places[0]: after})
        self._bookmark = None
        # A large entry comes in several messages, which have the same key.
        for _key, messages in groupby(reader.up_to(dict(reader.ends)), key=itemgetter(1)):
            offsets, _, pieces = zip(*messages, strict=True)
            try:
                entry = msgspec.json.decode(b"".join(filter(None, pieces)), type=Entry)
            except msgspec.DecodeError:
                continue  # as when retention took its first pieces. The caller sees the gap
            yield entry, (after := offsets[-1] + 1)
        self._bookmark = after

    def memberships(self) -> dict[bytes, list[int]]:
        records = self._latest_values("memberships")
        return {node: communities_in(record) for node, record in records.items()}

    def levels(self) -> dict[bytes, dict[int, int]] | None:
        if not self._outputs.names.levels:
            return None
        return {node: levels_in(record) for node, record in self._latest_values("levels").items()}

    def close(self) -> None:
        """Close the connections. A later call opens them again."""
        for reader in filter(None, (self._state_reader, self._journal_reader)):
            reader.close()

    def _read_state(self) -> bool:
        """Read the state topic up to its present end. Return whether it exists."""
        if topic := self._outputs.find("state"):
            reader = self._state_reader = self._refreshed(self._state_reader, topic)
            self._note_state(reader.up_to(dict(reader.ends)))
        return topic is not None

    def _note_state(self, messages: Iterable[Message]) -> None:
        self._state_read_at = time.monotonic()
        for _, key, value in messages:
            self._state_changed_at = self._state_read_at
            if key and value is not None:
                self._state[key] = value
            elif key:
                self._state.pop(key, None)

    def _refreshed(self, reader: Reader | None, topic: Topic) -> Reader:
        """Return this reader, or else a new one, with the topic's present end."""
        if reader:
            reader.refresh()
        return reader or Reader(self._cluster, [topic])

    def _latest_values(self, role: str) -> dict[bytes, bytes]:
        """Return the last value of each key of a compacted topic."""
        topic = self._outputs.find(role)
        messages = Reader(self._cluster, [topic]).scan() if topic else ()
        latest = {key: value for _, key, value in messages}
        return {key: value for key, value in latest.items() if key and value is not None}

    def _progress_in(self, state: dict[bytes, bytes]) -> Progress | None:
        if PROGRESS_KEY not in state:
            return None
        try:
            return msgspec.json.decode(state[PROGRESS_KEY], type=Progress)
        except msgspec.DecodeError as error:
            name = self._outputs.names.state
            raise ServiceError(
                f"{name} holds a progress record that stream-comm did not write: {error}"
            ) from None


def _values_under(prefix: bytes, state: dict[bytes, bytes]) -> dict[str, Any]:
    """Return the JSON values of the keys with this prefix, by the rest of each key."""
    keys = (key for key in state if key.startswith(prefix))
    return {key.removeprefix(prefix).decode(): msgspec.json.decode(state[key]) for key in keys}
