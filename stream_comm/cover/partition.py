"""What several methods do with a partition: a label for each node, numbered from 0."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator

import numpy as np

from stream_comm.cover.rows import Rows
from stream_comm.graph.adjacency import Adjacency, arc_count, arcs, empty_graph
from stream_comm.graph.shares import NODE_WORK, Group, cut, even_marks, in_ranges, in_shares
from stream_comm.support.arrays import NONE, Array, offsets_of
from stream_comm.support.compiled import kernel
from stream_comm.support.sums import counted, summed
from stream_comm.support.tally import Tally, add_by_label, clear, new_tally


def renumbered(labels: Array) -> Array:
    """The same partition with no unused label."""
    labels = labels.astype(np.int32)
    close_gaps(labels, counted(labels))
    return labels


def label_count(labels: Array) -> int:
    return int(labels.max(initial=NONE)) + 1


def by_label(labels: Array) -> Array:
    """The nodes in the order of their labels, and in their own order within each."""
    order = np.empty(len(labels), np.int32)
    sort_by_counting(labels.astype(np.int32, copy=False), offsets_of(counted(labels)), order)
    return order


def parents(fine: Array, coarse: Array) -> Array:
    """For each label of `fine`, whose communities lie within those of `coarse`, its label there."""
    parent = np.zeros(label_count(fine), np.int32)
    _scatter(fine.astype(np.int32, copy=False), coarse.astype(np.int32, copy=False), parent)
    return parent


def main_parts(part: Array, labels: Array, pinned: Array) -> Array:
    """Which parts stand for their community: those with a pinned node, or else the largest."""
    owner, is_main = parents(part, labels), summed(part, pinned) > 0
    rank = (is_main * len(part) + counted(part)) * len(owner) - np.arange(len(owner))
    best = np.zeros(label_count(owner), np.int64)
    np.maximum.at(best, owner, rank)
    return is_main | (rank == best[owner])


def groups_of(graph: Adjacency, rows: Rows) -> list[Group]:
    """The rows in shares of whole communities, of about as much work each."""
    if not len(rows.node):
        return []
    node, community = (it.astype(np.int32, copy=False) for it in (rows.node, rows.community))
    first, work = np.zeros((2, label_count(community) + 1), np.int64)
    _measure(graph.degree, node, community, NODE_WORK, first, work)
    places = [first.item(bisect_left(work, mark)) for mark in even_marks(work.item(-1))]
    order = np.empty(len(node), np.int32)
    sort_by_counting(community, first, order)
    return [Group(order[part], node.take(order[part])) for part in cut(places, len(order))]


def as_cover(labels: Array) -> Rows:
    return Rows(np.arange(len(labels), dtype=np.int32), labels)


def inside_weight(graph: Adjacency, labels: Array, wanted: Array | None = None) -> Array:
    """For each node, or each that is `wanted`, the weight of its edges within its community."""
    wanted = np.ones(len(labels), bool) if wanted is None else wanted
    labels = labels.astype(np.int32, copy=False)
    return np.concatenate(in_ranges(graph, _inside_weight, labels, wanted))


def _inside_weight(graph: Adjacency, nodes: slice, labels: Array, wanted: Array) -> Array:
    inside = np.empty(nodes.stop - nodes.start)
    return inside[: _add_inside(graph, labels, wanted, nodes.start, inside)]


def aggregate(graph: Adjacency, labels: Array, without: Array | None = None) -> Adjacency:
    """The graph of the communities. The edges within one count only in its strength.

    `without` says of each node whether to leave it out.
    """
    labels, count = labels.astype(np.int32, copy=False), label_count(labels)
    rows = as_cover(labels)
    if without is not None:
        rows, labels = rows.where(~without), np.where(without, np.int32(count), labels)
    groups = groups_of(graph, rows)
    ends = [0, *(labels.item(node.item(-1)) + 1 for _, node in groups[:-1]), count]
    parts = in_shares(graph, _contracted, groups, labels, ends)
    if len(parts) <= 1:
        return parts[0] if parts else empty_graph(count, 0)
    _, *columns = zip(*parts, strict=True)
    del parts  # so that each column's pieces are freed once they are joined
    degree, *others = (np.concatenate(columns.pop(0)) for _ in range(len(columns)))
    return Adjacency(offsets_of(degree)[:-1], degree, *others)


def _contracted(
    graph: Adjacency, groups: Iterator[Group], labels: Array, ends: list[int]
) -> Iterator[Adjacency]:
    """The part of that graph for each group, whose labels lie between two of the `ends`."""
    tally = new_tally(ends[-1] + 1)
    for _, node in groups:
        place = bisect_right(ends, labels[node[0]])
        coarse = empty_graph(ends[place] - ends[place - 1], arc_count(graph, node) + 1)
        used = add_links(graph, labels, node, ends[place - 1], ends[-1], coarse, tally)
        yield coarse._replace(neighbors=coarse.neighbors[:used], weights=coarse.weights[:used])


def inner_graph(graph: Adjacency, labels: Array) -> Adjacency:
    """The graph without the edges between communities, which still count in the strengths."""
    if not labels.any():
        return graph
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
def _measure(
    degree: Array, node: Array, community: Array, node_work: int, rows: Array, work: Array
) -> None:
    """The rows and the work before each community."""
    for row, label in enumerate(community):
        rows[label + 1] += 1
        work[label + 1] += degree[node[row]] + node_work
    for label in range(1, len(rows)):
        rows[label] += rows[label - 1]
        work[label] += work[label - 1]


@kernel
def _scatter(places: Array, values: Array, target: Array) -> None:
    for index, place in enumerate(places):
        target[place] = values[index]


@kernel
def close_gaps(labels: Array, counts: Array) -> int:
    """Renumber labels that have these counts, which are used up. Returns how many there are."""
    used = 0
    for label, count in enumerate(counts):
        counts[label], used = used, used + (count > 0)
    for node, label in enumerate(labels):
        labels[node] = counts[label]
    return used


@kernel
def sort_by_counting(labels: Array, places: Array, order: Array) -> None:
    """`places` has where each label's nodes begin."""
    for node, label in enumerate(labels):
        order[places[label]] = node
        places[label] += 1


@kernel
def _add_inside(graph: Adjacency, labels: Array, wanted: Array, first: int, inside: Array) -> int:
    count = 0
    for node in range(first, first + len(inside)):
        if wanted[node]:
            label, total = labels[node], 0.0
            for arc in arcs(graph, node):
                total += graph.weights[arc] * np.float32(labels[graph.neighbors[arc]] == label)
            inside[count], count = total, count + 1
    return count


@kernel
def add_links(
    graph: Adjacency,
    labels: Array,
    nodes: Array,
    first: int,
    count: int,
    coarse: Adjacency,
    tally: Tally,
) -> int:
    """Fills in `coarse` from the label `first` on, with arcs to those below `count`.

    Returns how many arcs that makes.
    """
    used = index = 0
    for row in range(len(coarse.degree)):
        while index < len(nodes) and labels[nodes[index]] == first + row:
            add_by_label(tally, graph.neighbors, graph.weights, arcs(graph, nodes[index]), labels)
            coarse.strength[row] += graph.strength[nodes[index]]
            index += 1
        coarse.start[row] = used
        for other in tally.keys[: tally.used[0]]:
            coarse.neighbors[used], coarse.weights[used] = other, tally.total[other]
            used += (other != first + row) & (other < count)
        coarse.degree[row] = used - coarse.start[row]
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
