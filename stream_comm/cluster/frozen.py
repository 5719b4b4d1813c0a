"""Frozen graphs on the workers, and a re-solve's shares there.

Each worker holds a *piece*: all arcs of a range of the nodes. With the bounds [0, 400, 1000], shard
0 has the nodes 0 to 399, and shard 1 the nodes 400 to 999. Nodes are numbered by community, so most
of a share's arcs are on the worker that solves it, and the rest come straight from the other
workers. The driver and every worker have the *outline*: each node's degree and strength.
"""

import weakref
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple
from uuid import uuid4

import numpy as np

from stream_comm.cluster.arcs import NO_EDGES, Arcs, arcs_of, runs_to_gather
from stream_comm.cluster.shard import Shard, gather
from stream_comm.cluster.workers import Workers
from stream_comm.graph.adjacency import Adjacency
from stream_comm.graph.shares import (
    Elsewhere,
    Group,
    RemoteGraph,
    Result,
    Share,
    in_shares,
    joined_graph,
    ranges_of,
)
from stream_comm.support.arrays import (
    Float32s,
    Float64s,
    Int32s,
    Ints,
    offsets_of,
    starts_run,
)
from stream_comm.support.cores import in_parallel


class _Outline(NamedTuple):
    """A frozen graph without its arcs, and which shard holds the arcs of which nodes."""

    degree: Int32s
    strength: Float64s
    bounds: list[int]  # shard i has the nodes from bounds[i] up to bounds[i + 1]

    def without_arcs(self) -> Adjacency:
        """Return the graph with empty `neighbors` and `weights`."""
        start = offsets_of(self.degree)[:-1]
        return Adjacency(start, self.degree, self.strength, *NO_EDGES.graph[3:])


class FrozenGraphs:
    """Makes frozen graphs on the workers, and frees those that the driver no longer refers to."""

    def __init__(self, workers: Workers) -> None:
        self.workers = workers
        self._unused: deque[int] = deque()

    def copy_of(self, nodes: Ints, degree: Int32s, strength: Float64s) -> Adjacency:
        """Freeze the live graph, so that `nodes[i]` is node i, as `Store.frozen` does."""
        outline, key = _Outline(degree, strength, []), self.new_key()
        range_starts = [*(it.start for it in ranges_of(outline.without_arcs())), len(nodes)]
        bounds = [range_starts[at] for at in _even_cuts(len(range_starts) - 1, self.workers.count)]
        pieces = (slice(first, stop) for first, stop in pairwise(bounds))
        per_shard = {at: (piece, degree[piece]) for at, piece in enumerate(pieces)}
        self.workers.each(_freeze, key, nodes.astype(np.int32), per_shard=per_shard)
        return self.graph_of(key, outline._replace(bounds=bounds))

    def new_key(self) -> int:
        """Return a key for a new graph, after freeing the unused ones to make room for it."""
        self.drop_unused()
        return uuid4().int

    def graph_of(self, key: int, outline: _Outline) -> Adjacency:
        """Return the graph whose pieces the shards hold under this key.

        If it is too small for two shares, its arcs are fetched to the driver.
        """
        arcs = _ShardedArcs(self, key, outline)
        weakref.finalize(arcs, self._unused.append, key)
        graph = RemoteGraph(*outline.without_arcs())
        if len(ranges_of(graph)) == 1:
            return arcs.fetched()
        self.workers.each(_keep_outline, key, outline)
        graph.elsewhere = arcs
        return graph

    def drop_unused(self) -> None:
        """Have the shards free the graphs that the driver has garbage-collected."""
        keys = []
        try:
            while True:  # another thread may be doing the same
                keys.append(self._unused.pop())
        except IndexError:
            if keys:
                self.workers.each(_drop, keys)


class _ShardedArcs(Elsewhere):
    """The driver's handle on one frozen graph's arcs. Each method is a call to the workers."""

    def __init__(self, graphs: FrozenGraphs, key: int, outline: _Outline) -> None:
        self._graphs, self._key, self._outline = graphs, key, outline
        self._workers = graphs.workers

    def in_shares(
        self, work: Callable[..., Iterator[Result]], shares: Sequence[Share], *arguments: Any
    ) -> list[Result]:
        per_shard = {at: (some,) for at, some in enumerate(self._assign(shares)) if some}
        found = self._workers.each(_in_shares, self._key, work, arguments, per_shard=per_shard)
        return [result for results in found for result in results]

    def graph_from_shares(
        self, work: Callable[..., Iterator[Adjacency]], shares: Sequence[Group], *arguments: Any
    ) -> Adjacency:
        per_shard, key = dict(enumerate(zip(self._assign(shares)))), self._graphs.new_key()
        found = self._workers.each(_derive, key, self._key, work, arguments, per_shard=per_shard)
        degrees, strengths = zip(*found, strict=True)
        bounds = offsets_of(np.array([*map(len, degrees)])).tolist()
        outline = _Outline(np.concatenate(degrees), np.concatenate(strengths), bounds)
        return self._graphs.graph_of(key, outline)

    def fetched(self) -> Adjacency:
        found = self._workers.each(_all_arcs, self._key)
        neighbors, weights = map(np.concatenate, zip(*found, strict=True))
        return self._outline.without_arcs()._replace(neighbors=neighbors, weights=weights)

    def _assign(self, shares: Sequence[Share]) -> list[Sequence[Share]]:
        """Return each shard's shares.

        A range of nodes goes to the shard that holds its first node. Groups are divided evenly in
        their order, which also puts most of them where their arcs are.
        """
        if shares and isinstance(shares[0], slice):
            starts = [share.start for share in shares]
            cuts = np.searchsorted(starts, self._outline.bounds).tolist()
        else:
            cuts = _even_cuts(len(shares), self._workers.count)
        return [shares[first:stop] for first, stop in pairwise(cuts)]


