"""Label propagation (Raghavan, Albert and Kumara 2007), on the kernel that the engine uses."""

import numpy as np

from stream_comm.cover.partition import renumbered
from stream_comm.graph.adjacency import from_edges
from stream_comm.graph.finished import FinishedGraph
from stream_comm.kernels.propagation import propagate
from stream_comm.methods.result import MethodResult, partition


def label_propagation(graph: FinishedGraph, seed: int) -> MethodResult:
    """Label propagation (Raghavan, Albert and Kumara 2007): a partition, in near-linear time.

    Each node takes the label with the most weight among its neighbours, until none changes. On a
    dense graph one label floods all others.
    """
    random, nodes = np.random.default_rng(seed), len(graph.names)
    # The kernel gives a tie to the first neighbour, so a random order of edges breaks it at random.
    order = random.permutation(len(graph.sources))
    edges = (column[order] for column in (graph.sources, graph.targets, graph.relative_weights))
    home = propagate(from_edges(nodes, *edges), np.arange(nodes), random.permutation(nodes), 0.0)
    return partition(renumbered(home))
