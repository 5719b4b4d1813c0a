"""Messages on their way to Kafka, as columns. `records` describes how they are packed."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from stream_comm.engine.changes.records import NodeMessages
from stream_comm.support.arrays import Bools, Bytes, Int64s, offsets_of
from stream_comm.support.compiled import inline, kernel

KeyValue = tuple[bytes | None, bytes | None]  # key, value

_KEY, _VALUE = 0, 2  # the columns of `spans` with the starts. The next has the length
_MOST_FRAMING = 23  # bytes that a record takes beside its key and value
_MURMUR_SEED, _MURMUR_FACTOR, _WORD = 0x9747B28C, 0x5BD1E995, 0xFFFFFFFF


class Outgoing(NamedTuple):
    """Where each message's key and value lie in `data`. A length of -1 stands for None."""

    data: Bytes
    spans: Int64s  # a row for each message: key start, key length, value start, value length

    def where(self, rows: Bools | slice) -> "Outgoing":
        """Select some of the messages, without copying their bytes."""
        return Outgoing(self.data, self.spans[rows])


def outgoing(messages: Sequence[KeyValue]) -> Outgoing:
    """Turn (key, value) pairs into columns."""
    pieces = list(chain.from_iterable(messages))
    lengths = np.array([-1 if piece is None else len(piece) for piece in pieces], np.int64)
    spans = np.column_stack((offsets_of(lengths.clip(0))[:-1], lengths)).reshape(-1, 4)
    return Outgoing(np.frombuffer(bytearray().join(filter(None, pieces)), np.uint8), spans)


def of_nodes(parts: Sequence[NodeMessages]) -> Outgoing:
    """Make a message for each node: its id is the key, and its record or a tombstone the value."""
    data, spans, used = [np.zeros(0, np.uint8)], [np.zeros((0, 4), np.int64)], 0
    for names, lines, is_present in parts:
        keys = used + names.offsets[:-1], np.diff(names.offsets)
        used += len(names.data)
        values = used + lines.offsets[:-1], np.where(is_present, np.diff(lines.offsets) - 1, -1)
        used += len(lines.data)
        data += names.data, lines.data
        spans.append(np.column_stack((*keys, *values)))
    return Outgoing(np.concatenate(data), np.concatenate(spans))


def partitions_of(messages: Outgoing, partitions: int) -> Int64s:
    """Choose each message's partition by its key, as Kafka's own producers do. No key means 0."""
    chosen = np.zeros(len(messages.spans), np.int64)
    if partitions > 1:
        _hash_keys(messages, chosen)
    return chosen % partitions


def pack(messages: Outgoing, most_bytes: int) -> Iterator[tuple[bytes, int]]:
    """Yield each batch's encoded records and their count. Only a lone one may pass `most_bytes`."""
    ends = offsets_of(messages.spans[:, 1::2].clip(0).sum(axis=1) + _MOST_FRAMING)
    first = 0
    while first < len(messages.spans):
        stop = max(int(np.searchsorted(ends, ends[first] + most_bytes, "right")) - 1, first + 1)
        records = np.empty(ends[stop] - ends[first], np.uint8)
        yield records[: _pack(messages.where(slice(first, stop)), records)].tobytes(), stop - first
        first = stop


@kernel
def _pack(messages: Outgoing, out: Bytes) -> int:
    """Write the messages as Kafka records, and return how many bytes that took."""
    end = 0
    for delta, span in enumerate(messages.spans):
        length = 3 + _varint_size(delta)  # with the attributes, time delta and header count, all 0
        for column in _KEY, _VALUE:
            length += _varint_size(span[column + 1]) + max(span[column + 1], 0)
        end = _put_varint(out, end, length)
        out[end] = out[end + 1] = 0
        end = _put_varint(out, end + 2, delta)
        for column in _KEY, _VALUE:
            end = _put_varint(out, end, span[column + 1])
            for place in range(span[column + 1]):
                out[end + place] = messages.data[span[column] + place]
            end += max(span[column + 1], 0)
        out[end] = 0
        end += 1
    return end


@inline
def _varint_size(number: int) -> int:
    size, rest = 1, (number << 1) ^ (number >> 63)
    while rest > 0x7F:
        size, rest = size + 1, rest >> 7
    return size


@inline
def _put_varint(out: Bytes, end: int, number: int) -> int:
    """Write a zigzag varint at `end`, and return the position after it."""
    rest = (number << 1) ^ (number >> 63)
    while rest > 0x7F:
        out[end], end, rest = rest & 0x7F | 0x80, end + 1, rest >> 7
    out[end] = rest
    return end + 1


@kernel
def _hash_keys(messages: Outgoing, hashes: Int64s) -> None:
    for row, span in enumerate(messages.spans):
        if span[_KEY + 1] > 0:
            key = messages.data[span[_KEY] : span[_KEY] + span[_KEY + 1]]
            hashes[row] = _murmur2(key) & 0x7FFFFFFF


@inline
def _murmur2(key: Bytes) -> int:
    """Return Austin Appleby's 32-bit MurmurHash2 of the key."""
    hashed = _MURMUR_SEED ^ len(key)
    for start in range(0, len(key), 4):
        word, size = 0, min(len(key) - start, 4)
        for place in range(size):
            word |= int(key[start + place]) << 8 * place
        if size == 4:
            word = word * _MURMUR_FACTOR & _WORD
            hashed = (hashed * _MURMUR_FACTOR ^ (word ^ word >> 24) * _MURMUR_FACTOR) & _WORD
        else:
            hashed = (hashed ^ word) * _MURMUR_FACTOR & _WORD
    hashed = (hashed ^ hashed >> 13) * _MURMUR_FACTOR & _WORD
    return hashed ^ hashed >> 15
