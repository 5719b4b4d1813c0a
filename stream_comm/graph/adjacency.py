"""The one form in which kernels see a graph, whether it is live or frozen."""

from typing import NamedTuple

import numpy as np

from stream_comm.support.arrays import (
    Float32s,
    Float64s,
    Floats,
    Int32s,
    Int64s,
    Ints,
    offsets_of,
)
from stream_comm.support.compiled import inline, kernel


class Adjacency(NamedTuple):
    """Each undirected edge is two arcs. A node's arcs lie together, in no set order."""

    start: Int64s  # for each node: the index of its first arc
    degree: Int32s  # for each node: how many arcs it has
    strength: Float64s  # for each node: the sum of their weights
    neighbors: Int32s  # for each arc
    weights: Float32s  # for each arc


@inline
def arcs(graph: Adjacency, node: int) -> range:
    """Return the indexes of the node's arcs in `neighbors` and `weights`."""
    return range(graph.start[node], graph.start[node] + graph.degree[node])


@kernel
def arc_count(graph: Adjacency, nodes: Int32s) -> int:
    """Return the sum of these nodes' degrees."""
    count = 0
    for node in nodes:
        count += graph.degree[node]
    return count


def empty_graph(nodes: int, room: int) -> Adjacency:
    """Return a graph with no edges and `room` for arcs, which takes no memory until written."""
    start, degree, strength = np.zeros(nodes, np.int64), np.zeros(nodes, np.int32), np.zeros(nodes)
    return Adjacency(start, degree, strength, np.empty(room, np.int32), np.empty(room, np.float32))


def from_edges(nodes: int, sources: Ints, targets: Ints, weights: Floats) -> Adjacency:
    """Build a graph from a list of edges. Each must be given once, and none may be a self-loop."""
    sources, targets = sources.astype(np.int32), targets.astype(np.int32)
    degree = np.bincount(sources, minlength=nodes) + np.bincount(targets, minlength=nodes)
    graph = empty_graph(nodes, 2 * len(sources))._replace(start=offsets_of(degree)[:-1])
    _append_edges(graph, sources, targets, weights.astype(np.float32))
    return graph


@inline
def append_arc(graph: Adjacency, node: int, neighbor: int, weight: float) -> None:
    """Add an arc after the node's last one. The caller must have made room there."""
    arc = graph.start[node] + graph.degree[node]
    graph.neighbors[arc] = neighbor
    graph.weights[arc] = weight
    graph.degree[node] += 1
    graph.strength[node] += graph.weights[arc]


@kernel
def _append_edges(graph: Adjacency, sources: Int32s, targets: Int32s, weights: Float32s) -> None:
    for edge in range(len(sources)):
        append_arc(graph, sources[edge], targets[edge], weights[edge])
        append_arc(graph, targets[edge], sources[edge], weights[edge])
