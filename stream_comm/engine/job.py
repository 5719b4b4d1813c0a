"""One re-solve: frozen at its start, worked on any thread, and adopted after any number of batches."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stream_comm.arrays import NONE, Array, resized, rows_of
from stream_comm.engine.communities import ARRIVED, Communities, communities_of
from stream_comm.engine.lifecycle import Register, Review, review, with_real_ids
from stream_comm.engine.problem import Problem, Solution
from stream_comm.graph.adjacency import Adjacency
from stream_comm.methods.description import Profile, is_clear, profile_of
from stream_comm.methods.memberships import as_rows
from stream_comm.methods.partitions import label_count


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


def adopted(
    graph: Adjacency, span: int, live: Communities, outcome: Outcome
) -> tuple[Communities, Review]:
    """The outcome in terms of today's nodes. One that came meanwhile keeps what still exists of
    its communities, and may be left with none.
    """
    provisional, next_id = outcome.review.ids, int(live.counts["next_id"][0])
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
    return communities_of(graph, node[order], slot[order], marks, ids, next_id), found


def _places(values: Array, wanted: Array) -> Array:
    """Where each wanted one is among the values, or NONE."""
    if not len(values):
        return np.full(len(wanted), NONE)
    order = np.argsort(values)
    place = order[np.minimum(np.searchsorted(values, wanted, sorter=order), len(values) - 1)]
    return np.where(values[place] == wanted, place, NONE)
