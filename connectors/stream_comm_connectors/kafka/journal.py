"""The output topics of `run`. `_transact` is one transaction, in order."""

import logging
import uuid
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from operator import itemgetter
from time import monotonic, sleep

import msgspec
from kafka import errors

from stream_comm.events.options import FieldMap
from stream_comm.journal.brokers import Connection, Topics
from stream_comm.journal.steps import Entry, Pin, Progress, Seeds
from stream_comm.ports.sink import Output
from stream_comm.support.errors import ServiceError
from stream_comm_connectors.kafka import topics
from stream_comm_connectors.kafka.cluster import Cluster, is_one_of
from stream_comm_connectors.kafka.outgoing import Message, Outgoing, of_nodes, outgoing
from stream_comm_connectors.kafka.published import communities_in, levels_in
from stream_comm_connectors.kafka.reader import Reader
from stream_comm_connectors.kafka.source import KafkaSource
from stream_comm_connectors.kafka.topics import Topic
from stream_comm_connectors.kafka.watcher import Watcher
from stream_comm_connectors.kafka.writer import BATCH_BYTES, Writer

_log = logging.getLogger(__name__)

HEARTBEAT_SECONDS = 5.0
_CLAIM_SECONDS = 3.0
# Each of these is halved while the broker refuses it, down to the second value.
_TRANSACTION_MS, _SHORTEST_TRANSACTION_MS = 10 * 60_000, 2000  # room to publish millions of nodes
_SMALLEST_BATCH_BYTES = 1024
_TOO_LARGE = errors.MessageSizeTooLargeError, errors.RecordListTooLargeError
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


