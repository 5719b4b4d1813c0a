"""A rival partition, which Leiden finds from single nodes.

A stream starts sparse, so its communities grow out of fragments and can be stuck in them. The
estimate of the resolution has several fixed points too, and a stream starts in the finest.
"""

import numpy as np

from stream_comm.cover.partition import label_count
from stream_comm.engine.effort import Effort, is_small
from stream_comm.engine.resolve.draft import Draft, Partition
from stream_comm.engine.resolve.rivals import Refined, displaced_by, leiden_passes
from stream_comm.engine.resolve.task import Task, restructure_margin
from stream_comm.model import budgets, thresholds
from stream_comm.model.estimates import Estimates
from stream_comm.model.resolution import self_consistent_resolution
from stream_comm.support.arrays import Int32s


def is_worth_trying(task: Task, draft: Draft) -> bool:
    """Whether the graph is small, or has fragments. One with no structure waits for the end."""
    if draft.estimates.confirmed and task.effort.is_hurried:
        return False  # the search for large groups runs Leiden too
    has_fragments = draft.partition.clear_share < thresholds.ALL_CLEAR
    return is_small(task.graph) or (has_fragments and (task.effort is Effort.FINAL or draft.clear))


def start_afresh(
    task: Task, partition: Partition, estimates: Estimates, refined: Refined
) -> tuple[Partition, Estimates]:
    """Take the rival if it shortens the description by more than its moves cost."""
    rival = refined(task, *_leiden(task, estimates))
    displaced = displaced_by(rival.partition, partition.home)
    margin = restructure_margin((displaced & task.established).sum())
    margin += thresholds.CHURN * np.log(label_count(rival.partition.home)) * displaced.sum()
    if rival.partition.savings > partition.savings + margin:
        return rival.partition, rival.estimates
    return partition, estimates


def _leiden(task: Task, estimates: Estimates) -> tuple[Partition, Estimates]:
    """Run Leiden and estimate the resolution in turn, until they agree."""
    resolution = 1.0 if task.auto_resolution else estimates.resolution
    home = leiden_passes(task, resolution, 1)

    def iterate(resolution: float) -> Int32s:
        nonlocal home
        home = leiden_passes(task, resolution, 1, home)
        return home

    if task.auto_resolution:
        rounds = budgets.FRESH_ROUNDS // (2 if task.effort.is_hurried else 1)
        limits = rounds, budgets.FRESH_TOLERANCE
        resolution = self_consistent_resolution(task.graph, iterate, resolution, *limits)
    else:
        iterate(resolution)
    return Partition(task.graph, home), estimates._replace(resolution=resolution, confirmed=False)
