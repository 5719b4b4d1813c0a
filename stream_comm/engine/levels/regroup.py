"""One level's partition: modularity inside each parent, held back by what the level was before."""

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
    """A level stays with a support of 1. It takes more to appear, so that it does not flap."""
    return support >= (1 if exists else thresholds.LEVEL_APPEARS)


def scaled(graph: Adjacency, parent: Int32s, resolution: float) -> Adjacency:
    """With strengths at which a penalty of 1 is this resolution in every parent alike."""
    volume = np.maximum(summed(parent, graph.strength), 1e-9)
    return graph._replace(strength=graph.strength * np.sqrt(resolution / volume)[parent])


def carried(graph: Adjacency, before: Int32s) -> Int32s:
    """The old partition on a `scaled` graph: cut where it has come apart, and lone nodes placed."""
    part = connected_parts(graph, before)
    return renumbered(propagate(graph, part, np.flatnonzero(counted(part)[part] == 1), 1.0))


def improved(graph: Adjacency, before: Int32s | None) -> Int32s:
    """Leiden on a `scaled` graph.

    Each old community becomes one more node, with no strength, to which its members are tied. So a
    node or a part leaves only for a gain that outweighs those ties.
    """
    resolution = float(graph.strength.sum())
    if before is None:
        return leiden(graph, resolution, np.arange)
    start = carried(graph, before)
    size = counted(start)
    starts = offsets_of(np.concatenate((graph.degree + 1, size)))
    tied = empty_graph(len(starts) - 1, starts[-1])._replace(start=starts[:-1])
    _tie(graph, start, thresholds.LEVEL_INERTIA, tied)
    tied = tied._replace(strength=np.append(graph.strength, np.zeros(len(size))))
    found = leiden(tied, resolution, np.arange, np.append(start, np.arange(label_count(start))))
    return connected_parts(graph, found[: len(start)])


@kernel
def _tie(graph: Adjacency, part: Int32s, share: float, tied: Adjacency) -> None:
    for node, label in enumerate(part):
        for arc in arcs(graph, node):
            append_arc(tied, node, graph.neighbors[arc], graph.weights[arc])
        weight = share * tied.strength[node] ** 0.5
        append_arc(tied, node, len(part) + label, weight)
        append_arc(tied, len(part) + label, node, weight)
