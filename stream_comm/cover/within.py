"""Run a function on the inside of every community, in parallel shares of whole communities.

Each share gets its *inner graph*, which has a node for each membership, and an edge wherever two
neighbours are in the same community. Its strengths count only those edges. So the communities are
disconnected from each other, even where they overlap.

For the path a-b-c with the communities {a, b} and {b, c}, the inner graph has four nodes: a, b, b'
and c. Its edges are a-b and b'-c.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from stream_comm.cover.groups import groups_of
from stream_comm.cover.partition import first_connected, renumbered
from stream_comm.cover.rows import Rows
from stream_comm.graph.adjacency import Adjacency, arc_count, arcs, empty_graph
from stream_comm.graph.shares import Group, in_shares
from stream_comm.support.arrays import Int32s, Ints
from stream_comm.support.compiled import kernel

Result = TypeVar("Result")


class Inside(NamedTuple):
    """The inner graph of some whole communities. Each array has an item for each of its nodes."""

    graph: Adjacency
    community: Int32s  # sorted, and renumbered from 0 within this share
    row: Int32s  # the membership's row in the whole cover
    node: Int32s  # its node in the whole graph


def within(
    graph: Adjacency, rows: Rows, work: Callable[..., Result], *arguments: Any
) -> list[tuple[Int32s, Result]]:
    """Call `work(inside, *arguments)` for each share. Return each share's rows and its result."""
    groups = groups_of(graph, rows)
    results = in_shares(graph, _work_inside, groups, rows.community, work, *arguments)
    return [(group.row, result) for group, result in zip(groups, results, strict=True)]


def parts_within(
    graph: Adjacency, rows: Rows, find: Callable[..., Ints], *arguments: Any
) -> Int32s:
    """Split the communities into parts with `find`, and return the part of each row.

    `find(inside, *arguments)` returns a label for each node of the inner graph. Each label must be
    less than the number of those nodes.
    """
    part = np.empty(len(rows.node), np.int32)
    for row, labels in within(graph, rows, find, *arguments):
        part[row] = row.take(labels)  # no two shares have a row in common, so none share a label
    return renumbered(part)


def connected_within(graph: Adjacency, rows: Rows) -> Int32s:
    """Split each community into its connected components, and return the component of each row."""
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
    """Build each group's inner graph, and yield the result of `work` on it."""
    place = np.zeros(len(graph.degree), np.int32)
    for row, node in groups:
        inner = empty_graph(len(row), arc_count(graph, node) + 1)
        inside = Inside(inner, community.take(row).astype(np.int32, copy=False), row, node)
        _build_inner_graph(graph, inside, place)
        yield work(inside, *arguments)


@kernel
def _build_inner_graph(graph: Adjacency, inside: Inside, place: Int32s) -> None:
    """Fill in `inside.graph`, and renumber `inside.community` from 0.

    `place` is scratch, and all 0 before and after. Meanwhile it holds each node's latest inner
    node, plus 1. An inner node below `first` belongs to an earlier community.
    """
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
                neighbor = place[graph.neighbors[arc]] - 1
                inner.neighbors[used], inner.weights[used] = neighbor, graph.weights[arc]
                used += neighbor >= first
                strength += (neighbor >= first) * graph.weights[arc]
            inner.degree[row], inner.strength[row] = used - inner.start[row], strength
        first, number = stop, number + 1
    for member in node:
        place[member] = 0
