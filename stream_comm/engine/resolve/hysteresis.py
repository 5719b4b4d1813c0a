"""Hysteresis: after a re-solve, a node keeps its old communities unless it gains by a margin."""

from stream_comm.cover.memberships import assign, community_at
from stream_comm.engine.resolve.search import CoverSearch, Visiting
from stream_comm.engine.resolve.task import Task
from stream_comm.model.estimates import Estimates
from stream_comm.model.evidence import prefers
from stream_comm.model.rehome import rehome
from stream_comm.support.arrays import Int32s, Int64s, offsets_of
from stream_comm.support.compiled import kernel
from stream_comm.support.sums import counted


def undo_small_gains(task: Task, search: CoverSearch, estimates: Estimates) -> CoverSearch:
    """Give each node its old communities back, where the new ones gain too little."""
    before, objective = task.before.rows, estimates.objective(search.cover, hysteresis=True)
    first_row = offsets_of(counted(before.node))
    search.visit(search.movable, objective, _undo_small_gains, first_row, before.community)
    return search


@kernel
def _undo_small_gains(visiting: Visiting, first_row: Int64s, communities: Int32s) -> None:
    """Give each node that is to be visited its old communities back, if they all still exist.

    It takes its new ones again if it would now change its home, or prefers them by the margin. The
    old ones of a node lie in `communities` from `first_row[node]` on.
    """
    graph, cover, objective, scratch, first, due, _ = visiting
    for node in range(first, first + len(due)):
        if not due[node - first]:
            continue
        before = communities[first_row[node] : first_row[node + 1]]
        chosen = scratch.spare[: cover.held[node]]
        for place in range(len(chosen)):
            chosen[place] = community_at(cover, node, place)
        same, still_exist = len(before) == len(chosen), True
        for place, community in enumerate(before):
            same = same and community == chosen[place]
            still_exist &= cover.size[community] > 0
        if still_exist and not same:
            assign(cover, node, graph.strength[node], before)
            wants_new_home = rehome(graph, cover, objective, scratch, node) > 0
            if wants_new_home or prefers(graph, cover, objective, scratch, node, chosen):
                assign(cover, node, graph.strength[node], chosen)
