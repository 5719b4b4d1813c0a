"""How much each edge still counts for the algorithms, which may be less than its weight.

Users see the raw weights within the window. But old events say less about today's communities than
new ones do, and an edge that has just left the window still says something. So the algorithms see
each edge's *evidence*, which is `share * damp(counted)`:

- `counted` is the part of the raw weight that still counted at the edge's last event.
- `share` is 1 after each event on the edge, and falls in three ways:

| The share falls when | Where |
|---|---|
| Newer edges contradict the edge, as `engine/live/forgetting.py` decides | `apply_verdicts` |
| The edge has left the window, and more events arrive | `fade` |
| Time passes, if the user has set a fixed half-life. This replaces the other two | `fade` |

Say ann and bo meet 30 times, and then ann joins another group. With `damp(w) = log2(1 + w)`:

| After | Raw weight | `counted` | `share` | Evidence |
|---|---|---|---|---|
| 30 meetings | 30 | 30 | 1 | 4.95 |
| The edge is forgotten | 30 | 30 | 0.05 | 0.25 |
| One more meeting | 31 | 30 * 0.05 + 1 = 2.5 | 1 | 1.81 |
| All meetings leave the window | 0 | 2.5 | 1 | 1.81 |

In the last row the edge is *remembered*: users no longer see it, but it is kept until its share is
too small. So a quiet night does not make every community new. A node that has only remembered
edges is *dormant*: it keeps its communities, but is published as gone.
"""

import math
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_comm.graph.adjacency import arcs
from stream_comm.graph.damping import damp
from stream_comm.graph.edges import (
    CONTRADICTED_SHARE,
    RAISED_BY,
    RAISED_PERMANENTLY,
    RECURS,
    SENT_BY,
    SET_ASIDE,
    SET_ASIDE_BY,
    Edges,
    edge_hashes,
    find_edge,
    limit_counted,
    prefetch_cell,
    prefetch_record,
    remove_edge,
    set_weight,
)
from stream_comm.support.arrays import NONE, Float64s, Int32s, Structs
from stream_comm.support.compiled import inline, kernel

# An edge and its evidence, as seen from one of its ends.
CONTACT = np.dtype(
    [
        ("node", "i4"),
        ("other", "i4"),
        ("first", "f8"),  # the time of the first event that still counts
        ("time", "f8"),  # the time of the last event
        ("damped", "f4"),  # the evidence, ignoring this node's own verdict
        ("verdict", "u1"),  # this node's current Verdict, which is never FORGET
        ("was_sent", "?"),  # this node has been the source of an event on it
        ("was_received", "?"),  # or the target. A list of neighbours sets both
        ("recurs", "?"),  # it came twice in one direction: a message can, a "follow" cannot
        ("has_expired", "?"),  # it is only remembered
    ],
    align=True,
)
# A node's decision about its edge to `other`, from a test for a change of community.
VERDICT = np.dtype(
    [
        ("node", "i4"),
        ("other", "i4"),
        ("since", "f8"),  # the time of the change
        ("verdict", "u1"),
        ("is_of_community", "?"),  # the change is a merge or a split, which needs a re-solve
    ],
    align=True,
)
NEVER_SEEN = complex(-math.inf, -1)  # sorts before every other key of `last_seen`

_PREFETCH_DISTANCE = 8  # in contacts
_MIN_SHARE = 1e-6  # so that an edge is never lost in the rounding of a sum
_MAX_COUNTED = 1e38  # fits a float32


class Verdict(IntEnum):
    """What a node decides about one of its edges."""

    RESTORE = 0  # undo SET_ASIDE or RAISE
    SET_ASIDE = 1  # count it for little, until it is restored or has an event
    RAISE = 2  # count it at least as a typical edge, until it is restored
    FORGET = 3  # forget its events before `since`. If it has later ones, raise it permanently


class Memory(NamedTuple):
    """The settings for how edges fade. `model/fading.py` picks their values."""

    window: float  # in seconds of event time
    half_life: float  # the fixed half-life in seconds, or infinity if there is none
    half_life_in_windows: float  # of a remembered edge, in full windows' worth of events
    least_share: float  # an edge with a smaller share is not remembered
    seconds: float  # an edge is remembered at most so long after it left the window
    room: float  # at most so many edges are remembered for each edge of a full window
    full_half_life: float  # in windows: how fast the size of a "full" window falls after a burst


