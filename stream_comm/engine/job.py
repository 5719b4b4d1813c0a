"""One re-solve: frozen at its start, worked on any thread, and adopted some batches later."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stream_comm.arrays import NONE, Array, resized, rows_of
from stream_comm.engine.communities import ARRIVED, UNTOUCHED, communities_of
from stream_comm.engine.follower import Follower
from stream_comm.engine.lifecycle import Register, Review, review, with_real_ids
from stream_comm.engine.problem import Problem, Solution
from stream_comm.engine.progress import Plan
from stream_comm.engine.solve import refit, solve
from stream_comm.graph.snapshot import snapshot
from stream_comm.methods.description import Profile, is_clear, profile_of
from stream_comm.methods.memberships import as_rows
from stream_comm.methods.partitions import by_label, label_count
from stream_comm.methods.seeding import Seeds


class Outcome(NamedTuple):
    nodes: Array  # the live number of each node of the solution
    solution: Solution
    review: Review
    labels: list[str]  # by the numbers that the seeds had
    first_later_id: int  # of the communities that the live step opens meanwhile


@dataclass(frozen=True)
class Job:
    """Calling it touches nothing that the engine changes."""

    problem: Problem
    method: Callable[[Problem], Solution]
    nodes: Array
    ids: Array  # for each community of `problem.before`
    labels: list[str]
    register: Register
    anchor: Array
    next_id: int

    def __call__(self) -> Outcome:
        graph, solution = self.problem.graph, self.method(self.problem)
        room = max(label_count(solution.community), len(self.ids))
        profile = Profile(*(resized(column, room) for column in profile_of(graph, solution.home)))
        clear = is_clear(profile, float(graph.strength.sum()), len(self.nodes))
        size = np.bincount(solution.community, minlength=room)
        ids, final = resized(self.ids, room), self.problem.final
        found = review(self.register, self.anchor, solution.home, ids, clear, size, final)

        used = size > 0
        number = np.cumsum(used, dtype=np.int32) - 1
        community, labelled = number[solution.community], number[solution.labelled]
        solution = replace(solution, community=community, labelled=labelled)
        found = found._replace(ids=found.ids[used])
        return Outcome(self.nodes, solution, found, self.labels, self.next_id)


def freeze(follower: Follower, register: Register, plan: Plan) -> Job:
    graph, live = follower.graph, follower.communities
    nodes = graph.present()
    nodes = nodes[by_label(live.cover.home[nodes])]
    seeds, labels = _seeds_among(follower, nodes)
    labelled = follower.pins.slots(live)
    slots = np.array(list(labelled.values()), np.int32)
    problem = Problem(
        snapshot(graph.adjacency, nodes),
        Solution(*as_rows(live.cover, nodes), follower.tuning, slots),
        seeds,
        follower.auto,
        None if plan.whole else live.marks.touched[nodes] != UNTOUCHED,
        plan.final,
        plan.number,
        np.random.default_rng([plan.seed, plan.number]),
    )
    live.marks.touched[:] = UNTOUCHED
    method, labels = (solve, labels) if plan.solve else (refit, list(labelled))
    ids, anchor = live.used_slots["id"].copy(), live.marks.anchor[nodes]
    return Job(problem, method, nodes, ids, labels, register, anchor, follower.next_id)


def _seeds_among(follower: Follower, nodes: Array) -> tuple[Seeds, list[str]]:
    pinned = np.flatnonzero(follower.communities.marks.pinned[nodes])
    names = follower.graph.ids.names(nodes[pinned])
    number: dict[str, int] = {}
    rows = [
        (node, number.setdefault(label, len(number)))
        for node, name in zip(pinned.tolist(), names, strict=True)
        for label in follower.pins.of[name]
    ]
    return Seeds(*np.array(rows, np.int32).reshape(-1, 2).T.copy()), list(number)


def adopt(follower: Follower, outcome: Outcome, repinned: Sequence[str]) -> Review:
    """Put the outcome in the place of the live communities. Returns its review, with real ids.

    A node that came meanwhile keeps what still exists of its communities.
    """
    graph, span, live = follower.graph.adjacency, follower.graph.ids.span, follower.communities
    provisional, next_id = outcome.review.ids, follower.next_id
    new = provisional < 0
    real = np.zeros(-int(provisional.min(initial=0)), np.int64)
    real[-2 - provisional[new]] = next_id + np.arange(new.sum())
    found = with_real_ids(outcome.review, real)

    marks = rows_of(live.marks, slice(span))
    stayed = (graph.degree[outcome.nodes] > 0) & (marks.touched[outcome.nodes] != ARRIVED)
    marks.anchor[outcome.nodes[stayed]] = found.anchor[stayed]
    kept = stayed[outcome.solution.node]
    node, slot = outcome.nodes[outcome.solution.node[kept]], outcome.solution.community[kept]

    arrivals = np.flatnonzero(marks.touched == ARRIVED)
    index, old_slot = as_rows(live.cover, arrivals)
    their_ids = live.slots["id"][old_slot]
    opened = np.unique(their_ids[their_ids >= outcome.first_later_id])
    ids = np.concatenate((found.ids, opened))
    their_slot = _places(ids, their_ids)
    node = np.concatenate((node, arrivals[index][their_slot != NONE]))
    slot = np.concatenate((slot, their_slot[their_slot != NONE]))
    order = np.argsort(node, kind="stable")
    next_id += int(new.sum())
    follower.communities = communities_of(graph, node[order], slot[order], marks, ids, next_id)
    follower.tuning = outcome.solution.tuning
    labelled = zip(outcome.labels, outcome.solution.labelled.tolist(), strict=True)
    follower.settle_anew(dict(labelled), repinned)
    return found


def _places(values: Array, wanted: Array) -> Array:
    """Where each wanted one is among the values, or NONE."""
    if not len(values):
        return np.full(len(wanted), NONE)
    order = np.argsort(values)
    place = order[np.minimum(np.searchsorted(values, wanted, sorter=order), len(values) - 1)]
    return np.where(values[place] == wanted, place, NONE)
