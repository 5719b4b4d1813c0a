"""Weight redistribution (Souravlas and Sifaleras 2017).

Edges carry similarities in [0, 1]. A node's connectivity (NCD) is the mean similarity of its edges
within its community, and a community's (ACC) is the mean of its members'. An outsider may join if
the product of the similarities along some path into the community is greater than that.
"""

import numpy as np

from stream_comm.cover.partition import by_label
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

_MEMBER = 2.0  # in place of a member's similarity, 1, so that no path beats it
_MOST_COMPARED = 48  # of one end's neighbours; the others are taken to be like them
_REACHED = np.dtype([("node", "i4"), ("community", "i4"), ("similarity", "f8")], align=True)


def shared_neighbor_similarity(graph: Adjacency, degree: Int32s | None = None) -> Adjacency:
    """The graph weighted by the share of the smaller end's neighbours that both ends have.

    Each end counts as a neighbour of the other, so an edge in a clique has similarity 1. If the
    graph is part of a larger one, `degree` is that of its nodes there.
    """
    similarity = np.zeros_like(graph.weights)
    _compare_ends(
        graph,
        graph.degree if degree is None else degree,
        similarity,
        np.full(len(graph.degree), NONE, np.int32),
    )
    return graph._replace(weights=similarity)


def connectivity(similar: Adjacency, labels: Int32s) -> tuple[Float64s, Float64s]:
    """The NCD of each node, 0 if it has no edge within its community, and the ACC of each."""
    of_node = np.zeros(len(labels))
    _mean_inside(similar, labels, of_node)
    return of_node, summed(labels, of_node) / np.maximum(counted(labels), 1)


def reach(
    similar: Adjacency, labels: Int32s, thresholds: Float64s, effort: float = np.inf
) -> tuple[Int32s, Int32s, Float64s]:
    """Each outsider whose best path into a community beats its threshold: rows of node, community
    and similarity. The search around a community reads at most `effort` arcs for each of its own.

    Communities beyond the last threshold are not searched.
    """
    first = offsets_of(counted(labels))
    budget = effort * np.maximum(summed(labels, similar.degree), 1)[: len(thresholds)]
    limits = by_label(labels), first, thresholds.astype(np.float64), budget
    frontier, found, community = new_frontier(len(labels)), [np.empty(0, _REACHED)], 0
    while community < len(budget):
        rows = np.empty(2 * len(labels), _REACHED)
        community, count = _search(similar, *limits, community, frontier, rows)
        found.append(rows[:count])
    rows = np.concatenate(found)
    return rows["node"], rows["community"], rows["similarity"]


@kernel
def _mean_inside(similar: Adjacency, labels: Int32s, mean: Float64s) -> None:
    for node, label in enumerate(labels):
        total, links = 0.0, 0
        for arc in arcs(similar, node):
            is_inside = labels[similar.neighbors[arc]] == label
            total, links = total + is_inside * similar.weights[arc], links + is_inside
        mean[node] = total / max(links, 1)


@kernel
def _compare_ends(
    graph: Adjacency, degree: Int32s, similarity: Float32s, marked_by: Int32s
) -> None:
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
    """Best first, as in Dijkstra's algorithm: a product of similarities can only fall.

    Goes on from this community while `rows` has room. Returns the next one, and the rows written.
    """
    count = 0
    while community < len(budget) and count + len(order) <= len(rows):
        members, found = order[first[community] : first[community + 1]], count
        for node in members:
            frontier.value[node] = _MEMBER
        turn = 0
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
        for row in rows[found:count]:
            frontier.value[row.node] = 0.0
        community += 1
    return community, count
