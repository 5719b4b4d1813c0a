"""The output topics of `run`. `_transact` is one transaction, in order."""

import logging
import uuid
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from operator import itemgetter
from time import monotonic
from typing import NamedTuple

import msgspec
from kafka import OffsetAndMetadata, TopicPartition, errors

from stream_comm.ports import FieldMap, Output, ServiceError
from stream_comm.ports.brokers import Connection, Topics
from stream_comm.ports.journal import Entry, Pin, Progress, Seeds
from stream_comm_connectors.kafka import topics
from stream_comm_connectors.kafka.cluster import Cluster
from stream_comm_connectors.kafka.reader import Reader
from stream_comm_connectors.kafka.records import Message
from stream_comm_connectors.kafka.source import KafkaSource
from stream_comm_connectors.kafka.topics import Topic
from stream_comm_connectors.kafka.writer import BATCH_BYTES, Writer

_log = logging.getLogger(__name__)

HEARTBEAT_SECONDS = 5.0
_TRANSACTION_MS = 10 * 60_000  # room to publish millions of nodes; brokers allow 15 minutes
# The keys of the state topic.
_OWNER, _PROGRESS, _TOPIC_IDS, _SEED = b"owner", b"progress", b"memberships-id", b"seed:"

# The newest segment is never compacted, and a new consumer must read all of it.
_OF_NODES = {"cleanup.policy": "compact", "segment.bytes": str(64 << 20)}
_SETTINGS: dict[str, dict[str, str]] = {
    "memberships": _OF_NODES,
    "levels": _OF_NODES,
    "communities": {},
    "quality": {},
    "rejected": {},
    "journal": {"cleanup.policy": "delete"},
    "state": {
        "cleanup.policy": "compact",
        "segment.bytes": str(1 << 20),
        "delete.retention.ms": "60000",  # transaction markers go with the tombstones
    },
}


class _Published(NamedTuple):
    """The messages of one transaction, by the role of their topic."""

    memberships: list[Message]
    levels: list[Message]
    communities: list[Message]
    quality: list[Message]
    rejected: list[Message]
    state: list[Message]
    journal: list[Message]  # last, so that its offset is the one that is confirmed


