"""Our additions to kafka-python, held against its own code."""

import socket
import threading

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from kafka import IsolationLevel, TopicPartition, errors
from kafka.consumer.fetcher import Fetcher
from kafka.partitioner import murmur2
from kafka.record import MemoryRecords
from kafka.record.default_records import DefaultRecordBatchBuilder

from stream_comm.support.errors import ServiceError
from stream_comm_connectors.kafka import client, records
from stream_comm_connectors.kafka.outgoing import outgoing, pack, partitions_of

MESSAGES = st.lists(st.tuples(*[st.none() | st.binary(max_size=300)] * 2), min_size=1, max_size=80)


def new_batch(codec=0, producer=-1):
    return DefaultRecordBatchBuilder(2, codec, producer >= 0, producer, 0, 0, 1 << 20)


def read(log, kind=client._PartitionRecords):
    how = {"check_crcs": False, "isolation_level": IsolationLevel.READ_COMMITTED}
    fetched = kind(0, TopicPartition("t", 0), MemoryRecords(bytes(log)), **how)
    return records.unpack([batch.value for batch in fetched.take()])


@settings(derandomize=True, deadline=None)
@given(MESSAGES, st.integers(0, 4), st.booleans(), st.randoms())
def test_we_unpack_what_the_client_packs(messages, codec, broker_time, rng):
    batch = new_batch(codec)
    offsets = sorted(rng.sample(range(10**6), len(messages)))  # with gaps, as after compaction
    times = [rng.randrange(2**42) for _ in messages]
    for offset, time, (key, value) in zip(offsets, times, messages, strict=True):
        batch.append(offset, time, key, value, [("trace", b"1")] * rng.randrange(3))
    log = batch.build()
    if broker_time:
        log[batch.ATTRIBUTES_OFFSET + 1] |= batch.TIMESTAMP_TYPE_MASK
    found = read(log)
    assert list(zip(found.keys, found.values, strict=True)) == messages
    assert found.offsets.tolist() == offsets
    assert found.times.tolist() == ([max(times)] * len(times) if broker_time else times)


@settings(derandomize=True, deadline=None)
@given(MESSAGES, st.integers(1, 5000))
def test_we_pack_what_the_client_would(messages, most_bytes):
    rest = iter([*messages, (b"large", b"x" * 70_000)])
    for packed, count in pack(outgoing([*messages, (b"large", b"x" * 70_000)]), most_bytes):
        batch = new_batch()
        for offset in range(count):
            batch.append(offset, 0, *next(rest), [])
        assert packed == batch.build()[batch.header_size_in_bytes() :]
        assert count == 1 or len(packed) <= most_bytes
    assert not list(rest)


@settings(derandomize=True, deadline=None)
@given(MESSAGES, st.integers(1, 2**31 - 1))
def test_a_key_has_the_partition_that_the_client_gives_it(messages, partitions):
    theirs = [(murmur2(key) & 0x7FFFFFFF) % partitions if key else 0 for key, _ in messages]
    assert partitions_of(outgoing(messages), partitions).tolist() == theirs


@settings(derandomize=True, deadline=None)
@given(MESSAGES, st.randoms())
def test_records_that_are_cut_short_are_refused(messages, rng):
    ((packed, count),) = pack(outgoing(messages), 1 << 20)
    cut = packed[: rng.randrange(len(packed))]
    with pytest.raises(ServiceError, match="broken records"):
        records.unpack([records.RecordBatch(cut, count, 0, 0, True)])


def test_a_marker_that_compaction_emptied_is_read_past():
    emptied, later = new_batch(producer=7).build(), new_batch()
    emptied[later.ATTRIBUTES_OFFSET + 1] |= later.CONTROL_MASK
    later.append(1, 0, b"key", b"value", [])
    log = emptied + later.build()
    with pytest.raises(RuntimeError, match="StopIteration"):
        read(log, Fetcher.PartitionRecords)
    assert read(log).values == [b"value"]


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
