"""A re-solve's work on a frozen cover. It touches nothing live, so any thread may do it."""

from typing import NamedTuple

import numpy as np

from stream_comm.cover.partition import label_count
from stream_comm.cover.rows import Rows
from stream_comm.engine.counters import Plan
from stream_comm.engine.levels.solve import solve_levels
from stream_comm.engine.lifecycle import Registry, Review, anchored, review
from stream_comm.engine.live.handover import FrozenCover, Replacement
from stream_comm.engine.live.prediction import is_foretelling
from stream_comm.engine.resolve.fixed_count import smallest_counted
from stream_comm.engine.resolve.refit import refit
from stream_comm.engine.resolve.stages import solve
from stream_comm.engine.resolve.task import Solution, Task
from stream_comm.engine.settings import Settings
from stream_comm.model import thresholds
from stream_comm.model.description_length import Hints, Profile, clarity, has_structure, profile_of
from stream_comm.support.arrays import resized
from stream_comm.support.sums import counted, summed


class Resolved(NamedTuple):
    """The better cover, and what it means for ids and lifecycles."""

    cover: Replacement
    review: Review


def resolve(
    frozen: FrozenCover, registry: Registry, plan: Plan, settings: Settings, without: frozenset[str]
) -> Resolved:
    is_announced = np.isin(frozen.slots["id"], registry.announced)
    task = Task(
        graph=frozen.graph,
        before=Solution(frozen.rows, frozen.estimates, frozen.labelled),
        seeds=frozen.seeds,
        labels=frozen.labels,
        established=is_announced[frozen.rows.home] | (not plan.whole),
        auto=settings.resolution is None,
        touched=frozen.touched,
        whole=plan.whole,
        final=plan.final,
        number=plan.number,
        random=np.random.default_rng([settings.seed, plan.number]),
        without=without,
        count=settings.communities or 0,
    )
    rows, estimates, labelled = solve(task) if plan.solve else refit(task)

    room = max(label_count(rows.community), len(frozen.slots))
    profile = Profile(*(resized(column, room) for column in profile_of(task.graph, rows.home)))
    targets = summed(rows.home, frozen.is_target, room) if settings.kinds else None
    hints = Hints(estimates.confirmed, targets)
    clear = clarity(profile, float(task.graph.strength.sum()), len(frozen.nodes), hints)
    slots, size = resized(frozen.slots, room), counted(rows.community, room)
    clear = np.maximum(clear, is_foretelling(slots) & (profile.size >= thresholds.SMALLEST_CLEAR))
    if task.count:  # the user vouches for these
        clear = np.maximum(clear, profile.size >= smallest_counted(len(frozen.nodes), task.count))
    present = counted(rows.community[frozen.present[rows.node]], room)
    ids = slots["id"] * (size > 0)
    anchor = anchored(registry, frozen.anchor, frozen.slots["id"][frozen.rows.home])
    reviewed = review(registry, anchor, rows.home, ids, clear, present, plan)

    number = np.cumsum(size > 0, dtype=np.int32) - 1  # with the empty communities left out
    rows = Rows(rows.node, number[rows.community])
    labelled = {label: int(number[community]) for label, community in labelled.items()}
    search = plan.solve and plan.whole and "levels" not in without
    search &= plan.final or plan.number % thresholds.THOROUGH_EVERY == 0
    # Chance gives levels too, to a graph whose communities are themselves chance.
    search &= len(frozen.levels.numbers) > 1 or has_structure(profile, hints)
    levels = solve_levels(task.graph, rows, frozen.levels, search, frozen.is_target)
    cover = Replacement(frozen.nodes, rows, estimates, labelled, levels, frozen.next_id)
    return Resolved(cover, reviewed._replace(ids=reviewed.ids[size > 0]))
