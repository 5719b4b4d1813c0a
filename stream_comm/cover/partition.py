"""What several methods do with a partition: a label for each node, numbered from 0."""

import numpy as np

from stream_comm.graph.adjacency import Adjacency, append_arc, arcs, empty_graph
from stream_comm.support.arrays import NONE, Array, offsets_of, starts_run
from stream_comm.support.compiled import kernel
from stream_comm.support.tally import Tally, add, clear, new_tally


def renumbered(labels: Array) -> Array:
    """The same partition with no unused label."""
    used = np.bincount(labels) > 0
    return (np.cumsum(used, dtype=np.int32) - 1)[labels]


def label_count(labels: Array) -> int:
    return int(labels.max(initial=NONE)) + 1


def by_label(labels: Array) -> Array:
    """The nodes in the order of their labels, and in their own order within each."""
    order = np.empty(len(labels), np.int32)
    _sort_by_counting(labels.astype(np.int32, copy=False), offsets_of(np.bincount(labels)), order)
    return order


def parents(fine: Array, coarse: Array) -> Array:
    """For each label of `fine`, whose communities lie within those of `coarse`, its label there."""
    parent = np.zeros(label_count(fine), np.int32)
    parent[fine] = coarse
    return parent


def main_parts(part: Array, labels: Array, pinned: Array) -> Array:
    """Which parts stand for their community: those with a pinned node, or else the largest."""
    owner, is_main = parents(part, labels), np.bincount(part, pinned) > 0
    order = np.lexsort((-np.bincount(part), ~is_main, owner))
    is_main[order[starts_run(owner[order])]] = True
    return is_main


def inside_weight(graph: Adjacency, labels: Array) -> Array:
    """For each node, the weight of its edges within its community."""
    inside = np.zeros(len(labels))
    _add_inside(graph, labels, inside)
    return inside


def aggregate(graph: Adjacency, labels: Array) -> Adjacency:
    """The graph of the communities. The edges within one count only in its strength."""
    count = label_count(labels)
    coarse = empty_graph(count, int(graph.degree.sum()))
    _add_links(graph, labels, by_label(labels), coarse, new_tally(count))
    return coarse._replace(strength=np.bincount(labels, graph.strength, count))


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
    part = np.full(len(labels), NONE, np.int32)
    _flood(graph, labels, part, np.empty(len(labels), np.int32))
    return part


@kernel
def _sort_by_counting(labels: Array, places: Array, order: Array) -> None:
    for node, label in enumerate(labels):
        order[places[label]] = node
        places[label] += 1


@kernel
def _add_inside(graph: Adjacency, labels: Array, inside: Array) -> None:
    for node, label in enumerate(labels):
        total = 0.0
        for arc in arcs(graph, node):
            total += graph.weights[arc] * (labels[graph.neighbors[arc]] == label)
        inside[node] = total


@kernel
def _add_links(
    graph: Adjacency, labels: Array, order: Array, coarse: Adjacency, tally: Tally
) -> None:
    used = 0
    for index, node in enumerate(order):
        label = labels[node]
        for arc in arcs(graph, node):
            add(tally, labels[graph.neighbors[arc]], graph.weights[arc])
        if index + 1 == len(order) or labels[order[index + 1]] != label:
            coarse.start[label] = used
            for other in tally.keys[: tally.used[0]]:
                if other != label:
                    append_arc(coarse, label, other, tally.total[other])
            used += coarse.degree[label]
            clear(tally)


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
    parts = 0
    for first, label in enumerate(labels):
        if part[first] != NONE:
            continue
        part[first], stack[0], waiting = parts, first, 1
        while waiting:
            waiting -= 1
            for arc in arcs(graph, stack[waiting]):
                other = graph.neighbors[arc]
                if labels[other] == label and part[other] == NONE:
                    part[other], stack[waiting] = parts, other
                    waiting += 1
        parts += 1
