"""Kafka's records, unpacked in bulk. `outgoing` packs them.

kafka-python spends several times as long on each message as the engine does on its event. So the
client handles whole record batches, with their checksums, codecs and transactions, and this module
handles what is inside them. A record is these fields, and all its numbers are zigzag varints:

    length | attributes, 1 byte | time delta | offset delta | key length | key
           | value length | value | header count | headers
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from stream_comm.support.arrays import Bytes, Int64s, offsets_of
from stream_comm.support.compiled import kernel
from stream_comm.support.errors import ServiceError

_SHORTEST_RECORD = 7  # bytes
_OFFSET, _TIME, _KEY_START, _KEY_STOP, _VALUE_START, _VALUE_STOP = range(6)


class RecordBatch(NamedTuple):
    """Kafka's unit of storage: records that share a header."""

    records: bytes  # not compressed
    size: int  # the number of records
    offset: int  # the base of the offset deltas
    time: int  # the base of the time deltas, in milliseconds; -1 for none
    has_own_times: bool  # False if the broker stamped them all with its append time


@dataclass(frozen=True)
class Messages:
    """The messages of one partition, in order, as columns."""

    offsets: Int64s
    times: Int64s
    keys: list[bytes | None]
    values: list[bytes | None]

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, part: slice) -> "Messages":
        return Messages(self.offsets[part], self.times[part], self.keys[part], self.values[part])

    def count_before(self, offset: int) -> int:
        return int(np.searchsorted(self.offsets, offset))


NO_MESSAGES = Messages(np.zeros(0, np.int64), np.zeros(0, np.int64), [], [])


def joined(parts: Sequence[Messages]) -> Messages:
    if len(parts) <= 1:
        return parts[0] if parts else NO_MESSAGES
    return Messages(
        np.concatenate([part.offsets for part in parts]),
        np.concatenate([part.times for part in parts]),
        list(chain.from_iterable(part.keys for part in parts)),
        list(chain.from_iterable(part.values for part in parts)),
    )


def unpack(batches: Sequence[RecordBatch]) -> Messages:
    """Decode the records of these batches. Raise ServiceError if any is broken."""
    data = b"".join(batch.records for batch in batches)
    lengths = np.array([len(batch.records) for batch in batches], np.int64)
    sizes, offsets, times, has_own_times = np.array([batch[1:] for batch in batches], np.int64).T
    is_plausible = sizes.sum() * _SHORTEST_RECORD <= len(data)  # a broken count may be huge
    rows = np.empty((sizes.sum() if is_plausible else 0, 6), np.int64)
    found = _find_records(np.frombuffer(data, np.uint8), offsets_of(lengths), sizes.copy(), rows)
    if found != sizes.sum():
        raise ServiceError(f"the broker sent broken records at or after offset {offsets[0]}")

    def cut(starts: Int64s, stops: Int64s) -> list[bytes | None]:
        bounds = zip(starts.tolist(), stops.tolist(), strict=True)
        return [data[start:stop] if stop >= start else None for start, stop in bounds]

    return Messages(
        rows[:, _OFFSET] + np.repeat(offsets, sizes),
        rows[:, _TIME] * np.repeat(has_own_times, sizes) + np.repeat(times, sizes),
        cut(rows[:, _KEY_START], rows[:, _KEY_STOP]),
        cut(rows[:, _VALUE_START], rows[:, _VALUE_STOP]),
    )


@kernel
def _find_records(data: Bytes, bounds: Int64s, sizes: Int64s, rows: Int64s) -> int:
    """Fill a row for each record, up to the first broken one. Return how many were filled."""
    row = 0
    for batch in range(len(sizes)):
        place, end = bounds[batch], bounds[batch + 1]
        for _ in range(sizes[batch]):
            length, place = _varint(data, place, end)
            stop = place + length
            if row == len(rows) or not 0 < length <= end - place:
                return row
            rows[row, _TIME], place = _varint(data, place + 1, stop)
            rows[row, _OFFSET], place = _varint(data, place, stop)
            for column in _KEY_START, _VALUE_START:
                length, place = _varint(data, place, stop)
                if not -1 <= length <= stop - place:
                    return row
                rows[row, column], rows[row, column + 1] = place, place + length
                place += max(length, 0)
            row, place = row + 1, stop
    return row


@kernel
def _varint(data: Bytes, place: int, end: int) -> tuple[int, int]:
    """Read a zigzag varint. Return it and the next position, which is past `end` if it is cut."""
    zigzag, shift = 0, 0
    while place < end and shift < 64:
        byte = int(data[place])
        zigzag |= (byte & 0x7F) << shift
        place, shift = place + 1, shift + 7
        if byte < 0x80:
            return (zigzag >> 1) ^ -(zigzag & 1), place
    return 0, end + 1
