"""Merging the shards' changes of edges, in an order that does not depend on the shards."""

from collections.abc import Sequence

import numpy as np

from stream_comm.graph.edges import Edges, add_to_sums
from stream_comm.support.arrays import Structs, joined_records
from stream_comm.support.compiled import kernel


def combined(parts: Sequence[Structs]) -> Structs:
    """Merge DELTA records into one for each edge whose weight changed, sorted by its ends.

    The changes 0 -> 1 and 1 -> 3 of an edge become 0 -> 3. The changes 2 -> 0 and 0 -> 2 cancel
    out.
    """
    deltas = joined_records(parts)
    keys = deltas["low"].astype(np.int64) << 32 | deltas["high"]
    deltas = deltas.take(np.argsort(keys, kind="stable"))
    return deltas[: _combine(deltas)]


@kernel
def update_sums(edges: Edges, deltas: Structs) -> None:
    """Bring the totals and the nodes' sums up to date, in a process that holds no edges."""
    for delta in deltas:
        add_to_sums(edges, delta)
        added_edges = int(delta.after > 0) - int(delta.before > 0)
        edges.totals[0].edges += added_edges
        for node in (delta.low, delta.high):
            edges.graph.degree[node] += added_edges
            if edges.graph.degree[node] == 0:
                edges.graph.strength[node] = 0.0


@kernel
def _combine(deltas: Structs) -> int:
    """Collapse each edge's run of sorted deltas in place, and return how many remain."""
    count = first = 0
    for row, last in enumerate(deltas):
        following = deltas[min(row + 1, len(deltas) - 1)]
        if row + 1 == len(deltas) or following.low != last.low or following.high != last.high:
            last.before, last.raw_before = deltas[first].before, deltas[first].raw_before
            deltas[count], first = last, row + 1
            count += last.before != last.after or last.raw_before != last.raw_after
    return count
