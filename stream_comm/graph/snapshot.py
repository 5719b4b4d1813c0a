"""A frozen copy of the live graph."""

from collections.abc import Iterator

import numpy as np

from stream_comm.graph.adjacency import Adjacency, arcs
from stream_comm.graph.shares import ranges_of
from stream_comm.support.arrays import Int32s, Int64s, offsets_of
from stream_comm.support.compiled import kernel, prefetch
from stream_comm.support.cores import in_parallel

_PREFETCH_DISTANCE = 6  # in nodes


def snapshot(graph: Adjacency, nodes: Int64s) -> Adjacency:
    """Copy the graph so that `nodes[i]` becomes node i. `nodes` must hold every node with an edge.

    If `nodes` is ordered by community, most neighbours lie close together in memory. That makes
    every pass over a large snapshot several times faster.
    """
    number = np.zeros(len(graph.degree), np.int32)
    number[nodes] = np.arange(len(nodes))
    degree = graph.degree[nodes]
    starts = offsets_of(degree)
    room = np.empty(starts[-1], np.int32), np.empty(starts[-1], np.float32)
    copy = Adjacency(starts[:-1], degree, graph.strength[nodes], *room)

    def fill(shares: Iterator[slice]) -> Iterator[None]:
        return (_copy_arcs(graph, nodes[share], number, copy, share.start) for share in shares)

    in_parallel(fill, ranges_of(copy))
    return copy


@kernel
def _copy_arcs(
    graph: Adjacency, nodes: Int64s, number: Int32s, copy: Adjacency, first: int
) -> None:
    """Copy the arcs of `nodes`, which are the copy's nodes from `first` on.

    `number` maps each old node number to the new one.
    """
    for index, node in enumerate(nodes):
        prefetch(graph.start, nodes[min(index + 2 * _PREFETCH_DISTANCE, len(nodes) - 1)])
        soon = graph.start[nodes[min(index + _PREFETCH_DISTANCE, len(nodes) - 1)]]
        prefetch(graph.neighbors, soon)
        prefetch(graph.weights, soon)
        shift = graph.start[node] - copy.start[first + index]
        for arc in arcs(copy, first + index):
            copy.neighbors[arc] = number[graph.neighbors[arc + shift]]
            copy.weights[arc] = graph.weights[arc + shift]
