"""Which of a node's own communities is its home: label propagation, with hysteresis."""

from stream_comm.cover.memberships import Memberships
from stream_comm.graph.adjacency import Adjacency
from stream_comm.kernels.propagation import ROUNDING, home_score, tally_homes
from stream_comm.model.evidence import Objective, Scratch
from stream_comm.support.compiled import kernel


@kernel
def rehome(
    graph: Adjacency, cover: Memberships, objective: Objective, scratch: Scratch, node: int
) -> int:
    """Check whether another of the node's communities would be a clearly better home.

    If so, write its communities to `scratch.chosen` with that one first, and return their number.
    Return 0 if the home stays. The cover is not changed.
    """
    if cover.held[node] == 1:
        return 0
    tally, home, strength = scratch.tally, cover.home[node], graph.strength[node]
    tally_homes(graph, cover.home, node, tally)
    staying = home_score(tally, home, cover.volume[home] - strength, strength, objective.penalty)
    best, gain = home, 0.0
    for place in range(1, cover.held[node]):
        extra = cover.extras[place, node]
        score = home_score(tally, extra, cover.volume[extra], strength, objective.penalty)
        if score - staying > gain:
            best, gain = extra, score - staying
    weight_into_both = tally.total[home] + tally.total[best]
    margin = min(objective.home_margin, weight_into_both / 2)
    if gain <= max(margin, ROUNDING * strength):
        return 0
    scratch.chosen[0] = best
    for place in range(1, cover.held[node]):
        extra = cover.extras[place, node]
        scratch.chosen[place] = home if extra == best else extra
    return cover.held[node]
