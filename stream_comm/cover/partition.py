"""What several methods do with a partition: a label for each node, numbered from 0."""

from bisect import bisect_right
from collections.abc import Iterator

import numpy as np

from stream_comm.cover.rows import Rows
from stream_comm.graph.adjacency import Adjacency, arcs, empty_graph
from stream_comm.graph.shares import Group, cut, even_marks, in_ranges, in_shares
from stream_comm.support.arrays import NONE, Array, offsets_of, starts_run
from stream_comm.support.compiled import kernel
from stream_comm.support.sums import counted, summed
from stream_comm.support.tally import Tally, add_by_label, clear, new_tally


def renumbered(labels: Array) -> Array:
    """The same partition with no unused label."""
    labels = labels.astype(np.int32)
    _close_gaps(labels, counted(labels))
    return labels


def label_count(labels: Array) -> int:
    return int(labels.max(initial=NONE)) + 1


def by_label(labels: Array) -> Array:
    """The nodes in the order of their labels, and in their own order within each."""
    order = np.empty(len(labels), np.int32)
    _sort_by_counting(labels.astype(np.int32, copy=False), offsets_of(counted(labels)), order)
    return order


def parents(fine: Array, coarse: Array) -> Array:
    """For each label of `fine`, whose communities lie within those of `coarse`, its label there."""
    parent = np.zeros(label_count(fine), np.int32)
    parent[fine] = coarse
    return parent


def main_parts(part: Array, labels: Array, pinned: Array) -> Array:
    """Which parts stand for their community: those with a pinned node, or else the largest."""
    owner, is_main = parents(part, labels), summed(part, pinned) > 0
    order = np.lexsort((-counted(part), ~is_main, owner))
    is_main[order[starts_run(owner[order])]] = True
    return is_main


def groups_of(graph: Adjacency, rows: Rows) -> list[Group]:
    """The rows in shares of whole communities, with about as many arcs each."""
    if not len(rows.node):
        return []
    order = by_label(rows.community)
    node = rows.node.take(order).astype(np.int32, copy=False)
    arc_ends = np.cumsum(graph.degree.take(node))
    # Each cut moves on to the end of the community in which it falls.
    cut_in = rows.community[order[np.searchsorted(arc_ends, even_marks(int(arc_ends[-1])))]]
    places = [bisect_right(order, label, key=rows.community.__getitem__) for label in cut_in]
    return [Group(order[part], node[part]) for part in cut(places, len(order))]


def as_cover(labels: Array) -> Rows:
    return Rows(np.arange(len(labels), dtype=np.int32), labels)


def inside_weight(graph: Adjacency, labels: Array) -> Array:
    """For each node, the weight of its edges within its community."""
    return np.concatenate(in_ranges(graph, _inside_weight, labels.astype(np.int32, copy=False)))


def _inside_weight(graph: Adjacency, nodes: slice, labels: Array) -> Array:
    inside = np.empty(nodes.stop - nodes.start)
    _add_inside(graph, labels, nodes.start, inside)
    return inside


def aggregate(graph: Adjacency, labels: Array) -> Adjacency:
    """The graph of the communities. The edges within one count only in its strength."""
    strength, labels = summed(labels, graph.strength), labels.astype(np.int32, copy=False)
    degree = np.zeros(len(strength), np.int32)
    parts = in_shares(graph, _links_of, groups_of(graph, as_cover(labels)), labels, len(strength))
    for first, own_degree, _, _ in parts:
        degree[first : first + len(own_degree)] = own_degree
    _, _, neighbors, weights = zip(*parts, (0, 0, degree[:0], np.zeros(0, np.float32)), strict=True)
    start = offsets_of(degree)[:-1]
    return Adjacency(start, degree, strength, np.concatenate(neighbors), np.concatenate(weights))


