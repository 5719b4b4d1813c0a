"""Which shard holds an edge. A hash of both ends' names decides, so a hub's edges spread evenly."""

import numpy as np

from stream_comm.events.batch import IGNORED, Kind
from stream_comm.graph.apply import NumberedEvents
from stream_comm.graph.table import scramble
from stream_comm.support.arrays import NONE, Int32s, Int64s
from stream_comm.support.compiled import kernel


def shards_of(keys: Int64s, count: int, ends: Int32s, others: Int32s) -> Int32s:
    """For each pair of nodes, return which of `count` shards holds its edge.

    `keys` has the hash of each node's name, as in `NodeIds.keys`.
    """
    shards = np.empty(len(ends), np.int32)
    _find_shards(keys, count, ends.astype(np.int32), others.astype(np.int32), shards)
    return shards


def split_events(events: NumberedEvents, keys: Int64s, count: int) -> list[NumberedEvents]:
    """Return each shard's events: those of its edges, and all that may remove a node's edges.

    An event names a node, and then its neighbours. A shard gets only the neighbours whose edges it
    holds.
    """
    subjects = events.nodes[events.first_name[:-1].repeat(np.diff(events.first_name))]
    shards, parts = shards_of(keys, count, subjects, events.nodes), []
    scratch = NumberedEvents._make(np.empty(len(column) + 1, column.dtype) for column in events)
    for shard in range(count):
        kept, names = _select_events(events, shards, shard, scratch)
        parts.append(
            NumberedEvents(
                kind=scratch.kind[:kept].copy(),
                time=scratch.time[:kept].copy(),
                first_name=scratch.first_name[: kept + 1].copy(),
                nodes=scratch.nodes[:names].copy(),
                weight=scratch.weight[:names].copy(),
            )
        )
    return parts


@kernel
def _find_shards(keys: Int64s, count: int, ends: Int32s, others: Int32s, shards: Int32s) -> None:
    for pair, end in enumerate(ends):
        shards[pair] = 0  # where there is no such node, any shard finds no edge
        if end != NONE and others[pair] != NONE:
            shards[pair] = (scramble(keys[end]) + scramble(keys[others[pair]])) % count


@kernel
def _select_events(
    events: NumberedEvents, shards: Int32s, shard: int, out: NumberedEvents
) -> tuple[int, int]:
    """Write one shard's events to `out`. Return how many events and names that is.

    Each item is written first, and kept only if the count then moves past it.
    """
    kept = out.first_name[0] = 0
    for event, kind in enumerate(events.kind):
        if kind == Kind.SEED or IGNORED[kind]:
            continue
        first, names = events.first_name[event], out.first_name[kept]
        for name in range(first, events.first_name[event + 1]):
            out.nodes[names], out.weight[names] = events.nodes[name], events.weight[name]
            names += (name == first) | (shards[name] == shard)
        out.kind[kept], out.time[kept], out.first_name[kept + 1] = kind, events.time[event], names
        removes = (kind == Kind.REMOVE_NODE) | (kind == Kind.REPLACE_NEIGHBORS)
        kept += removes | (names > out.first_name[kept] + 1)
    return kept, out.first_name[kept]
