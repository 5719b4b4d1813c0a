"""Writes messages in bounded runs, and knows that each one arrived."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from kafka.partitioner import murmur2

from stream_comm_connectors.kafka.client import Producer
from stream_comm_connectors.kafka.cluster import ANSWER_SECONDS, Cluster
from stream_comm_connectors.kafka.records import Message
from stream_comm_connectors.kafka.topics import Topic

BATCH_BYTES = 768 << 10  # or less, where a topic takes no batch so large
_RUN_MESSAGES = 20_000  # the producer's memory has no bound of its own


def partition_of(key: bytes, partitions: int) -> int:
    """The one that Kafka's own producers choose."""
    return (murmur2(key) & 0x7FFFFFFF) % partitions if partitions > 1 else 0


class Writer:
    """A producer whose memory is bounded, and whose failures are never missed."""

    def __init__(self, cluster: Cluster, batch_bytes: int, **config: Any) -> None:
        self._cluster = cluster
        self._unconfirmed = 0
        self.producer: Producer = cluster.client(
            Producer,
            batch_size=batch_bytes,
            enable_idempotence=True,
            allow_auto_create_topics=False,
            metrics_enabled=False,
            retry_backoff_ms=5,  # also the wait for the transaction before, so it adds to latency
            **config,
        )

    def send(self, topic: Topic, messages: Sequence[Message]) -> None:
        """Each to the partition of its key. Those with none keep their order, in the first."""
        if topic.partitions == 1:
            self.send_to(topic, 0, messages)
            return
        by_partition: dict[int, list[Message]] = defaultdict(list)
        for message in messages:
            key = message[0]
            by_partition[partition_of(key, topic.partitions) if key else 0].append(message)
        for partition, own in by_partition.items():
            self.send_to(topic, partition, own)

    def send_to(self, topic: Topic, partition: int, messages: Sequence[Message]) -> None:
        if not self.producer.knows(topic.name):
            self._cluster.watched(lambda: self.producer.partitions_for(topic.name))
        for start in range(0, len(messages), _RUN_MESSAGES):
            if self._unconfirmed >= _RUN_MESSAGES:
                self.confirm()
            run = messages[start : start + _RUN_MESSAGES]
            self.producer.send_all(topic.name, partition, run)
            self._unconfirmed += len(run)

    def confirm(self, seconds: float = ANSWER_SECONDS) -> int:
        """Wait for all that was sent. Returns the offset after the last message."""
        self._unconfirmed = 0
        return self._cluster.watched(self.producer.confirm, seconds)