def _even_cuts(shares: int, workers: int) -> list[int]:
    """Return bounds that divide the shares evenly: [0, 2, 5, 8] for 8 shares and 3 workers."""
    return [shares * worker // workers for worker in range(workers + 1)]


# The rest runs on the shards.


def _freeze(shard: Shard, key: int, nodes: Int32s, piece: slice, degree: Int32s) -> None:
    """Gather and keep the live arcs of `nodes[piece]`, renumbered so that `nodes[i]` is i."""
    number = np.zeros(shard.store.span, np.int32)
    number[nodes] = np.arange(len(nodes))
    starts = offsets_of(degree)
    neighbors, weights = np.empty(starts[-1], np.int32), np.empty(starts[-1], np.float32)
    for run in runs_to_gather(degree):
        arcs = gather(shard.workers, nodes[piece][run], with_raw=False)
        places = slice(starts[run.start], starts[run.stop])
        neighbors[places], weights[places] = number.take(arcs.neighbors), arcs.weights
    shard.pieces[key] = Adjacency(starts[:-1], degree, np.zeros(0), neighbors, weights)


def _derive(shard: Shard, new_key: int, *work: Any) -> tuple[Int32s, Float64s]:
    """Run `_in_shares`, and keep its results as this shard's piece of a new graph."""
    piece = shard.pieces[new_key] = joined_graph(_in_shares(shard, *work))
    return piece.degree, piece.strength


def _keep_outline(shard: Shard, key: int, outline: _Outline) -> None:
    shard.outlines[key] = outline


def _drop(shard: Shard, keys: list[int]) -> None:
    for key in keys:
        del shard.pieces[key]
        shard.outlines.pop(key, None)


def _in_shares(
    shard: Shard,
    key: int,
    work: Callable[..., Iterator[Result]],
    arguments: tuple[Any, ...],
    shares: Sequence[Any],
) -> list[Result]:
    """Run `work` on this shard's shares, after fetching the arcs that they need."""
    if shares and isinstance(shares[0], slice):
        graph = _with_arcs(shard, key, np.arange(shares[0].start, shares[-1].stop))
        return in_shares(graph, work, shares, *arguments)

    def each(groups: Iterator[Group]) -> Iterator[Result]:
        for group in groups:
            nodes = np.sort(group.node)
            graph = _with_arcs(shard, key, nodes[starts_run(nodes)])
            yield from work(graph, iter([group]), *arguments)

    return in_parallel(each, shares)


def _with_arcs(shard: Shard, key: int, nodes: Ints) -> Adjacency:
    """Return a frozen graph in which at least these nodes, which are sorted, have their arcs."""
    (degree, strength, bounds), piece = shard.outlines[key], shard.pieces[key]
    start = np.zeros(len(degree), np.int64)
    first, stop = bounds[shard.number], bounds[shard.number + 1]
    if first <= nodes[0] and nodes[-1] < stop:  # all are in this shard's piece
        start[first:stop] = piece.start
        return Adjacency(start, degree, strength, piece.neighbors, piece.weights)
    runs = enumerate(np.split(nodes, np.searchsorted(nodes, bounds[1:-1])))
    per_shard = {at: ((run - bounds[at]).astype(np.int32),) for at, run in runs if len(run)}
    found = shard.workers.each(_some_arcs, key, per_shard=per_shard)
    _, neighbors, weights, _ = map(np.concatenate, zip(*found, strict=True))
    start[nodes] = offsets_of(degree[nodes])[:-1]
    return Adjacency(start, degree, strength, neighbors, weights)


def _some_arcs(shard: Shard, key: int, rows: Int32s) -> Arcs:
    """Return the arcs of some nodes of this shard's piece, which numbers them from 0."""
    return arcs_of(shard.pieces[key], rows)


def _all_arcs(shard: Shard, key: int) -> tuple[Int32s, Float32s]:
    return shard.pieces[key].neighbors, shard.pieces[key].weights
