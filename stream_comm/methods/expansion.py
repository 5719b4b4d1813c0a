"""Growing one community greedily and pruning it, for IDLE. The cost follows the nodes it meets."""

from typing import NamedTuple

import numpy as np

from stream_comm.graph.adjacency import Adjacency, arcs
from stream_comm.support.arrays import NONE, Bools, Float64s, Int32s
from stream_comm.support.compiled import inline, kernel
from stream_comm.support.tally import Tally, add, clear, new_tally

_ROUNDING = 1e-12  # a smaller rise in fitness is none


class _Work(NamedTuple):
    """Working room, made once for all communities."""

    is_member: Bools  # bool, for each node
    into: Tally  # each node's weight into the community
    members: Int32s  # int32
    # The nodes next to the community. The search for the best reads their columns in order.
    frontier: Int32s  # int32
    frontier_into: Float64s  # float64
    frontier_strength: Float64s  # float64
    place: Int32s  # int32, for each node in the frontier


class Expansion:
    """Grows communities in one graph, one at a time."""

    def __init__(self, graph: Adjacency) -> None:
        nodes = len(graph.degree)
        members, frontier, place = (np.zeros(nodes, np.int32) for _ in range(3))
        is_member, columns = np.zeros(nodes, bool), np.zeros((2, nodes))
        self._graph = graph
        self._work = _Work(
            is_member, new_tally(nodes), members, frontier, columns[0], columns[1], place
        )

    def community_of(self, start: Int32s, prune_ratio: float) -> Int32s:
        """The largest connected part of what is left after growing and pruning."""
        size = _grow(self._graph, start, self._work)
        _prune(self._graph, size, float(prune_ratio), self._work)
        first, stop = _largest_part(self._graph, size, self._work)
        return self._work.frontier[first:stop].copy()


@kernel
def _grow(graph: Adjacency, start: Int32s, work: _Work) -> int:
    size, border, inner, volume = 0, 0, 0.0, 0.0
    while True:
        node = start[size] if size < len(start) else _fittest(work, border, inner, volume)
        if node == NONE:
            return size
        inner += 2 * work.into.total[node]
        volume += graph.strength[node]
        border = _join(graph, node, border, work)
        work.members[size] = node
        size += 1


@inline
def _fittest(work: _Work, border: int, inner: float, volume: float) -> int:
    """The neighbour that raises the fitness most, or NONE."""
    best, fitness = NONE, inner / volume + _ROUNDING
    for place in range(border):
        above, below = inner + 2 * work.frontier_into[place], volume + work.frontier_strength[place]
        if above > fitness * below:
            best, fitness = work.frontier[place], above / below + _ROUNDING
    return best


@inline
def _join(graph: Adjacency, node: int, border: int, work: _Work) -> int:
    """Returns the new length of the frontier."""
    work.is_member[node] = True
    if work.into.total[node] > 0:
        border -= 1
        _put(graph, work.frontier[border], work.place[node], work)
    for arc in arcs(graph, node):
        other = graph.neighbors[arc]
        is_new = work.into.total[other] == 0
        add(work.into, other, graph.weights[arc])
        if not work.is_member[other]:
            _put(graph, other, border if is_new else work.place[other], work)
            border += is_new
    return border


@inline
def _put(graph: Adjacency, node: int, place: int, work: _Work) -> None:
    work.frontier[place], work.place[node] = node, place
    work.frontier_into[place] = work.into.total[node]
    work.frontier_strength[place] = graph.strength[node]


@kernel
def _prune(graph: Adjacency, size: int, ratio: float, work: _Work) -> None:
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
def _largest_part(graph: Adjacency, size: int, work: _Work) -> tuple[int, int]:
    """Moves the members to `frontier`, part by part. Returns the bounds of the largest there."""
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
