"""Choosing a node's communities by the evidence of its edges (see `overlap`).

A set S of communities scores

    sum over neighbours u of weight * ln(1 + odds/|S| * sum over c in S and S_u of rate_c/|S_u|)
    + prior(|S|) + sum over c in S of (ln(size_c / all memberships) + crowding_c / discount)
    - propagation_bonus, if S lacks the home that label propagation picks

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
from stream_comm.kernels.propagation import ROUNDING, best_home
from stream_comm.support.arrays import NONE, Array, Float64s, Int32s, Int64s, Ints, Structs
from stream_comm.support.compiled import inline, kernel, trailing_zeros
from stream_comm.support.tally import Tally, add, clear, new_tally

ALWAYS = 1e6  # nats of propagation_bonus that no evidence outweighs

_MOST_CANDIDATES = 2 * MAX_MEMBERSHIPS
# How many candidates and links are listed, and the bit of the one that label propagation picks.
_CANDIDATES, _LINKS, _PROPAGATED = range(3)
_CANDIDATE = np.dtype(
    [
        ("community", "i8"),
        ("odds", "f8"),  # times its rate
        ("base", "f8"),  # what it adds to a score before any edge counts
        ("weight", "f8"),  # of the node's edges to its members
        ("plain", "f8"),  # of those to members with no other community, which all count alike
        ("alone", "f8"),  # ln(1 + odds)
        ("slack", "f8"),  # weight / (1 + odds)
    ],
    align=True,
)
_LINK = np.dtype(
    [("node", "i4"), ("candidates", "u4"), ("part", "f4"), ("weight", "f4")], align=True
)
_LOG = np.log(np.arange(_MOST_CANDIDATES + 1).clip(1))


class Objective(NamedTuple):
    """The constants of the score that a node's choice maximises."""

    odds: float
    prior: Float64s
    strength: float  # of all nodes
    memberships: float  # of all nodes
    discount: float
    propagation_bonus: float  # nats, or ALWAYS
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
    place: Ints  # int8, for each community: its place among the candidates, plus 1
    candidates: Structs  # _CANDIDATE
    links: Structs  # _LINK, for each neighbour that is in several communities
    counts: Int64s  # int64, three numbers, which the constants above name
    chosen: Int32s  # int32: the result, home first
    spare: Int32s  # int32: room for another such row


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
def choose(
    graph: Adjacency,
    cover: Memberships,
    objective: Objective,
    scratch: Scratch,
    node: int,
    proposed: Int32s,
    draw: int,
    sure: float,
) -> tuple[int, bool]:
    """Returns how many communities are in `scratch.chosen`, or 0 if nothing changes, and whether
    the choice leads the next best by so many nats that it is `sure`.

    With a `draw` other than 0, a set near the present one is drawn by its likelihood instead.
    """
    _list_candidates(graph, cover, objective, scratch, node, proposed)
    if scratch.counts[_CANDIDATES] == 1:
        return 0, True
    _weigh_candidates(graph, cover, objective, scratch, node)

    present = chosen = (1 << cover.held[node]) - 1
    score = _score(objective, scratch, present) + _gumbel(draw, present)
    margin = max(objective.margin, 1e-9)
    while True:
        rival, rival_score = _best_near(objective, scratch, chosen, draw, score - sure)
        is_sure = rival == chosen
        if rival_score <= score + margin:
            break
        chosen, score, margin = rival, rival_score, 1e-9
        if draw:
            break
    count = 0
    for index in range(scratch.counts[_CANDIDATES] if chosen != present else 0):
        if chosen >> index & 1:
            scratch.chosen[count] = scratch.candidates[index].community
            count += 1
    return count, is_sure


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
    _weigh_candidates(graph, cover, objective, scratch, node)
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
    proposed: Int32s,
) -> None:
    tally = scratch.tally
    _tally_and_list(graph, cover, scratch, node)
    propagated = _propagated_home(graph, cover, objective, tally, node)
    for link in scratch.links[: scratch.counts[_LINKS]]:
        for place in range(1, cover.held[link.node]):
            add(tally, cover.extras[place, link.node], link.weight)
    held = scratch.counts[_CANDIDATES] = cover.held[node]
    for place in range(held):
        scratch.candidates[place].community = community_at(cover, node, place)
    best = 0.0
    for community in tally.keys[: tally.used[0]]:
        best = max(best, tally.total[community])
    least = min(objective.least_links, math.inf if objective.propagation_bonus == ALWAYS else best)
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
def _tally_and_list(graph: Adjacency, cover: Memberships, scratch: Scratch, node: int) -> None:
    """Tally the neighbours' homes, and list as links those neighbours that have more."""
    clear(scratch.tally)
    count = 0
    for arc in arcs(graph, node):
        other, weight, link = graph.neighbors[arc], graph.weights[arc], scratch.links[count]
        add(scratch.tally, cover.home[other], weight)
        link.node, link.weight = other, weight
        count += cover.held[other] > 1
    scratch.counts[_LINKS] = count


