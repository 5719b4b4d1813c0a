"""CLAG and CLAGO: online cluster aggregation (Kozdoba and Mannor 2015).

A node's *step* is the distribution of where one random step from it lands. Each of k communities is
also a distribution over the nodes: the mean of the steps of the nodes that have chosen it so far.
Until one has, it is uniform on a random *first set* of nodes. In each pass, every node chooses the
community whose distribution has the largest inner product with its own step.

A community's probability of node y is

    count[y][community] / mass[community]

A node that chooses the community adds its strength to the mass, and the weight of each of its edges
to the count of the neighbour. Say a node with the neighbours a and b chooses it, and then one with
the neighbours b and c. The mass is 4, and the probabilities of a, b and c are 1/4, 2/4 and 1/4.

The paper keeps a table of all nodes by all communities. Most counts are zero, so here each node
keeps only a short row.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_comm.cover.partition import renumbered
from stream_comm.graph.adjacency import Adjacency, arcs
from stream_comm.graph.finished import FinishedGraph
from stream_comm.methods.result import MethodResult, at_least, partition, row_maxima, table
from stream_comm.support.arrays import Float32s, Float64s, Int32s, Int64s, offsets_of
from stream_comm.support.compiled import inline, kernel, prefetch
from stream_comm.support.parameters import check_count, check_number

PASSES = 15
SMALL_GRAPH = 100_000  # edges: up to here the start matters, and restarts cost little
SMALL_GRAPH_RESTARTS = 3  # as the paper advises
_AHEAD = 3  # a row is prefetched this many neighbours before it is read
_LINE = 16  # the entries in a cache line


class _CountTable(NamedTuple):
    """The sparse table `count`, a row for each node."""

    start: Int64s  # for each node: where its row begins
    length: Int32s  # for each node
    # For each entry. It has 16 bits if that is enough, because memory access limits the speed.
    community: NDArray[np.unsignedinteger[Any]]
    weight: Float32s  # for each entry


class _Distributions(NamedTuple):
    """The state of the k distributions, apart from their counts."""

    first_set: Int32s  # for each node: the community whose first set contains it
    mass: Float64s  # for each community; while it is 0, the first set is used
    scale: Float64s  # for each community: 1 / its mass, or 1 / the size of its first set
    match: Float32s  # scratch, for each community: its unscaled inner product; 0 between nodes


def clag(
    graph: FinishedGraph, seed: int, k: int, passes: int = PASSES, restarts: int | None = None
) -> MethodResult:
    """Find at most k disjoint communities by CLAG (Kozdoba and Mannor 2015).

    Online cluster aggregation is k-means over the nodes' one-step random walks, so it needs k. It
    runs `restarts` times, with `passes` passes over the nodes each, and keeps the run of best
    modularity.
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
    """Find overlapping communities by CLAGO (Kozdoba and Mannor 2015), which suits dense graphs.

    It runs CLAG first. Each node then joins every community into which it has at least `threshold`
    times as much weight as into its best one.
    """
    check_number("threshold", threshold, 0, 1)
    return overlap(graph, clag(graph, seed, k, passes, restarts).community, threshold)


def overlap(graph: FinishedGraph, home: Int32s, threshold: float) -> MethodResult:
    """Add CLAGO's overlaps to a partition.

    A node's share in a community is the part of its weight that goes there. It joins wherever its
    share is at least `threshold` times its largest. The shares are returned as the affinities.
    """
    shares = graph.matrix @ table(partition(home), len(home))
    shares.data /= np.repeat(shares.sum(axis=1), np.diff(shares.indptr))
    return replace(at_least(shares, threshold * row_maxima(shares)), affinities=shares)


def aggregate(graph: Adjacency, k: int, random: np.random.Generator) -> Iterator[Int32s]:
    """Run CLAG without end, and yield each node's community after each pass."""
    nodes = len(graph.degree)
    first_set = (random.permutation(nodes) % k).astype(np.int32)
    model = _Distributions(
        first_set, np.zeros(k), 1 / np.bincount(first_set), np.zeros(k, np.float32)
    )
    counts = _empty_table(np.zeros(nodes, np.int32), k)
    while True:
        # In one pass, a row gains at most one entry for each edge.
        old, counts = counts, _empty_table(counts.length + graph.degree, k)
        _copy_rows(old, counts)
        del old
        home = np.empty(nodes, np.int32)
        _run_pass(graph, random.permutation(nodes), model, counts, home)
        yield home


