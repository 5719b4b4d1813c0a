"""Our additions and fixes to kafka-python's clients.

This is the only module that uses its private names, and `internals.py` lists each one.
"""

import logging
import time
from collections.abc import Iterator
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

from kafka import KafkaConsumer, KafkaProducer, OffsetAndMetadata, TopicPartition, errors
from kafka.consumer.fetcher import Fetcher
from kafka.net.compat import KafkaNetClient
from kafka.producer.producer_batch import ProducerBatch
from kafka.record.default_records import DefaultRecord, DefaultRecordBatch
from kafka.record.memory_records import MemoryRecordsBuilder

from stream_comm_connectors.kafka.outgoing import Outgoing, pack
from stream_comm_connectors.kafka.records import RecordBatch


def connect(kind: type, config: dict[str, Any]) -> Any:
    """Create a consumer, producer or admin client that never has the broker make a missing topic.

    This also mends two faults of a client that cannot connect. It leaves a thread and sockets
    behind. And it reports a wrong password or certificate as a timeout: the cause goes only to its
    log.
    """
    networks = []

    def new_network(**settings: Any) -> Any:
        network = KafkaNetClient(**settings)
        # The clients take an option of this name, but do not pass it on.
        network.cluster.config["allow_auto_create_topics"] = False
        _open_with_oldest_handshake(network._manager)
        networks.append(network)
        return network

    causes = _CauseCollector()
    logger = logging.getLogger("kafka.net.manager")
    logger.addHandler(causes)
    try:
        return kind(**config, kafka_client=new_network)
    except errors.KafkaError as error:
        for network in networks:
            network.close()
        raise causes.last or error from None
    finally:
        logger.removeHandler(causes)


def _open_with_oldest_handshake(manager: Any) -> None:
    """Ask an unknown broker for its API versions in version 0 of that request, which all answer.

    The client would begin with the newest, at which Azure Event Hubs drops the connection.
    """
    get_connection = manager.get_connection

    def with_oldest(*arguments: Any, **options: Any) -> Any:
        connection = get_connection(*arguments, **options)
        if connection.broker_version_data is None:
            connection._api_versions_idx = 0
        return connection

    manager.get_connection = with_oldest


class _CauseCollector(logging.Handler):
    """Picks out of the client's log why it could not connect."""

    last: errors.KafkaError | None = None

    def emit(self, record: logging.LogRecord) -> None:
        for argument in record.args if isinstance(record.args, tuple) else ():
            # A refusal says more than a timeout, which the last attempt often ends in.
            is_informative = not isinstance(argument, errors.KafkaTimeoutError)
            if isinstance(argument, errors.KafkaError) and is_informative:
                self.last = argument if not self.last or self.last.retriable else self.last


class Consumer(KafkaConsumer):
    """A consumer whose `poll` gives one record for each batch, with a `RecordBatch` as value."""

    def __init__(self, **config: Any) -> None:
        super().__init__(**config)
        fetcher, fetch_records = self._fetcher, self._fetcher.fetch_records
        fetcher.PartitionRecords = _PartitionRecords

        def fetch_and_stay_awake(*arguments: Any, **options: Any) -> tuple[Any, bool]:
            # If an answer arrives just before the client would wait for it, the client finds no
            # request in flight, and sleeps for 100 ms.
            records, is_idle = fetch_records(*arguments, **options)
            return records, is_idle and not fetcher._completed_fetches

        fetcher.fetch_records = fetch_and_stay_awake

    def seek_after(self, place: TopicPartition, offset: int, epoch: int) -> None:
        """Seek, with the leader epoch of the data before: the broker then reports a truncation."""
        self._subscription.seek(place, OffsetAndMetadata(offset, "", epoch))

    def reached(self, place: TopicPartition) -> OffsetAndMetadata:
        """Return the next offset and its epoch. `position` lacks the epoch, and may block."""
        return self._subscription.assignment[place].position


class _PartitionRecords(Fetcher.PartitionRecords):
    """Has the client hand over record batches without opening them."""

    def _unpack_records(self, place: TopicPartition, records: Any, *deserializers: Any) -> Any:
        def next_batch() -> Any:
            batch = records.next_batch()
            if batch is None:
                return None
            if batch.magic < 2:
                raise errors.UnsupportedVersionError(f"{place.topic} has messages from before 0.11")
            if not batch.is_control_batch:
                batch.__class__ = _UnopenedBatch
            return batch

        batches = SimpleNamespace(next_batch=next_batch)
        return super()._unpack_records(place, batches, *deserializers)

    def _contains_abort_marker(self, batch: Any) -> bool:
        # Compaction may leave a transaction marker's batch empty, which the client trips over.
        return batch.records_count > 0 and super()._contains_abort_marker(batch)


class _UnopenedBatch(DefaultRecordBatch):
    """A record batch that passes for one record."""

    __slots__ = ()

    def __iter__(self) -> Iterator[DefaultRecord]:
        self._maybe_uncompress()
        has_own_times = self.timestamp_type == self.CREATE_TIME
        time = self.first_timestamp if has_own_times else self.max_timestamp
        records = self._buffer[self._pos :]
        whole = RecordBatch(records, self.records_count, self.base_offset, time, has_own_times)
        yield DefaultRecord(
            len(records), self.last_offset, time, self.timestamp_type, None, whole, ()
        )


class Producer(KafkaProducer):
    """A producer of many messages at a time. `send` spends most of its time on bookkeeping."""

    def __init__(self, **config: Any) -> None:
        super().__init__(**config)
        self._unconfirmed: list[ProducerBatch] = []
        # The client would split a batch that is too large, and never complete that batch's future.
        self._sender._can_split = lambda *_: False

    def knows(self, topic: str) -> bool:
        """Whether the topic's metadata is loaded."""
        return self._metadata.partitions_for_topic(topic) is not None

    def send_all(self, topic: str, partition: int, messages: Outgoing) -> None:
        """Queue messages for one partition. First `partitions_for` must have loaded the topic."""
        place = TopicPartition(topic, partition)
        now = int(time.time() * 1000)
        codec, size = self.config["compression_attrs"], self.config["batch_size"]
        for records, count in pack(messages, size):
            batch = ProducerBatch(place, MemoryRecordsBuilder(2, codec, size))
            builder = batch.records._builder
            builder._buffer += records
            builder._first_timestamp = builder._max_timestamp = now
            builder._num_records, builder._last_offset = count, count - 1
            batch.records.skip(count)
            self._enqueue(batch)

    def confirm(self) -> int:
        """Send all that was queued and wait for it. Raise if any failed, which `flush` does not.

        Return the offset after the last message sent.
        """
        self._sender.wakeup()  # only now, so that one request adds all partitions to a transaction
        end = -1
        batches, self._unconfirmed = self._unconfirmed, []
        for batch in batches:
            batch.produce_future.wait()
            offset, _, error_at = batch.produce_future.value
            if error_at:
                raise error_at(0)
            end = offset + batch.record_count
        return end

    def abandon(self) -> None:
        """Close without waiting for anything."""
        self._sender.force_close()
        with suppress(errors.KafkaError):
            self.close(timeout=0)

    def _enqueue(self, batch: ProducerBatch) -> None:
        place, accumulator = batch.topic_partition, self._accumulator
        if self._transaction_manager.is_transactional():
            self._transaction_manager.maybe_add_partition_to_transaction(place)
        with accumulator._tp_lock(place):
            accumulator._incomplete.add(batch)
            accumulator._batches[place].append(batch)
        self._unconfirmed.append(batch)
