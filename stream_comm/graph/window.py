"""The time window: every contribution to an edge's weight, in a heap with the oldest on top.

A heap takes times in any order. Setting or removing an edge leaves its contributions where they
are: their serial numbers show, when they expire, that they no longer count.
"""

import numpy as np

from stream_comm.graph.edges import Edges, exact_sum, find_edge, set_weight
from stream_comm.graph.memory import Memory, note_fullness, remember
from stream_comm.support.arrays import NONE, Array
from stream_comm.support.compiled import inline, kernel

CONTRIBUTION = np.dtype(
    [("time", "f8"), ("serial", "i8"), ("weight", "f8"), ("u", "i4"), ("v", "i4")], align=True
)
_LEAST_WEIGHT = 1e-30


@kernel
def contribute(
    edges: Edges, heap: Array, edge: int, weight: float, time: float, afresh: bool
) -> None:
    """Add to an edge's weight, or `afresh` replace it, until `time` leaves the window."""
    record, history, totals = edges.records[edge], edges.history[edge], edges.totals[0]
    total = record.weight
    if afresh or total == 0:
        history.since, history.contributions, history.residue, total = totals.serial, 0, 0.0, 0.0
    history.contributions += 1
    total, history.residue = exact_sum(total, history.residue, weight)
    history.heaviest = total if history.contributions == 1 else max(history.heaviest, total)
    set_weight(edges, edge, total)

    place = totals.in_window
    while place and heap[(place - 1) // 2].time > time:
        heap[place] = heap[(place - 1) // 2]
        place = (place - 1) // 2
    added = heap[place]
    added.time, added.serial, added.weight = time, totals.serial, weight
    added.u, added.v = record.low, record.high
    totals.in_window += 1
    totals.serial += 1


@kernel
def count_due(heap: Array, size: int, cutoff: float) -> int:
    """How many contributions are no later than the cutoff: a walk over the top of the heap."""
    due, place = 0, 1  # counted from 1, so that a left child is even
    while True:
        if place <= size and heap[place - 1].time <= cutoff:
            due += 1
            place *= 2
            continue
        while place % 2:
            place //= 2
        if place == 0:
            return due
        place += 1


@kernel
def expire(edges: Edges, heap: Array, count: int, memory: Memory) -> None:
    """Take back the oldest contributions."""
    for _ in range(count):
        oldest = heap[0]
        edge = find_edge(edges, oldest.u, oldest.v)
        if edge != NONE and oldest.serial >= edges.history[edge].since:
            history = edges.history[edge]
            history.contributions -= 1
            if history.contributions:
                weight = edges.records[edge].weight
                weight, history.residue = exact_sum(weight, history.residue, -oldest.weight)
                set_weight(edges, edge, max(weight, _LEAST_WEIGHT))
            else:
                remember(edges, edge, oldest.time, memory)
        edges.totals[0].in_window -= 1
        _sink_last(heap, edges.totals[0].in_window)
    note_fullness(edges, count, memory)


@inline
def _sink_last(heap: Array, last: int) -> None:
    """Fill the top with the last entry, and restore the order."""
    place = 0
    while 2 * place + 1 < last:
        child = 2 * place + 1
        if child + 1 < last and heap[child + 1].time < heap[child].time:
            child += 1
        if heap[child].time >= heap[last].time:
            break
        heap[place] = heap[child]
        place = child
    heap[place] = heap[last]
