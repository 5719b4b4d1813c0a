"""Memory: how much the methods make of each edge, which need not be what the graph shows.

The graph that users see has the weights as given, within the window. The methods see each edge's
*evidence*: `share * damp(counted)`. An event on the edge gives it its full share again, and three
things take from it:

| What | When |
|---|---|
| Disagreement | New contacts contradict the edge. `engine/live/forgetting.py` decides that |
| Room | The edge has left the window, and the stream moves on |
| Age | With a fixed half-life, in place of the other two |

Say ann and bo met 30 times, and then ann joined another group. Their edge weighs 30 in the graph,
and its share falls to a twentieth. If they meet again it counts as 30 / 20 + 1, at its full share.

An edge that has left the window is *remembered* for as long as it has a share worth keeping. So a
night does not make every community new. A node that has only such edges is *dormant*: it has
communities, but is published as gone.
"""

import math
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from stream_comm.graph.adjacency import arcs
from stream_comm.graph.damping import damp
from stream_comm.graph.edges import (
    CONTRADICTED_SHARE,
    RAISED_BY,
    RAISED_FOR_GOOD,
    RECURS,
    SENT_BY,
    SET_ASIDE,
    SET_ASIDE_BY,
    Edges,
    expect_cell,
    expect_record,
    find_edge,
    limit_counted,
    lots_of,
    remove_edge,
    set_weight,
)
from stream_comm.support.arrays import NONE, Array, Float64s, Int32s, Structs
from stream_comm.support.compiled import inline, kernel

CONTACT = np.dtype(  # one of a node's edges, and what is known of it
    [
        ("node", "i4"),
        ("other", "i4"),
        ("first", "f8"),  # the time of the first event that still counts
        ("time", "f8"),  # of the last
        ("damped", "f4"),  # as if this node had not set it aside
        ("verdict", "u1"),  # this node's last, but for FORGET
        ("was_sent", "?"),  # this node has been the source of an event on it
        ("was_received", "?"),  # and the target. An edge from a list of neighbours is both
        ("recurs", "?"),  # it has come twice in one direction, which a follow does not
        ("has_expired", "?"),
    ],
    align=True,
)
VERDICT = np.dtype(  # what a test has found of one edge
    [
        ("node", "i4"),
        ("other", "i4"),
        ("since", "f8"),  # the time of the change
        ("verdict", "u1"),
        ("is_of_community", "?"),  # a merge or a split, which only a re-solve can follow
    ],
    align=True,
)
_AHEAD = 8  # contacts between asking for an edge's memory and reading it
_LEAST_SHARE = 1e-6  # so that an edge is never lost in the rounding of a sum
_MOST_COUNTED = 1e38  # fits 32 bits


class Verdict(IntEnum):
    """What a node does with one of its edges."""

    RESTORE = 0
    SET_ASIDE = 1  # until it is restored, or has an event
    RAISE = 2  # to a typical edge's weight, until it is restored
    FORGET = 3  # what came before the time `since`. A newer edge is raised for good


class Memory(NamedTuple):
    """How edges fade. `model/thresholds.py` has the reasons for the numbers."""

    window: float  # in seconds of event time
    half_life: float  # the same
    half_life_in_windows: float  # of a remembered edge, in full windows' worth of events
    least_share: float  # an edge that would count less is not remembered
    seconds: float  # and neither is one that left the window so long ago
    room: float  # nor the oldest, beyond so many for each edge of a full window
    full_half_life: float  # in windows, of what counts as full, so that a burst does not for ever


NO_MEMORY = Memory(math.inf, math.inf, math.inf, math.inf, 0.0, 0.0, 1.0)


class Moment(NamedTuple):
    """The times by which edges fade."""

    now: float
    latest: float  # a later time was a mistake


@inline
def note_event(
    edges: Edges,
    edge: int,
    is_upward: bool,
    added: float,
    total: float,
    time: float,
    memory: Memory,
) -> None:
    """An event adds this weight to the edge, which then weighs `total`. Its time may be NaN.

    `is_upward` says that its source is the edge's low end.
    """
    evidence, flag = edges.evidence[edge], SENT_BY[0] if is_upward else SENT_BY[1]
    kept = evidence.share
    if time > evidence.time:
        if evidence.flags & flag:
            evidence.flags |= RECURS
            edges.totals[0].recurrences += 1
        if memory.half_life < np.inf:
            kept = 0.5 ** ((time - evidence.time) / memory.half_life)
        evidence.reach = evidence.reach + (time - evidence.time) if kept > 0.5 else 0.0
        evidence.time = time
    elif memory.half_life < np.inf:
        kept, added = 1.0, added * 0.5 ** ((evidence.time - time) / memory.half_life)
    evidence.flags = (evidence.flags | flag) & ~SET_ASIDE
    evidence.counted = min(kept * evidence.counted + added, total, _MOST_COUNTED)
    evidence.share = 1.0


@inline
def note_statement(edges: Edges, edge: int, total: float) -> None:
    """The edge's weight was set, as by a node's list of neighbours. That is no meeting."""
    edges.evidence[edge].counted, edges.evidence[edge].flags = min(total, _MOST_COUNTED), 0


def first_evidence(evidence: Structs, weights: Float64s) -> None:
    """Fill in the evidence of edges from before any time. A heavy one is taken to have recurred."""
    evidence["time"], evidence["share"] = -np.inf, 1
    evidence["counted"], evidence["flags"] = (
        np.minimum(weights, _MOST_COUNTED),
        RECURS * (weights > 2),
    )


@inline
def note_fullness(edges: Edges, expired: int, memory: Memory) -> None:
    totals = edges.totals[0]
    decay = 0.5 ** (expired / max(totals.most_in_window, 1) / memory.full_half_life)
    totals.most_edges = max(totals.most_edges * decay, totals.edges - totals.remembered)
    totals.most_in_window = max(totals.most_in_window * decay, totals.in_window)


