"""Changing one edge in constant time, at a hub too.

A hash table finds an edge's record, and the record knows where its two arcs lie. Records and arcs
stay dense: the last one takes the place of one that goes.

An edge has one *side*, or in a directed graph two: a direction each. It weighs their sum.
"""

from typing import Any, NamedTuple

import numpy as np

from stream_comm.graph.adjacency import Adjacency, append_arc, arc_count, arcs
from stream_comm.graph.damping import Damping, damp
from stream_comm.graph.table import (
    entry,
    erase,
    expect,
    first_cell,
    hash_in,
    insert,
    next_cell,
    record_in,
    scramble,
)
from stream_comm.support.arrays import NONE, Float64s, Int32s, Int64s, Structs
from stream_comm.support.compiled import inline, kernel, prefetch

EDGE = np.dtype(
    [
        ("low", "i4"),  # the end with the lower number
        ("high", "i4"),
        ("low_arc", "i4"),  # which of that end's arcs this edge is
        ("high_arc", "i4"),
        ("weight", "f8"),  # as given; 0 if the edge is only remembered
    ],
    align=True,
)
# Only a graph with a window has these: one for each side of each edge.
HISTORY = np.dtype(
    [
        ("since", "i8"),  # the serial number of the first contribution that may count
        ("contributions", "i8"),
        ("residue", "f8"),  # what rounding has left out of the weight
    ],
    align=True,
)
# Only a graph whose events have times has these: one for each edge. See `memory`.
EVIDENCE = np.dtype(
    [
        ("time", "f8"),  # of its last event; -inf if none had a time
        ("counted", "f4"),  # the part of its weight that still counted then
        ("share", "f4"),  # of what that tells, which still counts now
        ("reach", "f4"),  # seconds from the first event that is counted to the last
        ("flags", "u1"),
    ],
    align=True,
)
# Its flags. A pair is for the edge's low end, and for its high end.
SENT_BY, SET_ASIDE_BY, RECURS = (1, 2), (4, 8), 16
# A mover's new edges have had no time to grow heavy, so they count as typical ones at least.
RAISED_BY, RAISED_FOR_GOOD = (32, 64), 128
SET_ASIDE = SET_ASIDE_BY[0] | SET_ASIDE_BY[1]
RAISED = RAISED_BY[0] | RAISED_BY[1] | RAISED_FOR_GOOD
CONTRADICTED_SHARE = 0.05  # enough to place a node whose new contacts turn out to say nothing
DELTA = np.dtype(
    [
        ("low", "i4"),
        ("high", "i4"),
        ("before", "f4"),  # damped
        ("after", "f4"),
        ("raw_before", "f8"),  # as given
        ("raw_after", "f8"),
    ],
    align=True,
)
TOTALS = np.dtype(
    [
        ("edges", "i8"),  # with those that are only remembered
        ("remembered", "i8"),
        ("weight", "f8"),
        ("residue", "f8"),
        ("deltas", "i8"),
        ("self_loops", "i8"),
        ("in_window", "i8"),  # contributions
        ("most_edges", "f8"),  # in a full window: the most that it has lately held
        ("most_in_window", "f8"),
        ("serial", "i8"),  # of the next contribution
        ("has_evidence", "i8"),  # 1 from the first event with a time on, unless nothing may fade
        ("recurrences", "i8"),  # events that repeated an earlier one's pair and direction
    ],
    align=True,
)


class Edges(NamedTuple):
    """All that the kernels change when an edge changes."""

    graph: Adjacency
    table: Int64s
    records: Structs  # EDGE
    history: Structs  # HISTORY
    evidence: Structs  # EVIDENCE
    directions: Float64s  # float64: the weight of each side, if there are two
    deltas: Structs  # DELTA: each change of a weight in this batch
    totals: Structs  # one TOTALS
    remembered: Int32s  # int32, for each node: how many of its edges are only remembered
    raw: Float64s  # float64, for each arc, if they came from elsewhere: its weight as given
    damping: Damping
    sides: int


@inline
def _hash(u: int, v: int) -> int:
    return scramble(min(u, v) * 2**32 + max(u, v))


@inline
def expect_cell(edges: Edges, u: int, v: int) -> None:
    """Start loading the edge's cell in the table."""
    expect(edges.table, _hash(u, v))


@inline
def expect_record(edges: Edges, u: int, v: int) -> None:
    """Start loading the record that the edge's first cell names, which is mostly its own."""
    edge = record_in(edges.table, first_cell(edges.table, _hash(u, v)))
    prefetch(edges.records, edge)
    prefetch(edges.evidence, edge)


