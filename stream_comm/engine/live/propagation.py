"""Incremental label propagation: the work on one batch, at a cost that follows what it touched.

A node is *active* once the weight that changed around it is a fixed share of its strength. So a hub
is visited rarely, and the work for an event does not grow with the degree of its ends. At a visit,
`model/evidence.py` picks the node's communities, guided by label propagation for its home.

A DELTA (`graph/edges.py`) is the change of the edge between the nodes `low` and `high`. Its *raw*
weights are the user's. The others are damped and faded, and are what the methods see. A node is
*present* if it has an edge in the window, and not only remembered ones.
"""

from typing import Any

import numpy as np

from stream_comm.cover.memberships import Memberships, add_strength
from stream_comm.engine.live.communities import ARRIVED, TOUCHED, Communities, move, set_present
from stream_comm.graph.adjacency import Adjacency, arcs
from stream_comm.graph.damping import magnitude
from stream_comm.graph.edges import Edges, present_degree
from stream_comm.model.evidence import Objective, Scratch, choose, new_scratch
from stream_comm.model.rehome import rehome
from stream_comm.support.arrays import NONE, Bools, Int32s, Structs
from stream_comm.support.compiled import inline, kernel, prefetch
from stream_comm.support.node_queue import NodeQueue, peek, pop, push, queue_length

_AHEAD = 8  # how many edges or nodes ahead to prefetch


@inline
def disturb(
    graph: Adjacency,
    communities: Communities,
    active: NodeQueue,
    node: int,
    weight: float,
    activation: float,
) -> None:
    """Add `weight` to the change around a node, and activate the node if that is now enough.

    Enough is the share `activation` of its strength.
    """
    communities.marks.disturbance[node] += weight
    if communities.marks.disturbance[node] >= activation * graph.strength[node]:
        push(active, node)


@kernel
def absorb(
    edges: Edges, communities: Communities, active: NodeQueue, deltas: Structs, activation: float
) -> float:
    """Update the totals for these DELTAs, and activate the nodes that are new or disturbed enough.

    Return the size of the change, in edges.
    """
    graph, cover, marks, changes = edges.graph, communities.cover, communities.marks, 0.0
    for index, delta in enumerate(deltas):
        upcoming = deltas[min(index + _AHEAD, len(deltas) - 1)]
        for node in (upcoming.low, upcoming.high):
            prefetch(cover.home, node)
            prefetch(cover.held, node)
            prefetch(marks.disturbance, node)
            prefetch(graph.strength, node)
        changes += _size_of_change(delta, edges.damping.unit)
        change, raw_change = (
            np.float64(delta.after) - delta.before,
            delta.raw_after - delta.raw_before,
        )
        same_home = cover.home[delta.low] == cover.home[delta.high]
        for node in (delta.low, delta.high):
            is_present = present_degree(edges, node) > 0
            if is_present != marks.present[node]:
                set_present(communities, node, is_present)
            if cover.home[node] == NONE:
                marks.touched[node] = ARRIVED
                push(active, node)
                continue
            marks.touched[node] = max(marks.touched[node], TOUCHED)
            add_strength(cover, node, change)
            slot = communities.slots[cover.home[node]]
            slot.raw_volume += raw_change
            slot.inside += same_home * change
            slot.raw_inside += same_home * raw_change
            confirms_home = same_home and change > 0 and cover.held[node] == 1
            if not confirms_home:
                disturb(graph, communities, active, node, abs(change), activation)
    return changes


@inline
def _size_of_change(delta: Any, unit: float) -> float:
    """Return 1 for an edge that comes or goes, and less for a shift in its weight or its fading."""
    if delta.raw_before == delta.raw_after:
        old, new = float(delta.before), float(delta.after)
    elif delta.raw_before == 0 or delta.raw_after == 0:
        return 1.0
    else:
        old, new = magnitude(delta.raw_before, unit), magnitude(delta.raw_after, unit)
    return abs(new - old) / max(old, new, 1e-6)


