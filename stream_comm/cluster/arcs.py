"""The arcs of some nodes, as they travel between processes."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from stream_comm.graph.adjacency import Adjacency, arc_count, arcs
from stream_comm.graph.damping import Damping
from stream_comm.graph.edges import Edges
from stream_comm.graph.local_store import LocalStore
from stream_comm.graph.memory import NO_MEMORY
from stream_comm.graph.shares import runs_of
from stream_comm.graph.store import Rules
from stream_comm.support.arrays import (
    Float32s,
    Float64s,
    Int32s,
    Int64s,
    Ints,
    interleaved,
    offsets_of,
    roomy,
)
from stream_comm.support.compiled import kernel, prefetch

RUN_ARCS = 200_000  # are gathered at a time: worth a call, and still sorted in the cache
ANY_RULES = Rules(False, True, NO_MEMORY, 1)  # for a store that holds nothing
NO_EDGES = LocalStore(ANY_RULES).edges

_AHEAD = 6


class Arcs(NamedTuple):
    """Node after node."""

    degree: Int32s  # int32, for each node
    neighbors: Int32s  # int32, for each arc
    weights: Float32s  # float32, damped
    raw: Float64s  # float64, as given; or empty


class NodeColumns(NamedTuple):
    """Laid out like those of a live graph, so that the same machine code serves."""

    start: Int64s
    degree: Int32s
    strength: Float64s
    remembered: Int32s


def node_columns(nodes: int) -> NodeColumns:
    none = NodeColumns(*(np.zeros(0, kind) for kind in ("i8", "i4", "f8", "i4")))
    return interleaved(none, roomy(nodes))


class ArcTable:
    """Shows arcs to the kernels under their nodes' own numbers. Other nodes seem to have none."""

    def __init__(self) -> None:
        self._nodes, self._loaded = node_columns(0), np.zeros(0, np.int32)

    def load(self, span: int, nodes: Int32s, new: Arcs, damping: Damping) -> Edges:
        """In place of those before. The caller sets the strengths."""
        self._nodes.degree[self._loaded], self._loaded = 0, nodes
        if len(self._nodes.start) < span:
            self._nodes = node_columns(span)
        self._nodes.start[nodes] = offsets_of(new.degree)[:-1]
        self._nodes.degree[nodes] = new.degree
        graph = Adjacency(*self._nodes[:3], new.neighbors, new.weights)
        return NO_EDGES._replace(graph=graph, raw=new.raw, damping=damping)


def runs_to_gather(degree: Ints) -> list[slice]:
    return runs_of(degree, RUN_ARCS)


def arcs_of(graph: Adjacency, nodes: Int32s) -> Arcs:
    count = arc_count(graph, nodes)
    room = np.empty(len(nodes), np.int32), np.empty(count, np.int32), np.empty(count, np.float32)
    _copy_arcs(graph, nodes, found := Arcs(*room, np.empty(0)))
    return found


def merged(parts: Sequence[Arcs]) -> Arcs:
    """All shards' arcs of the same nodes, by neighbour. So no result depends on who held which."""
    degree = reduce(np.add, [part.degree for part in parts])
    _, neighbors, weights, raw = map(np.concatenate, zip(*parts, strict=True))
    rows = np.arange(len(degree), dtype=np.int64) << 32
    keys = np.concatenate([rows.repeat(part.degree) for part in parts])
    keys |= neighbors
    order = np.argsort(keys)
    return Arcs(degree, neighbors.take(order), weights.take(order), raw.take(order[: len(raw)]))


@kernel
def _copy_arcs(graph: Adjacency, nodes: Int32s, found: Arcs) -> None:
    count = 0
    for row, node in enumerate(nodes):
        prefetch(graph.start, nodes[min(row + 2 * _AHEAD, len(nodes) - 1)])
        soon = graph.start[nodes[min(row + _AHEAD, len(nodes) - 1)]]
        prefetch(graph.neighbors, soon)
        prefetch(graph.weights, soon)
        found.degree[row] = graph.degree[node]
        for arc in arcs(graph, node):
            found.neighbors[count], found.weights[count] = graph.neighbors[arc], graph.weights[arc]
            count += 1
