"""The re-solve as one table, which `solve` runs from top to bottom.

Stages propose and one score decides, so that they do not undo each other. A stage is a function of
the `Task` and of the fields of the `Draft` that it `takes`. It returns the fields that it `gives`.
It runs at an `Effort` of `least` or more, and only `when` its condition holds.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from stream_comm.cover.partition import renumbered
from stream_comm.cover.rows import Rows
from stream_comm.engine.effort import Effort
from stream_comm.engine.levels.hierarchy import Hierarchy
from stream_comm.engine.resolve import (
    carry_over,
    choose,
    connect,
    consensus,
    divide,
    fixed_count,
    fresh_start,
    hysteresis,
    large_groups,
    levels,
    propagate,
    proposals,
    seeds,
    split_merge,
)
from stream_comm.engine.resolve.draft import Draft, Partition
from stream_comm.engine.resolve.task import Solution, Task
from stream_comm.model import budgets, thresholds
from stream_comm.model.estimates import Estimates


class Stage(NamedTuple):
    """A row of the table."""

    name: str
    run: Callable[..., Any]
    takes: str  # fields of the draft, with spaces between them
    gives: str
    least: Effort = Effort.LOCAL
    when: Callable[[Task, Draft], bool] = lambda task, draft: True


def _refined(task: Task, partition: Partition, estimates: Estimates) -> Draft:
    """Improve a rival. Nothing in it is established, so its changes need no margin for that."""
    task = replace(task, established=np.zeros_like(task.established))
    return _run(REFINEMENT, task, Draft(partition, estimates))


def _is_auto(task: Task, draft: Draft) -> bool:
    return task.auto_resolution


def _is_worth_the_time(task: Task, draft: Draft) -> bool:
    """A busy stream does not wait for a search for overlap among chance or new communities."""
    return not task.effort.is_hurried or (draft.clear and not task.was_featureless)


def _is_worth_proposals(task: Task, draft: Draft) -> bool:
    is_their_turn = task.effort is Effort.THOROUGH and task.auto_resolution
    return not task.effort.is_hurried or (is_their_turn and _is_worth_the_time(task, draft))


# fmt: off
REFINEMENT = (
    # 1. Which communities there are: improve the homes that the live step has left.
    Stage("split", split_merge.split, takes="partition estimates", gives="partition"),
    Stage("merge", split_merge.merge, takes="partition estimates", gives="partition"),
    Stage("resolution", propagate.fit_resolution, takes="partition estimates", gives="estimates",
          least=Effort.THOROUGH, when=_is_auto),
    Stage("propagate", propagate.propagate_labels, takes="partition estimates", gives="partition",
          when=lambda task, draft: task.effort is not Effort.QUICK or not draft.clear),
    Stage("resolution", propagate.fit_resolution, takes="partition estimates", gives="estimates",
          least=Effort.QUICK, when=_is_auto),
)
OWN_COUNT = (
    *REFINEMENT,

    # 2. Rivals from nothing, refined as above. The shorter description wins.
    Stage("fresh start", partial(fresh_start.start_afresh, refined=_refined),
          takes="partition estimates", gives="partition estimates",
          least=Effort.THOROUGH, when=fresh_start.is_worth_trying),
    Stage("large groups", partial(large_groups.find_large_groups, refined=_refined),
          takes="partition estimates", gives="partition estimates",
          least=Effort.THOROUGH, when=large_groups.is_due),
)
USERS_COUNT = (
    # 1 and 2, where the user says how many communities there are.
    Stage("fit count", fixed_count.fit_count, takes="partition", gives="partition"),
    Stage("rivals", fixed_count.try_rivals,
          takes="partition estimates", gives="partition estimates", least=Effort.THOROUGH),
    Stage("resolution", propagate.fit_resolution, takes="partition estimates", gives="estimates",
          least=Effort.QUICK),
)
COVER = (
    # 3. From homes to a cover: heed the overlaps that there were, and the user's seeds.
    Stage("undo merges", divide.undo_merges, takes="partition", gives="partition",
          when=lambda task, draft: task.auto_resolution
                                   and not (task.count or draft.estimates.confirmed)),
    Stage("seeds", seeds.follow_seeds, takes="partition estimates", gives="partition",
          when=lambda task, draft: bool(task.labels)),
    Stage("carry over", carry_over.carry_over, takes="partition", gives="partition rows labelled"),

    # 4. Who is in which: overlap redistribution. Proposals add candidates, and the evidence picks.
    Stage("begin search", choose.begin_search, takes="rows", gives="search"),
    Stage("walks", proposals.propose_by_walks, takes="search partition", gives="search",
          when=_is_worth_proposals),
    Stage("paths", proposals.propose_by_paths, takes="search partition", gives="search",
          when=_is_worth_proposals),
    Stage("choose", choose.choose_expecting_overlap, takes="search estimates", gives="search",
          least=Effort.QUICK, when=_is_worth_the_time),
    Stage("choose", choose.choose_and_refit,
          takes="search partition estimates", gives="search estimates",
          least=Effort.QUICK, when=_is_worth_the_time),
    Stage("fit model", choose.fit_to_homes, takes="partition estimates", gives="estimates",
          when=lambda task, draft: not _is_worth_the_time(task, draft)),
    Stage("choose", choose.choose_locally, takes="search estimates", gives="search",
          when=lambda task, draft: task.effort is Effort.LOCAL),
    Stage("divide", divide.divide, takes="search estimates", gives="search divided",
          when=lambda task, draft: task.effort is not Effort.QUICK and task.auto_resolution
                                   and not task.count and draft.clear
                                   and _is_worth_the_time(task, draft)),
    Stage("choose", choose.choose_and_refit,
          takes="search partition estimates", gives="search estimates",
          least=Effort.QUICK, when=lambda task, draft: draft.divided),
    Stage("consensus", consensus.take_consensus, takes="search estimates", gives="search",
          least=Effort.FULL, when=consensus.is_worth_sampling),

    # 5. Fit to publish: no change for a tiny gain, and no community in pieces.
    Stage("hysteresis", hysteresis.undo_small_gains, takes="search estimates", gives="search"),
    Stage("end search", choose.end_search, takes="search", gives="rows"),
    Stage("connect", connect.connect, takes="rows", gives="rows"),
    Stage("keep count", fixed_count.keep_count, takes="rows labelled", gives="rows",
          when=lambda task, draft: task.count > 0),
)
LEVELS = (
    # 6. The levels around the cover, once that is settled.
    Stage("levels", levels.search_levels, takes="rows", gives="levels", least=Effort.QUICK,
          when=lambda task, draft: task.is_thorough_turn and levels.may_have_levels(task, draft)),
    Stage("keep levels", levels.keep_levels, takes="rows", gives="levels",
          when=lambda task, draft: draft.levels is None),
)
# fmt: on


def solve(task: Task) -> Solution:
    """Run parts 1 to 5. A community that carries on one of `task.before` keeps its number."""
    solution = _one_pass(task)
    if task.count:
        return _with_enough(task, solution)
    for _ in range(budgets.EXTRA_PASSES if task.effort is Effort.FINAL else 0):
        if not _leaves_more(task, solution):
            break
        task = replace(task, before=solution)
        solution = _one_pass(task)
    return solution


def levels_around(task: Task, partition: Partition, rows: Rows, estimates: Estimates) -> Hierarchy:
    """Run part 6 on this cover, whose homes are the partition."""
    draft = Draft(partition, estimates)
    draft.rows = rows
    hierarchy = _run(LEVELS, task, draft).levels
    assert hierarchy is not None
    return hierarchy


def _with_enough(task: Task, solution: Solution) -> Solution:
    """Solve again if the solution has fewer communities than the user asked for.

    The evidence empties some where the data hold fewer. Label propagation then picks the homes
    instead. If that empties some too, no node moves.
    """
    before = task.before._replace(estimates=task.before.estimates._replace(trusted=False))
    task = replace(task, before=before, auto_resolution=False)
    for without in (), ("choose", "hysteresis"):
        if fixed_count.count_of(task, solution.rows.home) < task.count:
            solution = _one_pass(replace(task, without=task.without.union(without)))
    return solution


def _leaves_more(task: Task, solution: Solution) -> bool:
    """Whether a further pass is likely to find more.

    Where the structure is faint, parts 1 and 4 each leave the other more to find. So does
    a pass that found most of the memberships, with a model fitted before it had.
    """
    clear_share = Partition(task.graph, solution.rows.home).clear_share
    is_new = len(solution.rows.node) > 2 * len(task.before.rows.node)
    return is_new or thresholds.CLEAR_SHARE <= clear_share < thresholds.FAINT


def _one_pass(task: Task) -> Solution:
    draft = Draft(Partition(task.graph, renumbered(task.before.rows.home)), task.before.estimates)
    _run((USERS_COUNT if task.count else OWN_COUNT) + COVER, task, draft)
    return Solution(draft.rows, draft.estimates, draft.labelled)


def _run(stages: Sequence[Stage], task: Task, draft: Draft) -> Draft:
    for stage in stages:
        is_on = stage.name not in task.without and task.effort >= stage.least
        if is_on and stage.when(task, draft):
            result = stage.run(task, **{name: getattr(draft, name) for name in stage.takes.split()})
            names = stage.gives.split()
            vars(draft).update(zip(names, result if len(names) > 1 else [result], strict=True))
    return draft
