"""Publishing to the output topics in Kafka's transactions, exactly once.

Each commit holds the engine's records, and the journal's *entries* that led to them: see
`journal/steps.py`. Every instance of one service uses the same transactional id, so the one that
connects last fences the others. It then *claims* the state topic, by writing its own random name
there as the *owner*.

When a commit fails, nobody knows whether it counted. But each one also writes its `Progress` to the
state topic. So the writer reads that topic, stops if it has another owner, connects anew, and
repeats the commit only if its progress is not there.
"""

import logging
import uuid
from collections.abc import Callable, Iterator, Sequence
from time import monotonic, sleep

import msgspec
import numpy as np
from kafka import errors

from stream_comm.journal.interface import Bookmark, Committed
from stream_comm.journal.steps import Entry, Name, Pin, Progress
from stream_comm.ports.sink import Output
from stream_comm.support.arrays import Int64s
from stream_comm.support.errors import FencedError, ServiceError
from stream_comm_connectors.kafka import topics
from stream_comm_connectors.kafka.announced import Blocks, blocks_of, changed_blocks
from stream_comm_connectors.kafka.cluster import KafkaCluster, is_one_of
from stream_comm_connectors.kafka.journal_reader import KafkaJournalReader
from stream_comm_connectors.kafka.outgoing import KeyValue, Outgoing, of_nodes, outgoing
from stream_comm_connectors.kafka.output_topics import (
    NAME_KEY,
    OWNER_KEY,
    PROGRESS_KEY,
    SEED_KEY,
    TOPIC_IDS_KEY,
    OutputTopics,
)
from stream_comm_connectors.kafka.positions import Offsets, offsets_in
from stream_comm_connectors.kafka.watcher import Watcher
from stream_comm_connectors.kafka.writer import BATCH_BYTES, Writer

_log = logging.getLogger(__name__)

IDLE_CLAIM_SECONDS = 5.0  # between the transactions of an idle writer
ELECTED_OWNER = b"elected-"  # begins the name of an owner that runs with --standby
_CLAIM_SECONDS = 3.0  # that a successor gets to write its name, once it has fenced us
# While the broker refuses the timeout or a batch, it is halved, down to these least values.
_TRANSACTION_MS, _SHORTEST_TRANSACTION_MS = 10 * 60_000, 2000  # room to publish millions of nodes
_SMALLEST_BATCH_BYTES = 1024
_TOO_LARGE = errors.MessageSizeTooLargeError, errors.RecordListTooLargeError

_Transaction = dict[str, Outgoing]  # its messages, by the role of their topic


