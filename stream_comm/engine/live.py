"""The live step: what the communities do about one batch, at a cost that follows what it touched.

CLAG places the nodes that arrive. Then a queue of restless nodes is settled: label propagation
looks at each one's home, and the evidence at its overlaps. A node is restless once the weight that
changed around it is a fixed share of its strength. So a hub is looked at rarely, and the work for
an event does not grow with the degree of its ends.
"""

import numpy as np

from stream_comm.arrays import NONE, Array
from stream_comm.compiled import inline, prefetch, step
from stream_comm.engine.communities import ARRIVED, TOUCHED, Communities, move, open_slot
from stream_comm.graph.adjacency import Adjacency, arcs
from stream_comm.graph.damping import undamp
from stream_comm.methods.evidence import Scratch, Terms, choose
from stream_comm.methods.memberships import Memberships, add_strength
from stream_comm.methods.placement import place
from stream_comm.methods.queue import Queue, peek, pop, push, waiting
from stream_comm.methods.rehome import may_rehome, rehome

_RESTLESS = 0.25  # of a node's strength
_NEWS = 2.0  # a neighbour's move counts double: it leaves one community and joins another
_AHEAD = 8  # between asking for memory and reading it


@inline
def stir(
    graph: Adjacency, communities: Communities, queue: Queue, node: int, weight: float
) -> None:
    communities.marks.unrest[node] += weight
    if communities.marks.unrest[node] >= _RESTLESS * graph.strength[node]:
        push(queue, node)


@step
def absorb(graph: Adjacency, communities: Communities, queue: Queue, deltas: Array) -> float:
    """Bring the totals up to date with the changed weights. Returns their worth in edges."""
    cover, marks, changes = communities.cover, communities.marks, 0.0
    for index, delta in enumerate(deltas):
        soon = deltas[min(index + _AHEAD, len(deltas) - 1)]
        for node in (soon.low, soon.high):
            prefetch(cover.home, node)
            prefetch(marks.unrest, node)
            prefetch(graph.strength, node)
        change = np.float64(delta.after) - delta.before
        given = undamp(delta.after) - undamp(delta.before)
        changes += abs(change) / max(delta.after, delta.before)
        together = cover.home[delta.low] == cover.home[delta.high]
        for node in (delta.low, delta.high):
            if cover.home[node] == NONE:
                marks.touched[node] = ARRIVED
                push(queue, node)
                continue
            marks.touched[node] = max(marks.touched[node], TOUCHED)
            add_strength(cover, node, change)
            slot = communities.slots[cover.home[node]]
            slot.given_volume += given
            slot.inside += together * change
            slot.given_inside += together * given
            if not (together and change > 0 and cover.held[node] == 1):  # that only confirms it
                stir(graph, communities, queue, node, abs(change))
    return changes


@step
def take_out(graph: Adjacency, communities: Communities, scratch: Scratch, bare: Array) -> None:
    marks = communities.marks
    for node in bare:
        move(graph, communities, node, scratch.chosen[:0])
        marks.unrest[node], marks.pinned[node], marks.anchor[node] = 0, False, 0


@step
def place_arrivals(
    graph: Adjacency, communities: Communities, scratch: Scratch, queue: Queue, arrivals: Array
) -> int:
    """Give a home to each waiting node that has none. Lists them, and returns how many."""
    count = 0
    for ahead in range(waiting(queue)):
        node = peek(queue, ahead)
        if communities.cover.home[node] == NONE and graph.degree[node]:
            slot = place(graph, communities.cover, node, scratch.tally)
            scratch.chosen[0] = open_slot(communities) if slot == NONE else slot
            move(graph, communities, node, scratch.chosen[:1])
            arrivals[count] = node
            count += 1
    return count


@step
def settle(
    graph: Adjacency,
    communities: Communities,
    terms: Terms,
    scratch: Scratch,
    queue: Queue,
    visits: int,
) -> None:
    """Look at the waiting nodes, and those that they stir, but at no more than `visits`."""
    cover = communities.cover
    while waiting(queue):
        _expect(graph, cover, queue)
        node = pop(queue)
        if visits <= 0 or graph.degree[node] == 0 or communities.marks.pinned[node]:
            continue
        visits -= 1
        communities.marks.unrest[node] = 0
        moved = rehome(graph, cover, terms, scratch, node) if may_rehome(cover, terms, node) else 0
        if moved:
            move(graph, communities, node, scratch.chosen[:moved])
        chosen, _ = choose(graph, cover, terms, scratch, node, scratch.spare[:0], 0)
        if chosen:
            move(graph, communities, node, scratch.chosen[:chosen])
            push(queue, node)  # its home may now be another of them
        if moved or chosen:
            stir_neighbors(graph, communities, queue, node)


@inline
def stir_neighbors(graph: Adjacency, communities: Communities, queue: Queue, node: int) -> None:
    home = communities.cover.home
    for arc in arcs(graph, node):
        if home[graph.neighbors[arc]] != home[node]:
            stir(graph, communities, queue, graph.neighbors[arc], _NEWS * graph.weights[arc])


@inline
def _expect(graph: Adjacency, cover: Memberships, queue: Queue) -> None:
    """Start loading, for the nodes next in the queue, each thing that the one before reveals."""
    if waiting(queue) > _AHEAD:
        prefetch(graph.start, peek(queue, _AHEAD))
        prefetch(graph.degree, peek(queue, _AHEAD))
        start = graph.start[peek(queue, _AHEAD // 2)]
        prefetch(graph.neighbors, start)
        prefetch(graph.weights, start)
        node = peek(queue, 1)
        for arc in range(graph.start[node], graph.start[node] + min(graph.degree[node], 16)):
            prefetch(cover.home, graph.neighbors[arc])
            prefetch(cover.held, graph.neighbors[arc])
