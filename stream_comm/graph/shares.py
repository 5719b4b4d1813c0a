"""Work on a frozen graph in *shares*, which run side by side.

A share is some nodes. Its work reads the arcs of those nodes and no others, and changes nothing
that another share sees. The data alone fix the shares, so no result depends on the number of cores.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np

from stream_comm.graph.adjacency import Adjacency, arcs
from stream_comm.support.arrays import Array
from stream_comm.support.compiled import kernel
from stream_comm.support.cores import side_by_side

# There are about sqrt(arcs / this) shares: 8 at a million arcs, 256 at a billion. Each costs some
# Python and a copy of the communities' totals, and hears of the others' moves only between rounds.
SHARE_ARCS = 16_384

Result = TypeVar("Result")


class Group(NamedTuple):
    """A share of whole communities. The other kind is a `slice` of the nodes."""

    row: Array  # of the cover, community after community
    node: Array  # int32, beside it


Share = TypeVar("Share", slice, Group)


def in_shares(
    graph: Adjacency,
    work: Callable[..., Iterator[Result]],
    shares: Sequence[Share],
    *arguments: Any,
) -> list[Result]:
    """`work(graph, shares, *arguments)` makes its working room, then yields a result a share."""
    return side_by_side(lambda dealt: work(graph, dealt, *arguments), shares)


def in_ranges(graph: Adjacency, work: Callable[..., Result], *arguments: Any) -> list[Result]:
    """`work(graph, nodes, *arguments)` for each of the graph's ranges."""
    return in_shares(graph, _each, ranges_of(graph), work, *arguments)


def ranges_of(graph: Adjacency, wanted: Array | None = None) -> list[slice]:
    """The nodes in runs with about as many arcs each; only those with a `wanted` node, if given.

    A re-solve numbers the nodes by community, so few communities lie in more than one.
    """
    total = int(graph.start[-1] + graph.degree[-1]) if len(graph.degree) else 0
    ranges = cut(np.searchsorted(graph.start, even_marks(total)).tolist(), len(graph.degree))
    return ranges if wanted is None else [nodes for nodes in ranges if wanted[nodes].any()]


def even_marks(arc_count: int) -> list[int]:
    """Where so many arcs are cut. The shares are a power of two, to be dealt evenly."""
    count = 1 << int(math.log2(max(arc_count / SHARE_ARCS, 1)) / 2)
    return [arc_count * share // count for share in range(1, count)]


def cut(places: list[int], length: int) -> list[slice]:
    bounds = sorted({0, *places, length})
    return [slice(*pair) for pair in pairwise(bounds)] or [slice(0, 0)]


def neighbors_beyond(graph: Adjacency, nodes: Array, share: slice, listed: Array) -> Array:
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
    graph: Adjacency, nodes: Array, first: int, stop: int, listed: Array, found: Array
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
