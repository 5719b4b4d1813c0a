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
from stream_comm.kernels.similarity import connectivity, reach, shared_neighbor_similarity
from stream_comm.methods.modularity import leiden
from stream_comm.methods.result import TIE, MethodResult
from stream_comm.support.arrays import NONE, Array
from stream_comm.support.errors import InputError
from stream_comm.support.parameters import check_choice

log = logging.getLogger(__name__)


def weight_redistribution(
    graph: FinishedGraph,
    seed: int,
    partition: Cover | None = None,
    similarity: str = "neighbors",
    resolution: float | str = 1.0,
) -> MethodResult:
    """Weight redistribution (Souravlas and Sifaleras 2017): add overlaps to a partition.

    A node joins a community if some path into it is more similar than the community is within. One
    strong edge is enough for that. Without a partition, Leiden finds one at this resolution. The
    affinities are each member's NCD in its home, and its similarity to those that it joins.
    """
    similar = _similarities(graph, similarity)
    home = (
        leiden(graph, seed, resolution).community if partition is None else _homes(partition, graph)
    )
    of_node, of_community = connectivity(similar, home)
    # A community with no inner edge has no connectivity to beat, and would take in the whole graph.
    thresholds = np.where(of_community > 0, of_community * (1 + TIE), np.inf)
    outsiders, joined, similarities = reach(similar, home, thresholds)
    rows = np.concatenate([np.arange(len(home)), outsiders]), np.concatenate([home, joined])
    affinities = csr_array((np.concatenate([of_node, similarities]), rows))
    return MethodResult(*rows, rank=np.arange(len(rows[0])) < len(home), affinities=affinities)


def _similarities(graph: FinishedGraph, similarity: str) -> Adjacency:
    check_choice("similarity", similarity, ("neighbors", "weights"))
    heaviest = graph.weights.max()
    if similarity == "neighbors":
        if graph.weights.min() < heaviest <= 1:
            log.info("the weights may be similarities; to use them, set similarity to weights")
        return _cosines(graph.adjacency)
    if heaviest > 1:
        raise InputError(f"similarity from weights needs them at most 1, and one is {heaviest:g}")
    return from_edges(len(graph.names), graph.sources, graph.targets, graph.weights)


def _cosines(graph: Adjacency) -> Adjacency:
    """The neighbours that an edge's ends share, over the geometric mean of all that they have.

    Each node is its own neighbour here. Over the smaller end alone, as the engine has it, any edge
    to a hub is near 1: with no evidence to check it, every community would reach everywhere.
    """
    near, far = np.repeat(graph.degree, graph.degree), graph.degree[graph.neighbors]
    shared = shared_neighbor_similarity(graph).weights * np.minimum(near, far) + 1
    return graph._replace(weights=(shared / np.sqrt((near + 1.0) * (far + 1))).astype(np.float32))


def _homes(partition: Cover, graph: FinishedGraph) -> Array:
    """A node that the partition lacks is a community of its own."""
    repeated = partition.node[~partition.is_home]
    if len(repeated):
        raise InputError(f"partition has {partition.names[repeated[0]]!r} in several communities")
    names = (partition.names[node] for node in partition.node.tolist())
    home_of = dict(zip(names, partition.community.tolist(), strict=True))
    home = np.array([home_of.get(name, NONE) for name in graph.names])
    if (home == NONE).all():
        raise InputError("partition names no node of the graph")
    return renumbered(np.where(home == NONE, home.max() + np.cumsum(home == NONE), home))