@inline
def expect_edge(edges: Edges, u: int, v: int) -> None:
    """Start loading what a change of this edge will touch."""
    expect_cell(edges, u, v)
    for node in (u, v):
        arc = edges.graph.start[node] + edges.graph.degree[node]
        prefetch(edges.graph.neighbors, arc)
        prefetch(edges.graph.weights, arc)


@inline
def _cell_of(edges: Edges, u: int, v: int) -> int:
    """The edge's cell in the table, or the empty one where it would go."""
    hashed = _hash(u, v)
    cell = first_cell(edges.table, hashed)
    while edges.table[cell]:
        if hash_in(edges.table, cell) == hashed:
            record = edges.records[record_in(edges.table, cell)]
            if record.low == min(u, v) and record.high == max(u, v):
                break
        cell = next_cell(edges.table, cell)
    return cell


@inline
def find_edge(edges: Edges, u: int, v: int) -> int:
    return record_in(edges.table, _cell_of(edges, u, v))


@kernel
def find_all(edges: Edges, ends: Int32s, others: Int32s, found: Int32s) -> None:
    for pair in range(len(found)):
        found[pair] = find_edge(edges, ends[pair], others[pair])


def lots_of(records: Structs) -> Int32s:
    """For each edge a random number, which depends on its ends alone."""
    lots = np.empty(len(records), np.int32)
    _draw_lots(records, lots)
    return lots


@kernel
def _draw_lots(records: Structs, lots: Int32s) -> None:
    for edge, record in enumerate(records):
        lots[edge] = _hash(record.low, record.high)


@inline
def raw_weight(edges: Edges, node: int, arc: int) -> float:
    """As given, of one of the node's arcs. The typical weight needs no look in the table."""
    if edges.graph.weights[arc] == _typical(edges.damping):
        return edges.damping.unit
    if len(edges.raw):
        return edges.raw[arc]
    return edges.records[find_edge(edges, node, edges.graph.neighbors[arc])].weight


def raw_weights_of(edges: Edges, nodes: Int32s) -> Float64s:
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
def _typical(damping: Damping) -> np.float32:
    return np.float32(max(damping.typical, damping.floor))


@inline
def _arc_weight(damping: Damping, raw: float, damped: float) -> np.float32:
    """Any other weight differs from the typical one, if only in its last bit."""
    is_mistakable = np.float32(damped) == _typical(damping) and raw != damping.unit
    return np.float32(damped * (1 + 2**-22) if is_mistakable else damped)


@inline
def present_degree(edges: Edges, node: int) -> int:
    """How many of its edges are in the window. With none, the node is dormant or gone."""
    return edges.graph.degree[node] - edges.remembered[node]


@inline
def open_edge(edges: Edges, u: int, v: int) -> int:
    """Find the edge, or make it with no weight yet."""
    cell = _cell_of(edges, u, v)
    edge = record_in(edges.table, cell)
    if edge == NONE:
        edge = edges.totals[0].edges
        edges.totals[0].edges += 1
        edges.table[cell] = entry(_hash(u, v), edge)
        record = edges.records[edge]
        record.low, record.high, record.weight = min(u, v), max(u, v), 0.0
        if len(edges.evidence):
            evidence = edges.evidence[edge]
            evidence.time, evidence.counted, evidence.share = -np.inf, 0.0, 0.0
            evidence.reach, evidence.flags = 0.0, 0
        if edges.sides == 2:
            edges.directions[2 * edge] = edges.directions[2 * edge + 1] = 0.0
        record.low_arc = edges.graph.degree[record.low]
        record.high_arc = edges.graph.degree[record.high]
        append_arc(edges.graph, u, v, 0.0)
        append_arc(edges.graph, v, u, 0.0)
    return edge


@inline
def side_of(edges: Edges, edge: int, source: int, target: int) -> int:
    return edge if edges.sides == 1 else 2 * edge + (source > target)


@inline
def side_weight(edges: Edges, side: int) -> float:
    return edges.records[side].weight if edges.sides == 1 else edges.directions[side]


@inline
def with_side(edges: Edges, side: int, weight: float) -> float:
    """Give the side this weight. Returns what its edge must then weigh."""
    if edges.sides == 1:
        return weight
    edges.directions[side] = weight
    return weight + edges.directions[side ^ 1]


