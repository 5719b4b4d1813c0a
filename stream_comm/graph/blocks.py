"""Memory for each node's arcs in the live graph.

All arcs lie in one pool, in which each node has a block. A node that outgrows its block gets a
larger one at the end of the pool. When the pool is full or mostly empty, the blocks are packed into
a new one.
"""

from typing import NamedTuple

import numpy as np

from stream_comm.graph.adjacency import Adjacency
from stream_comm.graph.shares import runs_of
from stream_comm.support.allocator import PIECE_BYTES, discard
from stream_comm.support.arrays import (
    Float64s,
    Int32s,
    Int64s,
    capacity_for,
    interleaved,
    rows_of,
)
from stream_comm.support.compiled import inline, kernel, prefetch

_PREFETCH_DISTANCE = 16  # in nodes
_SPARE_ARCS = 1 << 20  # more in a new pool, so that a small one is packed less often


class _BlockColumns(NamedTuple):
    """Where each node's block lies, and how full it is. `Adjacency` shares the first three."""

    start: Int64s
    degree: Int32s
    strength: Float64s
    capacity: Int32s  # the size of the node's block
    incoming: Int32s  # arcs that the current batch may add
    remembered: Int32s  # arcs of edges that are only remembered


class Blocks:
    """The allocator behind the live graph's adjacency."""

    def __init__(self) -> None:
        empty = _BlockColumns(*(np.zeros(0, kind) for kind in ("i8", "i4", "f8", "i4", "i4", "i4")))
        self._nodes = interleaved(empty, capacity_for(0))
        self._used = 0
        self.adjacency = Adjacency(*self._nodes[:3], np.zeros(0, "i4"), np.zeros(0, "f4"))

    @property
    def remembered(self) -> Int32s:
        """For each node, how many of its edges are only remembered."""
        return self._nodes.remembered

    @property
    def in_use(self) -> Adjacency:
        """The adjacency up to the pool's last block. It keeps its gaps, so that a copy is quick."""
        *nodes, neighbors, weights = self.adjacency
        return Adjacency._make((*nodes, neighbors[: self._used], weights[: self._used]))

    def reserve(self, span: int, arcs: int, ends: Int32s) -> None:
        """Make room for one more arc at a node for each time that it occurs in `ends`.

        All node numbers are below `span`, and the graph now has `arcs` arcs.
        """
        if span > len(self._nodes.start):
            self._nodes = interleaved(self._nodes, capacity_for(span))
            self.adjacency = Adjacency(*self._nodes[:3], *self.adjacency[3:])
        pool = len(self.adjacency.neighbors)
        extra = _count_incoming(self._nodes, ends)
        if self._used + extra > pool or pool > 8 * capacity_for(arcs + len(ends) + span):
            self._pack(span)
        self._used = _move_full_blocks(self._nodes, self.adjacency, ends, self._used)

    def _pack(self, span: int) -> None:
        """Move all blocks into a new pool with no gaps, each with room for its incoming arcs.

        They keep their order, so that the old pool can be freed piece by piece.
        """
        nodes = rows_of(self._nodes, slice(span))  # the room beyond takes no memory until written
        needed = nodes.degree + nodes.incoming
        nodes.capacity[:] = needed + (needed + 5) // 6
        order = np.sort(nodes.start << 30 | np.arange(span)) & (2**30 - 1)  # a faster `argsort`
        old, least = self.adjacency, int(nodes.capacity.sum()) + span
        room = capacity_for(least) + min(least // 2, _SPARE_ARCS)
        self.adjacency = Adjacency(*old[:3], np.zeros(room, "i4"), np.zeros(room, "f4"))
        self._used = 0
        for run in runs_of(nodes.capacity[order], PIECE_BYTES // 4) if span else ():
            moved = slice(nodes.start[order[run.stop - 1]])
            self._used = _move_blocks(nodes, order[run], old, self.adjacency, self._used)
            discard(old.neighbors[moved])
            discard(old.weights[moved])


@kernel
def _block_size(arcs: int) -> int:
    """Return the capacity to give a block that must hold so many arcs."""
    return arcs + arcs // 3 + 3


@kernel
def _count_incoming(nodes: _BlockColumns, ends: Int32s) -> int:
    """Count each node's new arcs in `incoming`. Return the pool space that larger blocks need."""
    extra = 0
    for index, node in enumerate(ends):
        prefetch(nodes.degree, ends[min(index + _PREFETCH_DISTANCE, len(ends) - 1)])
        before = nodes.degree[node] + nodes.incoming[node]
        nodes.incoming[node] += 1
        if before >= nodes.capacity[node]:
            extra += _block_size(before + 1)
        if before > nodes.capacity[node]:
            extra -= _block_size(before)
    return extra


@kernel
def _move_full_blocks(nodes: _BlockColumns, graph: Adjacency, ends: Int32s, used: int) -> int:
    """Move each block that is too small to the pool's end, `used`. Return the new end.

    This also resets `incoming`.
    """
    for index, node in enumerate(ends):
        soon = ends[min(index + _PREFETCH_DISTANCE, len(ends) - 1)]
        if nodes.degree[soon] + nodes.incoming[soon] > nodes.capacity[soon]:
            prefetch(graph.neighbors, nodes.start[soon])
            prefetch(graph.weights, nodes.start[soon])
        needed = nodes.degree[node] + nodes.incoming[node]
        nodes.incoming[node] = 0
        if needed > nodes.capacity[node]:
            _move_block(nodes, node, graph, graph, used)
            nodes.capacity[node] = _block_size(needed)
            used += nodes.capacity[node]
    return used


@kernel
def _move_blocks(
    nodes: _BlockColumns, order: Int64s, old: Adjacency, new: Adjacency, used: int
) -> int:
    """Move these nodes' blocks to the new pool's end, `used`. Return the new end."""
    for index, node in enumerate(order):
        prefetch(nodes.start, order[min(index + _PREFETCH_DISTANCE, len(order) - 1)])
        _move_block(nodes, node, old, new, used)
        used += nodes.capacity[node]
    return used


@inline
def _move_block(nodes: _BlockColumns, node: int, old: Adjacency, new: Adjacency, to: int) -> None:
    start, nodes.start[node] = nodes.start[node], to
    for place in range(nodes.degree[node]):
        new.neighbors[to + place] = old.neighbors[start + place]
        new.weights[to + place] = old.weights[start + place]
