"""The edges of the live graph, laid out so that changing one takes constant time, even at a hub.

Algorithms want each node's neighbours in one run of an array. But to remove an edge from such a
run, one would have to search it. So an edge is kept in three places that point to each other:

- Two *arcs* in the adjacency, one at each end. They hold the damped weight (see `damping.py`).
- A *record*. It holds the *raw* weight, as the events gave it, and the position of each arc.
- A cell of a hash table, which finds the record from the two ends.

Records and arcs have no gaps: when one is removed, the last one moves into its place. Say the edges
0-1, 0-2 and 1-2 are added, and then 0-1 is removed. A record is (low, high, low_arc, high_arc):

| | Records | Arcs of node 0 | Of node 1 | Of node 2 |
|---|---|---|---|---|
| Before | (0, 1, 0, 0), (0, 2, 1, 0), (1, 2, 1, 1) | 1, 2 | 0, 2 | 0, 1 |
| After | (1, 2, 0, 1), (0, 2, 0, 0) | 2 | 2 | 0, 1 |

An event changes an edge in three steps:

1. `find_or_add_edge` returns the index of its record.
2. `set_side_weight` changes one *side*, and returns the new raw weight. An undirected edge has one
   side. A directed edge has one for each direction, and weighs their sum.
3. `set_weight` writes the record and both arcs, updates the totals, and logs the change as a DELTA.

Nothing here allocates: `local_store.py` makes room first. `memory.py` explains an edge's *evidence*
and *remembered* edges, and `window.py` explains *contributions*.
"""

from typing import Any, NamedTuple

import numpy as np

from stream_comm.graph.adjacency import Adjacency, append_arc, arc_count, arcs
from stream_comm.graph.damping import Damping, damp
from stream_comm.graph.table import (
    entry,
    fill_hole,
    first_cell,
    insert,
    may_match,
    next_cell,
    prefetch_first_cell,
    record_in,
    scramble,
)
from stream_comm.support.arrays import NONE, Float64s, Int32s, Structs
from stream_comm.support.compiled import inline, kernel, prefetch

_PREFETCH_DISTANCE = 8  # in edges

EDGE = np.dtype(
    [
        ("low", "i4"),  # the end with the lower number
        ("high", "i4"),
        ("low_arc", "i4"),  # the position of this edge among that end's arcs
        ("high_arc", "i4"),
        ("weight", "f8"),  # raw; 0 if the edge is only remembered
    ],
    align=True,
)
# The contributions to one side of an edge. Only a graph with a window has these.
HISTORY = np.dtype(
    [
        # The serial number of the first contribution that may count. For a remembered edge, it is
        # the serial number up to which its share has been faded.
        ("since", "i8"),
        ("contributions", "i4"),  # how many count
        ("subtraction", "i4"),  # its newest row in `subtractions.py`, counted from 1; 0 for none
        ("residue", "f8"),  # what rounding has left out of the weight
    ],
    align=True,
)
# How much one edge still counts: see `memory.py`. Only a graph with timestamps has these.
EVIDENCE = np.dtype(
    [
        ("time", "f8"),  # of its last event; -inf if none had a time
        ("counted", "f4"),  # the part of its raw weight that still counted at that time
        ("share", "f4"),  # the factor, up to 1, by which its damped weight has faded since
        ("duration", "f4"),  # the seconds from its first counted event to its last
        ("flags", "u1"),
    ],
    align=True,
)
# The bits of `flags`. A pair has one bit for the edge's low end, and one for its high end.
SENT_BY = (1, 2)  # that end has been the source of an event
SET_ASIDE_BY = (4, 8)  # that end's newer edges contradict this one
RECURS = 16  # the edge has had two events in one direction, at different times
# A raised edge counts at least as much as a typical one. This is for the new edges of a node that
# has changed community, which have had no time to grow heavy.
RAISED_BY, RAISED_PERMANENTLY = (32, 64), 128
SET_ASIDE = SET_ASIDE_BY[0] | SET_ASIDE_BY[1]
RAISED = RAISED_BY[0] | RAISED_BY[1] | RAISED_PERMANENTLY
# The factor on an edge that is set aside or forgotten. It is enough to place a node whose new edges
# turn out to say nothing.
CONTRADICTED_SHARE = 0.05
# One change of an edge's weight.
DELTA = np.dtype(
    [
        ("low", "i4"),
        ("high", "i4"),
        ("before", "f4"),  # damped
        ("after", "f4"),
        ("raw_before", "f8"),
        ("raw_after", "f8"),
    ],
    align=True,
)
# The counters of the whole graph.
TOTALS = np.dtype(
    [
        ("edges", "i8"),  # including the remembered ones
        ("remembered", "i8"),
        ("weight", "f8"),  # raw
        ("residue", "f8"),  # what rounding has left out of it
        ("deltas", "i8"),  # logged by the current operation
        ("self_loops", "i8"),
        ("in_window", "i8"),  # contributions
        ("most_edges", "f8"),  # the recent peak of the edges in the window
        ("most_in_window", "f8"),  # the recent peak of `in_window`
        ("serial", "i8"),  # of the next contribution
        ("has_evidence", "i8"),  # 1 from the first event with a time on, unless nothing may fade
        ("recurrences", "i8"),  # events that repeated an earlier one's pair and direction
    ],
    align=True,
)