@kernel
def remove_nodes(edges: Edges, communities: Communities, scratch: Scratch, nodes: Int32s) -> None:
    """Remove these nodes, which have no edge left, from the cover, and reset their marks."""
    marks = communities.marks
    for node in nodes:
        move(edges, communities, node, scratch.chosen[:0])
        marks.disturbance[node], marks.pinned[node], marks.last_home[node] = 0, False, 0
        marks.last_contact[node] = marks.untested[node] = marks.unreviewed[node] = 0
        marks.last_turn[node] = marks.last_stranger[node] = marks.left[node] = 0
        marks.is_known[node] = False


@kernel
def settle(
    edges: Edges,
    communities: Communities,
    scratch: Scratch,
    due: NodeQueue,
    active: NodeQueue,
    objective: Objective,
    visits: int,
    activation: float,
) -> None:
    """Visit the nodes in `due`, and let each choose its home and its other communities.

    A move pushes the nodes that it activates on `active`. If that is the same queue as `due`, they
    are visited too.

    Nodes beyond the budget of `visits` leave the queue unvisited. They keep their disturbance, so
    the next change around them activates them again.
    """
    graph, cover, no_proposals = edges.graph, communities.cover, scratch.spare[:0]
    while queue_length(due):
        _prefetch_next(graph, communities, due)
        node = pop(due)
        if visits <= 0 or graph.degree[node] == 0 or communities.marks.pinned[node]:
            continue
        visits -= 1
        communities.marks.disturbance[node] = 0
        reordered_count = (
            rehome(graph, cover, objective, scratch, node) if cover.held[node] > 1 else 0
        )
        if reordered_count:
            move(edges, communities, node, scratch.chosen[:reordered_count])
        chosen_count, _ = choose(graph, cover, objective, scratch, node, no_proposals, 0, 0.0)
        if chosen_count:
            move(edges, communities, node, scratch.chosen[:chosen_count])
        if chosen_count > 1:
            push(active, node)  # another of its new communities may be a better home
        if reordered_count or chosen_count:
            activate_neighbors(graph, communities, active, node, activation)


def would_move(edges: Edges, cover: Memberships, nodes: Int32s, objective: Objective) -> Bools:
    """For each node, whether a visit would change its communities."""
    scratch = new_scratch(edges.graph.degree[nodes].max(initial=0) + 1, len(cover.size))
    moves = np.empty(len(nodes), bool)
    _try_visits(edges.graph, cover, objective, scratch, nodes, moves)
    return moves


@kernel
def _try_visits(
    graph: Adjacency,
    cover: Memberships,
    objective: Objective,
    scratch: Scratch,
    nodes: Int32s,
    moves: Bools,
) -> None:
    """Write to `moves` whether a visit would change each node's communities. Move nobody."""
    no_proposals = scratch.spare[:0]
    for index, node in enumerate(nodes):
        reordered_count = rehome(graph, cover, objective, scratch, node)
        chosen_count, _ = choose(graph, cover, objective, scratch, node, no_proposals, 0, 0.0)
        moves[index] = reordered_count + chosen_count > 0


@inline
def activate_neighbors(
    graph: Adjacency, communities: Communities, active: NodeQueue, node: int, activation: float
) -> None:
    """Disturb the neighbours of a node that has moved, except those that share its new home.

    The edge counts double, since the node leaves one community and joins another.
    """
    home = communities.cover.home
    for arc in arcs(graph, node):
        if home[graph.neighbors[arc]] != home[node]:
            weight = 2 * graph.weights[arc]
            disturb(graph, communities, active, graph.neighbors[arc], weight, activation)


@inline
def _prefetch_next(graph: Adjacency, communities: Communities, queue: NodeQueue) -> None:
    """Prefetch for the next nodes in the queue, in three stages that each need the one before.

    A node far ahead gets the start of its arcs, a nearer one its arcs, and the next its neighbours.
    """
    if queue_length(queue) > _AHEAD:
        prefetch(graph.start, peek(queue, _AHEAD))
        prefetch(communities.marks.disturbance, peek(queue, _AHEAD))
        start = graph.start[peek(queue, _AHEAD // 2)]
        prefetch(graph.neighbors, start)
        prefetch(graph.weights, start)
        node = peek(queue, 1)
        for arc in range(graph.start[node], graph.start[node] + min(graph.degree[node], 16)):
            prefetch(communities.cover.home, graph.neighbors[arc])
            prefetch(communities.cover.held, graph.neighbors[arc])
