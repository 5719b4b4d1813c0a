"""Choosing a node's communities by the evidence of its edges (see `overlap`).

A set S of communities scores

    sum over neighbours u of weight * ln(1 + odds/|S| * sum over c in S and S_u of rate_c/|S_u|)
    + prior(|S|) + sum over c in S of ln(size_c / all memberships)

where `odds` are those against noise, and `rate_c` is the total strength over c's load. Sets are
bit masks over a short list of candidates: the node's own communities, those where it has a good
share of its weight (the rule of CLAGO), and any that another method proposes.
"""

import math
from typing import NamedTuple

import numpy as np

from stream_comm.cover.memberships import Memberships, community_at
from stream_comm.events.batch import MAX_MEMBERSHIPS
from stream_comm.graph.adjacency import Adjacency, arcs
from stream_comm.graph.table import scramble
from stream_comm.model import thresholds
from stream_comm.support.arrays import NONE, Array
from stream_comm.support.compiled import inline, kernel, trailing_zeros
from stream_comm.support.tally import Tally, add, clear, new_tally

_MOST_CANDIDATES = 2 * MAX_MEMBERSHIPS
_CANDIDATE = np.dtype([("community", "i8"), ("rate", "f8"), ("size", "f8")], align=True)
_LINK = np.dtype([("candidates", "i8"), ("part", "f4"), ("weight", "f4")], align=True)


class Objective(NamedTuple):
    """The constants of the score that a node's choice maximises."""

    odds: float
    prior: Array
    strength: float  # of all nodes
    memberships: float  # of all nodes
    share: float  # of the weight into the node's best community, which makes a candidate
    keep_home: bool
    penalty: float  # of `propagation`, which orders a node's communities
    hysteresis: float  # 1 if a change must win by the usual margins, 0 if any gain will do


class Scratch(NamedTuple):
    """Working room for one node's choice, made once for many."""

    tally: Tally
    place: Array  # int8, for each community: its place among the candidates, plus 1
    candidates: Array  # _CANDIDATE
    links: Array  # _LINK, for each neighbour that is in a candidate
    counts: Array  # int64, two numbers: of candidates and of links
    chosen: Array  # int32: the result, home first
    spare: Array  # int32: room for another such row


def new_scratch(nodes: int, communities: int) -> Scratch:
    return Scratch(
        new_tally(communities),
        np.zeros(communities, np.int8),
        np.zeros(_MOST_CANDIDATES + 1, _CANDIDATE),
        np.empty(nodes, _LINK),
        np.zeros(2, np.int64),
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
    if scratch.counts[0] == 1:
        return 0, math.inf
    _list_links(graph, cover, scratch, node)

    present = chosen = (1 << cover.held[node]) - 1
    score = _score(objective, scratch, present)
    margin = max(thresholds.CHOICE_MARGIN * objective.hysteresis, 1e-9)
    while True:
        rival, rival_score = _best_near(objective, scratch, chosen, draw)
        lead = score + _gumbel(draw, chosen) - rival_score
        if lead >= -margin:
            break
        chosen, score, margin = rival, rival_score, 1e-9
        if draw:
            break
    count = 0
    for index in range(scratch.counts[0] if chosen != present else 0):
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
    for index, candidate in enumerate(scratch.candidates[: scratch.counts[0]]):
        for community in other:
            members |= (candidate.community == community) << index
    present = _score(objective, scratch, (1 << cover.held[node]) - 1)
    return members != 0 and _score(objective, scratch, members) > present + thresholds.CHOICE_MARGIN


@inline
def _nominate(scratch: Scratch, held: int, community: int) -> None:
    """Candidates stand after the node's own communities, those with most weight first."""
    candidates, total, place = scratch.candidates, scratch.tally.total, scratch.counts[0]
    for candidate in candidates[:place]:
        if candidate.community == community:
            return
    while place > held and total[candidates[place - 1].community] < total[community]:
        candidates[place].community = candidates[place - 1].community
        place -= 1
    candidates[place].community = community
    scratch.counts[0] = min(scratch.counts[0] + 1, _MOST_CANDIDATES)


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
    tally_memberships(graph, cover, node, tally)
    held = scratch.counts[0] = cover.held[node]
    for place in range(held):
        scratch.candidates[place].community = community_at(cover, node, place)
    best = 0.0
    for community in tally.keys[: tally.used[0]]:
        best = max(best, tally.total[community])
    least = min(thresholds.LEAST_LINKS, math.inf if objective.keep_home else best)
    for community in tally.keys[: tally.used[0]]:
        if tally.total[community] >= max(objective.share * best, least):
            _nominate(scratch, held, community)
    for community in proposed:
        if community != NONE and tally.total[community] >= least:
            _nominate(scratch, held, community)


@kernel
def _list_links(graph: Adjacency, cover: Memberships, scratch: Scratch, node: int) -> None:
    """Also works out what each candidate would be without the node."""
    strength = graph.strength[node]
    for index, candidate in enumerate(scratch.candidates[: scratch.counts[0]]):
        scratch.place[candidate.community] = index + 1
        member = index < cover.held[node]
        load = cover.load[candidate.community] - member * strength / cover.held[node]
        candidate.rate = 1 / max(load, strength / 2)
        candidate.size = max(cover.size[candidate.community] - member, 0.5)
    count = 0
    for arc in arcs(graph, node):
        other, candidates = graph.neighbors[arc], 0
        for place in range(cover.held[other]):
            candidates |= (1 << scratch.place[community_at(cover, other, place)]) >> 1
        link = scratch.links[count]
        link.candidates, link.weight = candidates, graph.weights[arc]
        link.part = 1 / cover.held[other]
        count += candidates != 0
    scratch.counts[1] = count
    for candidate in scratch.candidates[: scratch.counts[0]]:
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
    while rest:
        product *= scratch.candidates[trailing_zeros(rest)].size / objective.memberships
        rest &= rest - 1
    for link in scratch.links[: scratch.counts[1]]:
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
    best, best_score, first = members, -math.inf, int(objective.keep_home)
    exchangeable = members >> first << first if _size(members) <= 2 else 0
    lowest = exchangeable & -exchangeable
    for index in range(first, scratch.counts[0]):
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