@inline
def exact_sum(total: float, residue: float, amount: float) -> tuple[float, float]:
    """Add without losing what rounding drops, so that taking a huge amount back leaves the rest."""
    rough = total + amount
    residue += (total - rough) + amount if abs(total) >= abs(amount) else (amount - rough) + total
    total = rough + residue
    return total, residue - (total - rough)


@inline
def damped_weight(edges: Edges, edge: int, raw: float) -> float:
    """What the methods see of an edge that has this weight as given."""
    if len(edges.evidence):
        evidence = edges.evidence[edge]
        share = evidence.share * (CONTRADICTED_SHARE if evidence.flags & SET_ASIDE else 1.0)
        least = edges.damping.unit if evidence.flags & RAISED else 0.0
        return share * damp(max(evidence.counted, least), edges.damping)
    return damp(raw, edges.damping)


@inline
def limit_counted(edges: Edges, edge: int, raw: float) -> None:
    """Weight was taken from the edge, which now has this much. No more than that counts."""
    if len(edges.evidence):
        edges.evidence[edge].counted = min(edges.evidence[edge].counted, raw)


@inline
def set_weight(edges: Edges, edge: int, raw: float) -> None:
    """With a weight of 0, the edge is only remembered."""
    _set_weights(edges, edge, raw, damped_weight(edges, edge, raw))


@inline
def _set_weights(edges: Edges, edge: int, raw: float, damped: float) -> None:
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
    """All but the counts of edges."""
    totals = edges.totals[0]
    remembered = int(delta.raw_after == 0 and delta.after > 0)
    remembered -= int(delta.raw_before == 0 and delta.before > 0)
    if remembered:
        totals.remembered += remembered
        edges.remembered[delta.low] += remembered
        edges.remembered[delta.high] += remembered
    for amount in (-delta.raw_before, delta.raw_after):
        totals.weight, totals.residue = exact_sum(totals.weight, totals.residue, amount)
    edges.graph.strength[delta.low] += np.float64(delta.after) - delta.before
    edges.graph.strength[delta.high] += np.float64(delta.after) - delta.before


@kernel
def remove_edge(edges: Edges, u: int, v: int) -> None:
    cell = _cell_of(edges, u, v)
    edge = record_in(edges.table, cell)
    if edge == NONE:
        return
    _set_weights(edges, edge, 0.0, 0.0)
    erase(edges.table, cell)
    record, totals = edges.records[edge], edges.totals[0]
    _drop_arc(edges, record.low, record.low_arc)
    _drop_arc(edges, record.high, record.high_arc)
    totals.edges -= 1
    if edge < totals.edges:
        last = edges.records[totals.edges]
        edges.table[_cell_of(edges, last.low, last.high)] = entry(_hash(last.low, last.high), edge)
        edges.records[edge] = last
        if len(edges.evidence):
            edges.evidence[edge] = edges.evidence[totals.edges]
        for side in range(edges.sides):
            hole, moved = edges.sides * edge + side, edges.sides * totals.edges + side
            if len(edges.history):
                edges.history[hole] = edges.history[moved]
            if edges.sides == 2:
                edges.directions[hole] = edges.directions[moved]


@kernel
def remove_side(edges: Edges, source: int, target: int) -> None:
    edge = find_edge(edges, source, target)
    if edge != NONE:
        rest = with_side(edges, side_of(edges, edge, source, target), 0.0)
        if rest:
            limit_counted(edges, edge, rest)
            set_weight(edges, edge, rest)
        else:
            remove_edge(edges, source, target)


@kernel
def _drop_arc(edges: Edges, node: int, place: int) -> None:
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
        graph.strength[node] = 0.0


@kernel
def index_edges(edges: Edges) -> None:
    """Fill an empty table from the records."""
    for edge in range(edges.totals[0].edges):
        insert(edges.table, _hash(edges.records[edge].low, edges.records[edge].high), edge)


@kernel
def number_arcs(records: Structs, degree: Int32s) -> None:
    """Give each edge the next place at both of its ends. `degree` starts at 0."""
    for record in records:
        record.low_arc, record.high_arc = degree[record.low], degree[record.high]
        degree[record.low] += 1
        degree[record.high] += 1


@kernel
def write_arcs(edges: Edges) -> None:
    """Write every arc anew."""
    graph = edges.graph
    for node in range(len(edges.remembered)):
        graph.degree[node], graph.strength[node] = 0, 0.0
        if edges.remembered[node]:  # so that with no window its memory is never touched
            edges.remembered[node] = 0
    for edge in range(edges.totals[0].edges):
        record = edges.records[edge]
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
