"""The graph whose nodes are the communities of a partition."""

from bisect import bisect_right
from collections.abc import Iterator

import numpy as np

from stream_comm.cover.groups import groups_of
from stream_comm.cover.partition import as_cover, label_count
from stream_comm.graph.adjacency import Adjacency, arc_count, arcs, empty_graph
from stream_comm.graph.shares import Group, graph_from_shares
from stream_comm.graph.table import scramble
from stream_comm.support.arrays import Array, Int32s
from stream_comm.support.compiled import kernel
from stream_comm.support.tally import Tally, add_by_label, clear, new_tally


def aggregate(graph: Adjacency, labels: Int32s, lightest: Array | None = None) -> Adjacency:
    """The graph of the communities. The edges within one count only in its strength.

    A link that weighs less than the `lightest` of both its ends is raised to the lower of the two,
    or else dropped, by lot. Sums of links then stay right on average.
    """
    labels, count = labels.astype(np.int32, copy=False), label_count(labels)
    groups = groups_of(graph, as_cover(labels))
    ends = [0, *(labels.item(node.item(-1)) + 1 for _, node in groups[:-1]), count]
    return graph_from_shares(graph, _contracted, groups, labels, ends, lightest)


def _contracted(
    graph: Adjacency,
    groups: Iterator[Group],
    labels: Int32s,
    ends: list[int],
    lightest: Array | None,
) -> Iterator[Adjacency]:
    """The part of that graph for each group, whose labels lie between two of the `ends`."""
    tally = new_tally(ends[-1])
    for _, node in groups:
        place = bisect_right(ends, labels[node[0]])
        coarse = empty_graph(ends[place] - ends[place - 1], arc_count(graph, node) + 1)
        used = add_links(graph, labels, node, ends[place - 1], coarse, tally)
        if lightest is not None:
            used = _thin(coarse, ends[place - 1], lightest)
        coarse = Adjacency(*coarse[:3], *(column[:used].copy() for column in coarse[3:]))
        yield coarse


@kernel
def add_links(
    graph: Adjacency,
    labels: Int32s,
    nodes: Int32s,
    first: int,
    coarse: Adjacency,
    tally: Tally,
) -> int:
    """Fills in `coarse` from the label `first` on. Returns how many arcs that makes."""
    used = index = 0
    for row in range(len(coarse.degree)):
        while index < len(nodes) and labels[nodes[index]] == first + row:
            add_by_label(tally, graph.neighbors, graph.weights, arcs(graph, nodes[index]), labels)
            coarse.strength[row] += graph.strength[nodes[index]]
            index += 1
        coarse.start[row] = used
        for other in tally.keys[: tally.used[0]]:
            coarse.neighbors[used], coarse.weights[used] = other, tally.total[other]
            used += other != first + row
        coarse.degree[row] = used - coarse.start[row]
        clear(tally)
    return used


@kernel
def _thin(coarse: Adjacency, first: int, lightest: Array) -> int:
    used = 0
    for row in range(len(coarse.degree)):
        links, coarse.start[row] = arcs(coarse, row), used
        for arc in links:
            own, other, weight = first + row, coarse.neighbors[arc], coarse.weights[arc]
            least = min(lightest[own], lightest[other])
            lot = scramble(min(own, other) * 2**32 + max(own, other)) / 2**31
            coarse.neighbors[used], coarse.weights[used] = other, max(weight, least)
            used += weight > lot * least
        coarse.degree[row] = used - coarse.start[row]
    return used
