"""Work on a frozen graph in *shares*, which run in parallel.

A share is a set of nodes. The work on it reads only the arcs of those nodes, and changes nothing
that another share sees. The shares depend only on the data, so no result depends on the number of
cores.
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
from stream_comm.support.cores import in_parallel

NODE_WORK = 6  # visiting a node costs as much as reading so many arcs
# A share is at least this much work, and grows with the square root of the graph's size: there are
# 8 shares at a million edges and 256 at a billion. Each costs some Python calls and a copy of the
# communities' totals.
SHARE_WORK = 100_000

Result = TypeVar("Result")


class Group(NamedTuple):
    """A share that consists of whole communities. The other kind of share is a `slice` of nodes."""

    row: Int32s  # indexes of the cover's rows, community after community
    node: Int32s  # the node of each of those rows


Share = TypeVar("Share", slice, Group)


class Elsewhere(ABC):
    """The arcs of a frozen graph that other processes hold. Each method is a remote call.

    The functions of this module hand their work to its methods of the same name.
    """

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


class RemoteGraph(Adjacency):
    """A frozen graph whose arcs are `elsewhere`. Its own `neighbors` and `weights` are empty.

    Only the functions of this module can read its arcs. A kernel refuses it.
    """

    elsewhere: Elsewhere


def in_shares(
    graph: Adjacency,
    work: Callable[..., Iterator[Result]],
    shares: Sequence[Share],
    *arguments: Any,
) -> list[Result]:
    """Run `work` on all shares in parallel, and return one result for each share, in order.

    Each thread calls the generator `work(graph, its_shares, *arguments)` once. It can allocate its
    scratch space first, and must then yield one result for each share.
    """
    if isinstance(graph, RemoteGraph):
        return graph.elsewhere.in_shares(work, shares, *arguments)
    if len(shares) == 1:
        return list(work(graph, iter(shares), *arguments))
    return in_parallel(lambda dealt: work(graph, dealt, *arguments), shares)


def graph_from_shares(
    graph: Adjacency,
    work: Callable[..., Iterator[Adjacency]],
    shares: Sequence[Group],
    *arguments: Any,
) -> Adjacency:
    """Build a new graph by `in_shares`, where `work` yields the new graph's next nodes and arcs.

    On a cluster, the new arcs stay on the workers that made them.
    """
    if isinstance(graph, RemoteGraph):
        return graph.elsewhere.graph_from_shares(work, shares, *arguments)
    return joined_graph(in_shares(graph, work, shares, *arguments))


def joined_graph(parts: list[Adjacency]) -> Adjacency:
    """Join parts that each hold the next nodes of one graph.

    This may empty the list, so that each column's pieces are freed as soon as they are joined.
    """
    if len(parts) <= 1:
        return parts[0] if parts else empty_graph(0, 0)
    _, *columns = zip(*parts, strict=True)
    parts.clear()
    degree, *others = (np.concatenate(columns.pop(0)) for _ in range(len(columns)))
    return Adjacency(offsets_of(degree)[:-1], degree, *others)


def fetched(graph: Adjacency) -> Adjacency:
    """Return the graph with its arcs in this process, fetching them if they are elsewhere."""
    return graph.elsewhere.fetched() if isinstance(graph, RemoteGraph) else graph


def in_ranges(graph: Adjacency, work: Callable[..., Result], *arguments: Any) -> list[Result]:
    """Call `work(graph, nodes, *arguments)` in parallel for each slice of `ranges_of(graph)`."""
    return in_shares(graph, _call_on_each, ranges_of(graph), work, *arguments)


def ranges_of(graph: Adjacency, wanted: Bools | None = None) -> list[slice]:
    """Cut the nodes into slices of about equal work. With `wanted`, omit those with no such node.

    A re-solve numbers the nodes by community, so few communities lie in more than one slice.
    """
    nodes = range(len(graph.degree))
    places = [
        bisect_left(nodes, mark, key=lambda node: graph.start.item(node) + NODE_WORK * node)
        for mark in even_marks(work_of(graph))
    ]
    ranges = cut(places, len(nodes))
    return ranges if wanted is None else [share for share in ranges if wanted[share].any()]


def work_of(graph: Adjacency) -> int:
    """Estimate the cost of one pass over a frozen graph, in arcs."""
    nodes = len(graph.degree)
    return graph.start.item(-1) + graph.degree.item(-1) + NODE_WORK * nodes if nodes else 0


def even_marks(work: int) -> list[int]:
    """Return the points at which to cut this amount of work into equal shares.

    The number of shares is a power of two, so that they divide evenly among the cores.
    """
    units = max(work / SHARE_WORK, 1)
    count = 1 << int(math.log2(min(units, 3 * math.sqrt(units))))
    return [work * share // count for share in range(1, count)]


def runs_of(degree: Ints, arcs: int) -> list[slice]:
    """Cut nodes of these degrees into slices of about `arcs` arcs each. There is at least one."""
    before = offsets_of(degree)
    return cut(np.searchsorted(before, np.arange(arcs, before[-1], arcs)).tolist(), len(degree))


def cut(places: list[int], length: int) -> list[slice]:
    """Cut `range(length)` at these places. No slice is empty, unless `length` is 0."""
    bounds = sorted({0, *places, length})
    return [slice(*pair) for pair in pairwise(bounds)] or [slice(0, 0)]


def neighbors_beyond(graph: Adjacency, nodes: Ints, share: slice, listed: Bools) -> Int32s:
    """Return the neighbours of `nodes` that lie outside the share, once each.

    `listed` is scratch space: a flag for each node of the graph, all false before and after.
    """
    found = np.empty(len(listed), np.int32)
    count = _list_beyond(graph, nodes.astype(np.int32), share.start, share.stop, listed, found)
    return found[:count].copy()


def _call_on_each(
    graph: Adjacency, shares: Iterator[slice], work: Callable[..., Result], *arguments: Any
) -> Iterator[Result]:
    return (work(graph, nodes, *arguments) for nodes in shares)


@kernel
def _list_beyond(
    graph: Adjacency, nodes: Int32s, first: int, stop: int, listed: Bools, found: Int32s
) -> int:
    """Write the neighbours outside `range(first, stop)` into `found`. Return their count."""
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
