"""Finding one level's partition: by modularity inside each parent, staying close to the old one."""

import numpy as np

from stream_comm.cover.partition import connected_parts, label_count, renumbered
from stream_comm.graph.adjacency import Adjacency, append_arc, arcs, empty_graph
from stream_comm.kernels.louvain import leiden
from stream_comm.kernels.propagation import propagate
from stream_comm.model import thresholds
from stream_comm.support.arrays import Int32s, offsets_of
from stream_comm.support.compiled import kernel
from stream_comm.support.sums import counted, summed


def is_enough(support: float, exists: bool) -> bool:
    """Whether a level has enough support: 1 if it exists, and more to appear, against flapping."""
    return support >= (1 if exists else thresholds.LEVEL_APPEARS)


def scaled(graph: Adjacency, parent: Int32s, resolution: float) -> Adjacency:
    """Return the graph with strengths scaled so that each parent is like a graph of its own.

    A volume penalty of 1 then gives modularity at this resolution inside every parent.
    """
    volume = np.maximum(summed(parent, graph.strength), 1e-9)
    return graph._replace(strength=graph.strength * np.sqrt(resolution / volume)[parent])


def carried_over(graph: Adjacency, before: Int32s) -> Int32s:
    """Fit the old partition to a `scaled` graph, with as little change as possible.

    A part that has come apart is cut into its pieces, and label propagation places the lone nodes.
    """
    part = connected_parts(graph, before)
    lone_nodes = np.flatnonzero(counted(part)[part] == 1)
    return renumbered(propagate(graph, part, lone_nodes, 1.0))


def improved(graph: Adjacency, before: Int32s | None) -> Int32s:
    """Partition a `scaled` graph by Leiden, starting from the old partition if there is one.

    Each old community becomes one more node, with no strength, to which its members are tied. So a
    node or a part leaves only for a gain that outweighs those ties.
    """
    resolution = float(graph.strength.sum())
    if before is None:
        return leiden(graph, resolution, np.arange)
    start = carried_over(graph, before)
    size = counted(start)
    first_arc = offsets_of(np.concatenate((graph.degree + 1, size)))
    tied = empty_graph(len(first_arc) - 1, first_arc[-1])._replace(start=first_arc[:-1])
    _add_ties(graph, start, thresholds.LEVEL_INERTIA, tied)
    tied = tied._replace(strength=np.append(graph.strength, np.zeros(len(size))))
    found = leiden(tied, resolution, np.arange, np.append(start, np.arange(label_count(start))))
    return connected_parts(graph, found[: len(start)])


@kernel
def _add_ties(graph: Adjacency, part: Int32s, share: float, tied: Adjacency) -> None:
    """Fill `tied` with the graph's arcs, and an edge from each node to its part's extra node."""
    for node, label in enumerate(part):
        for arc in arcs(graph, node):
            append_arc(tied, node, graph.neighbors[arc], graph.weights[arc])
        weight = share * tied.strength[node] ** 0.5
        append_arc(tied, node, len(part) + label, weight)
        append_arc(tied, len(part) + label, node, weight)
