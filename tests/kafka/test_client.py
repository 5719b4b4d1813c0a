"""Our repairs to kafka-python."""

import socket
import struct
import threading

import pytest
from kafka import IsolationLevel, TopicPartition, errors
from kafka.consumer.fetcher import Fetcher
from kafka.record import MemoryRecords
from kafka.record.default_records import DefaultRecordBatchBuilder

from stream_comm_connectors.kafka import client


def test_a_marker_that_compaction_emptied_is_read_past():
    def batch(producer_id):
        return DefaultRecordBatchBuilder(2, 0, producer_id >= 0, producer_id, 0, 0, 1000)

    emptied, later = batch(producer_id=7).build(), batch(producer_id=-1)
    struct.pack_into(">h", emptied, later.ATTRIBUTES_OFFSET, later.CONTROL_MASK)
    later.append(1, 0, b"key", b"value", [])
    log = bytes(emptied + later.build())

    def read(kind):
        settings = {"check_crcs": False, "isolation_level": IsolationLevel.READ_COMMITTED}
        return kind(0, TopicPartition("t", 0), MemoryRecords(log), **settings).take()

    with pytest.raises(RuntimeError):
        read(Fetcher.PartitionRecords)
    assert [record.value for record in read(client._PartitionRecords)] == [b"value"]


def test_a_failed_connection_leaves_no_thread_behind():
    with socket.socket() as deaf:  # bound, so that the port is ours, but not listening
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        before = set(threading.enumerate())
        with pytest.raises(errors.KafkaConnectionError):
            client.connect(
                client.Consumer, {"bootstrap_servers": address, "bootstrap_timeout_ms": 300}
            )
        assert set(threading.enumerate()) <= before
