"""The methods that maximise modularity, Louvain and Leiden, on the kernels that the engine uses."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stream_comm.graph.finished import FinishedGraph
from stream_comm.kernels import louvain as kernels
from stream_comm.methods.result import MethodResult, partition
from stream_comm.model.resolution import self_consistent_resolution
from stream_comm.support.arrays import Int32s
from stream_comm.support.errors import InputError
from stream_comm.support.parameters import check_count, check_number
from stream_comm.support.wording import Option

MAX_ITERATIONS = 10  # of Leiden, and of estimating the resolution; later ones change little
RESOLUTION_TOLERANCE = 0.01  # the estimation ends when the relative change is this small


def louvain(
    graph: FinishedGraph, seed: int, resolution: float | str = 1.0, level: int | None = None
) -> MethodResult:
    """Find a hierarchy of partitions of rising modularity by Louvain (Blondel et al. 2008).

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
        raise InputError(
            Option("level"), f" must be at most {len(levels)} for this graph, not {level}"
        )
    return replace(partition(levels[(level or len(levels)) - 1]), levels=levels)


def leiden(graph: FinishedGraph, seed: int, resolution: float | str = 1.0) -> MethodResult:
    """Find a partition of high modularity by Leiden (Traag, Waltman and van Eck 2019).

    It is Louvain with a refinement that keeps every community connected. It is repeated until the
    partition no longer changes, at most ten times. Like any method that maximises modularity, it
    joins communities that are small for the resolution.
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
    resolution: float | str, graph: FinishedGraph, home_at: Callable[[float], Int32s]
) -> float:
    """Return the given resolution as a number, or estimate one if it is "auto".

    `home_at` finds the partition at a resolution. The estimate is a fixed point: the resolution
    that is estimated from its own partition.
    """
    if resolution != "auto":
        check_number("resolution", resolution)
        return float(resolution)
    return self_consistent_resolution(
        graph.adjacency, home_at, 1.0, MAX_ITERATIONS, RESOLUTION_TOLERANCE
    )
