"""The home of a node that may have several communities: label propagation with hysteresis."""

import math

from stream_comm.cover.memberships import Memberships, holds
from stream_comm.graph.adjacency import Adjacency
from stream_comm.kernels.propagation import ROUNDING, best_home, home_score, tally_homes
from stream_comm.model import thresholds
from stream_comm.model.evidence import Objective, Scratch
from stream_comm.support.compiled import inline, kernel


@inline
def may_rehome(cover: Memberships, objective: Objective, node: int) -> bool:
    return objective.keep_home or cover.held[node] > 1


@kernel
def rehome(
    graph: Adjacency, cover: Memberships, objective: Objective, scratch: Scratch, node: int
) -> int:
    """Returns how many communities are in `scratch.chosen`, or 0 if the home stays.

    Where the evidence may drop a home, it alone decides what the node holds, and this only picks
    the first among those.
    """
    if not may_rehome(cover, objective, node):
        return 0
    tally, home, strength = scratch.tally, cover.home[node], graph.strength[node]
    tally_homes(graph, cover.home, node, tally)
    best, gain = best_home(tally, cover.volume, home, strength, objective.penalty, -math.inf)
    if not objective.keep_home:
        staying = home_score(
            tally, home, cover.volume[home] - strength, strength, objective.penalty
        )
        gain = 0.0
        for extra in cover.extras[node, 1 : cover.held[node]]:
            score = home_score(tally, extra, cover.volume[extra], strength, objective.penalty)
            if score - staying > gain:
                best, gain = extra, score - staying

    margin = min(thresholds.MOVE_MARGIN, thresholds.MOVE_MARGIN_SHARE * strength)
    if holds(cover, node, best):
        both = tally.total[home] + tally.total[best]
        margin = min(max(thresholds.BORDER_MARGIN, thresholds.BORDER_SHARE * both), both / 2)
    if gain <= max(margin * objective.hysteresis, ROUNDING * strength):
        return 0
    scratch.chosen[0] = best
    for place in range(1, cover.held[node]):
        extra = cover.extras[node, place]
        scratch.chosen[place] = home if extra == best else extra
    return cover.held[node]
