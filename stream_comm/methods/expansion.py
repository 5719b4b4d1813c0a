"""Grow one community greedily and prune it, for IDLE.

A community's *fitness* is its inner weight, counted from both ends of each edge, over its volume. A
triangle with two edges that leave it has the fitness 6 / 8. If both lead to one node with no other
edge, adding that node raises the fitness to 10 / 10.

The cost depends on the nodes that the community meets, and not on the size of the graph.
"""

from typing import NamedTuple

import numpy as np

from stream_comm.graph.adjacency import Adjacency, arcs
from stream_comm.support.arrays import NONE, Bools, Float64s, Int32s
from stream_comm.support.compiled import inline, kernel
from stream_comm.support.tally import Tally, add, clear, new_tally

_ROUNDING = 1e-12  # a smaller rise in fitness is taken for a rounding error


class _ExpansionArrays(NamedTuple):
    """The scratch arrays of an expansion, which are allocated once for all communities."""

    is_member: Bools  # for each node
    into: Tally  # each node's weight into the community
    members: Int32s
    # The nodes next to the community. Their weights into it and their strengths are copied to
    # the next two arrays, so that the search for the best one reads memory in order.
    frontier: Int32s
    frontier_into: Float64s
    frontier_strength: Float64s
    place: Int32s  # for each node that is in the frontier: its index there


class Expansion:
    """Grows communities in one graph, one at a time."""

    def __init__(self, graph: Adjacency) -> None:
        nodes = len(graph.degree)
        members, frontier, place = (np.zeros(nodes, np.int32) for _ in range(3))
        is_member, columns = np.zeros(nodes, bool), np.zeros((2, nodes))
        self._graph = graph
        self._work = _ExpansionArrays(
            is_member, new_tally(nodes), members, frontier, columns[0], columns[1], place
        )

    def community_of(self, start: Int32s, prune_ratio: float) -> Int32s:
        """Grow a community from `start`, prune it, and return its largest connected part."""
        size = _grow(self._graph, start, self._work)
        _prune(self._graph, size, float(prune_ratio), self._work)
        first, stop = _largest_part(self._graph, size, self._work)
        return self._work.frontier[first:stop].copy()


@kernel
def _grow(graph: Adjacency, start: Int32s, work: _ExpansionArrays) -> int:
    """Add the nodes `start`, then the best neighbour while the fitness rises. Return the size."""
    size, frontier_size, inner, volume = 0, 0, 0.0, 0.0
    while True:
        node = start[size] if size < len(start) else _fittest(work, frontier_size, inner, volume)
        if node == NONE:
            return size
        inner += 2 * work.into.total[node]
        volume += graph.strength[node]
        frontier_size = _add_member(graph, node, frontier_size, work)
        work.members[size] = node
        size += 1


@inline
def _fittest(work: _ExpansionArrays, frontier_size: int, inner: float, volume: float) -> int:
    """Return the neighbour that raises the fitness most, or NONE if none raises it."""
    best, fitness = NONE, inner / volume + _ROUNDING
    for place in range(frontier_size):
        new_inner = inner + 2 * work.frontier_into[place]
        new_volume = volume + work.frontier_strength[place]
        if new_inner > fitness * new_volume:
            best, fitness = work.frontier[place], new_inner / new_volume + _ROUNDING
    return best


@inline
def _add_member(graph: Adjacency, node: int, frontier_size: int, work: _ExpansionArrays) -> int:
    """Make the node a member, update the frontier, and return the frontier's new length."""
    work.is_member[node] = True
    if work.into.total[node] > 0:  # it is in the frontier, whose last node takes its place
        frontier_size -= 1
        _put_in_frontier(graph, work.frontier[frontier_size], work.place[node], work)
    for arc in arcs(graph, node):
        other = graph.neighbors[arc]
        is_new = work.into.total[other] == 0
        add(work.into, other, graph.weights[arc])
        if not work.is_member[other]:
            _put_in_frontier(graph, other, frontier_size if is_new else work.place[other], work)
            frontier_size += is_new
    return frontier_size


@inline
def _put_in_frontier(graph: Adjacency, node: int, place: int, work: _ExpansionArrays) -> None:
    work.frontier[place], work.place[node] = node, place
    work.frontier_into[place] = work.into.total[node]
    work.frontier_strength[place] = graph.strength[node]


@kernel
def _prune(graph: Adjacency, size: int, ratio: float, work: _ExpansionArrays) -> None:
    """Remove members whose weight inside is at most `ratio` of that outside, until none is."""
    changed = True
    while changed:
        changed = False
        for node in work.members[:size]:
            inside = work.into.total[node]
            outside = graph.strength[node] - inside
            if work.is_member[node] and inside < outside and inside / outside <= ratio:
                work.is_member[node], changed = False, True
                for arc in arcs(graph, node):
                    work.into.total[graph.neighbors[arc]] -= graph.weights[arc]
    clear(work.into)


@kernel
def _largest_part(graph: Adjacency, size: int, work: _ExpansionArrays) -> tuple[int, int]:
    """List the members in `frontier` by connected part, and return the largest part's bounds there.

    This also clears `is_member` for the next community.
    """
    listed, largest = 0, (0, 0)
    for member in work.members[:size]:
        if not work.is_member[member]:
            continue
        first = visited = listed
        work.frontier[listed], work.is_member[member] = member, False
        listed += 1
        while visited < listed:
            for arc in arcs(graph, work.frontier[visited]):
                other = graph.neighbors[arc]
                if work.is_member[other]:
                    work.frontier[listed], work.is_member[other] = other, False
                    listed += 1
            visited += 1
        if listed - first > largest[1] - largest[0]:
            largest = (first, listed)
    return largest
