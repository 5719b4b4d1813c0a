"""The re-solve as one table, which `solve` runs from top to bottom.

Stages propose and one score decides, so that they do not undo each other. A stage is a function of
the `Task` and of the fields of the `Draft` that it takes. It returns the fields that it gives.
`Task` explains the conditions, and `model/thresholds.py` has every number.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from stream_comm.cover.partition import renumbered
from stream_comm.engine.resolve import (
    carry_over,
    choose,
    connect,
    consensus,
    dissolve,
    divide,
    fixed_count,
    fresh_start,
    hysteresis,
    large_groups,
    propagate,
    proposals,
    seeds,
    split_merge,
)
from stream_comm.engine.resolve.draft import Draft, Partition
from stream_comm.engine.resolve.task import Solution, Task
from stream_comm.model import thresholds
from stream_comm.model.estimates import Estimates


class Stage(NamedTuple):
    """A row of the table."""

    name: str
    run: Callable[..., Any]
    takes: str  # fields of the draft, with spaces between them
    gives: str
    when: Callable[[Task, Draft], bool] = lambda task, draft: True


def _refined(task: Task, partition: Partition, estimates: Estimates) -> Draft:
    """Nothing in a rival is established, so no change to it needs a margin for that."""
    task = replace(task, established=np.zeros_like(task.established))
    return _run(REFINEMENT, task, Draft(partition, estimates))


# fmt: off
REFINEMENT = (
    # 1. Which communities there are: improve the homes that the live step has left.
    Stage("split", split_merge.split, takes="partition estimates", gives="partition"),
    Stage("merge", split_merge.merge, takes="partition estimates", gives="partition"),
    Stage("dissolve", dissolve.dissolve, takes="partition estimates", gives="partition",
          when=lambda task, draft: task.auto),
    Stage("resolution", propagate.fit_resolution, takes="partition estimates", gives="estimates",
          when=lambda task, draft: task.auto and task.whole and task.thorough),
    Stage("propagate", propagate.propagate_labels, takes="partition estimates", gives="partition",
          when=lambda task, draft: task.thorough or not draft.clear),
    Stage("resolution", propagate.fit_resolution, takes="partition estimates", gives="estimates",
          when=lambda task, draft: task.auto and task.whole),
)
OWN_COUNT = (
    *REFINEMENT,

    # 2. Rivals from nothing, refined as above. The shorter description wins.
    Stage("fresh start", partial(fresh_start.start_afresh, refined=_refined),
          takes="partition estimates", gives="partition estimates",
          when=lambda task, draft: task.whole and task.thorough
                                   and fresh_start.is_in_doubt(task, draft)),
    Stage("large groups", partial(large_groups.find_large_groups, refined=_refined),
          takes="partition estimates", gives="partition estimates",
          when=lambda task, draft: task.auto and task.whole and task.thorough),
)
USERS_COUNT = (
    # 1 and 2, where the user says how many communities there are.
    Stage("fit count", fixed_count.fit_count, takes="partition", gives="partition"),
    Stage("rivals", fixed_count.try_rivals,
          takes="partition estimates", gives="partition estimates",
          when=lambda task, draft: task.whole and task.thorough),
    Stage("resolution", propagate.fit_resolution, takes="partition estimates", gives="estimates",
          when=lambda task, draft: task.whole),
)
COVER = (
    # 3. From homes to a cover: heed the overlaps that there were, and the user's seeds.
    Stage("undo merges", divide.undo_merges, takes="partition", gives="partition",
          when=lambda task, draft: task.auto and not (task.count or draft.estimates.confirmed)),
    Stage("seeds", seeds.follow_seeds, takes="partition estimates", gives="partition",
          when=lambda task, draft: bool(task.labels)),
    Stage("carry over", carry_over.carry_over, takes="partition", gives="partition rows labelled"),

    # 4. Who is in which: overlap redistribution. Proposals add candidates, and the evidence picks.
    Stage("begin search", choose.begin_search, takes="rows", gives="search"),
    Stage("walks", proposals.propose_by_walks, takes="search partition", gives="search",
          when=lambda task, draft: task.unhurried or (task.thorough and task.auto and draft.clear)),
    Stage("paths", proposals.propose_by_paths, takes="search partition", gives="search",
          when=lambda task, draft: task.unhurried or (task.thorough and task.auto and draft.clear)),
    Stage("choose", choose.choose_hopefully, takes="search estimates", gives="search",
          when=lambda task, draft: task.whole and task.thorough
                                   and (task.unhurried or draft.clear)),
    Stage("choose", choose.choose_and_refit,
          takes="search partition estimates", gives="search estimates",
          when=lambda task, draft: task.whole and (task.unhurried or draft.clear)),
    Stage("choose", choose.choose_in_region, takes="search estimates", gives="search",
          when=lambda task, draft: not task.whole and (task.unhurried or draft.clear)),
    Stage("divide", divide.divide, takes="search estimates", gives="search divided",
          when=lambda task, draft: task.auto and not task.count and task.thorough and draft.clear),
    Stage("choose", choose.choose_and_refit,
          takes="search partition estimates", gives="search estimates",
          when=lambda task, draft: task.whole and draft.divided),
    Stage("consensus", consensus.take_consensus, takes="search estimates", gives="search",
          when=lambda task, draft: task.whole and task.unhurried and draft.estimates.trusted
                                   and consensus.is_affordable(task, draft)),

    # 5. Fit to publish: no change for a tiny gain, and no community in pieces.
    Stage("hysteresis", hysteresis.undo_small_gains, takes="search estimates", gives="search"),
    Stage("end search", choose.end_search, takes="search", gives="rows"),
    Stage("connect", connect.connect, takes="rows", gives="rows"),
    Stage("keep count", fixed_count.keep_count, takes="rows labelled", gives="rows",
          when=lambda task, draft: task.count > 0),
)
# fmt: on


def solve(task: Task) -> Solution:
    """A community that carries on one of `task.before` has its number."""
    solution = _one_pass(task)
    if task.count:
        return _with_enough(task, solution)
    for _ in range(thresholds.EXTRA_PASSES if task.final and task.whole else 0):
        if not _leaves_more(task, solution):
            break
        task = replace(task, before=solution)
        solution = _one_pass(task)
    return solution


def _with_enough(task: Task, solution: Solution) -> Solution:
    """If the user asks for more communities than the data have, the evidence empties some.

    Label propagation then picks the homes instead. If that empties some too, no node moves.
    """
    before = task.before._replace(estimates=task.before.estimates._replace(trusted=False))
    task = replace(task, before=before, auto=False)
    for without in (), ("choose", "hysteresis"):
        if fixed_count.count_of(task, solution.rows.home) < task.count:
            solution = _one_pass(replace(task, without=task.without.union(without)))
    return solution


def _leaves_more(task: Task, solution: Solution) -> bool:
    """Where the structure is faint, parts 1 and 4 each leave the other more to find.

    So does a pass that found most of the memberships, with a model fitted before it had.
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
        if stage.name not in task.without and stage.when(task, draft):
            result = stage.run(task, **{name: getattr(draft, name) for name in stage.takes.split()})
            names = stage.gives.split()
            vars(draft).update(zip(names, result if len(names) > 1 else [result], strict=True))
    return draft
