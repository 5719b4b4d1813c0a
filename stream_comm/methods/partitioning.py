"""Label propagation, Louvain and Leiden as published, on the kernels that the engine uses."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stream_comm.arrays import Array
from stream_comm.errors import InputError
from stream_comm.graph.adjacency import from_edges
from stream_comm.graph.finished import FinishedGraph
from stream_comm.methods import louvain as kernels
from stream_comm.methods.description import profile_of
from stream_comm.methods.found import Found, partition
from stream_comm.methods.partitions import renumbered
from stream_comm.methods.propagation import propagate
from stream_comm.methods.resolution import estimate_resolution
from stream_comm.parameters import check_count, check_number

MAX_ITERATIONS = 10  # of Leiden, and of estimating the resolution; later ones change little
SETTLED = 0.01  # a relative change of the resolution


def label_propagation(graph: FinishedGraph, seed: int) -> Found:
    """Each node takes the label with the most weight among its neighbours (Raghavan et al.)."""
    random, nodes = np.random.default_rng(seed), len(graph.names)
    # The kernel gives a tie to the first neighbour, so a random order of edges breaks it at random.
    order = random.permutation(len(graph.sources))
    edges = (column[order] for column in (graph.sources, graph.targets, graph.relative_weights))
    home = propagate(from_edges(nodes, *edges), np.arange(nodes), random.permutation(nodes), 0.0)
    return partition(renumbered(home))


def louvain(
    graph: FinishedGraph, seed: int, resolution: float | str = 1.0, level: int | None = None
) -> Found:
    """The last level, or the one asked for: 1 is the finest."""

    def levels_at(resolution: float) -> list[Array]:
        order = np.random.default_rng(seed).permutation
        return kernels.louvain_levels(graph.adjacency, resolution, order)

    if level is not None:
        check_count("level", level)
    levels = levels_at(chosen_resolution(resolution, graph, lambda trial: levels_at(trial)[-1]))
    if level is not None and level > len(levels):
        raise InputError(f"level must be at most {len(levels)} for this graph, not {level}")
    return replace(partition(levels[(level or len(levels)) - 1]), levels=levels)


def leiden(graph: FinishedGraph, seed: int, resolution: float | str = 1.0) -> Found:
    """Iterated until the partition stays."""

    def home_at(resolution: float) -> Array:
        order = np.random.default_rng(seed).permutation
        home = np.arange(len(graph.names), dtype=np.int32)
        for _ in range(MAX_ITERATIONS):
            before, home = home, kernels.leiden(graph.adjacency, resolution, order, home)
            if np.array_equal(home, before):
                break
        return home

    return partition(home_at(chosen_resolution(resolution, graph, home_at)))


def chosen_resolution(
    resolution: float | str, graph: FinishedGraph, home_at: Callable[[float], Array]
) -> float:
    """For "auto", a resolution that its own partition asks for again."""
    if resolution != "auto":
        check_number("resolution", resolution)
        return float(resolution)
    estimate = 1.0
    for _ in range(MAX_ITERATIONS):
        profile = profile_of(graph.adjacency, home_at(estimate))
        last, estimate = estimate, estimate_resolution(profile.inside, profile.volume, estimate)
        if abs(estimate - last) <= SETTLED * last:
            break
    return estimate