class Edges(NamedTuple):
    """The arrays and settings that kernels need to read or change edges."""

    graph: Adjacency
    table: Int32s  # the hash table: see `table.py`
    records: Structs  # EDGE
    history: Structs  # HISTORY
    evidence: Structs  # EVIDENCE
    directions: Float64s  # the raw weight of each side, in a directed graph
    deltas: Structs  # DELTA: each change of a weight in this batch
    totals: Structs  # one TOTALS
    remembered: Int32s  # for each node: how many of its edges are only remembered
    raw: Float64s  # for each arc, only if the arcs were fetched from shards: its raw weight
    damping: Damping
    sides: int  # of each edge: 2 in a directed graph, else 1


# Finding an edge.


@inline
def _hash(u: int, v: int) -> int:
    """Hash an edge. The order of its ends does not matter."""
    return scramble(min(u, v) * 2**32 + max(u, v))


@inline
def prefetch_cell(edges: Edges, u: int, v: int) -> None:
    """Start loading the edge's cell of the hash table into the CPU cache."""
    prefetch_first_cell(edges.table, _hash(u, v))


@inline
def prefetch_record(edges: Edges, u: int, v: int) -> None:
    """Start loading the record that the edge's first cell points to. Usually it is the edge's."""
    edge = record_in(edges.table, first_cell(edges.table, _hash(u, v)))
    prefetch(edges.records, edge)
    prefetch(edges.evidence, edge)


@inline
def prefetch_edge(edges: Edges, u: int, v: int) -> None:
    """Start loading the table cell and the arcs that adding this edge would write."""
    prefetch_cell(edges, u, v)
    for node in (u, v):
        arc = edges.graph.start[node] + edges.graph.degree[node]
        prefetch(edges.graph.neighbors, arc)
        prefetch(edges.graph.weights, arc)


@inline
def _cell_of(edges: Edges, u: int, v: int) -> int:
    """Return the edge's cell in the hash table, or the empty cell where it would go."""
    hashed = _hash(u, v)
    cell = first_cell(edges.table, hashed)
    while edges.table[cell]:
        if may_match(edges.table, cell, hashed):
            record = edges.records[record_in(edges.table, cell)]
            if record.low == min(u, v) and record.high == max(u, v):
                break
        cell = next_cell(edges.table, cell)
    return cell


@inline
def find_edge(edges: Edges, u: int, v: int) -> int:
    """Return the index of the edge's record, or NONE."""
    return record_in(edges.table, _cell_of(edges, u, v))


@kernel
def find_all(edges: Edges, ends: Int32s, others: Int32s, found: Int32s) -> None:
    """For each pair of nodes, write the index of its edge's record, or NONE, into `found`."""
    for pair in range(len(found)):
        found[pair] = find_edge(edges, ends[pair], others[pair])


def edge_hashes(records: Structs) -> Int32s:
    """For each edge, return a pseudo-random number that depends only on its two ends."""
    hashes = np.empty(len(records), np.int32)
    _hash_edges(records, hashes)
    return hashes


@kernel
def _hash_edges(records: Structs, hashes: Int32s) -> None:
    for edge, record in enumerate(records):
        hashes[edge] = _hash(record.low, record.high)