_Published = dict[str, Outgoing]  # the messages of one transaction, by the role of their topic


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
        self._input_cluster = Cluster(connection, patience)  # the source has another thread
        self.source = KafkaSource(
            self._input_cluster, names.input, fields, stop_at_end, accept_loss
        )
        self.bookmark = 0
        self.has_new_topics = False
        self._topics: dict[str, Topic] = {}
        self._batch_bytes, self._transaction_ms = BATCH_BYTES, _TRANSACTION_MS
        self._watcher: Watcher | None = None
        self._suspects_deletion = False
        self._group_offsets: list[int] | None = None  # as last given to the consumer group
        self._has_warned_of_group = False
        self._writer: Writer | None = None
        self._instance = uuid.uuid4().hex.encode()
        self._last_owner: bytes | None = None  # readers may see our own claim a moment late
        self._committed: Progress | None = None
        self._committed_at = 0.0
        self._pins: Seeds = {}

    @property
    def trouble(self) -> str | None:
        return self._cluster.trouble or self._input_cluster.trouble

    def take_over(self) -> Progress | None:
        self.source.open()  # first, so that a mistyped topic gets no outputs
        for role, settings in _SETTINGS.items():
            if getattr(self._names, role):
                self._prepare_topic(role, settings)

        def claim() -> None:
            self._guarded(self._connect)
            self._guarded(self._claim)

        self._cluster.retrying(lambda: self._within_limits(claim))
        state = self._fold("state")
        self._pins = {
            key.removeprefix(_SEED).decode(): msgspec.json.decode(labels)
            for key, labels in state.items()
            if key.startswith(_SEED)
        }
        self.has_new_topics = state.get(_TOPIC_IDS) != self._topic_ids()
        self._last_owner, self._committed = state.get(_OWNER), self._progress_in(state)
        self._watcher = Watcher(self._cluster, self._look)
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
        return {node: communities_in(it) for node, it in self._fold("memberships").items()}

    def levels(self) -> dict[bytes, dict[int, int]] | None:
        if not self._names.levels:
            return None
        return {node: levels_in(it) for node, it in self._fold("levels").items()}

    def commit(self, entries: Sequence[Entry], outputs: Sequence[Output]) -> None:
        self._once(lambda: self._transact(self._messages(entries, outputs)), entries[-1].progress)
        self._committed, self.has_new_topics = entries[-1].progress, False

    def keep_alive(self) -> None:
        if self._watcher:
            self._watcher.check()
        self._check_suspected_topics()
        if monotonic() - self._committed_at > HEARTBEAT_SECONDS:
            self._once(self._claim, self._committed)

    def interrupt(self) -> None:
        self._cluster.interrupted = self._input_cluster.interrupted = True

    def close(self) -> None:
        if self._watcher:
            self._watcher.close()
        self._drop_writer()
        self.source.close()
        self._input_cluster.close()
        self._cluster.close()

    def _transact(self, published: _Published) -> None:
        assert self._writer
        writer, producer = self._writer, self._writer.producer
        producer.begin_transaction()
        for role, messages in published.items():
            if role == "journal":
                writer.send_to(self._topics[role], 0, messages)
            elif len(messages.spans):
                writer.send(self._topics[role], messages)
        end = writer.confirm()
        self._cluster.watched(producer.commit_transaction)
        self._committed_at = monotonic()
        if "journal" in published:
            self.bookmark = end

    def _claim(self) -> None:
        self._transact({"state": outgoing([(_OWNER, self._instance)])})

    def _once(self, transaction: Callable[[], None], progress: Progress | None) -> None:
        """After a failure nobody knows whether the transaction counted. The state topic does."""

        def attempt() -> None:
            if self._writer is None:
                self._check_topics()
                # Connecting fences whoever is there, so first see that it is not a successor.
                if self._fold("state").get(_OWNER) not in (self._instance, self._last_owner):
                    raise self._fenced("has taken over")
                self._guarded(self._connect)
                committed = self._progress_in(self._fold("state"))
                if committed == progress:
                    return
                if committed != self._committed:
                    raise self._fenced("has published to")
            self._guarded(transaction)

        self._cluster.retrying(lambda: self._within_limits(attempt))

    def _within_limits(self, work: Callable[[], None]) -> None:
        """A broker tells some of its limits only by refusing, and may lower them at any time."""
        while True:
            try:
                return work()
            except errors.KafkaError as error:
                is_too_long = is_one_of(error, (errors.InvalidTransactionTimeoutError,))
                if is_too_long and self._transaction_ms > _SHORTEST_TRANSACTION_MS:
                    self._transaction_ms //= 2
                elif is_one_of(error, _TOO_LARGE) and self._batch_bytes > _SMALLEST_BATCH_BYTES:
                    self._batch_bytes //= 2
                else:
                    raise

    def _look(self, cluster: Cluster) -> None:
        """On the watcher's thread. Lag tools read the group's offsets; we never do."""
        self._suspects_deletion = self._deleted_topic(cluster) is not None
        offsets = self._committed and self._committed.position.get("offsets")
        if offsets and offsets != self._group_offsets:
            refusal = topics.commit_offsets(cluster, self._names.input, self._names.group, offsets)
            self._group_offsets = offsets
            if refusal and not self._has_warned_of_group:
                self._has_warned_of_group = True
                _log.warning("The group %s will not show our lag: %s.", self._names.group, refusal)

    def _connect(self) -> None:
        """This aborts or completes an open transaction of the last producer, and fences it."""
        self._writer = Writer(
            self._cluster,
            self._batch_bytes,
            self._check_suspected_topics,
            transactional_id=self._names.state,  # whoever shares that topic must be fenced
            transaction_timeout_ms=self._transaction_ms,
        )
        self._cluster.watched(self._writer.producer.init_transactions)

    def _guarded(self, work: Callable[[], None]) -> None:
        """A producer that has failed once is never used again."""
        try:
            work()
        except errors.KafkaError as error:
            self._drop_writer()
            if is_one_of(error, (errors.ProducerFencedError,)):
                # By a successor, by a timeout, or by a late request of our own last producer. The
                # next attempt tells by the owner, so a successor gets the time to claim.
                sleep(_CLAIM_SECONDS)
            raise

    def _drop_writer(self) -> None:
        writer, self._writer = self._writer, None
        if writer:
            writer.producer.abandon()

    def _fenced(self, deed: str) -> ServiceError:
        return ServiceError(f"fenced: another instance {deed} {self._names.memberships}")

    def _messages(self, entries: Sequence[Entry], outputs: Sequence[Output]) -> _Published:
        every = [changes for changes, _ in outputs]
        levels = [it.levels.messages() for it in every if it.levels and self._names.levels]
        return {
            "memberships": of_nodes([it.membership_messages() for it in every]),
            "levels": of_nodes(levels),
            "communities": outgoing([(None, text) for it in every for text in it.community_json]),
            "quality": outgoing([(None, text) for it in every for text in it.quality_json]),
            "rejected": outgoing([(None, each.json()) for it in outputs for each in it.rejections]),
            "state": outgoing([*self._state_messages(entries)]),
            # Last, so that its offset is the one that is confirmed.
            "journal": outgoing([piece for entry in entries for piece in self._pieces(entry)]),
        }

    def _state_messages(self, entries: Sequence[Entry]) -> Iterator[Message]:
        for step in (step for entry in entries for step in entry.steps):
            if isinstance(step, Pin) and not step.from_file:
                for node, labels in step.seeds.items():
                    yield _SEED + node.encode(), msgspec.json.encode(labels)
        if self.has_new_topics:
            yield _TOPIC_IDS, self._topic_ids()
        yield _PROGRESS, msgspec.json.encode(entries[-1].progress)

    def _pieces(self, entry: Entry) -> Iterator[Message]:
        """A seeds file can make an entry larger than a message may be."""
        whole, size = msgspec.json.encode(entry), self._batch_bytes // 2
        key = b"%d:%s" % (entry.progress.entries, self._instance)
        return ((key, whole[at : at + size]) for at in range(0, len(whole), size))

    def _topic_ids(self) -> bytes:
        roles = filter(self._topics.__contains__, ("memberships", "levels"))
        return " ".join(self._topics[role].id for role in roles).encode()

    def _check_suspected_topics(self) -> None:
        if self._suspects_deletion:
            self._check_topics()

    def _check_topics(self) -> None:
        if name := self._deleted_topic(self._cluster):
            raise ServiceError(f"the topic {name} was deleted: a restart makes it again")

    def _deleted_topic(self, cluster: Cluster) -> str | None:
        """A consumer may have had it made again at once, so its id is what tells."""
        for name, id_, _ in self._topics.values():
            found = topics.find(cluster, name)
            if found is None or not found.is_same(name, id_):
                return name
        return None

    def _prepare_topic(self, role: str, settings: dict[str, str]) -> None:
        name = getattr(self._names, role)
        self._topics[role] = topics.ensure(self._cluster, name, 1, settings)
        limits = topics.limits(self._cluster, name)
        self._batch_bytes = min(self._batch_bytes, limits.message_bytes)
        if settings.get("cleanup.policy") == "compact" and limits.cleanup not in ("compact", None):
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
