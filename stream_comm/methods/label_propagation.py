"""Label propagation (Raghavan, Albert and Kumara 2007), on the kernel that the engine uses."""

import numpy as np

from stream_comm.cover.partition import renumbered
from stream_comm.graph.adjacency import from_edges
from stream_comm.graph.finished import FinishedGraph
from stream_comm.kernels.propagation import propagate
from stream_comm.methods.result import MethodResult, partition


def label_propagation(graph: FinishedGraph, seed: int) -> MethodResult:
    """Find a partition by label propagation (Raghavan, Albert and Kumara 2007).

    Each node takes the label with the most weight among its neighbours, until no label changes.
    That takes near-linear time. On a dense graph, one label takes over all nodes.
    """
    random, nodes = np.random.default_rng(seed), len(graph.names)
    # The kernel gives a tie to the first neighbour, so a random order of edges breaks it at random.
    order = random.permutation(len(graph.sources))
    edges = graph.sources[order], graph.targets[order], graph.relative_weights[order]
    home = propagate(from_edges(nodes, *edges), np.arange(nodes), random.permutation(nodes), 0.0)
    return partition(renumbered(home))
