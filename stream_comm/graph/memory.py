"""Memory: an edge that leaves the window still counts a little, where little else is known.

A night empties a short window, and by morning every community would be new. So an expired edge
stays, for the methods alone, at a share of its weight. The share falls as its ends gain edges in
the window, and as the stream moves on. It is counted in events, so a silence costs nothing. Between
two quiet nodes the edge counts in full, and a community that pauses stays as it was. Between two
busy ones it is dropped at once, and does not slow a real change.

A node that has only such edges is *dormant*: it has communities, but is published as gone.
"""

from typing import NamedTuple

import numpy as np

from stream_comm.graph.damping import damp
from stream_comm.graph.edges import (
    Edges,
    find_edge,
    lots_of,
    present_degree,
    remove_edge,
    set_weights,
)
from stream_comm.support.arrays import Array
from stream_comm.support.compiled import inline, kernel


class Memory(NamedTuple):
    """How much is remembered. `model/thresholds.py` has the reasons."""

    half_degree: float  # with so many edges in the window, a node's remembered ones count half
    half_life: float  # in full windows' worth of events
    least_share: float  # an edge that would count less is forgotten
    seconds: float  # and so is one that left the window so long ago
    room: float  # and the oldest, beyond so many for each edge of a full window
    full_half_life: float  # in windows, of what counts as full, so that a burst does not for ever


NO_MEMORY = Memory(1.0, 1.0, np.inf, 0.0, 0.0, 1.0)


@inline
def note_fullness(edges: Edges, expired: int, memory: Memory) -> None:
    totals = edges.totals[0]
    decay = 0.5 ** (expired / max(totals.most_in_window, 1) / memory.full_half_life)
    totals.most_edges = max(totals.most_edges * decay, totals.edges - totals.remembered)
    totals.most_in_window = max(totals.most_in_window * decay, totals.in_window)


@kernel
def remember(edges: Edges, edge: int, time: float, memory: Memory) -> None:
    """The edge's last contribution, of this time, has left the window."""
    record, history = edges.records[edge], edges.history[edges.sides * edge]
    history.last_time, history.since = time, edges.totals[0].serial
    others = present_degree(edges, record.low) - 1, present_degree(edges, record.high) - 1
    _keep(edges, edge, _share(edges, edge, memory, others), memory)


@kernel
def dim(edges: Edges, ends: Array, present: Array, memory: Memory) -> None:
    """The same by these degrees, for edges that were just remembered in full."""
    for row in range(len(ends)):
        edge = find_edge(edges, ends[row, 0], ends[row, 1])
        _keep(edges, edge, _share(edges, edge, memory, (present[row, 0], present[row, 1])), memory)


def last_seen(edges: Edges, memory: Memory, present: Array) -> tuple[Array, Array]:
    """The records of the remembered edges, and when each was last seen: never, if it is too faint.

    The times are complex numbers, which NumPy orders by both parts. The second is a lot for ties.
    """
    remembered, share, _ = faded(edges, memory, present)
    records = edges.records.take(remembered)
    seen = edges.history["last_time"][edges.sides * remembered] + 1j * lots_of(records)
    return records, np.where(share < memory.least_share, complex(-np.inf, -1), seen)


def faded(edges: Edges, memory: Memory, present: Array) -> tuple[Array, Array, Array]:
    """The remembered edges, the share of each that counts now, and its damped weight with that.

    `present` has each node's edges in the window.
    """
    remembered = np.flatnonzero(edges.records["weight"][: edges.totals["edges"][0]] == 0)
    share, damped = np.empty((2, len(remembered)))
    _fade(edges, memory, present, remembered, share, damped)
    return remembered, share, damped


@kernel
def forget(edges: Edges, records: Array) -> None:
    for record in records:
        remove_edge(edges, record.low, record.high)


@kernel
def _fade(
    edges: Edges, memory: Memory, present: Array, remembered: Array, share: Array, damped: Array
) -> None:
    for index, edge in enumerate(remembered):
        record, history = edges.records[edge], edges.history[edges.sides * edge]
        share[index] = _share(edges, edge, memory, (present[record.low], present[record.high]))
        damped[index] = share[index] * damp(history.heaviest, edges.damping)


@inline
def _keep(edges: Edges, edge: int, share: float, memory: Memory) -> None:
    record, history = edges.records[edge], edges.history[edges.sides * edge]
    if share < memory.least_share:
        remove_edge(edges, record.low, record.high)
    else:
        set_weights(edges, edge, 0.0, share * damp(history.heaviest, edges.damping))


@inline
def _share(edges: Edges, edge: int, memory: Memory, others: tuple[int, int]) -> float:
    """`others` are the other edges that its ends have in the window."""
    totals, history = edges.totals[0], edges.history[edges.sides * edge]
    windows = (totals.serial - history.since) / max(totals.most_in_window, 1)
    share = 0.5 ** (windows / memory.half_life)
    for count in others:
        share /= 1 + (count / memory.half_degree) ** 2
    return share
