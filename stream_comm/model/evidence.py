"""Choosing a node's communities by the evidence of its edges (see `overlap`).

A set S of communities scores

    sum over neighbours u of weight * ln(1 + odds/|S| * sum over c in S and S_u of rate_c/|S_u|)
    + prior(|S|) + sum over c in S of (ln(size_c / all memberships) + crowding_c / discount)
    - deference, if S lacks the home that label propagation picks

where `odds` are those against noise, and `rate_c` is the total strength over c's load. Deference is
0 where the model fits, and grows with dispersion. So one rule runs from graphs on which the
evidence decides everything to those on which it only adds memberships.

Sets are bit masks over a short list of candidates: the node's own communities, those where it has a
good share of its weight (the rule of CLAGO), and any that another method proposes.
"""

import math
from typing import NamedTuple

import numpy as np

from stream_comm.cover.memberships import Memberships, community_at
from stream_comm.events.batch import MAX_MEMBERSHIPS
from stream_comm.graph.adjacency import Adjacency, arcs
from stream_comm.graph.table import scramble
from stream_comm.kernels.propagation import ROUNDING, best_home, tally_homes
from stream_comm.support.arrays import NONE, Array
from stream_comm.support.compiled import inline, kernel, trailing_zeros
from stream_comm.support.tally import Tally, add, clear, new_tally

ALWAYS = 1e6  # nats of deference that no evidence outweighs

_MOST_CANDIDATES = 2 * MAX_MEMBERSHIPS
# How many candidates and links are listed, and the bit of the one that label propagation picks.
_CANDIDATES, _LINKS, _PROPAGATED = range(3)
_CANDIDATE = np.dtype(
    [("community", "i8"), ("rate", "f8"), ("size", "f8"), ("crowding", "f8")], align=True
)
_LINK = np.dtype([("candidates", "i8"), ("part", "f4"), ("weight", "f4")], align=True)


class Objective(NamedTuple):
    """The constants of the score that a node's choice maximises."""

    odds: float
    prior: Array
    strength: float  # of all nodes
    memberships: float  # of all nodes
    discount: float
    deference: float  # nats, or ALWAYS
    penalty: float  # of label propagation
    share: float  # of the weight into the node's best community, which makes a candidate
    least_links: float  # into a candidate
    # Hysteresis, all 0 where any gain will do.
    margin: float  # nats by which a set must beat the present one
    home_margin: float  # edges by which a home must
    home_share: float  # of its strength, where that is less


class Scratch(NamedTuple):
    """Working room for one node's choice, made once for many."""

    tally: Tally
    place: Array  # int8, for each community: its place among the candidates, plus 1
    candidates: Array  # _CANDIDATE
    links: Array  # _LINK, for each neighbour that is in a candidate
    counts: Array  # int64, three numbers, which the constants above name
    chosen: Array  # int32: the result, home first
    spare: Array  # int32: room for another such row


def new_scratch(nodes: int, communities: int) -> Scratch:
    return Scratch(
        new_tally(communities),
        np.zeros(communities, np.int8),
        np.zeros(_MOST_CANDIDATES + 1, _CANDIDATE),
        np.empty(nodes, _LINK),
        np.zeros(3, np.int64),
        np.zeros(MAX_MEMBERSHIPS, np.int32),
        np.zeros(MAX_MEMBERSHIPS, np.int32),
    )


@inline
def tally_memberships(graph: Adjacency, cover: Memberships, node: int, tally: Tally) -> None:
    clear(tally)
    for arc in arcs(graph, node):
        other = graph.neighbors[arc]
        if cover.home[other] != NONE:
            add(tally, cover.home[other], graph.weights[arc])
        for place in range(1, cover.held[other]):
            add(tally, cover.extras[other, place], graph.weights[arc])


