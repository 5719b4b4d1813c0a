"""Work on a frozen graph in *shares*, which run side by side.

A share is some nodes. Its work reads the arcs of those nodes and no others, and changes nothing
that another share sees. The data alone fix the shares, so no result depends on the number of cores.
"""

import math
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np

from stream_comm.graph.adjacency import Adjacency, arcs, empty_graph
from stream_comm.support.arrays import Bools, Int32s, Ints, offsets_of
from stream_comm.support.compiled import kernel
from stream_comm.support.cores import side_by_side

NODE_WORK = 6  # a node takes as long as so many arcs
# A share is at least this much work, and grows with the root of the graph: there are 8 at a million
# edges and 256 at a billion. Each costs some Python and a copy of the communities' totals.
SHARE_WORK = 100_000

Result = TypeVar("Result")


class Group(NamedTuple):
    """A share of whole communities. The other kind is a `slice` of the nodes."""

    row: Int32s  # of the cover, community after community
    node: Int32s  # int32, beside it


Share = TypeVar("Share", slice, Group)


class Elsewhere(ABC):
    """Stands in a frozen graph for the arcs, if other processes hold them."""

    @abstractmethod
    def in_shares(
        self, work: Callable[..., Iterator[Result]], shares: Sequence[Share], *arguments: Any
    ) -> list[Result]: ...

    @abstractmethod
    def graph_from_shares(
        self, work: Callable[..., Iterator[Adjacency]], shares: Sequence[Group], *arguments: Any
    ) -> Adjacency: ...

    @abstractmethod
    def fetched(self) -> Adjacency: ...


def in_shares(
    graph: Adjacency,
    work: Callable[..., Iterator[Result]],
    shares: Sequence[Share],
    *arguments: Any,
) -> list[Result]:
    """`work(graph, shares, *arguments)` makes its working room, then yields a result a share."""
    if isinstance(graph.neighbors, Elsewhere):
        return graph.neighbors.in_shares(work, shares, *arguments)
    if len(shares) == 1:
        return list(work(graph, iter(shares), *arguments))
    return side_by_side(lambda dealt: work(graph, dealt, *arguments), shares)


def graph_from_shares(
    graph: Adjacency,
    work: Callable[..., Iterator[Adjacency]],
    shares: Sequence[Group],
    *arguments: Any,
) -> Adjacency:
    """`in_shares` where each yields the next nodes of a new graph. Its arcs stay where they are."""
    if isinstance(graph.neighbors, Elsewhere):
        return graph.neighbors.graph_from_shares(work, shares, *arguments)
    return joined_graph(in_shares(graph, work, shares, *arguments))


def joined_graph(parts: list[Adjacency]) -> Adjacency:
    """The list is used up, so that each column's pieces are freed once they are joined."""
    if len(parts) <= 1:
        return parts[0] if parts else empty_graph(0, 0)
    _, *columns = zip(*parts, strict=True)
    parts.clear()
    degree, *others = (np.concatenate(columns.pop(0)) for _ in range(len(columns)))
    return Adjacency(offsets_of(degree)[:-1], degree, *others)


def fetched(graph: Adjacency) -> Adjacency:
    """With its arcs in this process."""
    return graph.neighbors.fetched() if isinstance(graph.neighbors, Elsewhere) else graph


def in_ranges(graph: Adjacency, work: Callable[..., Result], *arguments: Any) -> list[Result]:
    """`work(graph, nodes, *arguments)` for each of the graph's ranges."""
    return in_shares(graph, _each, ranges_of(graph), work, *arguments)


def ranges_of(graph: Adjacency, wanted: Bools | None = None) -> list[slice]:
    """The nodes in runs of about as much work each; only those with a `wanted` node, if given.

    A re-solve numbers the nodes by community, so few communities lie in more than one.
    """
    nodes = range(len(graph.degree))
    places = [
        bisect_left(nodes, mark, key=lambda node: graph.start.item(node) + NODE_WORK * node)
        for mark in even_marks(work_of(graph))
    ]
    ranges = cut(places, len(nodes))
    return ranges if wanted is None else [share for share in ranges if wanted[share].any()]


def work_of(graph: Adjacency) -> int:
    nodes = len(graph.degree)
    return graph.start.item(-1) + graph.degree.item(-1) + NODE_WORK * nodes if nodes else 0


def even_marks(work: int) -> list[int]:
    """Where so much work is cut. The shares are a power of two, to be dealt evenly."""
    units = max(work / SHARE_WORK, 1)
    count = 1 << int(math.log2(min(units, 3 * math.sqrt(units))))
    return [work * share // count for share in range(1, count)]


def runs_of(degree: Ints, arcs: int) -> list[slice]:
    """Cut nodes of these degrees into runs of about so many arcs. There is at least one."""
    before = offsets_of(degree)
    return cut(np.searchsorted(before, np.arange(arcs, before[-1], arcs)).tolist(), len(degree))


def cut(places: list[int], length: int) -> list[slice]:
    bounds = sorted({0, *places, length})
    return [slice(*pair) for pair in pairwise(bounds)] or [slice(0, 0)]


def neighbors_beyond(graph: Adjacency, nodes: Ints, share: slice, listed: Bools) -> Int32s:
    """Those of these nodes outside the share, once each. `listed` is a flag for each, all unset."""
    found = np.empty(len(listed), np.int32)
    count = _list_beyond(graph, nodes.astype(np.int32), share.start, share.stop, listed, found)
    return found[:count].copy()


def _each(
    graph: Adjacency, shares: Iterator[slice], work: Callable[..., Result], *arguments: Any
) -> Iterator[Result]:
    return (work(graph, nodes, *arguments) for nodes in shares)


@kernel
def _list_beyond(
    graph: Adjacency, nodes: Int32s, first: int, stop: int, listed: Bools, found: Int32s
) -> int:
    count = 0
    for node in nodes:
        for arc in arcs(graph, node):
            other = found[count] = graph.neighbors[arc]
            is_new = ((other < first) | (other >= stop)) & (not listed[other])
            listed[other] |= is_new
            count += is_new
    for node in found[:count]:
        listed[node] = False
    return count
