"""The dense parts of a graph: k-cores, and the largest clique around a node."""

import numpy as np

from stream_comm.graph.adjacency import Adjacency, arcs
from stream_comm.support.arrays import Bools, Int32s, Int64s, offsets_of
from stream_comm.support.compiled import kernel

# The clique search is exact unless a hub makes it reach one of these bounds.
MAX_NEIGHBORS = 512  # only the neighbours of the highest degree are searched
MAX_BRANCHES = 200_000


def core_numbers(graph: Adjacency) -> Int32s:
    """For each node, the largest k whose k-core holds it (Batagelj and Zaversnik 2003)."""
    core = graph.degree.copy()
    order = np.argsort(core, kind="stable")
    _peel(graph, core, order, np.argsort(order), offsets_of(np.bincount(core)))
    return core


@kernel
def _peel(graph: Adjacency, degree: Int32s, order: Int64s, place: Int64s, first: Int64s) -> None:
    """Remove the nodes by rising degree, which turns `degree` into the core numbers.

    `order` stays sorted by the remaining degree. `place` is each node's position in it, and `first`
    is the position at which each degree begins.
    """
    for index in range(len(order)):
        node = order[index]
        for arc in arcs(graph, node):
            other = graph.neighbors[arc]
            if degree[other] > degree[node]:
                # Swap the neighbour to the front of its degree, and move the boundary past it.
                front = first[degree[other]]
                displaced = order[front]
                order[front], order[place[other]] = other, displaced
                place[displaced], place[other] = place[other], front
                first[degree[other]] += 1
                degree[other] -= 1


class CliqueSearch:
    """A branch-and-bound search for the largest clique around a node."""

    def __init__(self, graph: Adjacency) -> None:
        self._graph = graph
        self._index = np.zeros(len(graph.degree), np.int32)
        self._candidates = np.zeros((MAX_NEIGHBORS + 1, MAX_NEIGHBORS), np.int32)

    def largest_around(self, node: int) -> Int32s:
        """Return the nodes of the largest clique that contains this node."""
        graph = self._graph
        neighbors = graph.neighbors[graph.start[node] : graph.start[node] + graph.degree[node]]
        neighbors = neighbors[np.argsort(-graph.degree[neighbors], kind="stable")[:MAX_NEIGHBORS]]
        linked = np.zeros((len(neighbors), len(neighbors)), bool)
        _fill_adjacency_matrix(graph, neighbors, self._index, linked)
        # The search takes the last candidate first, so its first clique is the greedy one.
        self._candidates[0, : len(neighbors)] = np.argsort(-linked.sum(axis=1), kind="stable")[::-1]
        left, best = np.zeros((2, len(neighbors) + 1), np.int32)
        size = _search(linked, self._candidates, left, best)
        return np.append(neighbors[best[:size]], np.int32(node))


@kernel
def _fill_adjacency_matrix(
    graph: Adjacency, nodes: Int32s, index_of: Int32s, linked: Bools
) -> None:
    """Fill `linked` with the adjacency matrix of `nodes`. `index_of` is zeroed scratch."""
    for index, node in enumerate(nodes):
        index_of[node] = index + 1
    for index, node in enumerate(nodes):
        for arc in arcs(graph, node):
            if index_of[graph.neighbors[arc]]:
                linked[index, index_of[graph.neighbors[arc]] - 1] = True
    for node in nodes:
        index_of[node] = 0


@kernel
def _search(linked: Bools, candidates: Int32s, left: Int32s, best: Int32s) -> int:
    """Write the largest clique of the matrix `linked` to `best`, and return its size.

    The search is depth first, and skips a branch that cannot beat the best clique so far. At each
    depth, `candidates[depth, :left[depth]]` are still to be tried, and the candidate just after
    them is in the current clique.
    """
    depth, size, left[0] = 0, 0, len(linked)
    for _ in range(MAX_BRANCHES):
        while depth >= 0 and depth + left[depth] <= size:
            depth -= 1
        if depth < 0:
            break
        left[depth] -= 1
        taken, kept = candidates[depth, left[depth]], 0
        for other in candidates[depth, : left[depth]]:
            candidates[depth + 1, kept] = other
            kept += linked[taken, other]
        depth += 1
        left[depth] = kept
        if depth > size:
            size = depth
            for level in range(size):
                best[level] = candidates[level, left[level]]
    return size
