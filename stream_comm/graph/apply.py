"""What each kind of event does to the edges."""

from typing import NamedTuple

from stream_comm.events.batch import ADDING, Kind
from stream_comm.graph.adjacency import Adjacency
from stream_comm.graph.edges import (
    Edges,
    expect_edge,
    open_edge,
    remove_edge,
    remove_side,
    set_weight,
    side_of,
    side_weight,
    with_side,
)
from stream_comm.graph.memory import Memory, note_event, note_statement
from stream_comm.graph.window import Window, contribute
from stream_comm.support.arrays import NONE, Array, Bools, Bytes, Float64s, Int32s, Int64s, Structs
from stream_comm.support.compiled import kernel

_AHEAD = 8  # events between asking for an edge's memory and using it


class Events(NamedTuple):
    """A batch whose names have become node numbers, NONE where there is no such node."""

    kind: Bytes
    time: Float64s
    first_name: Int64s
    nodes: Int32s
    weight: Float64s


@kernel
def mark_adding(kind: Bytes, first_name: Int64s, adding: Bools) -> None:
    """Say of each name whether its event adds weight."""
    for event in range(len(kind)):
        for name in range(first_name[event], first_name[event + 1]):
            adding[name] = ADDING[kind[event]]


@kernel
def list_ends(events: Events, adding: Bools, ends: Int32s) -> int:
    """List the ends of every edge that the batch may add. Returns how many there are."""
    count = 0
    for event in range(len(events.kind)):
        first = events.first_name[event]
        for name in range(first + 1, events.first_name[event + 1]):
            if adding[name]:
                ends[count], ends[count + 1] = events.nodes[first], events.nodes[name]
                count += 2
    return count


@kernel
def most_deltas(events: Events, graph: Adjacency) -> int:
    """A bound on the changes of weight: each named edge comes and goes, and whole nodes go."""
    most = 2 * len(events.nodes)
    for event, kind in enumerate(events.kind):
        if kind in (Kind.REMOVE_NODE, Kind.REPLACE_NEIGHBORS):
            node = events.nodes[events.first_name[event]]
            most += 0 if node == NONE else graph.degree[node]
    return min(most, 2 * len(events.nodes) + len(graph.neighbors))


@kernel
def apply_events(
    edges: Edges, window: Window, events: Events, repeats_add: bool, memory: Memory, listed: Bools
) -> None:
    """`listed` is a flag for each node, all unset."""
    for event, kind in enumerate(events.kind):
        soon = min(event + _AHEAD, len(events.kind) - 1)
        if events.kind[soon] == Kind.ADD_EDGE:
            name = events.first_name[soon]
            expect_edge(edges, events.nodes[name], events.nodes[name + 1])
        if kind in (Kind.SEED, Kind.REJECTED):
            continue
        first, end = events.first_name[event], events.first_name[event + 1]
        node = events.nodes[first]
        if node == NONE:
            continue
        if kind in (Kind.REMOVE_NODE, Kind.REPLACE_NEIGHBORS):
            _keep_only(edges, node, events.nodes[first + 1 : end], listed, kind == Kind.REMOVE_NODE)
        afresh = kind != Kind.ADD_EDGE or not repeats_add
        for name in range(first + 1, end):
            other, weight = events.nodes[name], events.weight[name]
            if kind == Kind.REMOVE_EDGE:
                remove_side(edges, node, other)
            elif other == node:
                edges.totals[0].self_loops += 1
            else:
                edge, time = open_edge(edges, node, other), events.time[event]
                if len(window.heap):
                    total = contribute(edges, window, edge, (node, other), weight, time, afresh)
                else:
                    side = side_of(edges, edge, node, other)
                    before = 0.0 if afresh else side_weight(edges, side)
                    total = with_side(edges, side, before + weight)
                if len(edges.evidence):
                    note_event(edges, edge, node < other, weight, total, time, memory)
                    if kind != Kind.ADD_EDGE:
                        note_statement(edges, edge, total)
                set_weight(edges, edge, total)


@kernel
def _keep_only(edges: Edges, node: int, kept: Array, listed: Bools, both_ways: bool) -> None:
    for other in kept:
        listed[other] = True
    for place in range(edges.graph.degree[node] - 1, -1, -1):
        other = edges.graph.neighbors[edges.graph.start[node] + place]
        if both_ways:
            remove_edge(edges, node, other)
        elif not listed[other]:
            remove_side(edges, node, other)
    for other in kept:
        listed[other] = False


@kernel
def list_bare(graph: Adjacency, nodes: Int32s, deltas: Structs, listed: Bools, bare: Int32s) -> int:
    """List once each node that the batch named or touched and left with no edge."""
    count = 0
    for index in range(len(nodes) + 2 * len(deltas)):
        if index < len(nodes):
            node = nodes[index]
        else:
            delta = deltas[(index - len(nodes)) // 2]
            node = delta.low if (index - len(nodes)) % 2 else delta.high
        if node != NONE and graph.degree[node] == 0 and not listed[node]:
            listed[node] = True
            bare[count] = node
            count += 1
    for node in bare[:count]:
        listed[node] = False
    return count
