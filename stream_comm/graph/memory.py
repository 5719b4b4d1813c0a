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
from stream_comm.graph.edges import Edges, present_degree, remove_edge, set_weights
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
    share = _share(edges, edge, memory)
    if share < memory.least_share:
        remove_edge(edges, record.low, record.high)
    else:
        set_weights(edges, edge, 0.0, share * damp(history.heaviest, edges.damping))


def to_forget(edges: Edges, memory: Memory, cutoff: float) -> Array:
    """The records of the remembered edges that are over, now that the window begins at `cutoff`."""
    remembered, share, _ = faded(edges, memory)
    last_time = edges.history["last_time"][edges.sides * remembered]
    kept = np.flatnonzero((share >= memory.least_share) & (last_time >= cutoff - memory.seconds))
    room = int(memory.room * edges.totals["most_edges"][0])
    if len(kept) > room:
        kept = kept[np.argsort(-last_time[kept], kind="stable")[:room]]
    return edges.records.take(np.delete(remembered, kept))


def faded(edges: Edges, memory: Memory) -> tuple[Array, Array, Array]:
    """The remembered edges, the share of each that counts now, and its damped weight with that."""
    remembered = np.flatnonzero(edges.records["weight"][: edges.totals["edges"][0]] == 0)
    share, damped = np.empty((2, len(remembered)))
    _fade(edges, memory, remembered, share, damped)
    return remembered, share, damped


@kernel
def forget(edges: Edges, records: Array) -> None:
    for record in records:
        remove_edge(edges, record.low, record.high)


@kernel
def _fade(edges: Edges, memory: Memory, remembered: Array, share: Array, damped: Array) -> None:
    for index, edge in enumerate(remembered):
        share[index] = _share(edges, edge, memory)
        damped[index] = share[index] * damp(
            edges.history[edges.sides * edge].heaviest, edges.damping
        )


@inline
def _share(edges: Edges, edge: int, memory: Memory) -> float:
    record, totals = edges.records[edge], edges.totals[0]
    windows = (totals.serial - edges.history[edges.sides * edge].since) / max(
        totals.most_in_window, 1
    )
    share = 0.5 ** (windows / memory.half_life)
    for node in (record.low, record.high):
        others = present_degree(edges, node) - (record.weight > 0)
        share /= 1 + (others / memory.half_degree) ** 2
    return share
