"""The dense parts of a graph: k-cores, and the largest clique around a node."""

import numpy as np

from stream_comm.graph.adjacency import Adjacency, arcs
from stream_comm.support.arrays import Bools, Int32s, Int64s, offsets_of
from stream_comm.support.compiled import kernel

# The search is exact unless a hub makes it reach one of these bounds.
MAX_NEIGHBORS = 512  # those of the highest degree
MAX_BRANCHES = 200_000


def core_numbers(graph: Adjacency) -> Int32s:
    """For each node, the largest k whose k-core holds it (Batagelj and Zaversnik 2003)."""
    core = graph.degree.copy()
    order = np.argsort(core, kind="stable")
    _peel(graph, core, order, np.argsort(order), offsets_of(np.bincount(core)))
    return core


@kernel
def _peel(graph: Adjacency, degree: Int32s, order: Int64s, place: Int64s, first: Int64s) -> None:
    """`order` stays sorted by the degree that is left. `first` is where each degree begins."""
    for index in range(len(order)):
        node = order[index]
        for arc in arcs(graph, node):
            other = graph.neighbors[arc]
            if degree[other] > degree[node]:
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
        graph = self._graph
        near = graph.neighbors[graph.start[node] : graph.start[node] + graph.degree[node]]
        near = near[np.argsort(-graph.degree[near], kind="stable")[:MAX_NEIGHBORS]]
        linked = np.zeros((len(near), len(near)), bool)
        _link_up(graph, near, self._index, linked)
        # The search takes the last candidate first, so its first clique is the greedy one.
        self._candidates[0, : len(near)] = np.argsort(-linked.sum(axis=1), kind="stable")[::-1]
        left, best = np.zeros((2, len(near) + 1), np.int32)
        size = _search(linked, self._candidates, left, best)
        return np.append(near[best[:size]], np.int32(node))


@kernel
def _link_up(graph: Adjacency, near: Int32s, index_of: Int32s, linked: Bools) -> None:
    for index, node in enumerate(near):
        index_of[node] = index + 1
    for index, node in enumerate(near):
        for arc in arcs(graph, node):
            if index_of[graph.neighbors[arc]]:
                linked[index, index_of[graph.neighbors[arc]] - 1] = True
    for node in near:
        index_of[node] = 0


@kernel
def _search(linked: Bools, candidates: Int32s, left: Int32s, best: Int32s) -> int:
    """Branch and bound. At each depth, the candidate just past those `left` is in the clique."""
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
