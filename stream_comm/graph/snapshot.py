"""A frozen copy of the live graph."""

import numpy as np

from stream_comm.graph.adjacency import Adjacency
from stream_comm.support.arrays import Array, offsets_of
from stream_comm.support.compiled import kernel, prefetch

_AHEAD = 6


def snapshot(graph: Adjacency, nodes: Array) -> Adjacency:
    """Node `nodes[i]` becomes node i. They must be all that have an edge.

    In the order of their communities, most neighbours lie close together in memory, which makes
    every pass over a large snapshot several times faster.
    """
    number = np.zeros(len(graph.degree), np.int32)
    number[nodes] = np.arange(len(nodes))
    degree = graph.degree[nodes]
    starts = offsets_of(degree)
    arcs = np.empty(starts[-1], np.int32), np.empty(starts[-1], np.float32)
    copy = Adjacency(starts[:-1], degree, graph.strength[nodes], *arcs)
    _copy_arcs(graph, graph.start[nodes], number, copy)
    return copy


@kernel
def _copy_arcs(graph: Adjacency, starts: Array, number: Array, copy: Adjacency) -> None:
    for node, start in enumerate(starts):
        soon = starts[min(node + _AHEAD, len(starts) - 1)]
        prefetch(graph.neighbors, soon)
        prefetch(graph.weights, soon)
        for place in range(copy.degree[node]):
            copy.neighbors[copy.start[node] + place] = number[graph.neighbors[start + place]]
            copy.weights[copy.start[node] + place] = graph.weights[start + place]
