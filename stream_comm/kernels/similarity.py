"""The computations of weight redistribution (Souravlas and Sifaleras 2017).

Each edge has a similarity from 0 to 1. A node's *connectivity* (the paper's NCD) is the mean
similarity of its edges within its community. A community's connectivity (ACC) is the mean over its
members. The similarity of a path is the product of those of its edges. An outsider may join a
community if some path from it into the community has a similarity above the community's ACC.

Say a path with similarities 0.96, 1 and 0.96 leads from a node into a community whose ACC is 0.9.
The product is 0.92, so the node may join.
"""

import numpy as np

from stream_comm.cover.partition import nodes_by_label
from stream_comm.graph.adjacency import Adjacency, arcs
from stream_comm.support.arrays import (
    NONE,
    Float32s,
    Float64s,
    Int32s,
    Int64s,
    Structs,
    offsets_of,
)
from stream_comm.support.compiled import kernel, prefetch
from stream_comm.support.frontier import Frontier, new_frontier, offer, take_best
from stream_comm.support.sums import counted, summed

_MEMBER = 2.0  # marks a member in the search; it is above any similarity, so no path replaces it
_MOST_COMPARED = 48  # shared neighbours are estimated from at most this many neighbours of one end
_REACHED = np.dtype([("node", "i4"), ("community", "i4"), ("similarity", "f8")], align=True)


def shared_neighbor_similarity(graph: Adjacency, degree: Int32s | None = None) -> Adjacency:
    """Return the graph with each edge weighted by how many neighbours its two ends share.

    The weight is the number of shared neighbours, plus 1 for the edge itself, over the smaller of
    the two degrees. So an edge in a clique has similarity 1. If the graph is part of a larger one,
    `degree` gives its nodes' degrees in the larger one.
    """
    similarity = np.zeros_like(graph.weights)
    _write_similarities(
        graph,
        graph.degree if degree is None else degree,
        similarity,
        np.full(len(graph.degree), NONE, np.int32),
    )
    return graph._replace(weights=similarity)


def connectivity(similar: Adjacency, labels: Int32s) -> tuple[Float64s, Float64s]:
    """Return the connectivity of each node (NCD) and of each community (ACC).

    The weights of the graph `similar` are similarities. A node with no edge within its community
    has 0.
    """
    of_node = np.zeros(len(labels))
    _mean_inside(similar, labels, of_node)
    return of_node, summed(labels, of_node) / np.maximum(counted(labels), 1)


def reachable_outsiders(
    similar: Adjacency, labels: Int32s, thresholds: Float64s, effort: float = np.inf
) -> tuple[Int32s, Int32s, Float64s]:
    """Find the outsiders whose best path into a community is more similar than its threshold.

    Return three columns: the node, the community, and the similarity of the path. The search around
    a community reads at most `effort` times as many arcs as its members have. Only the first
    `len(thresholds)` communities are searched.
    """
    first = offsets_of(counted(labels))
    budget = effort * np.maximum(summed(labels, similar.degree), 1)[: len(thresholds)]
    limits = nodes_by_label(labels), first, thresholds.astype(np.float64), budget
    frontier, found, community = new_frontier(len(labels)), [np.empty(0, _REACHED)], 0
    while community < len(budget):
        rows = np.empty(2 * len(labels), _REACHED)
        community, count = _search(similar, *limits, community, frontier, rows)
        found.append(rows[:count])
    rows = np.concatenate(found)
    return rows["node"], rows["community"], rows["similarity"]


@kernel
def _mean_inside(similar: Adjacency, labels: Int32s, mean: Float64s) -> None:
    """Write each node's mean similarity to its neighbours in its own community to `mean`."""
    for node, label in enumerate(labels):
        total, links = 0.0, 0
        for arc in arcs(similar, node):
            is_inside = labels[similar.neighbors[arc]] == label
            total, links = total + is_inside * similar.weights[arc], links + is_inside
        mean[node] = total / max(links, 1)


@kernel
def _write_similarities(
    graph: Adjacency, degree: Int32s, similarity: Float32s, marked_by: Int32s
) -> None:
    """Write each arc's similarity, as `shared_neighbor_similarity` defines it."""
    for node in range(len(graph.degree)):
        last = graph.start[node] + graph.degree[node] - 1
        for arc in arcs(graph, node):
            marked_by[graph.neighbors[arc]] = node
        for arc in arcs(graph, node):
            other = graph.neighbors[arc]
            prefetch(graph.neighbors, graph.start[graph.neighbors[min(arc + 4, last)]])
            compared, shared = min(graph.degree[other], _MOST_COMPARED), 0
            for far in range(graph.start[other], graph.start[other] + compared):
                shared += marked_by[graph.neighbors[far]] == node
            smaller = min(degree[node], degree[other])
            similarity[arc] = min((shared * graph.degree[other] / compared + 1) / smaller, 1)


@kernel
def _search(
    similar: Adjacency,
    order: Int32s,
    first: Int64s,
    thresholds: Float64s,
    budget: Float64s,
    community: int,
    frontier: Frontier,
    rows: Structs,
) -> tuple[int, int]:
    """Search outwards from each community, and write the outsiders that it reaches to `rows`.

    The search is best first, as in Dijkstra's algorithm, because a product of similarities can only
    fall. It begins at `community`, and stops when `rows` might be too short for the next one.
    Return that next community, and the number of rows written.

    `order` lists the nodes by community, and `first` says where each community begins in it.
    """
    count = 0
    while community < len(budget) and count + len(order) <= len(rows):
        members, first_row = order[first[community] : first[community + 1]], count
        for node in members:
            frontier.value[node] = _MEMBER
        turn = 0  # the members are expanded first, and then the outsiders that were reached
        while turn < len(members) or frontier.size[0]:
            if turn < len(members):
                node, turn = members[turn], turn + 1
            else:
                node, row, count = take_best(frontier), rows[count], count + 1
                row.node, row.community, row.similarity = node, community, frontier.value[node]
            budget[community] -= similar.degree[node]
            for arc in arcs(similar, node) if budget[community] >= 0 else range(0):
                product = min(frontier.value[node], 1) * similar.weights[arc]
                if product > thresholds[community]:
                    offer(frontier, similar.neighbors[arc], product)
        for node in members:
            frontier.value[node] = 0.0
        for row in rows[first_row:count]:
            frontier.value[row.node] = 0.0
        community += 1
    return community, count
