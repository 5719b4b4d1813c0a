"""The methods that maximise modularity, Louvain and Leiden, on the kernels that the engine uses."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stream_comm.graph.finished import FinishedGraph
from stream_comm.kernels import louvain as kernels
from stream_comm.methods.result import MethodResult, partition
from stream_comm.model.resolution import self_consistent_resolution
from stream_comm.support.arrays import Array, Int32s
from stream_comm.support.errors import InputError
from stream_comm.support.parameters import check_count, check_number

MAX_ITERATIONS = 10  # of Leiden, and of estimating the resolution; later ones change little
SETTLED = 0.01  # a relative change of the resolution


def louvain(
    graph: FinishedGraph, seed: int, resolution: float | str = 1.0, level: int | None = None
) -> MethodResult:
    """The Louvain method (Blondel et al. 2008): a hierarchy of partitions of rising modularity.

    It moves nodes greedily, shrinks each community to a node, and repeats. A community may come out
    disconnected. The result is the last level, or the one asked for: 1 is the finest.
    """

    def levels_at(resolution: float) -> list[Int32s]:
        order = np.random.default_rng(seed).permutation
        return kernels.louvain_levels(graph.adjacency, resolution, order)

    if level is not None:
        check_count("level", level)
    levels = levels_at(chosen_resolution(resolution, graph, lambda trial: levels_at(trial)[-1]))
    if level is not None and level > len(levels):
        raise InputError(f"level must be at most {len(levels)} for this graph, not {level}")
    return replace(partition(levels[(level or len(levels)) - 1]), levels=levels)


def leiden(graph: FinishedGraph, seed: int, resolution: float | str = 1.0) -> MethodResult:
    """The Leiden method (Traag, Waltman and van Eck 2019): a partition of high modularity.

    It is Louvain with a refinement that keeps every community connected, iterated until the
    partition stays. Like all of modularity, it joins communities that are small for the resolution.
    """

    def home_at(resolution: float) -> Int32s:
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
    return self_consistent_resolution(graph.adjacency, home_at, 1.0, MAX_ITERATIONS, SETTLED)
