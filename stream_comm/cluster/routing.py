"""Which shard holds an edge: a hash of both its names. So a hub's edges lie on all shards alike."""

import numpy as np

from stream_comm.events.batch import Kind
from stream_comm.graph.apply import Events
from stream_comm.graph.table import scramble
from stream_comm.support.arrays import NONE, Int32s, Int64s
from stream_comm.support.compiled import kernel


def shards_of(keys: Int64s, count: int, ends: Int32s, others: Int32s) -> Int32s:
    """For each pair of nodes, among so many shards. `keys` are as `NodeIds.keys`."""
    shards = np.empty(len(ends), np.int32)
    _find_shards(keys, count, ends.astype(np.int32), others.astype(np.int32), shards)
    return shards


def split_events(events: Events, keys: Int64s, count: int) -> list[Events]:
    """Each shard gets its own edges, and every event that may remove any of a node's."""
    about = events.nodes[events.first_name[:-1].repeat(np.diff(events.first_name))]
    shards, parts = shards_of(keys, count, about, events.nodes), []
    room = Events(*(np.empty(len(column) + 1, column.dtype) for column in events))
    for shard in range(count):
        kept, names = _select(events, shards, shard, room)
        lengths = kept, kept, kept + 1, names, names
        parts.append(
            Events(*(it[:length].copy() for it, length in zip(room, lengths, strict=True)))
        )
    return parts


@kernel
def _find_shards(keys: Int64s, count: int, ends: Int32s, others: Int32s, shards: Int32s) -> None:
    for pair, end in enumerate(ends):
        shards[pair] = 0  # where there is no such node, any shard finds no edge
        if end != NONE and others[pair] != NONE:
            shards[pair] = (scramble(keys[end]) + scramble(keys[others[pair]])) % count


@kernel
def _select(events: Events, shards: Int32s, shard: int, own: Events) -> tuple[int, int]:
    """Returns how many events and names it has written."""
    kept = own.first_name[0] = 0
    for event, kind in enumerate(events.kind):
        if kind in (Kind.SEED, Kind.REJECTED):
            continue
        first, names = events.first_name[event], own.first_name[kept]
        for name in range(first, events.first_name[event + 1]):
            own.nodes[names], own.weight[names] = events.nodes[name], events.weight[name]
            names += (name == first) | (shards[name] == shard)
        own.kind[kept], own.time[kept], own.first_name[kept + 1] = kind, events.time[event], names
        removes = (kind == Kind.REMOVE_NODE) | (kind == Kind.REPLACE_NEIGHBORS)
        kept += removes | (names > own.first_name[kept] + 1)
    return kept, own.first_name[kept]
