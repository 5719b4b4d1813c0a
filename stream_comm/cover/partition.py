"""What several methods do with a partition: a label for each node, numbered from 0."""

import numpy as np

from stream_comm.cover.rows import Rows
from stream_comm.graph.adjacency import Adjacency, arcs, empty_graph
from stream_comm.graph.shares import in_ranges
from stream_comm.support.arrays import (
    NONE,
    Array,
    Bools,
    Float64s,
    Int32s,
    Int64s,
    Ints,
    offsets_of,
)
from stream_comm.support.compiled import kernel
from stream_comm.support.sums import counted, summed


def renumbered(labels: Ints) -> Int32s:
    """The same partition with no unused label."""
    labels = labels.astype(np.int32)
    close_gaps(labels, counted(labels))
    return labels


def label_count(labels: Ints) -> int:
    return int(labels.max(initial=NONE)) + 1


def by_label(labels: Array) -> Int32s:
    """The nodes in the order of their labels, and in their own order within each."""
    order = np.empty(len(labels), np.int32)
    sort_by_counting(labels.astype(np.int32, copy=False), offsets_of(counted(labels)), order)
    return order


def parents(fine: Int32s, coarse: Ints) -> Int32s:
    """For each label of `fine`, whose communities lie within those of `coarse`, its label there."""
    parent = np.zeros(label_count(fine), np.int32)
    _scatter(fine.astype(np.int32, copy=False), coarse.astype(np.int32, copy=False), parent)
    return parent


def main_parts(part: Int32s, labels: Int32s, pinned: Array) -> Bools:
    """Which parts stand for their community: those with a pinned node, or else the largest."""
    owner, is_main = parents(part, labels), summed(part, pinned) > 0
    rank = (is_main * len(part) + counted(part)) * len(owner) - np.arange(len(owner))
    best = np.zeros(label_count(owner), np.int64)
    np.maximum.at(best, owner, rank)
    return is_main | (rank == best[owner])


def as_cover(labels: Int32s) -> Rows:
    return Rows(np.arange(len(labels), dtype=np.int32), labels)


def inside_weight(graph: Adjacency, labels: Ints, wanted: Bools | None = None) -> Float64s:
    """For each node, or each that is `wanted`, the weight of its edges within its community."""
    wanted = np.ones(len(labels), bool) if wanted is None else wanted
    labels = labels.astype(np.int32, copy=False)
    return np.concatenate(in_ranges(graph, _inside_weight, labels, wanted))


def _inside_weight(graph: Adjacency, nodes: slice, labels: Int32s, wanted: Bools) -> Float64s:
    inside = np.empty(nodes.stop - nodes.start)
    return inside[: _add_inside(graph, labels, wanted, nodes.start, inside)]


def inner_graph(graph: Adjacency, labels: Int32s) -> Adjacency:
    """The graph without the edges between communities, which still count in the strengths."""
    if not labels.any():
        return graph
    inner = empty_graph(len(labels), int(graph.degree.sum()) + 1)
    _copy_inside(graph, labels, inner)
    return inner._replace(strength=graph.strength)


def own_strengths(graph: Adjacency) -> Adjacency:
    """The graph with strengths that count only the edges which it has."""
    return graph._replace(strength=inside_weight(graph, np.zeros_like(graph.degree)))


def connected_parts(graph: Adjacency, labels: Int32s) -> Int32s:
    """The partition into the connected parts of each community."""
    return renumbered(first_connected(graph, labels))


def first_connected(graph: Adjacency, labels: Int32s) -> Int32s:
    """For each node, the first that it can reach within its community."""
    first = np.full(len(labels), NONE, np.int32)
    _flood(graph, labels.astype(np.int32, copy=False), first, np.empty(len(labels), np.int32))
    return first


@kernel
def _scatter(places: Int32s, values: Int32s, target: Int32s) -> None:
    for index, place in enumerate(places):
        target[place] = values[index]


@kernel
def close_gaps(labels: Int32s, counts: Int64s) -> int:
    """Renumber labels that have these counts, which are used up. Returns how many there are."""
    used = 0
    for label, count in enumerate(counts):
        counts[label], used = used, used + (count > 0)
    for node, label in enumerate(labels):
        labels[node] = counts[label]
    return used


@kernel
def sort_by_counting(labels: Int32s, places: Int64s, order: Int32s) -> None:
    """`places` has where each label's nodes begin."""
    for node, label in enumerate(labels):
        order[places[label]] = node
        places[label] += 1


@kernel
def _add_inside(
    graph: Adjacency, labels: Int32s, wanted: Bools, first: int, inside: Float64s
) -> int:
    count = 0
    for node in range(first, first + len(inside)):
        if wanted[node]:
            label, total = labels[node], 0.0
            for arc in arcs(graph, node):
                total += graph.weights[arc] * np.float32(labels[graph.neighbors[arc]] == label)
            inside[count], count = total, count + 1
    return count


@kernel
def _copy_inside(graph: Adjacency, labels: Int32s, inner: Adjacency) -> None:
    used = 0
    for node, label in enumerate(labels):
        inner.start[node] = used
        for arc in arcs(graph, node):
            inner.neighbors[used], inner.weights[used] = graph.neighbors[arc], graph.weights[arc]
            used += labels[graph.neighbors[arc]] == label
        inner.degree[node] = used - inner.start[node]


@kernel
def _flood(graph: Adjacency, labels: Int32s, part: Int32s, stack: Int32s) -> None:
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