def _empty_table(room: Int32s, k: int) -> _CountTable:
    """Return an empty table with room for `room[node]` entries in each row, but at most k."""
    bounds, dtype = offsets_of(np.minimum(room, k)), np.uint16 if k <= 2**16 else np.uint32
    entries = np.empty(bounds[-1], dtype), np.empty(bounds[-1], np.float32)
    return _CountTable(bounds[:-1], np.zeros(len(room), np.int32), *entries)


@inline
def _row_entries(counts: _CountTable, node: int) -> range:
    start = counts.start[node]
    return range(np.uint64(start), np.uint64(start + counts.length[node]))


@inline
def _prefetch_row(counts: _CountTable, node: int) -> None:
    for entry in range(counts.start[node], counts.start[node] + counts.length[node] + _LINE, _LINE):
        prefetch(counts.community, entry)
        prefetch(counts.weight, entry)


@kernel
def _copy_rows(old: _CountTable, new: _CountTable) -> None:
    for node, length in enumerate(old.length):
        new.length[node] = length
        for index in range(length):
            new.community[new.start[node] + index] = old.community[old.start[node] + index]
            new.weight[new.start[node] + index] = old.weight[old.start[node] + index]


@kernel
def _run_pass(
    graph: Adjacency, order: Int64s, model: _Distributions, counts: _CountTable, home: Int32s
) -> None:
    """Let each node in turn choose a community, and add its step to that distribution."""
    for node in order:
        home[node] = chosen = _choose(graph, node, model, counts)
        model.mass[chosen] += graph.strength[node]
        model.scale[chosen] = 1 / model.mass[chosen]
        for arc in arcs(graph, node):
            _add_count(counts, graph.neighbors[arc], chosen, graph.weights[arc])


@inline
def _choose(graph: Adjacency, node: int, model: _Distributions, counts: _CountTable) -> int:
    """Return the community whose distribution best matches the node's step."""
    # Add up the inner products: with the first sets that are still in use, then with the counts.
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
        for entry in _row_entries(counts, graph.neighbors[arc]):
            model.match[counts.community[entry]] += weight * counts.weight[entry]

    # A node that matches nothing yet stays with its first set, which is as good as any.
    best = (np.int64(model.first_set[node]), 0.0)
    if entries > len(model.match):  # scan all communities or the rows again, whichever is shorter
        for community in range(len(model.match)):
            best = _keep_better(model, community, best)
    else:
        for arc in arcs(graph, node):
            best = _keep_better(model, model.first_set[graph.neighbors[arc]], best)
            for entry in _row_entries(counts, graph.neighbors[arc]):
                best = _keep_better(model, counts.community[entry], best)
    return int(best[0])


@inline
def _keep_better(
    model: _Distributions, community: int, best: tuple[np.int64, float]
) -> tuple[np.int64, float]:
    """Return the better of this community and `best`, as (community, score). Clear its match."""
    score = model.match[community] * model.scale[community]
    model.match[community] = 0
    return (np.int64(community), score) if score > best[1] else best


@inline
def _add_count(counts: _CountTable, node: int, community: int, weight: float) -> None:
    """Add the weight to `count[node][community]`, and append that entry if it is new."""
    start = counts.start[node]
    last = start + counts.length[node] - 1
    entry = last
    while entry >= start and counts.community[entry] != community:
        entry -= 1
    if entry < start:
        counts.community[last + 1], counts.weight[last + 1] = community, weight
        counts.length[node] += 1
        return
    # Swap the entry halfway to the end of the row, where the search begins, because the same few
    # communities are chosen again and again.
    nearer, count = (entry + last + 1) // 2, counts.weight[entry] + weight
    counts.community[entry], counts.weight[entry] = counts.community[nearer], counts.weight[nearer]
    counts.community[nearer], counts.weight[nearer] = community, count