@inline
def _propagated_home(
    graph: Adjacency, cover: Memberships, objective: Objective, tally: Tally, node: int
) -> int:
    home, strength = cover.home[node], graph.strength[node]
    best, gain = best_home(tally, cover.volume, home, strength, objective.penalty, -math.inf)
    margin = min(objective.home_margin, objective.home_share * strength)
    return best if gain > max(margin, ROUNDING * strength) else home


@kernel
def _weigh_candidates(
    graph: Adjacency, cover: Memberships, objective: Objective, scratch: Scratch, node: int
) -> None:
    """Work out what each would be without the node, and keep only the links into some."""
    strength = graph.strength[node]
    for index, candidate in enumerate(scratch.candidates[: scratch.counts[_CANDIDATES]]):
        scratch.place[candidate.community] = index + 1
        member = index < cover.held[node]
        load = cover.load[candidate.community] - member * strength / cover.held[node]
        size = max(cover.size[candidate.community] - member, 0.5)
        candidate.weight = candidate.plain = scratch.tally.total[candidate.community]
        candidate.odds = objective.odds * objective.strength / max(load, strength / 2)
        candidate.alone = math.log(1 + candidate.odds)
        candidate.slack = candidate.weight / (1 + candidate.odds)
        # The likelihood counts edges, and so misses how much it says to be linked to nearly all.
        linked = min(candidate.weight / size, 1 - 1e-9)
        density_bonus = size * (linked + (1 - linked) * math.log(1 - linked))
        candidate.base = math.log(size / objective.memberships) + density_bonus / objective.discount
    count = 0
    for link in scratch.links[: scratch.counts[_LINKS]]:
        other, weight, candidates = link.node, link.weight, 0
        for place in range(cover.held[other]):
            listed = scratch.place[community_at(cover, other, place)] - 1
            if listed != NONE:
                candidates |= 1 << listed
                shared = scratch.candidates[listed]
                shared.plain -= weight
        kept = scratch.links[count]
        kept.candidates, kept.weight, kept.part = candidates, weight, 1 / cover.held[other]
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
def _prior(objective: Objective, scratch: Scratch, members: int, size: int) -> float:
    return objective.prior[size] - objective.propagation_bonus * (
        not members & scratch.counts[_PROPAGATED]
    )


@kernel
def _score(objective: Objective, scratch: Scratch, members: int) -> float:
    size, rest = _size(members), members
    score = _prior(objective, scratch, members, size)
    while rest:
        candidate = scratch.candidates[trailing_zeros(rest)]
        each = candidate.alone if size == 1 else math.log(1 + candidate.odds / size)
        score += candidate.base + candidate.plain * each
        rest &= rest - 1
    product = 1.0  # of the factors that can be multiplied, which spares a logarithm for each
    for link in scratch.links[: scratch.counts[_LINKS]]:
        odds, rest = 0.0, link.candidates & members
        while rest:
            odds += scratch.candidates[trailing_zeros(rest)].odds
            rest &= rest - 1
        if link.weight == 1 and product < 1e200:
            product *= 1 + odds * link.part / size
        elif odds:
            score += link.weight * math.log(1 + odds * link.part / size)
    return score if product == 1 else score + math.log(product)


@inline
def _most(objective: Objective, scratch: Scratch, members: int, size: int) -> float:
    """No less than the score, with no logarithm and no look at the links.

    A link counts here in full for each community, and ln(1 + odds/size) is at most
    ln(1 + odds) - ln(size) + (size - 1) / (1 + odds).
    """
    most, rest = _prior(objective, scratch, members, size), members
    while rest:
        candidate = scratch.candidates[trailing_zeros(rest)]
        most += candidate.base + candidate.weight * (candidate.alone - _LOG[size])
        most += candidate.slack * (size - 1)
        rest &= rest - 1
    return most


@kernel
def _best_near(
    objective: Objective, scratch: Scratch, members: int, draw: int, floor: float
) -> tuple[int, float]:
    """The best set with one community more or fewer, with one of two exchanged, or with all of
    the first few candidates: where no node has two communities, three may still be best.

    If none scores above `floor`, it is the same set.
    """
    best, best_score = members, floor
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
            if not is_new or _size(rival) > MAX_MEMBERSHIPS:
                continue
            noise = _gumbel(draw, rival)
            if _most(objective, scratch, rival, _size(rival)) + noise > best_score:
                score = _score(objective, scratch, rival) + noise
                if score > best_score:
                    best, best_score = rival, score
    return best, best_score


@inline
def _gumbel(draw: int, members: int) -> float:
    """Noise under which the best score wins as often as its likelihood says."""
    if not draw:
        return 0.0
    return -math.log(-math.log((scramble(draw * 2**32 + members) + 0.5) / 2**31))
