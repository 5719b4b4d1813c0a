"""A frozen copy of the live graph."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from stream_comm.graph.adjacency import Adjacency, arcs
from stream_comm.graph.shares import ranges_of
from stream_comm.support.allocator import discard
from stream_comm.support.arrays import Int32s, Int64s, offsets_of
from stream_comm.support.compiled import kernel, prefetch
from stream_comm.support.cores import in_parallel

_PREFETCH_DISTANCE = 6  # in nodes
_CACHE_LINE = 16  # in arcs


def snapshot(graph: Adjacency, nodes: Int64s, frees_arcs: bool = False) -> Adjacency:
    """Copy the graph so that `nodes[i]` becomes node i. `nodes` must hold every node with an edge.

    If `nodes` is ordered by community, most neighbours lie close together in memory. That makes
    every pass over a large snapshot several times faster. With `frees_arcs`, the original's arcs
    are discarded as soon as they are copied.
    """
    number = np.zeros(len(graph.degree), np.int32)
    number[nodes] = np.arange(len(nodes))
    degree = graph.degree[nodes]
    starts = offsets_of(degree)
    room = np.empty(starts[-1], np.int32), np.empty(starts[-1], np.float32)
    copy = Adjacency(starts[:-1], degree, graph.strength[nodes], *room)

    def fill(old: Int32s, new: Int32s, number: Int32s, shares: Iterator[slice]) -> Iterator[None]:
        for share in shares:
            yield _copy_column(graph, nodes[share], old, new[copy.start[share.start] :], number)

    weights = graph.weights.view(np.int32), copy.weights.view(np.int32), number[:0]
    for old, new, numbers in (graph.neighbors, copy.neighbors, number), weights:
        in_parallel(partial(fill, old, new, numbers), ranges_of(copy) if len(nodes) else [])
        if frees_arcs:
            discard(old)
    return copy


@kernel
def _copy_column(graph: Adjacency, nodes: Int64s, old: Int32s, new: Int32s, number: Int32s) -> None:
    """Copy one column of these nodes' arcs to `new`, end to end.

    Unless `number` is empty, it maps each old value to the new one.
    """
    used = 0
    for index, node in enumerate(nodes):
        prefetch(graph.start, nodes[min(index + 2 * _PREFETCH_DISTANCE, len(nodes) - 1)])
        soon = graph.start[nodes[min(index + _PREFETCH_DISTANCE, len(nodes) - 1)]]
        prefetch(old, soon)
        prefetch(old, soon + _CACHE_LINE)
        for arc in arcs(graph, node):
            new[used] = number[old[arc]] if len(number) else old[arc]
            used += 1
