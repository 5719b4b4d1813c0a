"""A re-solve's work on a frozen cover. It touches nothing live, so any thread may do it."""

from typing import NamedTuple

import numpy as np

from stream_comm.cover.partition import label_count
from stream_comm.cover.rows import Rows
from stream_comm.engine.counters import Plan
from stream_comm.engine.effort import Effort, is_small
from stream_comm.engine.lifecycle import Registry, Review, last_homes_after_births, review
from stream_comm.engine.live.handover import FrozenCover, Replacement
from stream_comm.engine.resolve.draft import Partition
from stream_comm.engine.resolve.fixed_count import smallest_counted
from stream_comm.engine.resolve.refit import refit
from stream_comm.engine.resolve.stages import levels_around, solve
from stream_comm.engine.resolve.task import Solution, Task
from stream_comm.engine.settings import Settings
from stream_comm.model.description_length import Profile, clarity, profile_of
from stream_comm.support.arrays import Array, Float64s, resized, rows_of
from stream_comm.support.sums import counted


class Resolved(NamedTuple):
    """The better cover, and what it means for ids and lifecycles."""

    cover: Replacement
    review: Review


def resolve(
    frozen: FrozenCover, registry: Registry, plan: Plan, settings: Settings, without: frozenset[str]
) -> Resolved:
    """Improve the cover, review its communities' lifecycles, and find the levels around it."""
    task = _task(frozen, registry, plan, settings, without)
    solution = solve(task) if plan.moves_nodes else refit(task)
    rows, estimates, labelled = solution

    # Until here a community has the number of its slot, or one past the slots if it is new.
    room = max(label_count(rows.community), len(frozen.slots))
    columns: tuple[Array, ...] = profile_of(task.graph, rows.home)
    profile = Profile(*(resized(column, room) for column in columns))
    is_used = counted(rows.community, room) > 0
    reviewed = review(
        registry,
        last_homes_after_births(registry, frozen.last_home, frozen.slots["id"][frozen.rows.home]),
        rows.home,
        resized(frozen.slots["id"], room) * is_used,
        _clarity(task, solution, profile),
        counted(rows.community[frozen.present[rows.node]], room),
        plan,
    )

    number = np.cumsum(is_used, dtype=np.int32) - 1  # with the empty communities left out
    rows = Rows(rows.node, number[rows.community])
    labelled = {label: int(number[community]) for label, community in labelled.items()}
    partition = Partition(task.graph, rows.home, rows_of(profile, is_used))
    levels = levels_around(task, partition, rows, estimates)
    cover = Replacement(frozen.nodes, rows, estimates, labelled, levels, frozen.next_id)
    return Resolved(cover, reviewed._replace(ids=reviewed.ids[is_used]))


def _task(
    frozen: FrozenCover, registry: Registry, plan: Plan, settings: Settings, without: frozenset[str]
) -> Task:
    is_announced = np.isin(frozen.slots["id"], registry.announced)
    return Task(
        graph=frozen.graph,
        before=Solution(frozen.rows, frozen.estimates, frozen.labelled),
        levels=frozen.levels,
        seeds=frozen.seeds,
        labels=frozen.labels,
        established=is_announced[frozen.rows.home] | (plan.effort is Effort.LOCAL),
        touched=frozen.touched,
        is_target=frozen.is_target,
        effort=Effort.FULL if plan.effort.is_hurried and is_small(frozen.graph) else plan.effort,
        auto_resolution=settings.resolution is None,
        count=settings.communities or 0,
        was_featureless=plan.was_featureless and not frozen.estimates.confirmed,
        is_thorough_turn=plan.is_thorough_turn,
        random=np.random.default_rng([settings.seed, plan.number]),
        without=without if plan.moves_nodes else without | {"levels"},
    )


def _clarity(task: Task, solution: Solution, profile: Profile) -> Float64s:
    """Return each community's clarity. Those that the user's count asks for are always clear."""
    nodes = len(task.graph.degree)
    hints = task.hints(solution.rows.home, solution.estimates, len(profile.size))
    measured = clarity(profile, float(task.graph.strength.sum()), nodes, hints)
    if not task.count:
        return measured
    return np.maximum(measured, profile.size >= smallest_counted(nodes, task.count))
