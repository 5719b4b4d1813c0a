"""Copy some nodes into a graph of their own, with their *border*: their other neighbours."""

import numpy as np

from stream_comm.graph.adjacency import Adjacency, append_arc, arcs, empty_graph
from stream_comm.support.arrays import Int32s, offsets_of
from stream_comm.support.compiled import kernel


def with_border(graph: Adjacency, inner: Int32s) -> tuple[Adjacency, Int32s]:
    """Return the subgraph of all edges with an end in `inner`, and its nodes' original numbers.

    The nodes of `inner` come first, in their order. The border follows.
    """
    number = np.zeros(len(graph.degree), np.int32)
    nodes, degree = np.empty_like(number), np.zeros_like(number)
    count = _list_nodes(graph, inner, number, nodes, degree)
    starts = offsets_of(degree[:count])
    local = empty_graph(count, starts[-1])._replace(start=starts[:-1])
    _copy_arcs(graph, inner, number, local)
    return local, nodes[:count]


@kernel
def _list_nodes(
    graph: Adjacency, inner: Int32s, number: Int32s, nodes: Int32s, degree: Int32s
) -> int:
    """List the subgraph's nodes in `nodes`, and their degrees in `degree`. Return their count.

    `number` gets each node's index in the subgraph plus 1, so that 0 means "not listed".
    """
    for index, node in enumerate(inner):
        number[node], nodes[index], degree[index] = index + 1, node, graph.degree[node]
    count = len(inner)
    for node in inner:
        for arc in arcs(graph, node):
            other = graph.neighbors[arc]
            if not number[other]:
                number[other], nodes[count] = count + 1, other
                count += 1
            is_border = number[other] > len(inner)
            degree[number[other] - 1] += is_border
    return count


@kernel
def _copy_arcs(graph: Adjacency, inner: Int32s, number: Int32s, local: Adjacency) -> None:
    """Fill `local` with the arcs of the inner nodes, and the reverse arcs from the border."""
    for index, node in enumerate(inner):
        for arc in arcs(graph, node):
            other = number[graph.neighbors[arc]] - 1
            append_arc(local, index, other, graph.weights[arc])
            if other >= len(inner):
                append_arc(local, other, index, graph.weights[arc])
