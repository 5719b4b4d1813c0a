"""Choosing the home of a node that may have several communities: label propagation, reluctantly."""

import math

from stream_comm.compiled import inline, step
from stream_comm.graph.adjacency import Adjacency
from stream_comm.methods.evidence import Scratch, Terms
from stream_comm.methods.memberships import Memberships, holds
from stream_comm.methods.propagation import ROUNDING, best_home, home_score, tally_homes

_MOVE_MARGIN = 0.3  # edges: more than the jitter of the volumes, less than one edge
_BORDER_MARGIN = 1.25  # edges, between two of a node's own: one edge cannot make it flap
_BORDER_SHARE = 0.08  # of its weight into the two, where that is more


@inline
def may_rehome(cover: Memberships, terms: Terms, node: int) -> bool:
    return terms.keep_home or cover.held[node] > 1


@step
def rehome(graph: Adjacency, cover: Memberships, terms: Terms, scratch: Scratch, node: int) -> int:
    """Returns how many communities are in `scratch.chosen`, or 0 if the home stays.

    Where the evidence may drop a home, it alone decides
    what the node holds, and this only picks the first among those.
    """
    if not may_rehome(cover, terms, node):
        return 0
    tally, home, strength = scratch.tally, cover.home[node], graph.strength[node]
    tally_homes(graph, cover.home, node, tally)
    best, gain = best_home(tally, cover.volume, home, strength, terms.penalty, -math.inf)
    if not terms.keep_home:
        staying = home_score(tally, home, cover.volume[home] - strength, strength, terms.penalty)
        gain = 0.0
        for extra in cover.extras[node, 1 : cover.held[node]]:
            score = home_score(tally, extra, cover.volume[extra], strength, terms.penalty)
            if score - staying > gain:
                best, gain = extra, score - staying

    margin = min(_MOVE_MARGIN, strength / 10)
    if holds(cover, node, best):
        both = tally.total[home] + tally.total[best]
        margin = min(max(_BORDER_MARGIN, _BORDER_SHARE * both), both / 2)
    if gain <= max(margin * terms.reluctance, ROUNDING * strength):
        return 0
    scratch.chosen[0] = best
    for place in range(1, cover.held[node]):
        extra = cover.extras[node, place]
        scratch.chosen[place] = home if extra == best else extra
    return cover.held[node]
