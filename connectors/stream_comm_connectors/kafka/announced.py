"""The ids of the announced communities, as the state topic holds them.

A rebuild needs them to tell a birth from a community that consumers already know, and the topic of
lifecycle events may have lost its old ones to retention. They are kept in blocks, so that a birth
rewrites one small message. A block is a bitmap, with the lowest id in the highest bit. Block 0 is
always there, even if empty, and so shows that the list is kept at all.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from stream_comm.support.arrays import Int64s, starts_run
from stream_comm_connectors.kafka.outgoing import KeyValue
from stream_comm_connectors.kafka.output_topics import ANNOUNCED_KEY

_BLOCK_IDS = 4096

Blocks = dict[bytes, bytes]  # by their key in the state topic


def blocks_of(ids: Int64s) -> Blocks:
    """Pack ids that are in rising order."""
    blocks = {ANNOUNCED_KEY + b"0": b"\0"}
    for run in np.split(ids, np.flatnonzero(starts_run(ids // _BLOCK_IDS)))[1:]:
        bits = np.bincount(run % _BLOCK_IDS).astype(bool)
        blocks[b"%b%d" % (ANNOUNCED_KEY, run[0] // _BLOCK_IDS)] = np.packbits(bits).tobytes()
    return blocks


def ids_in(state: Mapping[bytes, bytes]) -> list[int] | None:
    """Return the ids in the state topic's latest values, or None if it has no list."""
    ids: list[int] = []
    for key, bitmap in state.items():
        if key.startswith(ANNOUNCED_KEY):
            first = _BLOCK_IDS * int(key.removeprefix(ANNOUNCED_KEY))
            ids += (first + np.flatnonzero(np.unpackbits(np.frombuffer(bitmap, np.uint8)))).tolist()
    return sorted(ids) if ANNOUNCED_KEY + b"0" in state else None


def changed_blocks(before: Blocks, after: Blocks) -> Iterator[KeyValue]:
    """Yield the messages that turn one list into the other."""
    for key in sorted(before.keys() | after.keys()):
        if before.get(key) != after.get(key):
            yield key, after.get(key, b"\0")  # no tombstone, which a slow reader could miss
