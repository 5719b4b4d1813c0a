"""The graph whose nodes are the communities of a partition."""

from bisect import bisect_right
from collections.abc import Iterator

import numpy as np

from stream_comm.cover.groups import groups_of
from stream_comm.cover.partition import as_cover, label_count
from stream_comm.graph.adjacency import Adjacency, arc_count, arcs, empty_graph
from stream_comm.graph.shares import Group, graph_from_shares
from stream_comm.graph.table import scramble
from stream_comm.support.arrays import Float64s, Int32s, Ints
from stream_comm.support.compiled import kernel
from stream_comm.support.tally import Tally, add_by_label, clear, new_tally


def aggregate(graph: Adjacency, labels: Ints, lightest: Float64s | None = None) -> Adjacency:
    """Return the graph with a node for each community, and the summed edges between them as links.

    The edges within a community count only in its strength.

    `lightest` gives a weight limit for each community, and makes the graph smaller by sampling. A
    link that is lighter than the limits of both its ends is either raised to the lower limit or
    dropped, so that sums of links stay right on average. With limits 4 and 10, a link of weight 1
    is kept with chance 1/4, and then weighs 4.
    """
    labels, count = labels.astype(np.int32, copy=False), label_count(labels)
    groups = groups_of(graph, as_cover(labels))
    bounds = [0, *(labels.item(node.item(-1)) + 1 for _, node in groups[:-1]), count]
    return graph_from_shares(graph, _aggregate_groups, groups, labels, bounds, lightest)


def _aggregate_groups(
    graph: Adjacency,
    groups: Iterator[Group],
    labels: Int32s,
    bounds: list[int],
    lightest: Float64s | None,
) -> Iterator[Adjacency]:
    """Yield the aggregated graph's rows for each group of communities.

    A group has the labels between two consecutive `bounds`.
    """
    tally = new_tally(bounds[-1])
    for _, node in groups:
        place = bisect_right(bounds, labels[node[0]])
        first, stop = bounds[place - 1], bounds[place]
        coarse = empty_graph(stop - first, arc_count(graph, node) + 1)
        used = add_links(graph, labels, node, first, coarse, tally)
        if lightest is not None:
            used = _sample_light_links(coarse, first, lightest)
        # Copy the arcs in use, so that the larger arrays are freed.
        coarse = coarse._replace(
            neighbors=coarse.neighbors[:used].copy(), weights=coarse.weights[:used].copy()
        )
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
    """Fill `coarse` with the links of the communities from label `first` on. Return its arc count.

    `nodes` are the members of those communities, sorted by label.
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
            used += other != first + row  # a link to itself is overwritten by the next one
        coarse.degree[row] = used - coarse.start[row]
        clear(tally)
    return used


@kernel
def _sample_light_links(coarse: Adjacency, first: int, lightest: Float64s) -> int:
    """Sample the light links in place, as `aggregate` describes. Return the new arc count."""
    used = 0
    for row in range(len(coarse.degree)):
        links, coarse.start[row] = arcs(coarse, row), used
        for arc in links:
            label, other, weight = first + row, coarse.neighbors[arc], coarse.weights[arc]
            limit = min(lightest[label], lightest[other])
            # A hash serves as the random number, so both arcs of a link get the same one.
            draw = scramble(min(label, other) * 2**32 + max(label, other)) / 2**31
            coarse.neighbors[used], coarse.weights[used] = other, max(weight, limit)
            used += weight > draw * limit
        coarse.degree[row] = used - coarse.start[row]
    return used
