"""Sends events to an input topic, for `produce`."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import msgspec
from kafka import errors

from stream_comm.events.values import shown
from stream_comm.journal.brokers import Connection
from stream_comm.support.errors import InputError, ServiceError
from stream_comm_connectors.kafka import topics
from stream_comm_connectors.kafka.cluster import KafkaCluster
from stream_comm_connectors.kafka.outgoing import KeyValue, outgoing, partitions_of
from stream_comm_connectors.kafka.writer import BATCH_BYTES, Writer


class KafkaSender:
    """A `Sender` that keys each event, so that those of one edge stay in order."""

    def __init__(
        self,
        connection: Connection,
        topic: str,
        partitions: int,
        compression: str | None,
        patience: float,
    ) -> None:
        """`partitions` is for a topic that does not exist yet."""
        self._cluster = cluster = KafkaCluster(connection, patience)
        self._patience = patience
        try:
            self._topic = topics.ensure(cluster, topic, partitions, {})
            self._message_bytes = topics.limits(cluster, topic).message_bytes
        finally:
            cluster.close()
        self.partitions = self._topic.partitions
        self._batch_bytes = min(BATCH_BYTES, self._message_bytes)
        self._writer = cluster.retrying(
            lambda: Writer(
                cluster,
                self._batch_bytes,
                compression_type=compression,
                delivery_timeout_ms=max(60_000, int(1000 * patience)),
            )
        )

    def send(self, events: list[dict[str, Any]], per_message: int) -> None:
        """Send events, `per_message` in a message, and return once the broker has them all.

        If one event is too large, none is sent.
        """
        keyed = [(_key(event), msgspec.json.encode(event)) for event in events]
        partitions = partitions_of(outgoing(keyed), self.partitions).tolist()
        by_partition: dict[int, list[tuple[bytes, bytes]]] = defaultdict(list)
        for (key, value), partition in zip(keyed, partitions, strict=True):
            if len(key) + len(value) > self._message_bytes:
                raise InputError(
                    f"an event about {shown(key.decode())} has {len(value):,} bytes, and "
                    f"{self._topic.name} takes {self._message_bytes:,}: raise its max.message.bytes"
                )
            by_partition[partition].append((key, value))
        try:
            for partition, singles in by_partition.items():
                messages = (
                    singles
                    if per_message == 1
                    else list(self._as_json_arrays(singles, per_message))
                )
                self._writer.send_to(self._topic, partition, outgoing(messages))
            self._writer.confirm(self._patience)
        except errors.KafkaError as error:
            # The client has retried already. Sending again on our own could repeat events.
            raise ServiceError(f"{self._cluster.name} did not take the events: {error}") from None

    def close(self) -> None:
        self._writer.producer.abandon()

    def _as_json_arrays(self, singles: list[tuple[bytes, bytes]], most: int) -> Iterator[KeyValue]:
        """Join events into messages with no key, each a JSON array of up to `most` that fits."""
        values: list[bytes] = []
        size = 1
        for _, value in singles:
            if values and (len(values) == most or size + len(value) >= self._batch_bytes):
                yield None, b"[%s]" % b",".join(values)
                values, size = [], 1
            values.append(value)
            size += len(value) + 1
        yield None, b"[%s]" % b",".join(values)


def _key(event: dict[str, Any]) -> bytes:
    """Return an event's key. Both directions of an edge share one, and so stay in order."""
    if "node" in event:
        return event["node"].encode()
    return "\t".join(sorted((event["source"], event["target"]))).encode()
