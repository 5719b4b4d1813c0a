"""Weight redistribution as published (Souravlas and Sifaleras 2017): overlaps for a partition.

The paper searches depth first from each node to each community. One best-first search out of each
community finds the same similarities, and tests every node on the way as its Procedure 2 asks.
"""

import logging

import numpy as np
from scipy.sparse import csr_array

from stream_comm.cover.named import Cover
from stream_comm.cover.partition import renumbered
from stream_comm.graph.adjacency import Adjacency, from_edges
from stream_comm.graph.finished import FinishedGraph
from stream_comm.kernels.similarity import (
    connectivity,
    reachable_outsiders,
    shared_neighbor_similarity,
)
from stream_comm.methods.modularity import leiden
from stream_comm.methods.result import TIE, MethodResult
from stream_comm.support.arrays import NONE, Int32s
from stream_comm.support.errors import InputError
from stream_comm.support.parameters import check_choice
from stream_comm.support.wording import Message, Option

log = logging.getLogger(__name__)


def weight_redistribution(
    graph: FinishedGraph,
    seed: int,
    partition: Cover | None = None,
    similarity: str = "neighbors",
    resolution: float | str = 1.0,
) -> MethodResult:
    """Add overlaps to a partition by weight redistribution (Souravlas and Sifaleras 2017).

    A node joins a community if the product of the similarities on some path into it is above the
    community's connectivity, which `kernels/similarity.py` defines. One strong edge is enough for
    that, so a dense graph may get far too many memberships. Without a partition, Leiden finds one
    at this resolution.

    The affinities are each node's connectivity (NCD) in its home, and the similarity of its best
    path into each community that it joins.
    """
    similar = _similarities(graph, similarity)
    home = (
        leiden(graph, seed, resolution).community if partition is None else _homes(partition, graph)
    )
    of_node, of_community = connectivity(similar, home)
    # A community with no inner edge has no connectivity to beat, and would take in the whole graph.
    thresholds = np.where(of_community > 0, of_community * (1 + TIE), np.inf)
    outsiders, joined, similarities = reachable_outsiders(similar, home, thresholds)
    rows = np.concatenate([np.arange(len(home)), outsiders]), np.concatenate([home, joined])
    affinities = csr_array((np.concatenate([of_node, similarities]), rows))
    return MethodResult(*rows, rank=np.arange(len(rows[0])) < len(home), affinities=affinities)


def _similarities(graph: FinishedGraph, similarity: str) -> Adjacency:
    """Return the graph with similarities as its weights: from shared neighbours, or as given."""
    check_choice("similarity", similarity, ("neighbors", "weights"))
    heaviest = graph.weights.max()
    if similarity == "neighbors":
        if graph.weights.min() < heaviest <= 1:
            advice = Message("to use them, set ", Option("similarity"), " to weights")
            log.info("the weights may be similarities; %s", advice)
        return _cosines(graph.adjacency)
    if heaviest > 1:
        raise InputError(
            Option("similarity"), f" from weights needs them at most 1, and one is {heaviest:g}"
        )
    return from_edges(len(graph.names), graph.sources, graph.targets, graph.weights)


def _cosines(graph: Adjacency) -> Adjacency:
    """Return the graph with each edge weighted by the cosine of its ends' neighbourhoods.

    That is the number of shared neighbours, over the geometric mean of the two ends' numbers. Each
    node counts as its own neighbour here. The engine divides by the smaller number alone, which
    makes any edge to a hub nearly 1. It then tests each membership, but this method does not, so
    every community would reach everywhere.
    """
    degree, other_degree = np.repeat(graph.degree, graph.degree), graph.degree[graph.neighbors]
    shared = shared_neighbor_similarity(graph).weights * np.minimum(degree, other_degree) + 1
    cosines = shared / np.sqrt((degree + 1.0) * (other_degree + 1))
    return graph._replace(weights=cosines.astype(np.float32))


def _homes(partition: Cover, graph: FinishedGraph) -> Int32s:
    """Return each node's community in the user's partition. A node that it lacks gets its own."""
    repeated = partition.node[~partition.is_home]
    if len(repeated):
        name = partition.names[repeated[0]]
        raise InputError(Option("partition"), f" has {name!r} in several communities")
    names = (partition.names[node] for node in partition.node.tolist())
    home_of = dict(zip(names, partition.community.tolist(), strict=True))
    home = np.array([home_of.get(name, NONE) for name in graph.names])
    if (home == NONE).all():
        raise InputError(Option("partition"), " names no node of the graph")
    return renumbered(np.where(home == NONE, home.max() + np.cumsum(home == NONE), home))