@inline
def choose(
    graph: Adjacency,
    cover: Memberships,
    objective: Objective,
    scratch: Scratch,
    node: int,
    proposed: Array,
    draw: int,
) -> tuple[int, float]:
    """Returns how many communities are in `scratch.chosen`, or 0 if nothing changes, and the lead
    of the choice over the next best.

    With a `draw` other than 0, a set near the present one is drawn by its likelihood instead.
    """
    _list_candidates(graph, cover, objective, scratch, node, proposed)
    if scratch.counts[_CANDIDATES] == 1:
        return 0, math.inf
    _list_links(graph, cover, scratch, node)

    present = chosen = (1 << cover.held[node]) - 1
    score = _score(objective, scratch, present)
    margin = max(objective.margin, 1e-9)
    while True:
        rival, rival_score = _best_near(objective, scratch, chosen, draw)
        lead = score + _gumbel(draw, chosen) - rival_score
        if lead >= -margin:
            break
        chosen, score, margin = rival, rival_score, 1e-9
        if draw:
            break
    count = 0
    for index in range(scratch.counts[_CANDIDATES] if chosen != present else 0):
        if chosen >> index & 1:
            scratch.chosen[count] = scratch.candidates[index].community
            count += 1
    return count, lead


@kernel
def prefers(
    graph: Adjacency,
    cover: Memberships,
    objective: Objective,
    scratch: Scratch,
    node: int,
    other: Array,
) -> bool:
    """Whether the communities `other` beat the node's own by the margin."""
    _list_candidates(graph, cover, objective, scratch, node, other)
    _list_links(graph, cover, scratch, node)
    members = 0
    for index, candidate in enumerate(scratch.candidates[: scratch.counts[_CANDIDATES]]):
        for community in other:
            members |= (candidate.community == community) << index
    present = _score(objective, scratch, (1 << cover.held[node]) - 1)
    return members != 0 and _score(objective, scratch, members) > present + objective.margin


@inline
def _nominate(scratch: Scratch, held: int, community: int) -> None:
    """Candidates stand after the node's own communities, those with most weight first."""
    candidates, total, place = scratch.candidates, scratch.tally.total, scratch.counts[_CANDIDATES]
    for candidate in candidates[:place]:
        if candidate.community == community:
            return
    while place > held and total[candidates[place - 1].community] < total[community]:
        candidates[place].community = candidates[place - 1].community
        place -= 1
    candidates[place].community = community
    scratch.counts[_CANDIDATES] = min(scratch.counts[_CANDIDATES] + 1, _MOST_CANDIDATES)


@inline
def _list_candidates(
    graph: Adjacency,
    cover: Memberships,
    objective: Objective,
    scratch: Scratch,
    node: int,
    proposed: Array,
) -> None:
    tally = scratch.tally
    propagated = _propagated_home(graph, cover, objective, tally, node)
    tally_memberships(graph, cover, node, tally)
    held = scratch.counts[_CANDIDATES] = cover.held[node]
    for place in range(held):
        scratch.candidates[place].community = community_at(cover, node, place)
    best = 0.0
    for community in tally.keys[: tally.used[0]]:
        best = max(best, tally.total[community])
    least = min(objective.least_links, math.inf if objective.deference == ALWAYS else best)
    for community in tally.keys[: tally.used[0]]:
        if tally.total[community] >= max(objective.share * best, least):
            _nominate(scratch, held, community)
    for community in proposed:
        if community != NONE and tally.total[community] >= least:
            _nominate(scratch, held, community)
    _nominate(scratch, held, propagated)
    scratch.counts[_PROPAGATED] = 0
    for index, candidate in enumerate(scratch.candidates[: scratch.counts[_CANDIDATES]]):
        scratch.counts[_PROPAGATED] |= (candidate.community == propagated) << index


@inline
def _propagated_home(
    graph: Adjacency, cover: Memberships, objective: Objective, tally: Tally, node: int
) -> int:
    home, strength = cover.home[node], graph.strength[node]
    tally_homes(graph, cover.home, node, tally)
    best, gain = best_home(tally, cover.volume, home, strength, objective.penalty, -math.inf)
    margin = min(objective.home_margin, objective.home_share * strength)
    return best if gain > max(margin, ROUNDING * strength) else home


