"""The graph whose nodes are the communities of a partition."""

from bisect import bisect_right
from collections.abc import Iterator

import numpy as np

from stream_comm.cover.groups import groups_of
from stream_comm.cover.partition import as_cover, label_count
from stream_comm.graph.adjacency import Adjacency, arc_count, arcs, empty_graph
from stream_comm.graph.shares import Group, in_shares
from stream_comm.support.arrays import Array, offsets_of
from stream_comm.support.compiled import kernel
from stream_comm.support.tally import Tally, add_by_label, clear, new_tally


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
