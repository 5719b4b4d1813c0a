"""Work inside communities, in shares.

Each share gets its *inner graph*: a node for each membership, and an edge where two neighbours are
in the same community. Its strengths count only those edges.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from stream_comm.cover.groups import groups_of
from stream_comm.cover.partition import first_connected, renumbered
from stream_comm.cover.rows import Rows
from stream_comm.graph.adjacency import Adjacency, arc_count, arcs, empty_graph
from stream_comm.graph.shares import Group, in_shares
from stream_comm.support.arrays import Array, Int32s
from stream_comm.support.compiled import kernel

Result = TypeVar("Result")


class Inside(NamedTuple):
    """Some whole communities. The arrays have an item for each node of their inner graph."""

    graph: Adjacency
    community: Int32s  # int32, rising, and numbered anew from 0
    row: Int32s  # of the whole cover
    node: Int32s  # of the whole graph


def within(
    graph: Adjacency, rows: Rows, work: Callable[..., Result], *arguments: Any
) -> list[tuple[Int32s, Result]]:
    """The rows of each share, and what `work(inside, *arguments)` gives for it."""
    groups = groups_of(graph, rows)
    results = in_shares(graph, _work_inside, groups, rows.community, work, *arguments)
    return [(group.row, result) for group, result in zip(groups, results, strict=True)]


def parts_within(
    graph: Adjacency, rows: Rows, find: Callable[..., Array], *arguments: Any
) -> Int32s:
    """A partition of the rows. `find` gives one of a share's, with labels below their count."""
    part = np.empty(len(rows.node), np.int32)
    for row, labels in within(graph, rows, find, *arguments):
        part[row] = row.take(labels)
    return renumbered(part)


def connected_within(graph: Adjacency, rows: Rows) -> Int32s:
    """The partition of the rows into the connected parts of each community."""
    return parts_within(graph, rows, _connected)


def _connected(inside: Inside) -> Int32s:
    return first_connected(inside.graph, inside.community)


def _work_inside(
    graph: Adjacency,
    groups: Iterator[Group],
    community: Int32s,
    work: Callable[..., Result],
    *arguments: Any,
) -> Iterator[Result]:
    place = np.zeros(len(graph.degree), np.int32)
    for row, node in groups:
        inner = empty_graph(len(row), arc_count(graph, node) + 1)
        inside = Inside(inner, community.take(row).astype(np.int32, copy=False), row, node)
        _link(graph, inside, place)
        yield work(inside, *arguments)


@kernel
def _link(graph: Adjacency, inside: Inside, place: Int32s) -> None:
    """Also numbers the communities anew. `place` is 0 for each node, before and after."""
    inner, community, _, node = inside
    used = first = number = 0
    while first < len(node):
        label, stop = community[first], first
        while stop < len(node) and community[stop] == label:
            place[node[stop]], community[stop] = stop + 1, number
            stop += 1
        for row in range(first, stop):
            inner.start[row], strength = used, 0.0
            for arc in arcs(graph, node[row]):
                far = place[graph.neighbors[arc]] - 1
                inner.neighbors[used], inner.weights[used] = far, graph.weights[arc]
                used += far >= first
                strength += (far >= first) * graph.weights[arc]
            inner.degree[row], inner.strength[row] = used - inner.start[row], strength
        first, number = stop, number + 1
    for member in node:
        place[member] = 0
