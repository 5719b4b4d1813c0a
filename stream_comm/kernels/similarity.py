"""Weight redistribution (Souravlas and Sifaleras 2017).

Edges carry similarities in [0, 1]. A node's connectivity (NCD) is the mean similarity of its edges
within its community, and a community's (ACC) is the mean of its members'. An outsider may join if
the product of the similarities along some path into the community is greater than that.
"""

import heapq

import numpy as np

from stream_comm.cover.partition import by_label, label_count
from stream_comm.graph.adjacency import Adjacency, arcs
from stream_comm.support.arrays import NONE, Array
from stream_comm.support.compiled import allocating_kernel, kernel, prefetch

_MEMBER = 2.0  # in place of a member's similarity, 1, so that no path beats it
_MOST_COMPARED = 48  # of one end's neighbours; the others are taken to be like them


def shared_neighbor_similarity(graph: Adjacency) -> Adjacency:
    """The graph weighted by the share of the smaller end's neighbours that both ends have.

    Each end counts as a neighbour of the other, so an edge in a clique has similarity 1.
    """
    similarity = np.zeros_like(graph.weights)
    _compare_ends(graph, similarity, np.full(len(graph.degree), NONE, np.int32))
    return graph._replace(weights=similarity)


def connectivity(similar: Adjacency, labels: Array) -> tuple[Array, Array]:
    """The NCD of each node, 0 if it has no edge within its community, and the ACC of each."""
    of_node = np.zeros(len(labels))
    _mean_inside(similar, labels, of_node)
    return of_node, np.bincount(labels, of_node) / np.maximum(np.bincount(labels), 1)


def reach(
    similar: Adjacency, labels: Array, thresholds: Array, effort: float = np.inf
) -> tuple[Array, Array, Array]:
    """Each outsider whose best path into a community beats its threshold: rows of node, community
    and similarity. The search around a community reads at most `effort` arcs for each of its own.
    """
    ends = np.cumsum(np.bincount(labels, minlength=label_count(labels)))
    budget = effort * np.maximum(np.bincount(labels, similar.degree), 1)
    best = np.zeros(len(labels))
    return _search(similar, by_label(labels), ends, thresholds.astype(np.float64), budget, best)


@kernel
def _mean_inside(similar: Adjacency, labels: Array, mean: Array) -> None:
    for node, label in enumerate(labels):
        total, links = 0.0, 0
        for arc in arcs(similar, node):
            is_inside = labels[similar.neighbors[arc]] == label
            total, links = total + is_inside * similar.weights[arc], links + is_inside
        mean[node] = total / max(links, 1)


@kernel
def _compare_ends(graph: Adjacency, similarity: Array, marked_by: Array) -> None:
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
            smaller = min(graph.degree[node], graph.degree[other])
            similarity[arc] = min((shared * graph.degree[other] / compared + 1) / smaller, 1)


@allocating_kernel
def _search(
    similar: Adjacency, order: Array, ends: Array, thresholds: Array, budget: Array, best: Array
) -> tuple[Array, Array, Array]:
    """Best first, as in Dijkstra's algorithm: a product of similarities can only fall."""
    rows = []
    first = 0
    for community, end in enumerate(ends):
        members, first = order[first:end], end
        frontier = [(-_MEMBER, node) for node in members]
        heapq.heapify(frontier)
        reached = [node for _, node in frontier]
        for node in reached:
            best[node] = _MEMBER
        while frontier:
            value, node = heapq.heappop(frontier)
            if -value < best[node]:
                continue
            if -value <= 1:
                rows.append((node, community, -value))
            budget[community] -= similar.degree[node]
            for arc in arcs(similar, node) if budget[community] >= 0 else range(0):
                other, product = similar.neighbors[arc], min(-value, 1) * similar.weights[arc]
                if product > thresholds[community] and product > best[other]:
                    best[other] = product
                    reached.append(other)
                    heapq.heappush(frontier, (-product, other))
        for node in reached:
            best[node] = 0.0
    found = np.empty(len(rows), np.int32), np.empty(len(rows), np.int32), np.empty(len(rows))
    for index, row in enumerate(rows):
        found[0][index], found[1][index], found[2][index] = row
    return found
