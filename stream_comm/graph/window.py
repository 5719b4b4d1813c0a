"""The time window: a heap of all contributions to the edges' weights, with the oldest on top.

A *contribution* is the weight that one event added to one edge. When it leaves the window, that
weight is subtracted again. A heap is used because timestamps may arrive in any order.

Setting or removing an edge does not search the heap. Each contribution has a serial number, and
each side of an edge knows the first number that still counts. Older ones are skipped on expiry.
"""

from typing import Any, NamedTuple

import numpy as np

from stream_comm.graph.edges import (
    Edges,
    compensated_add,
    find_edge,
    set_side_weight,
    set_weight,
    side_of,
    side_weight,
)
from stream_comm.graph.memory import Memory, note_fullness, note_partial_expiry, remember
from stream_comm.graph.subtractions import Subtractions, is_used_up, take_remainder
from stream_comm.support.arrays import NONE, Int64s, Structs
from stream_comm.support.compiled import inline, kernel

# `u` is the source of the event, and `v` is its target.
CONTRIBUTION = np.dtype(
    [("time", "f8"), ("serial", "i8"), ("weight", "f8"), ("u", "i4"), ("v", "i4")], align=True
)
_MIN_WEIGHT = 1e-30  # rounding must not take a side to 0 while it has contributions


class Window(NamedTuple):
    """Where `contribute` puts contributions. `heap` and `waiting` are empty with no window."""

    heap: Structs  # CONTRIBUTION
    waiting: Structs  # CONTRIBUTION: those of this batch with a time beyond the horizon
    waiting_count: Int64s  # one number: how many of them there are
    horizon: float  # the latest accepted time
    subtractions: Subtractions


@kernel
def contribute(
    edges: Edges,
    window: Window,
    edge: int,
    ends: tuple[int, int],
    weight: float,
    time: float,
    replaces: bool,
) -> float:
    """Add `weight` to the side from `ends[0]` to `ends[1]`, until `time` leaves the window.

    With `replaces`, the side's earlier contributions stop counting. Return the edge's new raw
    weight, to pass to `set_weight`.
    """
    (source, target), totals = ends, edges.totals[0]
    side = side_of(edges, edge, source, target)
    history, side_total = edges.history[side], side_weight(edges, side)
    if replaces or side_total == 0:
        history.since, history.contributions, history.residue = totals.serial, 0, 0.0
        history.subtraction, side_total = 0, 0.0
    history.contributions += 1
    side_total, history.residue = compensated_add(side_total, history.residue, weight)

    added = window.waiting[window.waiting_count[0]]  # scratch space, unless it has to wait
    added.time, added.serial, added.weight = time, totals.serial, weight
    added.u, added.v = source, target
    totals.serial += 1
    if time > window.horizon:
        window.waiting_count[0] += 1
    else:
        _push(edges, window.heap, added)
    return set_side_weight(edges, side, side_total)


@kernel
def push_all(edges: Edges, heap: Structs, contributions: Structs) -> None:
    for contribution in contributions:
        _push(edges, heap, contribution)


@inline
def _push(edges: Edges, heap: Structs, contribution: Any) -> None:
    """Insert a contribution into the heap, whose size is the total `in_window`."""
    place = edges.totals[0].in_window
    while place and heap[(place - 1) // 2].time > contribution.time:
        heap[place] = heap[(place - 1) // 2]
        place = (place - 1) // 2
    heap[place] = contribution
    edges.totals[0].in_window += 1


@kernel
def count_expired(heap: Structs, size: int, cutoff: float) -> int:
    """Count the contributions with a time up to `cutoff`, by a depth-first walk of the heap."""
    count, place = 0, 1  # counted from 1, so that a left child is even
    while True:
        if place <= size and heap[place - 1].time <= cutoff:
            count += 1
            place *= 2
            continue
        while place % 2:  # climb to the nearest left child, and go on with its sibling
            place //= 2
        if place == 0:
            return count
        place += 1


@kernel
def expire(edges: Edges, heap: Structs, subtractions: Structs, count: int, memory: Memory) -> None:
    """Remove the `count` oldest contributions, and subtract them from their edges."""
    for _ in range(count):
        oldest = heap[0]
        edge = find_edge(edges, oldest.u, oldest.v)
        side = side_of(edges, edge, oldest.u, oldest.v)
        if edge != NONE and side_weight(edges, side) and oldest.serial >= edges.history[side].since:
            rest = _subtract_contribution(edges, subtractions, side, oldest)
            total = set_side_weight(edges, side, rest)
            if total:
                note_partial_expiry(edges, edge, oldest.time, total, memory)
                set_weight(edges, edge, total)
            else:
                remember(edges, edge, oldest.time, memory)
        edges.totals[0].in_window -= 1
        _pop_oldest(heap, edges.totals[0].in_window)
    note_fullness(edges, count, memory)


@inline
def _subtract_contribution(edges: Edges, subtractions: Structs, side: int, oldest: Any) -> float:
    """Take one contribution out of the side's history. Return the weight that is left."""
    history = edges.history[side]
    history.contributions -= 1
    if not history.contributions:
        return 0.0
    weight = take_remainder(subtractions, history.subtraction, oldest.serial, oldest.weight)
    before = side_weight(edges, side)
    rest, history.residue = compensated_add(before, history.residue, -weight)
    if history.subtraction and is_used_up(rest, before):
        newest = subtractions[history.subtraction - 1]
        if newest.contributions == history.contributions:  # and all of those were taken back
            return 0.0
    return max(rest, _MIN_WEIGHT)


@inline
def _pop_oldest(heap: Structs, last: int) -> None:
    """Remove the top of the heap: replace it with the entry at `last`, and sift that down."""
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