def hashed_sample(records: Structs, every: int) -> Int32s:
    """Return the rows of about one in `every` of these edges, chosen only by their ends."""
    rows = np.empty(len(records), np.int32)
    return rows[: _list_sample(records, every, rows)]


@kernel
def _list_sample(records: Structs, every: int, rows: Int32s) -> int:
    count = 0
    for edge, record in enumerate(records):
        rows[count] = edge
        count += np.uint32(_hash(record.low, record.high)) % np.uint32(every) == 0
    return count


# Reading weights and degrees.


@inline
def raw_weight(edges: Edges, node: int, arc: int) -> float:
    """Return the raw weight of one of the node's arcs. The typical weight needs no lookup."""
    if edges.graph.weights[arc] == _typical_arc_weight(edges.damping):
        return edges.damping.unit
    if len(edges.raw):
        return edges.raw[arc]
    return edges.records[find_edge(edges, node, edges.graph.neighbors[arc])].weight


def raw_weights_of(edges: Edges, nodes: Int32s) -> Float64s:
    """Return the raw weight of every arc of these nodes, node after node."""
    raw = np.empty(arc_count(edges.graph, nodes))
    _copy_raw(edges, nodes, raw)
    return raw


@kernel
def _copy_raw(edges: Edges, nodes: Int32s, raw: Float64s) -> None:
    count = 0
    for node in nodes:
        for arc in arcs(edges.graph, node):
            raw[count] = raw_weight(edges, node, arc)
            count += 1


@inline
def _typical_arc_weight(damping: Damping) -> np.float32:
    """Return the weight that an arc has if its raw weight is `damping.unit`."""
    return np.float32(max(damping.typical, damping.floor))


@inline
def _arc_weight(damping: Damping, raw: float, damped: float) -> np.float32:
    """Round a damped weight to the 32 bits of an arc.

    `raw_weight` assumes that an arc of the typical weight has the raw weight `damping.unit`. So if
    another raw weight would round to the same value, the result is raised in its last bits.
    """
    looks_typical = np.float32(damped) == _typical_arc_weight(damping) and raw != damping.unit
    return np.float32(damped * (1 + 2**-22) if looks_typical else damped)


@inline
def present_degree(edges: Edges, node: int) -> int:
    """Return how many of the node's edges are in the window. With none, it is dormant or gone."""
    return edges.graph.degree[node] - edges.remembered[node]


# Adding an edge, and changing its weight.


@inline
def find_or_add_edge(edges: Edges, u: int, v: int) -> int:
    """Return the index of the edge's record. A missing edge is added, with weight 0."""
    cell = _cell_of(edges, u, v)
    edge = record_in(edges.table, cell)
    if edge == NONE:
        edge = edges.totals[0].edges
        edges.totals[0].edges += 1
        edges.table[cell] = entry(edges.table, _hash(u, v), edge)
        record = edges.records[edge]
        record.low, record.high, record.weight = min(u, v), max(u, v), 0.0
        if len(edges.evidence):
            evidence = edges.evidence[edge]
            evidence.time, evidence.counted, evidence.share = -np.inf, 0.0, 0.0
            evidence.duration, evidence.flags = 0.0, 0
        if edges.sides == 2:
            edges.directions[2 * edge] = edges.directions[2 * edge + 1] = 0.0
        record.low_arc = edges.graph.degree[record.low]
        record.high_arc = edges.graph.degree[record.high]
        append_arc(edges.graph, u, v, 0.0)
        append_arc(edges.graph, v, u, 0.0)
    return edge


@inline
def side_of(edges: Edges, edge: int, source: int, target: int) -> int:
    """Return the index of the edge's side that leads from `source` to `target`."""
    return edge if edges.sides == 1 else 2 * edge + (source > target)


@inline
def side_weight(edges: Edges, side: int) -> float:
    return edges.records[side].weight if edges.sides == 1 else edges.directions[side]


@inline
def set_side_weight(edges: Edges, side: int, weight: float) -> float:
    """Set the weight of one side. Return the edge's new raw weight, to pass to `set_weight`."""
    if edges.sides == 1:
        return weight
    edges.directions[side] = weight
    return weight + edges.directions[side ^ 1]  # the opposite direction


