"""CLAG and CLAGO: online cluster aggregation (Kozdoba and Mannor 2015).

Each of k communities is a distribution over the nodes: the mean of one random step from each node
that has chosen it so far. A node chooses the community that best matches its own step. That mean is

    count[y][community] / mass[community]

where a node that chooses adds its strength to the mass, and each of its edges to the count at the
far end. The paper keeps a table of all nodes by all communities. Most counts are zero, so here each
node keeps only a short row.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stream_comm.cover.partition import renumbered
from stream_comm.graph.adjacency import Adjacency, arcs
from stream_comm.graph.finished import FinishedGraph
from stream_comm.methods.result import MethodResult, at_least, partition, row_maxima, table
from stream_comm.support.arrays import Float32s, Float64s, Int32s, Int64s, Ints, offsets_of
from stream_comm.support.compiled import inline, kernel, prefetch
from stream_comm.support.parameters import check_count, check_number

PASSES = 15
SMALL_GRAPH = 100_000  # edges: up to here the start matters, and restarts cost little
SMALL_GRAPH_RESTARTS = 3  # as the paper advises
_AHEAD = 3  # rows that are on their way from memory while one is read
_LINE = 16  # entries in a cache line


class _Counts(NamedTuple):
    """The sparse table `count`, a row for each node."""

    start: Int64s  # int64, for each node: where its row begins
    length: Int32s  # int32, for each node
    community: Ints  # for each entry: 16 bits if that is enough, since memory sets the pace
    weight: Float32s  # float32, for each entry


class _Model(NamedTuple):
    """All of the k distributions but their counts."""

    first_set: Int32s  # int32, for each node: the community that is uniform on it at the start
    mass: Float64s  # float64, for each community; while it is 0, the start holds
    scale: Float64s  # float64, for each community: 1 / its mass, or 1 / the size of its first set
    match: Float32s  # float32, for each community: scratch, all 0 between nodes


def clag(
    graph: FinishedGraph, seed: int, k: int, passes: int = PASSES, restarts: int | None = None
) -> MethodResult:
    """CLAG, online cluster aggregation (Kozdoba and Mannor 2015): at most k disjoint communities.

    It is k-means over the nodes' one-step random walks, and needs k. Of `restarts` runs, the one of
    best modularity is kept.
    """
    if restarts is None:
        restarts = SMALL_GRAPH_RESTARTS if len(graph.sources) <= SMALL_GRAPH else 1
    check_count("k", k)
    check_count("passes", passes)
    check_count("restarts", restarts)
    random = np.random.default_rng(seed)

    def run() -> Int32s:
        homes = aggregate(graph.adjacency, min(k, len(graph.names)), random)
        for _ in range(passes):
            home = next(homes)
        return renumbered(home)

    runs = (run() for _ in range(restarts))
    return partition(max(runs, key=graph.modularity) if restarts > 1 else next(runs))


def clago(
    graph: FinishedGraph,
    seed: int,
    k: int,
    passes: int = PASSES,
    restarts: int | None = None,
    threshold: float = 0.5,
) -> MethodResult:
    """CLAGO (Kozdoba and Mannor 2015): CLAG with overlaps, for dense graphs.

    After CLAG, each node joins where its share of weight is at least `threshold` of its best.
    """
    check_number("threshold", threshold, 0, 1)
    return overlap(graph, clag(graph, seed, k, passes, restarts).community, threshold)


def overlap(graph: FinishedGraph, home: Int32s, threshold: float) -> MethodResult:
    """A node's share in a community is the part of its weight that goes there."""
    shares = graph.matrix @ table(partition(home), len(home))
    shares.data /= np.repeat(shares.sum(axis=1), np.diff(shares.indptr))
    return replace(at_least(shares, threshold * row_maxima(shares)), affinities=shares)


def aggregate(graph: Adjacency, k: int, random: np.random.Generator) -> Iterator[Int32s]:
    """Each node's choice after the first pass, after the second, and so on without end."""
    nodes = len(graph.degree)
    first_set = (random.permutation(nodes) % k).astype(np.int32)
    model = _Model(first_set, np.zeros(k), 1 / np.bincount(first_set), np.zeros(k, np.float32))
    counts = _with_room(np.zeros(nodes, np.int32), k)
    while True:
        # In one pass, a row gains at most one entry for each edge.
        old, counts = counts, _with_room(counts.length + graph.degree, k)
        _copy_rows(old, counts)
        del old
        home = np.empty(nodes, np.int32)
        _pass(graph, random.permutation(nodes), model, counts, home)
        yield home


