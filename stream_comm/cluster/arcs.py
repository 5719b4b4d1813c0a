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
    capacity_for,
    interleaved,
    offsets_of,
)
from stream_comm.support.compiled import kernel, prefetch

RUN_ARCS = 200_000  # gathered at a time: enough to be worth a call, few enough to sort in cache
ANY_RULES = Rules(False, True, NO_MEMORY, 1)  # for a store that holds nothing
NO_EDGES = LocalStore(ANY_RULES).edges

_PREFETCH_AHEAD = 6  # nodes


class Arcs(NamedTuple):
    """The arcs of a list of nodes: first all those of the first node, and so on."""

    degree: Int32s  # for each node
    neighbors: Int32s  # for each arc
    weights: Float32s  # for each arc, damped
    raw: Float64s  # for each arc, its weight as given; empty if it was not asked for


class NodeColumns(NamedTuple):
    """The columns of each node, laid out as in a live graph so that no kernel compiles again."""

    start: Int64s
    degree: Int32s
    strength: Float64s
    remembered: Int32s


def node_columns(nodes: int) -> NodeColumns:
    """Return columns of zeros, with room for at least this many nodes."""
    empty = NodeColumns(*(np.zeros(0, kind) for kind in ("i8", "i4", "f8", "i4")))
    return interleaved(empty, capacity_for(nodes))


class ArcTable:
    """Presents gathered arcs to the kernels as a graph, in which all other nodes have degree 0."""

    def __init__(self) -> None:
        self._nodes, self._loaded = node_columns(0), np.zeros(0, np.int32)

    def load(self, span: int, nodes: Int32s, new: Arcs, damping: Damping) -> Edges:
        """Replace the loaded arcs by those of `nodes`. The caller sets the strengths.

        Every node's number is below `span`.
        """
        self._nodes.degree[self._loaded], self._loaded = 0, nodes
        if len(self._nodes.start) < span:
            self._nodes = node_columns(span)
        self._nodes.start[nodes] = offsets_of(new.degree)[:-1]
        self._nodes.degree[nodes] = new.degree
        graph = Adjacency(*self._nodes[:3], new.neighbors, new.weights)
        return NO_EDGES._replace(graph=graph, raw=new.raw, damping=damping)


def runs_to_gather(degree: Ints) -> list[slice]:
    """Cut nodes of these degrees into runs of about RUN_ARCS arcs."""
    return runs_of(degree, RUN_ARCS)


def arcs_of(graph: Adjacency, nodes: Int32s) -> Arcs:
    """Copy the arcs of these nodes out of a graph, without raw weights."""
    count = arc_count(graph, nodes)
    room = np.empty(len(nodes), np.int32), np.empty(count, np.int32), np.empty(count, np.float32)
    _copy_arcs(graph, nodes, found := Arcs(*room, np.empty(0)))
    return found


def merged(parts: Sequence[Arcs]) -> Arcs:
    """Merge the shards' arcs of the same nodes, and sort each node's arcs by neighbour.

    So no result depends on which shard held which edge.
    """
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
        prefetch(graph.start, nodes[min(row + 2 * _PREFETCH_AHEAD, len(nodes) - 1)])
        soon = graph.start[nodes[min(row + _PREFETCH_AHEAD, len(nodes) - 1)]]
        prefetch(graph.neighbors, soon)
        prefetch(graph.weights, soon)
        found.degree[row] = graph.degree[node]
        for arc in arcs(graph, node):
            found.neighbors[count], found.weights[count] = graph.neighbors[arc], graph.weights[arc]
            count += 1