class KafkaJournal:
    """A `Journal` on Kafka's transactions."""

    def __init__(
        self,
        connection: Connection,
        names: Topics,
        fields: FieldMap,
        stop_at_end: bool,
        accept_loss: bool,
        patience: float | None,
    ) -> None:
        self._cluster, self._names = Cluster(connection, patience), names
        self.source = KafkaSource(self._cluster, names.input, fields, stop_at_end, accept_loss)
        self.bookmark = 0
        self.has_new_topics = False
        self._topics: dict[str, Topic] = {}
        self._batch_bytes = BATCH_BYTES
        self._writer: Writer | None = None
        self._instance = uuid.uuid4().hex.encode()
        self._last_owner: bytes | None = None  # readers may see our own claim a moment late
        self._committed: Progress | None = None
        self._committed_at = 0.0
        self._pins: Seeds = {}

    @property
    def trouble(self) -> str | None:
        return self._cluster.trouble

    def take_over(self) -> Progress | None:
        self.source.open()  # first, so that a mistyped topic gets no outputs
        for role, settings in _SETTINGS.items():
            if getattr(self._names, role):
                self._prepare_topic(role, settings)

        def claim() -> None:
            self._guarded(self._connect)
            self._guarded(self._claim)

        self._cluster.retrying(claim)
        state = self._fold("state")
        self._pins = {
            key.removeprefix(_SEED).decode(): msgspec.json.decode(labels)
            for key, labels in state.items()
            if key.startswith(_SEED)
        }
        self.has_new_topics = state.get(_TOPIC_IDS) != self._topic_ids()
        self._last_owner, self._committed = state.get(_OWNER), self._progress_in(state)
        return self._committed

    def entries(self, bookmark: int) -> Iterator[Entry]:
        reader = Reader(self._cluster, self._topics["journal"])
        self.bookmark = bookmark
        reader.seek([bookmark, *reader.ends[1:]])
        for _key, group in groupby(reader.scan(), key=itemgetter(1)):
            offsets, _, pieces = zip(*group, strict=True)
            self.bookmark = offsets[-1] + 1
            try:
                entry = msgspec.json.decode(b"".join(filter(None, pieces)), type=Entry)
            except msgspec.DecodeError:
                continue  # retention took its first pieces, and the gap will be noticed
            yield entry

    def pins(self) -> Seeds:
        return self._pins

    def memberships(self) -> dict[bytes, list[int]]:
        return {node: _communities_in(it) for node, it in self._fold("memberships").items()}

    def levels(self) -> dict[bytes, dict[int, int]] | None:
        if not self._names.levels:
            return None
        return {node: _levels_in(it) for node, it in self._fold("levels").items()}

    def commit(self, entry: Entry, outputs: Sequence[Output]) -> None:
        published = self._messages(entry, outputs)
        self._once(lambda: self._transact(published, entry.progress), entry.progress)
        self._committed, self.has_new_topics = entry.progress, False

    def keep_alive(self) -> None:
        if monotonic() - self._committed_at > HEARTBEAT_SECONDS:
            self._once(self._claim, self._committed)

    def interrupt(self) -> None:
        self._cluster.interrupted = True

    def close(self) -> None:
        self._drop_writer()
        self.source.close()
        self._cluster.close()

    def _transact(self, published: _Published, progress: Progress | None) -> None:
        assert self._writer
        writer, producer = self._writer, self._writer.producer
        producer.begin_transaction()
        for role, messages in published._asdict().items():
            if role == "journal" and messages:
                writer.send_to(self._topics[role], 0, messages)
            elif messages:
                writer.send(self._topics[role], messages)
        end = writer.confirm()
        if progress and progress.position:  # for lag tools only: we never read these back
            offsets = {
                TopicPartition(self._names.input, partition): OffsetAndMetadata(offset)
                for partition, offset in enumerate(progress.position["offsets"])
            }
            group = self._names.group
            self._cluster.watched(lambda: producer.send_offsets_to_transaction(offsets, group))
        self._cluster.watched(producer.commit_transaction)
        self._committed_at = monotonic()
        if published.journal:
            self.bookmark = end

    def _claim(self) -> None:
        self._transact(
            _Published([], [], [], [], [], [(_OWNER, self._instance)], []), self._committed
        )

    def _once(self, transaction: Callable[[], None], progress: Progress | None) -> None:
        """After a failure nobody knows whether the transaction counted. The state topic does."""

        def attempt() -> None:
            if self._writer is None:
                self._check_topics()
                # Connecting fences whoever is there, so first see that it is not a successor.
                if self._fold("state").get(_OWNER) not in (self._instance, self._last_owner):
                    raise self._fenced()
                self._guarded(self._connect)
                committed = self._progress_in(self._fold("state"))
                if committed == progress:
                    return
                if committed != self._committed:
                    raise self._fenced()
            self._guarded(transaction)

        self._cluster.retrying(attempt)

    def _connect(self) -> None:
        """This aborts or completes an open transaction of the last producer, and fences it."""
        self._writer = Writer(
            self._cluster,
            self._batch_bytes,
            transactional_id=self._names.state,  # whoever shares that topic must be fenced
            transaction_timeout_ms=_TRANSACTION_MS,
        )
        self._cluster.watched(self._writer.producer.init_transactions)

    def _guarded(self, work: Callable[[], None]) -> None:
        """A producer that has failed once is never used again."""
        try:
            work()
        except errors.KafkaError as error:
            self._drop_writer()
            if errors.ProducerFencedError.__name__ in str(error):  # the client may wrap it
                raise self._fenced() from None
            raise

    def _drop_writer(self) -> None:
        writer, self._writer = self._writer, None
        if writer:
            writer.producer.abandon()

    def _fenced(self) -> ServiceError:
        return ServiceError(f"fenced: another instance has taken over {self._names.memberships}")

    def _messages(self, entry: Entry, outputs: Sequence[Output]) -> _Published:
        encode = msgspec.json.encode
        published = _Published([], [], [], [], [], [], [])
        for changes, rejections in outputs:
            published.memberships.extend(changes.membership_messages())
            if changes.levels and self._names.levels:
                published.levels.extend(changes.levels.messages())
            published.communities.extend((None, record) for record in changes.community_json)
            published.quality.extend((None, record) for record in changes.quality_json)
            published.rejected.extend((None, rejection.json()) for rejection in rejections)
        for step in entry.steps:
            if isinstance(step, Pin) and not step.from_file:
                pins = step.seeds.items()
                published.state.extend((_SEED + node.encode(), encode(it)) for node, it in pins)
        if self.has_new_topics:
            published.state.append((_TOPIC_IDS, self._topic_ids()))
        published.state.append((_PROGRESS, encode(entry.progress)))
        # A seeds file can make an entry larger than a message may be.
        whole, size = encode(entry), self._batch_bytes // 2
        key = b"%d:%s" % (entry.progress.entries, self._instance)
        published.journal.extend((key, whole[at : at + size]) for at in range(0, len(whole), size))
        return published

    def _topic_ids(self) -> bytes:
        roles = filter(self._topics.__contains__, ("memberships", "levels"))
        return " ".join(self._topics[role].id for role in roles).encode()

    def _check_topics(self) -> None:
        for topic in self._topics.values():
            found = topics.find(self._cluster, topic.name)
            if found is None or found.id != topic.id:
                raise ServiceError(f"the topic {topic.name} was deleted: a restart makes it again")

    def _prepare_topic(self, role: str, settings: dict[str, str]) -> None:
        name = getattr(self._names, role)
        self._topics[role] = topics.ensure(self._cluster, name, 1, settings)
        limits = topics.limits(self._cluster, name)
        self._batch_bytes = min(self._batch_bytes, limits.message_bytes)
        if settings.get("cleanup.policy") == "compact" and limits.compacted is False:
            _log.warning("%s needs cleanup.policy=compact, or retention will cut into it.", name)

    def _fold(self, role: str) -> dict[bytes, bytes]:
        """The last value of each key of a compacted topic."""
        latest = {key: value for _, key, value in Reader(self._cluster, self._topics[role]).scan()}
        return {key: value for key, value in latest.items() if key and value is not None}

    def _progress_in(self, state: dict[bytes, bytes]) -> Progress | None:
        if _PROGRESS not in state:
            return None
        try:
            return msgspec.json.decode(state[_PROGRESS], type=Progress)
        except msgspec.DecodeError as error:
            raise ServiceError(f"{self._names.state} holds what is not ours: {error}") from None


class _Community(msgspec.Struct):
    """All that a comparison reads of a community in a membership record."""

    id: int


class _Membership(msgspec.Struct):
    """All that a comparison reads of a membership record."""

    communities: list[_Community]


def _communities_in(record: bytes) -> list[int]:
    try:
        return [it.id for it in msgspec.json.decode(record, type=_Membership).communities]
    except msgspec.DecodeError:
        return []


class _Levels(msgspec.Struct):
    """All that a comparison reads of a `levels` record."""

    levels: dict[int, int]


def _levels_in(record: bytes) -> dict[int, int]:
    try:
        return msgspec.json.decode(record, type=_Levels).levels
    except msgspec.DecodeError:
        return {}
