"""Finding one level's partition: by modularity inside each parent, staying close to the old one."""

import numpy as np

from stream_comm.cover.partition import connected_parts, renumbered
from stream_comm.graph.adjacency import Adjacency
from stream_comm.kernels.louvain import leiden
from stream_comm.kernels.propagation import propagate
from stream_comm.model import thresholds
from stream_comm.support.arrays import Int32s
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
    """Partition a `scaled` graph by Leiden, starting from the old partition if there is one."""
    resolution = float(graph.strength.sum())
    if before is None:
        return leiden(graph, resolution, np.arange)
    return connected_parts(graph, leiden(graph, resolution, np.arange, carried_over(graph, before)))
