"""Kernels that apply a batch of events to the edges, and that measure the room it needs."""

from typing import NamedTuple

from stream_comm.events.batch import ADDING, IGNORED, Kind
from stream_comm.graph.adjacency import Adjacency
from stream_comm.graph.edges import (
    Edges,
    find_edge,
    find_or_add_edge,
    limit_counted,
    prefetch_edge,
    remove_edge,
    remove_side,
    set_side_weight,
    set_weight,
    side_of,
    side_weight,
)
from stream_comm.graph.memory import Memory, note_event, note_weight_set
from stream_comm.graph.subtractions import is_used_up, note_subtraction
from stream_comm.graph.window import Window, contribute
from stream_comm.support.arrays import NONE, Bools, Bytes, Float64s, Int32s, Int64s, Structs
from stream_comm.support.compiled import kernel

_PREFETCH_DISTANCE = 8  # in events


class NumberedEvents(NamedTuple):
    """A `Batch` with node numbers in place of names. An unknown node is NONE."""

    kind: Bytes  # for each event
    time: Float64s  # for each event
    first_name: Int64s  # event i has the names from first_name[i] up to first_name[i + 1]
    nodes: Int32s  # for each name. An event's first node is the source, and the rest are targets
    weight: Float64s  # for each name: the weight of the edge that ends there


@kernel
def mark_adding(kind: Bytes, first_name: Int64s, adding: Bools) -> None:
    """For each name in the batch, write into `adding` whether its event adds weight."""
    for event in range(len(kind)):
        for name in range(first_name[event], first_name[event + 1]):
            adding[name] = ADDING[kind[event]]


@kernel
def list_ends(events: NumberedEvents, adding: Bools, ends: Int32s) -> int:
    """Write both ends of every edge that the batch may add into `ends`. Return the ends' count."""
    count = 0
    for event in range(len(events.kind)):
        first = events.first_name[event]
        for name in range(first + 1, events.first_name[event + 1]):
            if adding[name]:
                ends[count], ends[count + 1] = events.nodes[first], events.nodes[name]
                count += 2
    return count


@kernel
def max_deltas(events: NumberedEvents, graph: Adjacency) -> int:
    """Return an upper bound on the number of DELTA records that the batch can cause.

    Each edge that it names may be added and removed, and a node may lose all the edges that it has.
    """
    bound = 2 * len(events.nodes)
    for event, kind in enumerate(events.kind):
        if kind in (Kind.REMOVE_NODE, Kind.REPLACE_NEIGHBORS):
            node = events.nodes[events.first_name[event]]
            bound += 0 if node == NONE else graph.degree[node]
    return min(bound, 2 * len(events.nodes) + len(graph.neighbors))


@kernel
def apply_events(
    edges: Edges,
    window: Window,
    events: NumberedEvents,
    repeats_add: bool,
    memory: Memory,
    listed: Bools,
) -> None:
    """Apply the events to the edges, in order.

    If `repeats_add` is false, a repeated edge replaces its weight. `listed` is scratch space: a
    flag for each node, all false before and after.
    """
    for event, kind in enumerate(events.kind):
        soon = min(event + _PREFETCH_DISTANCE, len(events.kind) - 1)
        if events.kind[soon] == Kind.ADD_EDGE:
            name = events.first_name[soon]
            prefetch_edge(edges, events.nodes[name], events.nodes[name + 1])
        if kind == Kind.SEED or IGNORED[kind]:
            continue
        first, end = events.first_name[event], events.first_name[event + 1]
        node = events.nodes[first]
        if node == NONE:
            continue
        if kind in (Kind.REMOVE_NODE, Kind.REPLACE_NEIGHBORS):
            kept = events.nodes[first + 1 : end]
            _remove_edges_except(edges, node, kept, listed, kind == Kind.REMOVE_NODE)
        replaces = kind != Kind.ADD_EDGE or not repeats_add
        for name in range(first + 1, end):
            other, weight = events.nodes[name], events.weight[name]
            if kind == Kind.REMOVE_EDGE:
                remove_side(edges, node, other)
            elif kind == Kind.SUBTRACT_WEIGHT:
                _subtract_weight(edges, window, node, other, weight)
            elif other == node:
                edges.totals[0].self_loops += 1
            else:
                edge, time = find_or_add_edge(edges, node, other), events.time[event]
                if len(window.heap):  # the graph has a window
                    total = contribute(edges, window, edge, (node, other), weight, time, replaces)
                else:
                    side = side_of(edges, edge, node, other)
                    before = 0.0 if replaces else side_weight(edges, side)
                    total = set_side_weight(edges, side, before + weight)
                if len(edges.evidence):
                    note_event(edges, edge, node < other, weight, total, time, memory)
                    if kind != Kind.ADD_EDGE:
                        note_weight_set(edges, edge, total)
                set_weight(edges, edge, total)


@kernel
def _subtract_weight(edges: Edges, window: Window, source: int, target: int, weight: float) -> None:
    """Take weight back from the side from `source` to `target`. With none left, the side goes."""
    edge = find_edge(edges, source, target)
    side = side_of(edges, edge, source, target)
    if edge == NONE or not side_weight(edges, side):
        return
    left = side_weight(edges, side) - weight
    if is_used_up(left, weight):
        remove_side(edges, source, target)
        return
    if len(window.heap):  # the graph has a window
        note_subtraction(edges, window.subtractions, side, (source, target), left)
    total = set_side_weight(edges, side, left)
    limit_counted(edges, edge, total)
    set_weight(edges, edge, total)


@kernel
def _remove_edges_except(
    edges: Edges, node: int, kept: Int32s, listed: Bools, both_ways: bool
) -> None:
    """Remove the node's outgoing sides, except those to the nodes in `kept`.

    With `both_ways`, remove all of its edges in both directions instead.
    """
    for other in kept:
        listed[other] = True
    # Go backwards, because a removal moves the last arc into the gap.
    for place in range(edges.graph.degree[node] - 1, -1, -1):
        other = edges.graph.neighbors[edges.graph.start[node] + place]
        if both_ways:
            remove_edge(edges, node, other)
        elif not listed[other]:
            remove_side(edges, node, other)
    for other in kept:
        listed[other] = False


@kernel
def list_isolated(
    graph: Adjacency, nodes: Int32s, deltas: Structs, listed: Bools, isolated: Int32s
) -> int:
    """Write the nodes of `nodes` and `deltas` that have no edge into `isolated`, once each.

    Return their count. `listed` is scratch space: a flag for each node, all false before and after.
    """
    count = 0
    for index in range(len(nodes) + 2 * len(deltas)):
        if index < len(nodes):
            node = nodes[index]
        else:
            delta = deltas[(index - len(nodes)) // 2]
            node = delta.low if (index - len(nodes)) % 2 else delta.high
            node = node if delta.after == 0 else NONE
        if node != NONE and graph.degree[node] == 0 and not listed[node]:
            listed[node] = True
            isolated[count] = node
            count += 1
    for node in isolated[:count]:
        listed[node] = False
    return count
