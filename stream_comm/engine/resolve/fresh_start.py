"""A rival partition from nothing.

A stream starts sparse, so its communities grow out of fragments and can be stuck in them. The
estimate of the resolution has several fixed points too, and a stream starts in the finest.
"""

from collections.abc import Callable

from stream_comm.engine.resolve.draft import Draft, Partition
from stream_comm.engine.resolve.task import Task
from stream_comm.kernels.louvain import leiden
from stream_comm.model import thresholds
from stream_comm.model.description_length import savings
from stream_comm.model.estimates import Estimates
from stream_comm.model.resolution import self_consistent_resolution
from stream_comm.support.arrays import Array

Refined = Callable[[Task, Partition, Estimates], Draft]


def is_in_doubt(task: Task, draft: Draft) -> bool:
    """In mid-stream, a large graph with no structure yet is not worth the time."""
    has_fragments = draft.partition.clear_share < thresholds.BEYOND_DOUBT
    return task.small or (has_fragments and (task.final or draft.clear))


def start_afresh(
    task: Task, partition: Partition, estimates: Estimates, refined: Refined
) -> tuple[Partition, Estimates]:
    start = estimates._replace(resolution=1.0) if task.auto else estimates
    return _better(partition, estimates, refined(task, *_leiden(task, start)))


def start_coarse(
    task: Task, partition: Partition, estimates: Estimates, refined: Refined
) -> tuple[Partition, Estimates]:
    """Looks for a few large sparse communities."""
    start = estimates._replace(resolution=thresholds.COARSEST)
    return _better(partition, estimates, refined(task, *_leiden(task, start)))


def _leiden(task: Task, start: Estimates) -> tuple[Partition, Estimates]:
    graph, order, resolution = task.graph, task.random.permutation, start.resolution
    home = leiden(graph, resolution, order)

    def iterate(resolution: float) -> Array:
        nonlocal home
        home = leiden(graph, resolution, order, home)
        return home

    if task.auto:
        limits = thresholds.FRESH_ROUNDS, thresholds.FRESH_TOLERANCE
        resolution = self_consistent_resolution(graph, iterate, resolution, *limits)
    else:
        iterate(resolution)
    return Partition(graph, home), start._replace(resolution=resolution)


def _better(
    partition: Partition, estimates: Estimates, rival: Draft
) -> tuple[Partition, Estimates]:
    saved = savings(partition.profile)
    needed = saved + thresholds.FRESH_MARGIN * abs(saved) + thresholds.RESTRUCTURE_MARGIN
    if rival.clear and savings(rival.partition.profile) > needed:
        return rival.partition, rival.estimates
    return partition, estimates
