"""A cover as a graph: a node for each membership, and an edge where two share a community."""

import numpy as np

from stream_comm.cover.rows import Rows
from stream_comm.graph.adjacency import Adjacency, arcs, empty_graph
from stream_comm.support.arrays import Array, offsets_of
from stream_comm.support.compiled import inline, kernel


def membership_graph(graph: Adjacency, rows: Rows) -> Adjacency:
    """Row i becomes node i. Some nodes of the graph may have no row."""
    first_row = offsets_of(np.bincount(rows.node, minlength=len(graph.degree)))
    linked = empty_graph(len(rows.node), int(graph.degree[rows.node].sum()))
    community = rows.community.astype(np.int32, copy=False)
    _link_rows(
        graph, first_row, rows.node, community, np.zeros(len(graph.degree), np.uint16), linked
    )
    return linked


@inline
def _mark(community: int) -> int:
    return 1 << (community & 15)


@kernel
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