@kernel
def _list_links(graph: Adjacency, cover: Memberships, scratch: Scratch, node: int) -> None:
    """Also works out what each candidate would be without the node."""
    strength = graph.strength[node]
    for index, candidate in enumerate(scratch.candidates[: scratch.counts[_CANDIDATES]]):
        scratch.place[candidate.community] = index + 1
        member = index < cover.held[node]
        load = cover.load[candidate.community] - member * strength / cover.held[node]
        candidate.rate = 1 / max(load, strength / 2)
        candidate.size = max(cover.size[candidate.community] - member, 0.5)
        # The likelihood counts edges, and so misses how much it says to be linked to nearly all.
        linked = min(scratch.tally.total[candidate.community] / candidate.size, 1 - 1e-9)
        candidate.crowding = candidate.size * (linked + (1 - linked) * math.log1p(-linked))
    count = 0
    for arc in arcs(graph, node):
        other, candidates = graph.neighbors[arc], 0
        for place in range(cover.held[other]):
            candidates |= (1 << scratch.place[community_at(cover, other, place)]) >> 1
        link = scratch.links[count]
        link.candidates, link.weight = candidates, graph.weights[arc]
        link.part = 1 / cover.held[other]
        count += candidates != 0
    scratch.counts[_LINKS] = count
    for candidate in scratch.candidates[: scratch.counts[_CANDIDATES]]:
        scratch.place[candidate.community] = 0


@inline
def _size(members: int) -> int:
    size = 0
    while members:
        members &= members - 1
        size += 1
    return size


@inline
def _score(objective: Objective, scratch: Scratch, members: int) -> float:
    size = _size(members)
    scale = objective.odds * objective.strength / size
    # Factors are multiplied where they can be, since a logarithm for each would take most time.
    score, product, rest = objective.prior[size], 1.0, members
    if not members & scratch.counts[_PROPAGATED]:
        score -= objective.deference
    while rest:
        candidate = scratch.candidates[trailing_zeros(rest)]
        product *= candidate.size / objective.memberships
        score += candidate.crowding / objective.discount
        rest &= rest - 1
    for link in scratch.links[: scratch.counts[_LINKS]]:
        rate, rest = 0.0, link.candidates & members
        while rest:
            rate += scratch.candidates[trailing_zeros(rest)].rate
            rest &= rest - 1
        factor = 1 + scale * rate * link.part
        if link.weight == 1 and product < 1e200:
            product *= factor
        elif rate:
            score += link.weight * math.log(factor)
    return score + math.log(product)


@kernel
def _best_near(
    objective: Objective, scratch: Scratch, members: int, draw: int
) -> tuple[int, float]:
    """The best set with one community more or fewer, with one of two exchanged, or with all of
    the first few candidates: where no node has two communities, three may still be best.
    """
    best, best_score = members, -math.inf
    exchangeable = members if _size(members) <= 2 else 0
    lowest = exchangeable & -exchangeable
    for index in range(scratch.counts[_CANDIDATES]):
        toggled, leading = members ^ (1 << index), members | ((2 << index) - 1)
        adds = toggled > members
        for rival, is_new in (
            (toggled, toggled != 0),
            (toggled ^ lowest, adds and lowest != 0),
            (toggled ^ exchangeable ^ lowest, adds and exchangeable != lowest),
            (leading, adds and leading != toggled),
        ):
            if is_new and _size(rival) <= MAX_MEMBERSHIPS:
                score = _score(objective, scratch, rival) + _gumbel(draw, rival)
                if score > best_score:
                    best, best_score = rival, score
    return best, best_score


@inline
def _gumbel(draw: int, members: int) -> float:
    """Noise under which the best score wins as often as its likelihood says."""
    if not draw:
        return 0.0
    return -math.log(-math.log((scramble(draw * 2**32 + members) + 0.5) / 2**31))
