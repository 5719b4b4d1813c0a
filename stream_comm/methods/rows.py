"""A cover as a graph: a node for each membership, and an edge where two share a community."""

import numpy as np

from stream_comm.arrays import Array, offsets_of
from stream_comm.compiled import inline, step
from stream_comm.graph.adjacency import Adjacency, arcs, empty_graph


def graph_of_rows(graph: Adjacency, node: Array, community: Array) -> Adjacency:
    """From one row a membership, by node. Some nodes may have none."""
    first_row = offsets_of(np.bincount(node, minlength=len(graph.degree)))
    rows = empty_graph(len(node), int(graph.degree[node].sum()))
    marks = np.zeros(len(graph.degree), np.uint16)
    _link_rows(graph, first_row, node, community.astype(np.int32, copy=False), marks, rows)
    return rows


@inline
def _mark(community: int) -> int:
    return 1 << (community & 15)


@step
def _link_rows(
    graph: Adjacency, first_row: Array, node: Array, community: Array, marks: Array, rows: Adjacency
) -> None:
    """The marks stay in the cache, and rule out most neighbours in other communities."""
    for row, label in enumerate(community):
        marks[node[row]] |= _mark(label)
    used = 0
    for row, label in enumerate(community):
        rows.start[row], strength = used, 0.0
        for arc in arcs(graph, node[row]):
            other = graph.neighbors[arc]
            if marks[other] & _mark(label):
                for far in range(first_row[other], first_row[other + 1]):
                    if community[far] == label:
                        rows.neighbors[used], rows.weights[used] = far, graph.weights[arc]
                        used, strength = used + 1, strength + graph.weights[arc]
        rows.degree[row], rows.strength[row] = used - rows.start[row], strength