@inline
def compensated_add(total: float, residue: float, amount: float) -> tuple[float, float]:
    """Add `amount` to a sum, and return the new (total, residue).

    `residue` holds what rounding has dropped from `total`, as in Neumaier's summation. So adding a
    huge amount and subtracting it later leaves the small amounts intact.
    """
    rounded = total + amount
    residue += (
        (total - rounded) + amount if abs(total) >= abs(amount) else (amount - rounded) + total
    )
    total = rounded + residue
    return total, residue - (total - rounded)


@inline
def damped_weight(edges: Edges, edge: int, raw: float) -> float:
    """Return the weight that the algorithms see for this edge, given its raw weight."""
    if len(edges.evidence):
        evidence = edges.evidence[edge]
        share = evidence.share * (CONTRADICTED_SHARE if evidence.flags & SET_ASIDE else 1.0)
        least = edges.damping.unit if evidence.flags & RAISED else 0.0
        return share * damp(max(evidence.counted, least), edges.damping)
    return damp(raw, edges.damping)


@inline
def limit_counted(edges: Edges, edge: int, raw: float) -> None:
    """Cap the edge's counted weight at `raw`, after its raw weight has fallen to that."""
    if len(edges.evidence):
        edges.evidence[edge].counted = min(edges.evidence[edge].counted, raw)


@inline
def set_weight(edges: Edges, edge: int, raw: float) -> None:
    """Set the edge's raw weight, and its damped weight to match. At 0 it is only remembered."""
    _set_weights(edges, edge, raw, damped_weight(edges, edge, raw))


@inline
def _set_weights(edges: Edges, edge: int, raw: float, damped: float) -> None:
    """Write both weights of the edge, update the sums, and log a DELTA if a weight changed."""
    record, totals, graph = edges.records[edge], edges.totals[0], edges.graph
    low_arc = graph.start[record.low] + record.low_arc
    before, after = graph.weights[low_arc], _arc_weight(edges.damping, raw, damped)
    delta = edges.deltas[totals.deltas]
    delta.low, delta.high, delta.before, delta.after = record.low, record.high, before, after
    delta.raw_before, delta.raw_after = record.weight, raw
    totals.deltas += after != before or raw != record.weight

    record.weight = raw
    graph.weights[low_arc] = graph.weights[graph.start[record.high] + record.high_arc] = after
    add_to_sums(edges, delta)


@inline
def add_to_sums(edges: Edges, delta: Any) -> None:
    """Apply one DELTA to the total weight, the strengths and the counts of remembered edges.

    The number of edges and the degrees are left to the caller.
    """
    totals = edges.totals[0]
    remembered = int(delta.raw_after == 0 and delta.after > 0)
    remembered -= int(delta.raw_before == 0 and delta.before > 0)
    if remembered:
        totals.remembered += remembered
        edges.remembered[delta.low] += remembered
        edges.remembered[delta.high] += remembered
    for amount in (-delta.raw_before, delta.raw_after):
        totals.weight, totals.residue = compensated_add(totals.weight, totals.residue, amount)
    edges.graph.strength[delta.low] += np.float64(delta.after) - delta.before
    edges.graph.strength[delta.high] += np.float64(delta.after) - delta.before


# Removing an edge.


@kernel
def remove_edge(edges: Edges, u: int, v: int) -> None:
    """Remove the edge in both directions, if it exists. It is not remembered."""
    cell = _cell_of(edges, u, v)
    edge = record_in(edges.table, cell)
    if edge == NONE:
        return
    _set_weights(edges, edge, 0.0, 0.0)
    _erase(edges, cell)
    record, totals = edges.records[edge], edges.totals[0]
    _drop_arc(edges, record.low, record.low_arc)
    _drop_arc(edges, record.high, record.high_arc)
    totals.edges -= 1
    if edge < totals.edges:
        _move_record(edges, totals.edges, edge)


@inline
def _erase(edges: Edges, hole: int) -> None:
    """Take an entry out of the hash table."""
    edges.table[hole], cell = 0, next_cell(edges.table, hole)
    while edges.table[cell]:
        record = edges.records[record_in(edges.table, cell)]
        hole = fill_hole(edges.table, hole, cell, _hash(record.low, record.high))
        cell = next_cell(edges.table, cell)


