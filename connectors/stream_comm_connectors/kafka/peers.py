"""The two topics of `--standby`: one for heartbeats, and one for checkpoints on their way.

Neither is written in transactions, so that a long or abandoned commit holds up no heartbeat.
"""

import uuid
from contextlib import closing, suppress
from typing import BinaryIO

import msgspec
from kafka import errors

from stream_comm.journal.brokers import Topics
from stream_comm.journal.heartbeats import Heartbeat, SentCheckpoint
from stream_comm.support.errors import ServiceError
from stream_comm_connectors.kafka import topics
from stream_comm_connectors.kafka.cluster import REQUEST_SECONDS, KafkaCluster
from stream_comm_connectors.kafka.journal_reader import KafkaJournalReader
from stream_comm_connectors.kafka.journal_writer import ELECTED_OWNER, IDLE_CLAIM_SECONDS
from stream_comm_connectors.kafka.outgoing import outgoing
from stream_comm_connectors.kafka.reader import Reader
from stream_comm_connectors.kafka.topics import Topic
from stream_comm_connectors.kafka.writer import BATCH_BYTES, Writer

_SHORT_LIVED = {"cleanup.policy": "delete", "retention.ms": "3600000", "segment.ms": "600000"}
_UNELECTED_LEASE_SECONDS = 3 * IDLE_CLAIM_SECONDS
_POLL_SECONDS = 0.05
_FETCH_WAIT_MS = 500  # the broker answers as soon as a heartbeat comes, so this only saves requests
_RUN_BYTES = 16 << 20  # of a checkpoint, between two confirmations


class KafkaPeers:
    """`Peers` on the first partitions of two topics."""

    def __init__(
        self,
        cluster: KafkaCluster,
        names: Topics,
        journal: KafkaJournalReader,
        options: dict[str, str],
    ) -> None:
        assert names.heartbeats and names.checkpoints
        self.options = options
        self._cluster, self._journal = cluster, journal
        self._heartbeats, self._checkpoints = names.heartbeats, names.checkpoints
        self._reader: Reader | None = None
        self._writer: Writer | None = None  # None after a failure

    @property
    def has_unelected_leader(self) -> bool:
        owner, silence = self._journal.owner_and_silence
        is_unelected = owner is not None and not owner.startswith(ELECTED_OWNER)
        return is_unelected and silence < _UNELECTED_LEASE_SECONDS

    def send(self, heartbeat: Heartbeat) -> None:
        topic = self._opened().topics[self._heartbeats]

        def attempt() -> None:
            if self._writer is None:
                found = topics.find(self._cluster, topic.name)
                if not (found and found.is_same(topic.name, topic.id)):
                    raise ServiceError(f"the topic {topic.name} was deleted: a restart creates it")
                self._writer = Writer(self._cluster, BATCH_BYTES)
            try:
                self._writer.send_to(topic, 0, outgoing([(None, msgspec.json.encode(heartbeat))]))
                self._writer.confirm(REQUEST_SECONDS)
            except errors.KafkaError:
                self._drop_writer()
                raise

        self._cluster.retrying(attempt)

    def receive(self) -> list[tuple[int, Heartbeat]]:
        heartbeats = []
        for offset, _, value in self._opened().poll(seconds=_POLL_SECONDS):
            with suppress(msgspec.DecodeError):
                heartbeats.append((offset, msgspec.json.decode(value or b"", type=Heartbeat)))
        return heartbeats

    def send_checkpoint(self, file: BinaryIO) -> SentCheckpoint:
        with closing(self._cluster.another()) as cluster:
            topic = topics.ensure(cluster, self._checkpoints, 1, _SHORT_LIVED)
            return cluster.retrying(lambda: _upload(cluster, topic, file))

    def fetch_checkpoint(self, sent: SentCheckpoint, file: BinaryIO) -> None:
        with closing(self._cluster.another()) as cluster:
            topic = topics.ensure(cluster, self._checkpoints, 1, _SHORT_LIVED)
            reader = Reader(cluster, [topic])
            reader.seek(reader.ends | {topic.places[0]: sent.offset})
            for _, key, piece in reader.scan():
                if key == sent.key.encode() and piece:
                    file.write(piece)

    def close(self) -> None:
        self._drop_writer()
        if self._reader:
            self._reader.close()

    def _opened(self) -> Reader:
        """Return the reader of heartbeats. The first call makes both topics, if need be."""
        if self._reader is None:
            topics.ensure(self._cluster, self._checkpoints, 1, _SHORT_LIVED)
            topic = topics.ensure(self._cluster, self._heartbeats, 1, _SHORT_LIVED)
            reader = Reader(self._cluster, [topic], fetch_wait_ms=_FETCH_WAIT_MS)
            reader.seek(reader.ends)
            self._reader = reader
        return self._reader

    def _drop_writer(self) -> None:
        writer, self._writer = self._writer, None
        if writer:
            writer.producer.abandon()


def _upload(cluster: KafkaCluster, topic: Topic, file: BinaryIO) -> SentCheckpoint:
    """Send the whole file, in messages that have one new key."""
    sent = SentCheckpoint(uuid.uuid4().hex, topics.ends(cluster, topic)[topic.places[0]])
    message_bytes = topics.limits(cluster, topic.name).message_bytes
    key, size = sent.key.encode(), min(BATCH_BYTES, message_bytes) // 2
    writer = Writer(cluster, size, compression_type="lz4")
    try:
        file.seek(0)
        while run := file.read(_RUN_BYTES):
            pieces = [(key, run[at : at + size]) for at in range(0, len(run), size)]
            writer.send_to(topic, 0, outgoing(pieces))
            writer.confirm()
    finally:
        writer.producer.abandon()
    return sent