def _links_of(
    graph: Adjacency, groups: Iterator[Group], labels: Array, count: int
) -> Iterator[tuple[int, Array, Array, Array]]:
    """A group's first community; and the degrees, neighbours and weights from that one on."""
    tally = new_tally(count)
    for _, node in groups:
        first, last = labels[node[[0, -1]]].tolist()
        coarse = empty_graph(last + 1 - first, int(graph.degree[node].sum()) + 1)
        used = _add_links(graph, labels, node, coarse, tally)
        yield first, coarse.degree, coarse.neighbors[:used], coarse.weights[:used]


def inner_graph(graph: Adjacency, labels: Array) -> Adjacency:
    """The graph without the edges between communities, which still count in the strengths."""
    inner = empty_graph(len(labels), int(graph.degree.sum()) + 1)
    _copy_inside(graph, labels, inner)
    return inner._replace(strength=graph.strength)


def own_strengths(graph: Adjacency) -> Adjacency:
    """The graph with strengths that count only the edges which it has."""
    return graph._replace(strength=inside_weight(graph, np.zeros_like(graph.degree)))


def connected_parts(graph: Adjacency, labels: Array) -> Array:
    """The partition into the connected parts of each community."""
    return renumbered(first_connected(graph, labels))


def first_connected(graph: Adjacency, labels: Array) -> Array:
    """For each node, the first that it can reach within its community."""
    first = np.full(len(labels), NONE, np.int32)
    _flood(graph, labels.astype(np.int32, copy=False), first, np.empty(len(labels), np.int32))
    return first


@kernel
def _close_gaps(labels: Array, counts: Array) -> None:
    used = 0
    for label, count in enumerate(counts):
        counts[label], used = used, used + (count > 0)
    for node, label in enumerate(labels):
        labels[node] = counts[label]


@kernel
def _sort_by_counting(labels: Array, places: Array, order: Array) -> None:
    for node, label in enumerate(labels):
        order[places[label]] = node
        places[label] += 1


@kernel
def _add_inside(graph: Adjacency, labels: Array, first: int, inside: Array) -> None:
    for node in range(first, first + len(inside)):
        label, total = labels[node], 0.0
        for arc in arcs(graph, node):
            total += graph.weights[arc] * (labels[graph.neighbors[arc]] == label)
        inside[node - first] = total


@kernel
def _add_links(
    graph: Adjacency, labels: Array, nodes: Array, coarse: Adjacency, tally: Tally
) -> int:
    """Fills in the degrees and arcs of `coarse`, and returns how many arcs those are."""
    used = 0
    for index, node in enumerate(nodes):
        label = labels[node]
        add_by_label(tally, graph.neighbors, graph.weights, arcs(graph, node), labels)
        if index + 1 == len(nodes) or labels[nodes[index + 1]] != label:
            before = used
            for other in tally.keys[: tally.used[0]]:
                coarse.neighbors[used], coarse.weights[used] = other, tally.total[other]
                used += other != label
            coarse.degree[label - labels[nodes[0]]] = used - before
            clear(tally)
    return used


@kernel
def _copy_inside(graph: Adjacency, labels: Array, inner: Adjacency) -> None:
    used = 0
    for node, label in enumerate(labels):
        inner.start[node] = used
        for arc in arcs(graph, node):
            inner.neighbors[used], inner.weights[used] = graph.neighbors[arc], graph.weights[arc]
            used += labels[graph.neighbors[arc]] == label
        inner.degree[node] = used - inner.start[node]


@kernel
def _flood(graph: Adjacency, labels: Array, part: Array, stack: Array) -> None:
    for first, label in enumerate(labels):
        if part[first] != NONE:
            continue
        part[first], stack[0], waiting = first, first, 1
        while waiting:
            waiting -= 1
            for arc in arcs(graph, stack[waiting]):
                other = graph.neighbors[arc]
                if part[other] == NONE and labels[other] == label:
                    part[other], stack[waiting] = first, other
                    waiting += 1
