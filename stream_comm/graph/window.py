"""The time window: every contribution to an edge's weight, in a heap with the oldest on top.

A heap takes times in any order. Setting or removing an edge leaves its contributions where they
are: their serial numbers show, when they expire, that they no longer count.
"""

from typing import Any, NamedTuple

import numpy as np

from stream_comm.graph.edges import (
    Edges,
    exact_sum,
    find_edge,
    set_weight,
    side_of,
    side_weight,
    with_side,
)
from stream_comm.graph.memory import Memory, note_fullness, note_partial_expiry, remember
from stream_comm.support.arrays import NONE, Array, Int64s, Structs
from stream_comm.support.compiled import inline, kernel

CONTRIBUTION = np.dtype(
    [("time", "f8"), ("serial", "i8"), ("weight", "f8"), ("u", "i4"), ("v", "i4")], align=True
)
_LEAST_WEIGHT = 1e-30


class Window(NamedTuple):
    """Where contributions go. Both arrays are empty if there is no window."""

    heap: Structs  # CONTRIBUTION
    waiting: Structs  # the same: those of this batch whose time is not believed yet
    waiting_count: Int64s  # int64, one number
    horizon: float  # the latest time that is


@kernel
def contribute(
    edges: Edges, window: Window, edge: int, ends: Any, weight: float, time: float, afresh: bool
) -> float:
    """Add to the side from `ends[0]`, or `afresh` replace it, until `time` leaves the window.

    Returns what the edge must then weigh.
    """
    (source, target), totals = ends, edges.totals[0]
    side = side_of(edges, edge, source, target)
    history, own = edges.history[side], side_weight(edges, side)
    if afresh or own == 0:
        history.since, history.contributions, history.residue, own = totals.serial, 0, 0.0, 0.0
    history.contributions += 1
    own, history.residue = exact_sum(own, history.residue, weight)

    added = window.waiting[window.waiting_count[0]]
    added.time, added.serial, added.weight = time, totals.serial, weight
    added.u, added.v = source, target
    totals.serial += 1
    if time > window.horizon:
        window.waiting_count[0] += 1
    else:
        _push(edges, window.heap, added)
    return with_side(edges, side, own)


@kernel
def push_all(edges: Edges, heap: Structs, contributions: Array) -> None:
    for contribution in contributions:
        _push(edges, heap, contribution)


@inline
def _push(edges: Edges, heap: Structs, contribution: Any) -> None:
    place = edges.totals[0].in_window
    while place and heap[(place - 1) // 2].time > contribution.time:
        heap[place] = heap[(place - 1) // 2]
        place = (place - 1) // 2
    heap[place] = contribution
    edges.totals[0].in_window += 1


@kernel
def count_due(heap: Structs, size: int, cutoff: float) -> int:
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
def expire(edges: Edges, heap: Structs, count: int, memory: Memory) -> None:
    """Take back the oldest contributions."""
    for _ in range(count):
        oldest = heap[0]
        edge = find_edge(edges, oldest.u, oldest.v)
        side = side_of(edges, edge, oldest.u, oldest.v)
        if edge != NONE and side_weight(edges, side) and oldest.serial >= edges.history[side].since:
            total = with_side(edges, side, _without(edges, side, oldest.weight))
            if total:
                note_partial_expiry(edges, edge, oldest.time, total, memory)
                set_weight(edges, edge, total)
            else:
                remember(edges, edge, oldest.time, memory)
        edges.totals[0].in_window -= 1
        _sink_last(heap, edges.totals[0].in_window)
    note_fullness(edges, count, memory)


@inline
def _without(edges: Edges, side: int, weight: float) -> float:
    """What a side weighs once this contribution is taken back."""
    history = edges.history[side]
    history.contributions -= 1
    if not history.contributions:
        return 0.0
    rest, history.residue = exact_sum(side_weight(edges, side), history.residue, -weight)
    return max(rest, _LEAST_WEIGHT)


@inline
def _sink_last(heap: Structs, last: int) -> None:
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