@inline
def _move_record(edges: Edges, old: int, new: int) -> None:
    """Move an edge's record to another index, with its evidence, history and directions."""
    moved = edges.records[old]
    cell = _cell_of(edges, moved.low, moved.high)
    edges.table[cell] = entry(edges.table, _hash(moved.low, moved.high), new)
    edges.records[new] = moved
    if len(edges.evidence):
        edges.evidence[new] = edges.evidence[old]
    for side in range(edges.sides):
        old_side, new_side = edges.sides * old + side, edges.sides * new + side
        if len(edges.history):
            edges.history[new_side] = edges.history[old_side]
        if edges.sides == 2:
            edges.directions[new_side] = edges.directions[old_side]


@kernel
def remove_side(edges: Edges, source: int, target: int) -> None:
    """Remove the direction from `source` to `target`, and the edge if no weight is left."""
    edge = find_edge(edges, source, target)
    if edge != NONE:
        rest = set_side_weight(edges, side_of(edges, edge, source, target), 0.0)
        if rest:
            limit_counted(edges, edge, rest)
            set_weight(edges, edge, rest)
        else:
            remove_edge(edges, source, target)


@kernel
def _drop_arc(edges: Edges, node: int, place: int) -> None:
    """Remove the node's arc at this position, and move its last arc into the gap."""
    graph = edges.graph
    graph.degree[node] -= 1
    hole, last = graph.start[node] + place, graph.start[node] + graph.degree[node]
    if hole < last:
        graph.neighbors[hole], graph.weights[hole] = graph.neighbors[last], graph.weights[last]
        moved = edges.records[find_edge(edges, node, graph.neighbors[hole])]
        if moved.low == node:
            moved.low_arc = place
        else:
            moved.high_arc = place
    if graph.degree[node] == 0:
        graph.strength[node] = 0.0  # clear any rounding error


# Rebuilding from the records, after a restore or a change of damping.


@inline
def _record_ahead(edges: Edges, edge: int, distance: int) -> Any:
    return edges.records[min(edge + distance, edges.totals[0].edges - 1)]


@inline
def _prefetch_arcs(edges: Edges, edge: int) -> None:
    """Start loading the arcs of an edge that comes soon, and the ends of one that comes later."""
    graph, later = edges.graph, _record_ahead(edges, edge, 2 * _PREFETCH_DISTANCE)
    soon = _record_ahead(edges, edge, _PREFETCH_DISTANCE)
    prefetch(graph.start, later.low)
    prefetch(graph.start, later.high)
    for arc in (graph.start[soon.low] + soon.low_arc, graph.start[soon.high] + soon.high_arc):
        prefetch(graph.neighbors, arc)
        prefetch(graph.weights, arc)


@kernel
def index_edges(edges: Edges) -> None:
    """Insert every record into the hash table, which must be empty."""
    for edge in range(edges.totals[0].edges):
        soon = _record_ahead(edges, edge, 2 * _PREFETCH_DISTANCE)
        prefetch_cell(edges, soon.low, soon.high)
        insert(edges.table, _hash(edges.records[edge].low, edges.records[edge].high), edge)


@kernel
def number_arcs(records: Structs, degree: Int32s) -> None:
    """Assign each edge the next free arc position at both ends. `degree` must start at 0."""
    for record in records:
        record.low_arc, record.high_arc = degree[record.low], degree[record.high]
        degree[record.low] += 1
        degree[record.high] += 1


@kernel
def write_arcs(edges: Edges) -> None:
    """Rebuild all arcs from the records, with each node's degree, strength and remembered count."""
    graph = edges.graph
    for node in range(len(edges.remembered)):
        if graph.degree[node] or graph.strength[node]:  # or else its page may take no memory yet
            graph.degree[node], graph.strength[node], edges.remembered[node] = 0, 0.0, 0
    for edge in range(edges.totals[0].edges):
        record = edges.records[edge]
        _prefetch_arcs(edges, edge)
        damped = damped_weight(edges, edge, record.weight)
        weight = _arc_weight(edges.damping, record.weight, damped)
        for node, place, neighbor in (
            (record.low, record.low_arc, record.high),
            (record.high, record.high_arc, record.low),
        ):
            graph.neighbors[graph.start[node] + place] = neighbor
            graph.weights[graph.start[node] + place] = weight
            graph.degree[node] += 1
            graph.strength[node] += weight
            if record.weight == 0:
                edges.remembered[node] += 1
