"""Writes messages in bounded runs, and knows that each one arrived."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from stream_comm_connectors.kafka.client import Producer
from stream_comm_connectors.kafka.cluster import ANSWER_SECONDS, KafkaCluster
from stream_comm_connectors.kafka.outgoing import Outgoing, partitions_of
from stream_comm_connectors.kafka.topics import Topic

BATCH_BYTES = 768 << 10  # or less, where a topic takes no batch so large
_RUN_MESSAGES = 20_000  # sent between two confirmations: the producer's memory has no bound


class Writer:
    """A producer whose memory is bounded, and whose failures are never missed."""

    def __init__(
        self,
        cluster: KafkaCluster,
        batch_bytes: int,
        check_topics: Callable[[], None] = lambda: None,
        **config: Any,
    ) -> None:
        """`check_topics` must raise if a topic is gone, since the producer would wait for it."""
        self._call_with_timeout = partial(cluster.call_with_timeout, meanwhile=check_topics)
        self._unconfirmed = 0
        self.producer: Producer = cluster.client(
            Producer,
            batch_size=batch_bytes,
            enable_idempotence=True,
            metrics_enabled=False,
            retry_backoff_ms=2,  # also the wait for the transaction before, so it adds to latency
            **config,
        )

    def send(self, topic: Topic, messages: Outgoing) -> None:
        """Send each message to its key's partition. Those with no key go to partition 0."""
        partitions = partitions_of(messages, topic.partitions)
        for partition in np.unique(partitions).tolist():
            self.send_to(topic, partition, messages.where(partitions == partition))

    def send_to(self, topic: Topic, partition: int, messages: Outgoing) -> None:
        """Send messages to one partition, in order. They are safe only after `confirm`."""
        if not self.producer.knows(topic.name):
            self._call_with_timeout(lambda: self.producer.partitions_for(topic.name))
        for start in range(0, len(messages.spans), _RUN_MESSAGES):
            if self._unconfirmed >= _RUN_MESSAGES:
                self.confirm()
            run = messages.where(slice(start, start + _RUN_MESSAGES))
            self.producer.send_all(topic.name, partition, run)
            self._unconfirmed += len(run.spans)

    def confirm(self, seconds: float = ANSWER_SECONDS) -> int:
        """Wait for all that was sent, and return the offset after the last message."""
        self._unconfirmed = 0
        return self._call_with_timeout(self.producer.confirm, seconds)
