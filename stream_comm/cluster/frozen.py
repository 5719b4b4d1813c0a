"""Frozen graphs on the workers, and a re-solve's shares there.

Each worker holds all arcs of a run of the nodes, which are numbered by community. So most of a
share's arcs are where it is solved, and the rest come straight from the other workers.
"""

import weakref
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, cast
from uuid import uuid4

import numpy as np

from stream_comm.cluster.arcs import Arcs, arcs_of, runs_to_gather
from stream_comm.cluster.shard import Shard, gather
from stream_comm.cluster.workers import Workers
from stream_comm.graph.adjacency import Adjacency
from stream_comm.graph.shares import (
    Elsewhere,
    Group,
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
    Int64s,
    Ints,
    offsets_of,
    starts_run,
)
from stream_comm.support.cores import side_by_side


class _Outline(NamedTuple):
    """What every worker knows of a frozen graph."""

    degree: Int32s
    strength: Float64s
    bounds: list[int]  # shard i has the nodes from bounds[i] up to bounds[i + 1]

    def without_arcs(self, stand_in: Any = None) -> Adjacency:
        return Adjacency(
            offsets_of(self.degree)[:-1], self.degree, self.strength, stand_in, stand_in
        )


class FrozenGraphs:
    """Makes them, and frees those that the driver no longer names."""

    def __init__(self, workers: Workers) -> None:
        self.workers = workers
        self._unused: deque[int] = deque()

    def copy_of(self, nodes: Int64s, degree: Int32s, strength: Float64s) -> Adjacency:
        """As `Store.frozen`."""
        outline, key = _Outline(degree, strength, []), self.new_key()
        firsts = [*(it.start for it in ranges_of(outline.without_arcs())), len(nodes)]
        bounds = [firsts[at] for at in _even_cuts(len(firsts) - 1, self.workers.count)]
        own = {at: (slice(*run), degree[slice(*run)]) for at, run in enumerate(pairwise(bounds))}
        self.workers.each(_freeze, key, nodes.astype(np.int32), own=own)
        return self.graph_of(key, outline._replace(bounds=bounds))

    def new_key(self) -> int:
        self.drop_unused()
        return uuid4().int

    def graph_of(self, key: int, outline: _Outline) -> Adjacency:
        """From the pieces of this key. One that is too small for shares comes to the driver."""
        arcs = _SpreadArcs(self, key, outline)
        weakref.finalize(arcs, self._unused.append, key)
        graph = outline.without_arcs(arcs)
        if len(ranges_of(graph)) == 1:
            return arcs.fetched()
        self.workers.each(_keep_outline, key, outline)
        return graph

    def drop_unused(self) -> None:
        keys = []
        try:
            while True:  # another thread may be doing the same
                keys.append(self._unused.pop())
        except IndexError:
            if keys:
                self.workers.each(_drop, keys)


class _SpreadArcs(Elsewhere):
    def __init__(self, graphs: FrozenGraphs, key: int, outline: _Outline) -> None:
        self._graphs, self._key, self._outline = graphs, key, outline

    def in_shares(
        self, work: Callable[..., Iterator[Result]], shares: Sequence[Share], *arguments: Any
    ) -> list[Result]:
        own = {at: (dealt,) for at, dealt in enumerate(self._dealt(shares)) if dealt}
        found = self._graphs.workers.each(_in_shares, self._key, work, arguments, own=own)
        return [result for results in found for result in results]

    def graph_from_shares(
        self, work: Callable[..., Iterator[Adjacency]], shares: Sequence[Group], *arguments: Any
    ) -> Adjacency:
        own, key = dict(enumerate(zip(self._dealt(shares)))), self._graphs.new_key()
        found = self._graphs.workers.each(_derive, key, self._key, work, arguments, own=own)
        degrees, strengths = zip(*found, strict=True)
        bounds = offsets_of(np.array([*map(len, degrees)])).tolist()
        outline = _Outline(np.concatenate(degrees), np.concatenate(strengths), bounds)
        return self._graphs.graph_of(key, outline)

    def fetched(self) -> Adjacency:
        found = self._graphs.workers.each(_all_arcs, self._key)
        neighbors, weights = map(np.concatenate, zip(*found, strict=True))
        return self._outline.without_arcs()._replace(neighbors=neighbors, weights=weights)

    def _dealt(self, shares: Sequence[Share]) -> list[Sequence[Share]]:
        """A range goes to where it begins. Groups are dealt evenly, to much the same end."""
        if shares and isinstance(shares[0], slice):
            starts = [cast(slice, share).start for share in shares]
            cuts = np.searchsorted(starts, self._outline.bounds).tolist()
        else:
            cuts = _even_cuts(len(shares), self._graphs.workers.count)
        return [shares[first:stop] for first, stop in pairwise(cuts)]


def _even_cuts(shares: int, workers: int) -> list[int]:
    return [shares * worker // workers for worker in range(workers + 1)]


# The rest runs on the shards.


def _freeze(shard: Shard, key: int, nodes: Int32s, own: slice, degree: Int32s) -> None:
    number = np.zeros(shard.store.span, np.int32)
    number[nodes] = np.arange(len(nodes))
    starts = offsets_of(degree)
    neighbors, weights = np.empty(starts[-1], np.int32), np.empty(starts[-1], np.float32)
    for run in runs_to_gather(degree):
        arcs = gather(shard.workers, nodes[own][run], with_raw=False)
        places = slice(starts[run.start], starts[run.stop])
        neighbors[places], weights[places] = number.take(arcs.neighbors), arcs.weights
    shard.pieces[key] = Adjacency(starts[:-1], degree, np.zeros(0), neighbors, weights)


def _derive(shard: Shard, new_key: int, *work: Any) -> tuple[Int32s, Float64s]:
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
    if shares and isinstance(shares[0], slice):
        graph = _with_arcs(shard, key, np.arange(shares[0].start, shares[-1].stop))
        return in_shares(graph, work, shares, *arguments)

    def each(groups: Iterator[Group]) -> Iterator[Result]:
        for group in groups:
            nodes = np.sort(group.node)
            graph = _with_arcs(shard, key, nodes[starts_run(nodes)])
            yield from work(graph, iter([group]), *arguments)

    return side_by_side(each, shares)


def _with_arcs(shard: Shard, key: int, nodes: Ints) -> Adjacency:
    """The graph, in which at least these nodes have their arcs. They are rising."""
    (degree, strength, bounds), piece = shard.outlines[key], shard.pieces[key]
    start, (first, stop) = np.zeros(len(degree), np.int64), bounds[shard.number :][:2]
    if first <= nodes[0] and nodes[-1] < stop:
        start[first:stop] = piece.start
        return Adjacency(start, degree, strength, piece.neighbors, piece.weights)
    runs = enumerate(np.split(nodes, np.searchsorted(nodes, bounds[1:-1])))
    own = {at: ((run - bounds[at]).astype(np.int32),) for at, run in runs if len(run)}
    found = shard.workers.each(_some_arcs, key, own=own)
    _, neighbors, weights, _ = map(np.concatenate, zip(*found, strict=True))
    start[nodes] = offsets_of(degree[nodes])[:-1]
    return Adjacency(start, degree, strength, neighbors, weights)


def _some_arcs(shard: Shard, key: int, rows: Int32s) -> Arcs:
    return arcs_of(shard.pieces[key], rows)


def _all_arcs(shard: Shard, key: int) -> tuple[Int32s, Float32s]:
    return shard.pieces[key].neighbors, shard.pieces[key].weights
