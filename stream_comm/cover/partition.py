"""Operations on a partition, which is an array with each node's label. Labels count from 0."""

import numpy as np

from stream_comm.cover.rows import Rows
from stream_comm.graph.adjacency import Adjacency, arcs, empty_graph
from stream_comm.graph.shares import in_ranges
from stream_comm.support.arrays import (
    NONE,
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
    """Return a copy in which the labels keep their order but have no gaps: 5 2 5 becomes 1 0 1."""
    labels = labels.astype(np.int32)
    close_gaps(labels, counted(labels))
    return labels


def label_count(labels: Ints) -> int:
    """Return the highest label plus 1, which counts any unused labels below it too."""
    return int(labels.max(initial=NONE)) + 1


def nodes_by_label(labels: Ints) -> Int32s:
    """Return the nodes sorted by label, and within each label by number."""
    order = np.empty(len(labels), np.int32)
    sort_by_counting(labels.astype(np.int32, copy=False), offsets_of(counted(labels)), order)
    return order


def parents(fine: Ints, coarse: Ints) -> Int32s:
    """For each community of `fine`, return the community of `coarse` that contains it."""
    parent = np.zeros(label_count(fine), np.int32)
    _scatter(fine.astype(np.int32, copy=False), coarse.astype(np.int32, copy=False), parent)
    return parent


def main_parts(part: Int32s, labels: Int32s, pinned: Bools | Float64s) -> Bools:
    """For each part, return whether it continues the community that it was split from.

    `part` gives each node's part, and `labels` its community. The parts with a pinned node continue
    their community. If it has no such part, the largest does, and among equals the first.
    """
    owner, has_pin = parents(part, labels), summed(part, pinned) > 0
    # One number that orders the parts: by having a pin, then by size, then by the lower label.
    rank = (has_pin * len(part) + counted(part)) * len(owner) - np.arange(len(owner))
    best = np.zeros(label_count(owner), np.int64)
    np.maximum.at(best, owner, rank)
    return has_pin | (rank == best[owner])


def as_cover(labels: Ints) -> Rows:
    return Rows(np.arange(len(labels), dtype=np.int32), labels)


def inside_weight(graph: Adjacency, labels: Ints, wanted: Bools | None = None) -> Float64s:
    """For each node, or each `wanted` one, return the weight of its edges in its community."""
    wanted = np.ones(len(labels), bool) if wanted is None else wanted
    labels = labels.astype(np.int32, copy=False)
    return np.concatenate(in_ranges(graph, _inside_weight_in_range, labels, wanted))


def _inside_weight_in_range(
    graph: Adjacency, nodes: slice, labels: Int32s, wanted: Bools
) -> Float64s:
    inside = np.empty(nodes.stop - nodes.start)
    return inside[: _write_inside_weights(graph, labels, wanted, nodes.start, inside)]


def inner_graph(graph: Adjacency, labels: Int32s) -> Adjacency:
    """Return the graph without the edges between communities. They still count in the strengths."""
    if not labels.any():
        return graph
    inner = empty_graph(len(labels), int(graph.degree.sum()) + 1)
    _copy_inside(graph, labels, inner)
    return inner._replace(strength=graph.strength)


def with_recomputed_strengths(graph: Adjacency) -> Adjacency:
    """Return the graph with each node's strength recomputed from the edges that it has now."""
    return graph._replace(strength=inside_weight(graph, np.zeros_like(graph.degree)))


def connected_parts(graph: Adjacency, labels: Int32s) -> Int32s:
    """Split each community into its connected components, and return that partition."""
    return renumbered(first_connected(graph, labels))


def first_connected(graph: Adjacency, labels: Int32s) -> Int32s:
    """For each node, return the lowest node that it can reach without leaving its community."""
    first, stack = np.full(len(labels), NONE, np.int32), np.empty(len(labels), np.int32)
    _label_components(graph, labels.astype(np.int32, copy=False), first, stack)
    return first


@kernel
def _scatter(places: Int32s, values: Int32s, target: Int32s) -> None:
    for index, place in enumerate(places):
        target[place] = values[index]


@kernel
def close_gaps(labels: Int32s, counts: Int64s) -> int:
    """Renumber the labels in place so that none is unused, and return how many there are.

    `counts` says how often each label occurs. It is overwritten.
    """
    used = 0
    for label, count in enumerate(counts):
        counts[label], used = used, used + (count > 0)
    for node, label in enumerate(labels):
        labels[node] = counts[label]
    return used


@kernel
def sort_by_counting(labels: Int32s, places: Int64s, order: Int32s) -> None:
    """Write the nodes to `order`, sorted by label.

    `places` says where each label's nodes begin in `order`. It is overwritten.
    """
    for node, label in enumerate(labels):
        order[places[label]] = node
        places[label] += 1


@kernel
def _write_inside_weights(
    graph: Adjacency, labels: Int32s, wanted: Bools, first: int, inside: Float64s
) -> int:
    """Write the inside weight of each wanted node from `first` on. Return how many were written."""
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
def _label_components(graph: Adjacency, labels: Int32s, part: Int32s, stack: Int32s) -> None:
    """Label each node with the lowest node of its connected component within its community."""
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