@inline
def note_partial_expiry(edges: Edges, edge: int, time: float, rest: float, memory: Memory) -> None:
    """A contribution of this time has left the window, and the edge still weighs `rest`.

    What counts is the weight in the window at the edge's last event. A batch is applied before the
    window moves, so that event may have counted this contribution wrongly.
    """
    if len(edges.evidence) and edges.evidence[edge].time - time >= memory.window:
        limit_counted(edges, edge, rest)


@kernel
def remember(edges: Edges, edge: int, time: float, memory: Memory) -> None:
    """The edge's last contribution, of this time, has left the window."""
    record = edges.records[edge]
    if not len(edges.evidence) or edges.evidence[edge].share < memory.least_share:
        remove_edge(edges, record.low, record.high)
    else:
        edges.evidence[edge].time = time
        edges.history[edges.sides * edge].since = edges.totals[0].serial
        set_weight(edges, edge, 0.0)


@kernel
def list_contacts(edges: Edges, nodes: Int32s, contacts: Structs) -> None:
    count, graph = 0, edges.graph
    for node in nodes:
        for arc in arcs(graph, node):
            contacts[count].node, contacts[count].other = node, graph.neighbors[arc]
            count += 1
    for place, contact in enumerate(contacts):
        soon, later = (
            contacts[min(place + _AHEAD, count - 1)],
            contacts[min(place + 2 * _AHEAD, count - 1)],
        )
        expect_cell(edges, later.node, later.other)
        expect_record(edges, soon.node, soon.other)
        node, edge = contact.node, find_edge(edges, contact.node, contact.other)
        evidence = edges.evidence[edge]
        contact.first, contact.time = evidence.time - evidence.reach, evidence.time
        end = int(node > contact.other)
        own = SET_ASIDE_BY[end]
        share = CONTRADICTED_SHARE if evidence.flags & SET_ASIDE & ~own else 1.0
        contact.damped = share * evidence.share * damp(evidence.counted, edges.damping)
        contact.verdict = Verdict.SET_ASIDE if evidence.flags & own else Verdict.RESTORE
        if evidence.flags & RAISED_BY[end]:
            contact.verdict = Verdict.RAISE
        senders = evidence.flags & (SENT_BY[0] | SENT_BY[1])
        contact.was_sent = senders != SENT_BY[1 - end]
        contact.was_received = senders != SENT_BY[end]
        contact.recurs = evidence.flags & RECURS > 0
        contact.has_expired = edges.records[edge].weight == 0


@kernel
def apply_verdicts(edges: Edges, verdicts: Structs) -> None:
    for verdict in verdicts:
        edge = find_edge(edges, verdict.node, verdict.other)
        if edge == NONE:  # its other end has forgotten it
            continue
        evidence, record = edges.evidence[edge], edges.records[edge]
        end = int(verdict.node > verdict.other)
        evidence.flags &= ~(SET_ASIDE_BY[end] | RAISED_BY[end])
        evidence.flags |= SET_ASIDE_BY[end] * (verdict.verdict == Verdict.SET_ASIDE)
        evidence.flags |= RAISED_BY[end] * (verdict.verdict == Verdict.RAISE)
        is_forgotten = verdict.verdict == Verdict.FORGET
        if is_forgotten:
            _forget_before(evidence, verdict.since, edges.damping.unit)
        if is_forgotten and record.weight == 0 and evidence.time < verdict.since:
            remove_edge(edges, record.low, record.high)
        else:
            set_weight(edges, edge, record.weight)


@inline
def _forget_before(evidence: Any, since: float, unit: float) -> None:
    """An edge with events on both sides of that time is taken to have had them evenly."""
    if evidence.time < since:
        evidence.share = max(evidence.share * CONTRADICTED_SHARE, _LEAST_SHARE)
        return
    evidence.flags |= RAISED_FOR_GOOD
    if evidence.time - since < evidence.reach:
        part, least = (evidence.time - since) / evidence.reach, min(evidence.counted, unit)
        evidence.counted = max(part * evidence.counted, least)
        evidence.reach *= part


@kernel
def fade(edges: Edges, memory: Memory, moment: Moment) -> None:
    """Bring every edge's share up to date. The arcs must then be written anew."""
    totals = edges.totals[0]
    for edge in range(totals.edges):
        evidence = edges.evidence[edge]
        evidence.time = min(evidence.time, moment.latest)
        if memory.half_life < np.inf:
            age = max(moment.now - evidence.time, 0.0)
            evidence.share = max(0.5 ** (age / memory.half_life), _LEAST_SHARE)
        elif edges.records[edge].weight == 0:
            history = edges.history[edges.sides * edge]
            windows = (totals.serial - history.since) / max(totals.most_in_window, 1)
            share = evidence.share * 0.5 ** (windows / memory.half_life_in_windows)
            evidence.share, history.since = max(share, _LEAST_SHARE), totals.serial


def last_seen(edges: Edges, memory: Memory) -> tuple[Structs, Array]:
    """The records of the remembered edges, and when each was last seen: never, if it is too faint.

    The times are complex numbers, which NumPy orders by both parts. The second is a lot for ties.
    """
    remembered = np.flatnonzero(edges.records["weight"][: edges.totals["edges"][0]] == 0)
    records, evidence = edges.records.take(remembered), edges.evidence.take(remembered)
    seen = evidence["time"] + 1j * lots_of(records)
    return records, np.where(evidence["share"] < memory.least_share, complex(-np.inf, -1), seen)


@kernel
def remove_all(edges: Edges, records: Structs) -> None:
    for record in records:
        remove_edge(edges, record.low, record.high)