def _with_room(room: Int32s, k: int) -> _Counts:
    bounds, kind = offsets_of(np.minimum(room, k)), np.uint16 if k <= 2**16 else np.uint32
    entries = np.empty(bounds[-1], kind), np.empty(bounds[-1], np.float32)
    return _Counts(bounds[:-1], np.zeros(len(room), np.int32), *entries)


@inline
def _row(counts: _Counts, node: int) -> range:
    start = counts.start[node]
    return range(np.uint64(start), np.uint64(start + counts.length[node]))


@inline
def _prefetch_row(counts: _Counts, node: int) -> None:
    for entry in range(counts.start[node], counts.start[node] + counts.length[node] + _LINE, _LINE):
        prefetch(counts.community, entry)
        prefetch(counts.weight, entry)


@kernel
def _copy_rows(old: _Counts, new: _Counts) -> None:
    for node, length in enumerate(old.length):
        new.length[node] = length
        for index in range(length):
            new.community[new.start[node] + index] = old.community[old.start[node] + index]
            new.weight[new.start[node] + index] = old.weight[old.start[node] + index]


@kernel
def _pass(graph: Adjacency, order: Int64s, model: _Model, counts: _Counts, home: Int32s) -> None:
    for node in order:
        home[node] = chosen = _choose(graph, node, model, counts)
        model.mass[chosen] += graph.strength[node]
        model.scale[chosen] = 1 / model.mass[chosen]
        for arc in arcs(graph, node):
            _add_count(counts, graph.neighbors[arc], chosen, graph.weights[arc])


@inline
def _choose(graph: Adjacency, node: int, model: _Model, counts: _Counts) -> int:
    entries = 0
    for arc in arcs(graph, node):
        neighbor = graph.neighbors[arc]
        prefetch(counts.start, neighbor)
        entries += counts.length[neighbor]
        if model.mass[model.first_set[neighbor]] == 0:
            model.match[model.first_set[neighbor]] += graph.weights[arc]
    for arc in arcs(graph, node):
        if arc + _AHEAD < graph.start[node] + graph.degree[node]:
            _prefetch_row(counts, graph.neighbors[arc + _AHEAD])
        weight = graph.weights[arc]
        for entry in _row(counts, graph.neighbors[arc]):
            model.match[counts.community[entry]] += weight * counts.weight[entry]

    # A node that matches nothing yet stays with its first set, which is as good as any.
    best = (np.int64(model.first_set[node]), 0.0)
    if entries > len(model.match):
        for community in range(len(model.match)):
            best = _weigh(model, community, best)
    else:
        for arc in arcs(graph, node):
            best = _weigh(model, model.first_set[graph.neighbors[arc]], best)
            for entry in _row(counts, graph.neighbors[arc]):
                best = _weigh(model, counts.community[entry], best)
    return int(best[0])


@inline
def _weigh(model: _Model, community: int, best: tuple[np.int64, float]) -> tuple[np.int64, float]:
    """The better of this community and the best so far. Clears its match."""
    score = model.match[community] * model.scale[community]
    model.match[community] = 0
    return (np.int64(community), score) if score > best[1] else best


@inline
def _add_count(counts: _Counts, node: int, community: int, weight: float) -> None:
    start = counts.start[node]
    last = start + counts.length[node] - 1
    entry = last
    while entry >= start and counts.community[entry] != community:
        entry -= 1
    if entry < start:
        counts.community[last + 1], counts.weight[last + 1] = community, weight
        counts.length[node] += 1
        return
    # It moves halfway to the end, where the search begins: the same few are chosen again and again.
    nearer, count = (entry + last + 1) // 2, counts.weight[entry] + weight
    counts.community[entry], counts.weight[entry] = counts.community[nearer], counts.weight[nearer]
    counts.community[nearer], counts.weight[nearer] = community, count