NO_MEMORY = Memory(math.inf, math.inf, math.inf, math.inf, 0.0, 0.0, 1.0)


class FadeTimes(NamedTuple):
    """The clock's times at the moment when edges are faded."""

    now: float  # the event time
    latest: float  # the latest possible timestamp: any later one was wrong


# When an event arrives.


@inline
def note_event(
    edges: Edges,
    edge: int,
    is_from_low: bool,
    added: float,
    total: float,
    time: float,
    memory: Memory,
) -> None:
    """Update the edge's evidence for an event that adds the weight `added` at `time`.

    `total` is the edge's raw weight after the event. `is_from_low` says whether the event's source
    is the edge's low end. `time` may be NaN.
    """
    evidence, sent = edges.evidence[edge], SENT_BY[0] if is_from_low else SENT_BY[1]
    kept = evidence.share  # the part of `counted` that carries over
    if time > evidence.time:
        if evidence.flags & sent:
            evidence.flags |= RECURS
            edges.totals[0].recurrences += 1
        if memory.half_life < np.inf:
            kept = 0.5 ** ((time - evidence.time) / memory.half_life)
        evidence.duration = evidence.duration + (time - evidence.time) if kept > 0.5 else 0.0
        evidence.time = time
    elif memory.half_life < np.inf:  # the event is not the newest, so it is the one that fades
        kept, added = 1.0, added * 0.5 ** ((evidence.time - time) / memory.half_life)
    evidence.flags = (evidence.flags | sent) & ~SET_ASIDE
    evidence.counted = min(kept * evidence.counted + added, total, _MAX_COUNTED)
    evidence.share = 1.0


@inline
def note_weight_set(edges: Edges, edge: int, total: float) -> None:
    """Count the edge's whole weight and clear its flags, after an event that set the weight.

    Such an event, like a node's list of neighbours, states a fact. It does not report a meeting.
    """
    edges.evidence[edge].counted, edges.evidence[edge].flags = min(total, _MAX_COUNTED), 0


def initialize_evidence(evidence: Structs, weights: Float64s) -> None:
    """Fill in the evidence of the edges that were added before the first timestamp.

    An edge with a weight above 2 is assumed to have recurred.
    """
    evidence["time"], evidence["share"] = -np.inf, 1
    evidence["counted"] = np.minimum(weights, _MAX_COUNTED)
    evidence["flags"] = RECURS * (weights > 2)


# When contributions leave the window.


@inline
def note_fullness(edges: Edges, expired: int, memory: Memory) -> None:
    """Update the recent peaks of the window's size, after `expired` contributions have left it."""
    totals = edges.totals[0]
    decay = 0.5 ** (expired / max(totals.most_in_window, 1) / memory.full_half_life)
    totals.most_edges = max(totals.most_edges * decay, totals.edges - totals.remembered)
    totals.most_in_window = max(totals.most_in_window * decay, totals.in_window)


@inline
def note_partial_expiry(edges: Edges, edge: int, time: float, rest: float, memory: Memory) -> None:
    """Correct `counted` after a contribution from `time` expires and leaves the weight `rest`.

    `counted` must not exceed the weight that was in the window at the edge's last event. But a
    batch is applied before the window moves, so that event may have counted this contribution
    although it was already too old.
    """
    if len(edges.evidence) and edges.evidence[edge].time - time >= memory.window:
        limit_counted(edges, edge, rest)


@kernel
def remember(edges: Edges, edge: int, time: float, memory: Memory) -> None:
    """Keep an edge as remembered after its last contribution, from `time`, has expired.

    The edge is removed instead if the graph keeps no evidence, or if its share is too small.
    """
    record = edges.records[edge]
    if not len(edges.evidence) or edges.evidence[edge].share < memory.least_share:
        remove_edge(edges, record.low, record.high)
    else:
        edges.evidence[edge].time = time
        edges.history[edges.sides * edge].since = edges.totals[0].serial
        set_weight(edges, edge, 0.0)


# When newer edges contradict older ones.


