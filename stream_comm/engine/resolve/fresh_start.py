"""A rival partition from nothing.

A stream starts sparse, so its communities grow out of fragments and can be stuck in them. The
estimate of the resolution has several fixed points too, and a stream starts in the finest.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stream_comm.cover.partition import label_count
from stream_comm.engine.resolve.draft import Draft, Partition
from stream_comm.engine.resolve.task import Task, upheaval_margin
from stream_comm.kernels.louvain import leiden
from stream_comm.kernels.rounds import propagate_in_shares
from stream_comm.model import thresholds
from stream_comm.model.description_length import savings
from stream_comm.model.estimates import Estimates
from stream_comm.model.matching import match, overlaps_of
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
    """The rival wins if it shortens the description by more than its upheaval costs."""
    unbiased = replace(task, established=np.zeros_like(task.established))
    rival = refined(unbiased, *_leiden(task, estimates))
    displaced = _displaced(partition.home, rival.partition)
    margin = (
        upheaval_margin((displaced & task.established).sum())
        + thresholds.CHURN * np.log(label_count(rival.partition.home)) * displaced.sum()
    )
    if savings(rival.partition.profile) > savings(partition.profile) + margin:
        return rival.partition, rival.estimates
    return partition, estimates


def _leiden(task: Task, estimates: Estimates) -> tuple[Partition, Estimates]:
    graph, order = task.graph, task.random.permutation
    resolution = 1.0 if task.auto else estimates.resolution
    home = leiden(graph, resolution, order, None, propagate_in_shares)

    def iterate(resolution: float) -> Array:
        nonlocal home
        home = leiden(graph, resolution, order, home, propagate_in_shares)
        return home

    if task.auto:
        limits = thresholds.FRESH_ROUNDS, thresholds.FRESH_TOLERANCE
        resolution = self_consistent_resolution(graph, iterate, resolution, *limits)
    else:
        iterate(resolution)
    return Partition(graph, home), estimates._replace(resolution=resolution)


def _displaced(home: Array, rival: Partition) -> Array:
    """For each node, whether its new home would not carry on its present one."""
    return match(overlaps_of(home, rival.home), len(rival.profile.size))[rival.home] != home
