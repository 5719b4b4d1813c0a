"""A share as a graph of its own: its nodes, and after them the far ends of their edges."""

import numpy as np

from stream_comm.graph.adjacency import Adjacency, append_arc, arcs, empty_graph
from stream_comm.support.arrays import Int32s, offsets_of
from stream_comm.support.compiled import kernel


def with_border(graph: Adjacency, own: Int32s) -> tuple[Adjacency, Int32s]:
    """Also the number that each of its nodes has in the whole graph."""
    number = np.zeros(len(graph.degree), np.int32)
    nodes, degree = np.empty_like(number), np.zeros_like(number)
    count = _list_nodes(graph, own, number, nodes, degree)
    starts = offsets_of(degree[:count])
    local = empty_graph(count, starts[-1])._replace(start=starts[:-1])
    _copy_arcs(graph, own, number, local)
    return local, nodes[:count]


@kernel
def _list_nodes(
    graph: Adjacency, own: Int32s, number: Int32s, nodes: Int32s, degree: Int32s
) -> int:
    """`number` is counted from 1."""
    for index, node in enumerate(own):
        number[node], nodes[index], degree[index] = index + 1, node, graph.degree[node]
    count = len(own)
    for node in own:
        for arc in arcs(graph, node):
            other = graph.neighbors[arc]
            if not number[other]:
                number[other], nodes[count] = count + 1, other
                count += 1
            degree[number[other] - 1] += number[other] > len(own)
    return count


@kernel
def _copy_arcs(graph: Adjacency, own: Int32s, number: Int32s, local: Adjacency) -> None:
    for index, node in enumerate(own):
        for arc in arcs(graph, node):
            other = number[graph.neighbors[arc]] - 1
            append_arc(local, index, other, graph.weights[arc])
            if other >= len(own):
                append_arc(local, other, index, graph.weights[arc])
