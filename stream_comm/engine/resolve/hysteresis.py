"""Hysteresis: a node keeps its old communities unless the new ones are better by a margin."""

import numpy as np

from stream_comm.cover.memberships import Memberships, assign, community_at
from stream_comm.engine.resolve.search import CoverSearch
from stream_comm.engine.resolve.task import Task
from stream_comm.graph.adjacency import Adjacency
from stream_comm.model.estimates import Estimates
from stream_comm.model.evidence import Objective, Scratch, prefers
from stream_comm.model.rehome import rehome
from stream_comm.support.arrays import Array, offsets_of
from stream_comm.support.compiled import kernel


def undo_small_gains(task: Task, search: CoverSearch, estimates: Estimates) -> CoverSearch:
    before, objective = task.before.rows, estimates.objective(search.cover, hysteresis=True)
    first_row = offsets_of(np.bincount(before.node, minlength=len(search.movable)))
    state = task.graph, search.cover, objective, search.scratch()
    _undo_small_gains(*state, first_row, before.community, np.flatnonzero(search.movable))
    return search


@kernel
def _undo_small_gains(
    graph: Adjacency,
    cover: Memberships,
    objective: Objective,
    scratch: Scratch,
    first_row: Array,
    communities: Array,
    nodes: Array,
) -> None:
    for node in nodes:
        before = communities[first_row[node] : first_row[node + 1]]
        chosen = scratch.spare[: cover.held[node]]
        for place in range(len(chosen)):
            chosen[place] = community_at(cover, node, place)
        same, possible = len(before) == len(chosen), True
        for place, community in enumerate(before):
            same = same and community == chosen[place]
            possible &= cover.size[community] > 0
        if possible and not same:
            assign(cover, node, graph.strength[node], before)
            moves = rehome(graph, cover, objective, scratch, node) > 0
            if moves or prefers(graph, cover, objective, scratch, node, chosen):
                assign(cover, node, graph.strength[node], chosen)