@kernel
def list_contacts(edges: Edges, nodes: Int32s, contacts: Structs) -> None:
    """Write a CONTACT for each arc of these nodes, node after node. `contacts` must fit exactly."""
    count, graph = 0, edges.graph
    for node in nodes:
        for arc in arcs(graph, node):
            contacts[count].node, contacts[count].other = node, graph.neighbors[arc]
            count += 1
    for place, contact in enumerate(contacts):
        soon = contacts[min(place + _PREFETCH_DISTANCE, count - 1)]
        later = contacts[min(place + 2 * _PREFETCH_DISTANCE, count - 1)]
        prefetch_cell(edges, later.node, later.other)
        prefetch_record(edges, soon.node, soon.other)
        _describe_contact(edges, contact)


@inline
def _describe_contact(edges: Edges, contact: Any) -> None:
    """Fill in a CONTACT whose `node` and `other` are set, from the evidence of their edge."""
    edge = find_edge(edges, contact.node, contact.other)
    evidence = edges.evidence[edge]
    end = int(contact.node > contact.other)  # 0 if the node is the edge's low end, else 1
    contact.first, contact.time = evidence.time - evidence.duration, evidence.time
    share = CONTRADICTED_SHARE if evidence.flags & SET_ASIDE_BY[1 - end] else 1.0
    contact.damped = share * evidence.share * damp(evidence.counted, edges.damping)
    contact.verdict = Verdict.SET_ASIDE if evidence.flags & SET_ASIDE_BY[end] else Verdict.RESTORE
    if evidence.flags & RAISED_BY[end]:
        contact.verdict = Verdict.RAISE
    senders = evidence.flags & (SENT_BY[0] | SENT_BY[1])
    contact.was_sent = senders != SENT_BY[1 - end]
    contact.was_received = senders != SENT_BY[end]
    contact.recurs = evidence.flags & RECURS > 0
    contact.has_expired = edges.records[edge].weight == 0


@kernel
def apply_verdicts(edges: Edges, verdicts: Structs) -> None:
    """Restore, set aside, raise or forget each edge, as its VERDICT says."""
    for verdict in verdicts:
        edge = find_edge(edges, verdict.node, verdict.other)
        if edge == NONE:  # the verdict of its other end has removed it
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
    """Reduce an edge's evidence to what came after the time `since`.

    An edge with no later event keeps only a small share. If it has events both before and after,
    they are assumed to be evenly spread in time.
    """
    if evidence.time < since:
        evidence.share = max(evidence.share * CONTRADICTED_SHARE, _MIN_SHARE)
        return
    evidence.flags |= RAISED_PERMANENTLY
    if evidence.time - since < evidence.duration:
        part_after = (evidence.time - since) / evidence.duration
        evidence.counted = max(part_after * evidence.counted, min(evidence.counted, unit))
        evidence.duration *= part_after


# When all edges are weighed again.


@kernel
def fade(edges: Edges, memory: Memory, moment: FadeTimes) -> None:
    """Bring every edge's share up to date. The caller must then call `write_arcs`."""
    totals = edges.totals[0]
    for edge in range(totals.edges):
        evidence = edges.evidence[edge]
        evidence.time = min(evidence.time, moment.latest)
        if memory.half_life < np.inf:
            age = max(moment.now - evidence.time, 0.0)
            evidence.share = max(0.5 ** (age / memory.half_life), _MIN_SHARE)
        elif edges.records[edge].weight == 0:  # a remembered edge ages by events, not by seconds
            history = edges.history[edges.sides * edge]
            windows = (totals.serial - history.since) / max(totals.most_in_window, 1)
            share = evidence.share * 0.5 ** (windows / memory.half_life_in_windows)
            evidence.share, history.since = max(share, _MIN_SHARE), totals.serial


def last_seen(edges: Edges, memory: Memory) -> tuple[Structs, NDArray[np.complex128]]:
    """Return the records of the remembered edges, and a key that sorts them by their last event.

    The key is a complex number, which NumPy sorts by its real part first. That part is the time,
    and the imaginary part is the edge's hash, which breaks ties. An edge whose share is too small
    gets NEVER_SEEN.
    """
    remembered = np.flatnonzero(edges.records["weight"][: edges.totals["edges"][0]] == 0)
    records, evidence = edges.records.take(remembered), edges.evidence.take(remembered)
    seen = evidence["time"] + 1j * edge_hashes(records)
    return records, np.where(evidence["share"] < memory.least_share, NEVER_SEEN, seen)


@kernel
def remove_all(edges: Edges, records: Structs) -> None:
    for record in records:
        remove_edge(edges, record.low, record.high)