class KafkaJournalWriter:
    """Commits records and entries to Kafka. `JournalWriter` describes the public methods."""

    def __init__(
        self, cluster: KafkaCluster, outputs: OutputTopics, reader: KafkaJournalReader
    ) -> None:
        self._cluster, self._outputs, self._reader = cluster, outputs, reader
        self._names = outputs.names
        self._batch_bytes, self._transaction_ms = BATCH_BYTES, _TRANSACTION_MS
        self._writer: Writer | None = None  # None after a failure
        self._instance = b""  # our name as the owner
        self._last_owner: bytes | None = None  # before us; a read may still show it after our claim
        self._progress: Progress | None = None  # of the last commit
        self._has_new_topics = False
        self._announced: Int64s | None = None  # as of the last commit; None if none has listed them
        self._bookmark: Bookmark = 0
        self._committed_at = 0.0
        self._watcher: Watcher | None = None
        self._suspects_deletion = False
        self._group_offsets: Offsets = {}  # as last given to the consumer group
        self._has_warned_of_group = False

    def take_over(self) -> Committed:
        # A new name each time, so that our successor cannot take us for its predecessor.
        prefix = ELECTED_OWNER if self._names.heartbeats else b""
        self._instance = prefix + uuid.uuid4().hex.encode()
        self._batch_bytes = min(self._batch_bytes, self._outputs.create_missing())

        def connect_and_claim() -> None:
            self._dropping_writer_on_failure(self._connect)
            self._dropping_writer_on_failure(self._claim)

        self._last_owner, _ = self._reader.owner_and_committed()
        self._cluster.retrying(lambda: self._within_limits(connect_and_claim))
        committed = self._reader.committed()
        self._progress, self._has_new_topics = committed.progress, committed.has_new_topics
        announced = committed.announced
        self._announced = None if announced is None else np.array(announced, np.int64)
        self._reader.close()
        self._watcher = Watcher(self._cluster, self._check_topics_and_report_offsets)
        return committed

    def commit(
        self, entries: Sequence[Entry], outputs: Sequence[Output], announced: Int64s
    ) -> Bookmark:
        progress, state = entries[-1].progress, [*self._state_messages(entries, announced)]
        self._exactly_once(
            lambda: self._transact(self._messages(entries, outputs, state)), progress
        )
        self._progress, self._has_new_topics, self._announced = progress, False, announced
        return self._bookmark

    def keep_alive(self) -> None:
        if self._watcher:
            self._watcher.check()
        self._check_suspected_topics()
        if monotonic() - self._committed_at > IDLE_CLAIM_SECONDS:
            self._exactly_once(self._claim, self._progress)

    def close(self) -> None:
        watcher, self._watcher = self._watcher, None
        if watcher:
            watcher.close()
        self._drop_writer()

    def _transact(self, transaction: _Transaction) -> None:
        """Send the messages and commit them. The journal's come last."""
        assert self._writer
        writer, producer = self._writer, self._writer.producer
        producer.begin_transaction()
        for role, messages in transaction.items():
            if role == "journal":
                writer.send_to(self._outputs.known[role], 0, messages)
            elif len(messages.spans):
                writer.send(self._outputs.known[role], messages)
        end = writer.confirm()
        self._cluster.call_with_timeout(producer.commit_transaction)
        self._committed_at = monotonic()
        if "journal" in transaction:
            self._bookmark = end

    def _claim(self) -> None:
        """Write our name as the owner."""
        self._transact({"state": outgoing([(OWNER_KEY, self._instance)])})

    def _exactly_once(self, transact: Callable[[], None], progress: Progress | None) -> None:
        """Run a transaction. If it fails, repeat it unless the state topic has its `progress`."""

        def attempt() -> None:
            if self._writer is None:
                self._check_topics()
                # Connecting fences whoever is there, so first see that it is not a successor.
                if self._reader.owner_and_committed()[0] not in (self._instance, self._last_owner):
                    raise self._fenced("has taken over")
                self._dropping_writer_on_failure(self._connect)
                committed = self._reader.committed().progress
                if committed == progress:
                    return
                if committed != self._progress:
                    raise self._fenced("has published to")
            self._dropping_writer_on_failure(transact)

        self._cluster.retrying(lambda: self._within_limits(attempt))

    def _within_limits(self, work: Callable[[], None]) -> None:
        """Do the work. While the broker refuses it, halve the transaction timeout or the batches.

        A broker tells some of its limits only by refusing, and may lower them at any time.
        """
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

    def _connect(self) -> None:
        """Make a producer. That fences the last one, and aborts or completes its transaction."""
        self._writer = Writer(
            self._cluster,
            self._batch_bytes,
            self._check_suspected_topics,
            transactional_id=self._names.state,  # whoever shares that topic must be fenced
            transaction_timeout_ms=self._transaction_ms,
        )
        self._cluster.call_with_timeout(self._writer.producer.init_transactions)

    def _dropping_writer_on_failure(self, work: Callable[[], None]) -> None:
        """Do the work. If it fails, drop the producer, and if that was fenced, pause too."""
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

    def _fenced(self, deed: str) -> FencedError:
        return FencedError(f"fenced: another instance {deed} {self._names.memberships}")

    def _messages(
        self, entries: Sequence[Entry], outputs: Sequence[Output], state: list[KeyValue]
    ) -> _Transaction:
        every = [changes for changes, _ in outputs]
        levels = [it.levels.messages() for it in every if it.levels and self._names.levels]
        signals = [text for it in every if self._names.signals for text in it.signal_json()]
        return {
            "memberships": of_nodes([it.membership_messages() for it in every]),
            "levels": of_nodes(levels),
            "communities": outgoing([(None, text) for it in every for text in it.community_json]),
            "quality": outgoing([(None, text) for it in every for text in it.quality_json]),
            "signals": outgoing([(None, text) for text in signals]),
            "rejected": outgoing([(None, each.json()) for it in outputs for each in it.rejections]),
            "state": outgoing(state),
            # Last, so that its offset is the one that is confirmed.
            "journal": outgoing([piece for entry in entries for piece in self._pieces(entry)]),
        }

    def _state_messages(self, entries: Sequence[Entry], announced: Int64s) -> Iterator[KeyValue]:
        """Yield what must outlast the journal's retention: pins, names, ids and progress."""
        if self._announced is None or not np.array_equal(self._announced, announced):
            before: Blocks = {} if self._announced is None else blocks_of(self._announced)
            yield from changed_blocks(before, blocks_of(announced))
        for step in (step for entry in entries for step in entry.steps):
            if isinstance(step, Pin) and not step.from_file:
                for node, labels in step.seeds.items():
                    yield SEED_KEY + node.encode(), msgspec.json.encode(labels)
            if isinstance(step, Name):
                for id_, name in step.names.items():
                    yield b"%b%d" % (NAME_KEY, id_), msgspec.json.encode(name)
        if self._has_new_topics:
            yield TOPIC_IDS_KEY, self._outputs.compacted_ids()
        yield PROGRESS_KEY, msgspec.json.encode(entries[-1].progress)

    def _pieces(self, entry: Entry) -> Iterator[KeyValue]:
        """Cut an entry into messages, since a seeds file can make it exceed the size limit."""
        whole, size = msgspec.json.encode(entry), self._batch_bytes // 2
        key = b"%d:%s" % (entry.progress.entries, self._instance)
        return ((key, whole[at : at + size]) for at in range(0, len(whole), size))

    def _check_topics_and_report_offsets(self, cluster: KafkaCluster) -> None:
        """On the watcher's thread: look for a deleted topic, and set the group's offsets.

        Tools that show lag read those offsets. We never do.
        """
        self._suspects_deletion = self._outputs.deleted(cluster) is not None
        offsets = offsets_in(self._progress.position) if self._progress else {}
        if offsets and offsets != self._group_offsets:
            refusal = topics.commit_offsets(cluster, self._names.group, offsets)
            self._group_offsets = offsets
            if refusal and not self._has_warned_of_group:
                self._has_warned_of_group = True
                _log.warning("The group %s will not show our lag: %s.", self._names.group, refusal)

    def _check_suspected_topics(self) -> None:
        if self._suspects_deletion:
            self._check_topics()

    def _check_topics(self) -> None:
        if name := self._outputs.deleted(self._cluster):
            raise ServiceError(f"the topic {name} was deleted: a restart creates it anew")
