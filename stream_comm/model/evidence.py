"""Choosing a node's communities by the evidence of its edges.

A node has one main community, its *home*, and may have further ones.

In the model of `overlap.py`, each edge of a node is noise or comes from one of its communities. A
further community explains more of the node's edges, but it explains each one less well, and it
costs something to name. The node takes the set of communities with the best score, in nats.

Say there are ten communities of 20 nodes, and a fifth of all weight is noise. The `odds` against
noise are then 4, and an edge from a community is 10 times likelier than noise to reach a given
member, which is that community's `rate`. Ann has six edges into A and three into B:

    set       its edges                        naming its communities      sum
    {A}       6 ln(1 + 4 * 10)     = 22.3          ln(1/10) = -2.3         20.0
    {A, B}    9 ln(1 + 4 * 10 / 2) = 27.4        2 ln(1/10) = -4.6         22.8

So Ann joins B too, unless overlap is so rare that the prior takes back the lead of 2.8 nats. With
only two edges into B, the second sum is 19.8 and she does not.

In full, a set S scores as follows, where S_u is the set of the neighbour u:

    sum over u of weight_u * ln(1 + odds/|S| * sum over c in both S and S_u of rate_c/|S_u|)
    + prior(|S|)
    + sum over c in S of (ln(size_c / all memberships) + density_bonus_c / discount)
    - propagation_bonus, if S lacks the home that label propagation picks

A node's *strength* is its weighted degree. `rate_c` is the total strength over c's *load*: its
members' strength, with each member's split evenly among its communities. The density bonus rewards
a node for being linked to nearly all members.

In a social graph, noise edges come in bunches, as to the friends of one friend. The sum over edges
then overstates the evidence, by the factor `discount`. To make up for that, `estimates.py` hands in
a prior that is so many times as strong, and a propagation bonus that grows with it. Where that
bonus is `ALWAYS`, label propagation picks the home, and the evidence only adds memberships.

`choose` takes three steps:

1. List a few *candidates*: the node's own communities, those where it has a good share of its
   weight, any that another method proposes, and the home that label propagation picks.
2. Work out the terms that each candidate adds to a score.
3. Climb from the present set to the best similar set, until none is better.

A *subset* of the candidates is a bit mask, in which bit i stands for candidate i. The node's own
communities come first, so the present set of a node with two is 0b11.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_comm.cover.memberships import Memberships, community_at
from stream_comm.events.batch import MAX_MEMBERSHIPS
from stream_comm.graph.adjacency import Adjacency, arcs
from stream_comm.graph.table import scramble
from stream_comm.kernels.propagation import ROUNDING, best_home
from stream_comm.support.arrays import NONE, Float64s, Int32s, Int64s, Structs
from stream_comm.support.compiled import inline, kernel, trailing_zeros
from stream_comm.support.tally import Tally, add, clear, new_tally

ALWAYS = 1e6  # nats: a propagation bonus that no evidence outweighs

_MOST_CANDIDATES = 2 * MAX_MEMBERSHIPS
# The places in `Scratch.counts`. The last holds the bit of label propagation's pick.
_CANDIDATES, _OVERLAPPING, _PROPAGATED = range(3)
_CANDIDATE = np.dtype(
    [
        ("community", "i8"),
        ("own_odds", "f8"),  # the odds against noise, times the community's rate
        ("base", "f8"),  # the terms that are not a sum over edges: naming, and the density bonus
        ("weight", "f8"),  # of the node's edges to the community's members
        ("exclusive_weight", "f8"),  # the part that goes to members with no other community
        ("nats_if_alone", "f8"),  # ln(1 + own_odds): what such an edge scores in a set of one
        ("bound_slope", "f8"),  # weight / (1 + own_odds), for `_upper_bound`
    ],
    align=True,
)
_OVERLAPPING_NEIGHBOR = np.dtype(  # a neighbour that is in several communities
    [
        ("node", "i4"),
        ("subset", "u4"),  # the candidates of which it is a member
        ("part", "f4"),  # 1 / the number of its communities
        ("weight", "f4"),  # of the edge to it
    ],
    align=True,
)
_LOG = np.log(np.arange(_MOST_CANDIDATES + 1).clip(1))  # of each size that a set can have


class Objective(NamedTuple):
    """The constants of the score that a node's choice maximises."""

    odds: float  # that an edge comes from a community, and is not noise
    prior: Float64s  # nats, for each number of communities that a node may have
    strength: float  # summed over all nodes
    memberships: float  # the sizes of all communities, summed
    discount: float  # see `OverlapModel.discount`
    propagation_bonus: float  # nats, or ALWAYS
    penalty: float  # label propagation's penalty on volume
    candidate_share: float  # a candidate needs this share of the weight into the best community
    candidate_weight: float  # and this much weight
    # Hysteresis. The margins are 0 where any gain will do.
    margin: float  # nats by which a set must beat the present one
    home_margin: float  # edges by which a home must beat the present one
    home_share: float  # that margin is at most this share of the node's strength


class Scratch(NamedTuple):
    """Working arrays for one node's choice, which are allocated once for many nodes."""

    tally: Tally  # the node's weight into each community
    place: NDArray[np.int8]  # for each community: its index among the candidates plus 1, or 0
    candidates: Structs  # _CANDIDATE
    overlapping: Structs  # _OVERLAPPING_NEIGHBOR
    counts: Int64s  # at _CANDIDATES, _OVERLAPPING and _PROPAGATED
    chosen: Int32s  # the result: the node's new communities
    spare: Int32s  # room for a second list of communities, for callers


def new_scratch(nodes: int, communities: int) -> Scratch:
    return Scratch(
        new_tally(communities),
        np.zeros(communities, np.int8),
        np.zeros(_MOST_CANDIDATES + 1, _CANDIDATE),
        np.empty(nodes, _OVERLAPPING_NEIGHBOR),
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
    draw_seed: int,
    sure_lead: float,
) -> tuple[int, bool]:
    """Choose the node's communities. A `proposed` one is a candidate, unless it is very light.

    Return how many communities were written to `scratch.chosen`, or 0 if nothing changes. They
    are in the order of the candidates, and `rehome` can then put the best home first. Also return
    whether the choice leads every similar set by `sure_lead` nats.

    With a `draw_seed` other than 0, the present set or a similar one is drawn at random by its
    likelihood, in place of the climb.
    """
    _list_candidates(graph, cover, objective, scratch, node, proposed)
    if scratch.counts[_CANDIDATES] == 1:
        return 0, True
    _fill_in_terms(graph, cover, objective, scratch, node)

    present = chosen = (1 << cover.held[node]) - 1
    score = _score(objective, scratch, present) + _gumbel(draw_seed, present)
    margin = max(objective.margin, 1e-9)  # only the first step must win by the margin
    while True:
        rival, rival_score = _best_similar_set(
            objective, scratch, chosen, draw_seed, score - sure_lead
        )
        is_sure = rival == chosen
        if rival_score <= score + margin:
            break
        chosen, score, margin = rival, rival_score, 1e-9
        if draw_seed:
            break

    if chosen == present:
        return 0, is_sure
    count = 0
    for index in range(scratch.counts[_CANDIDATES]):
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
    other: Int32s,
) -> bool:
    """Whether the set of communities `other` beats the node's present set by the margin.

    Any of them into which the node has too little weight for a candidate is left out first.
    """
    _list_candidates(graph, cover, objective, scratch, node, other)
    _fill_in_terms(graph, cover, objective, scratch, node)
    subset = 0
    for index, candidate in enumerate(scratch.candidates[: scratch.counts[_CANDIDATES]]):
        for community in other:
            subset |= (candidate.community == community) << index
    present = _score(objective, scratch, (1 << cover.held[node]) - 1)
    return subset != 0 and _score(objective, scratch, subset) > present + objective.margin


@inline
def _add_candidate(scratch: Scratch, held: int, community: int) -> None:
    """Insert a community among the candidates, unless it is one already.

    The node's own `held` communities stay first, and the rest are sorted by falling weight. If the
    list is full, the lightest drops out.
    """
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
    """Step 1: tally the node's weight into each community, and list its candidates."""
    # Label propagation sees only the neighbours' homes, so it picks before the rest is tallied.
    tally = scratch.tally
    _tally_homes(graph, cover, scratch, node)
    propagated = _propagated_home(graph, cover, objective, tally, node)
    for neighbor in scratch.overlapping[: scratch.counts[_OVERLAPPING]]:
        for place in range(1, cover.held[neighbor.node]):
            add(tally, cover.extras[place, neighbor.node], neighbor.weight)

    held = scratch.counts[_CANDIDATES] = cover.held[node]
    for place in range(held):
        scratch.candidates[place].community = community_at(cover, node, place)

    heaviest = 0.0
    for community in tally.keys[: tally.used[0]]:
        heaviest = max(heaviest, tally.total[community])
    # Where the evidence may move the home, the heaviest community qualifies however light it is.
    cap = math.inf if objective.propagation_bonus == ALWAYS else heaviest
    least = min(objective.candidate_weight, cap)
    for community in tally.keys[: tally.used[0]]:
        if tally.total[community] >= max(objective.candidate_share * heaviest, least):
            _add_candidate(scratch, held, community)
    for community in proposed:
        if community != NONE and tally.total[community] >= least:
            _add_candidate(scratch, held, community)

    _add_candidate(scratch, held, propagated)
    scratch.counts[_PROPAGATED] = 0
    for index, candidate in enumerate(scratch.candidates[: scratch.counts[_CANDIDATES]]):
        scratch.counts[_PROPAGATED] |= (candidate.community == propagated) << index


@inline
def _tally_homes(graph: Adjacency, cover: Memberships, scratch: Scratch, node: int) -> None:
    """Tally the node's weight by its neighbours' homes, and list the overlapping neighbours."""
    clear(scratch.tally)
    count = 0
    for arc in arcs(graph, node):
        other, weight = graph.neighbors[arc], graph.weights[arc]
        neighbor = scratch.overlapping[count]
        add(scratch.tally, cover.home[other], weight)
        neighbor.node, neighbor.weight = other, weight
        count += cover.held[other] > 1  # or else the next neighbour overwrites it
    scratch.counts[_OVERLAPPING] = count


@inline
def _propagated_home(
    graph: Adjacency, cover: Memberships, objective: Objective, tally: Tally, node: int
) -> int:
    """Return label propagation's pick: the present home, unless another wins by a margin."""
    home, strength = cover.home[node], graph.strength[node]
    best, gain = best_home(tally, cover.volume, home, strength, objective.penalty, -math.inf)
    margin = min(objective.home_margin, objective.home_share * strength)
    return best if gain > max(margin, ROUNDING * strength) else home


@inline
def _fill_in_terms(
    graph: Adjacency, cover: Memberships, objective: Objective, scratch: Scratch, node: int
) -> None:
    """Step 2: work out each candidate's terms, as if the node were not a member of it."""
    strength = graph.strength[node]
    for index, candidate in enumerate(scratch.candidates[: scratch.counts[_CANDIDATES]]):
        is_member = index < cover.held[node]
        # Both are taken without the node. The floors keep a community of only itself finite.
        load = cover.load[candidate.community] - is_member * strength / cover.held[node]
        size = max(cover.size[candidate.community] - is_member, 0.5)
        candidate.weight = candidate.exclusive_weight = scratch.tally.total[candidate.community]
        candidate.own_odds = objective.odds * objective.strength / max(load, strength / 2)
        candidate.nats_if_alone = math.log(1 + candidate.own_odds)
        candidate.bound_slope = candidate.weight / (1 + candidate.own_odds)
        # The sum over edges is a Poisson likelihood. This corrects it to a binomial likelihood.
        linked = min(candidate.weight / size, 1 - 1e-9)
        density_bonus = size * (linked + (1 - linked) * math.log(1 - linked))
        candidate.base = math.log(size / objective.memberships) + density_bonus / objective.discount
        scratch.place[candidate.community] = index + 1
    _match_overlapping(cover, scratch)
    for candidate in scratch.candidates[: scratch.counts[_CANDIDATES]]:
        scratch.place[candidate.community] = 0


@inline
def _match_overlapping(cover: Memberships, scratch: Scratch) -> None:
    """Note which candidates each overlapping neighbour is in, and drop the neighbours in none.

    Their edges are scored one by one, so they are taken out of each `exclusive_weight`.
    """
    count = 0
    for neighbor in scratch.overlapping[: scratch.counts[_OVERLAPPING]]:
        other, weight, subset = neighbor.node, neighbor.weight, 0
        for place in range(cover.held[other]):
            index = scratch.place[community_at(cover, other, place)] - 1
            if index != NONE:
                subset |= 1 << index
                candidate = scratch.candidates[index]
                candidate.exclusive_weight -= weight
        kept = scratch.overlapping[count]
        kept.subset, kept.weight, kept.part = subset, weight, 1 / cover.held[other]
        count += subset != 0
    scratch.counts[_OVERLAPPING] = count


@inline
def _count_bits(subset: int) -> int:
    size = 0
    while subset:
        subset &= subset - 1  # clears the lowest bit
        size += 1
    return size


@inline
def _prior(objective: Objective, scratch: Scratch, subset: int, size: int) -> float:
    """Return the prior for a set of this size, less the propagation bonus if the set loses it."""
    lacks_propagated_home = not subset & scratch.counts[_PROPAGATED]
    return objective.prior[size] - objective.propagation_bonus * lacks_propagated_home


@inline
def _score(objective: Objective, scratch: Scratch, subset: int) -> float:
    """Return the score of a subset of the candidates, as the module's docstring defines it."""
    size, rest = _count_bits(subset), subset
    score = _prior(objective, scratch, subset, size)
    # The edges to neighbours with one community count alike, so each candidate's are one term.
    while rest:
        candidate = scratch.candidates[trailing_zeros(rest)]
        nats_per_edge = (
            candidate.nats_if_alone if size == 1 else math.log(1 + candidate.own_odds / size)
        )
        score += candidate.base + candidate.exclusive_weight * nats_per_edge
        rest &= rest - 1
    # The other edges count one by one. Those of weight 1 are multiplied, to spare logarithms.
    product = 1.0
    for neighbor in scratch.overlapping[: scratch.counts[_OVERLAPPING]]:
        odds, rest = 0.0, neighbor.subset & subset
        while rest:
            odds += scratch.candidates[trailing_zeros(rest)].own_odds
            rest &= rest - 1
        if neighbor.weight == 1 and product < 1e200:
            product *= 1 + odds * neighbor.part / size
        elif odds:
            score += neighbor.weight * math.log(1 + odds * neighbor.part / size)
    return score if product == 1 else score + math.log(product)


@inline
def _upper_bound(objective: Objective, scratch: Scratch, subset: int, size: int) -> float:
    """Return a cheap upper bound on `_score`, which takes no logarithm and reads no neighbour.

    An edge to an overlapping neighbour counts here in full for each community, and ln(1 +
    odds/size) is at most ln(1 + odds) - ln(size) + (size - 1) / (1 + odds).
    """
    bound, rest = _prior(objective, scratch, subset, size), subset
    while rest:
        candidate = scratch.candidates[trailing_zeros(rest)]
        bound += candidate.base + candidate.weight * (candidate.nats_if_alone - _LOG[size])
        bound += candidate.bound_slope * (size - 1)
        rest &= rest - 1
    return bound


@inline
def _best_similar_set(
    objective: Objective, scratch: Scratch, subset: int, draw_seed: int, floor: float
) -> tuple[int, float]:
    """Step 3: return the best set that is similar to `subset`, and its score.

    A similar set has one community more or fewer. Or, in a set of one or two, one is exchanged. Or
    the first few candidates are all added at once, since the prior may favour three communities
    over two. If none scores above `floor`, return `subset` and `floor`.
    """
    best, best_score = subset, floor
    exchangeable = subset if _count_bits(subset) <= 2 else 0
    first_bit = exchangeable & -exchangeable
    second_bit = exchangeable ^ first_bit
    for index in range(scratch.counts[_CANDIDATES]):
        toggled = subset ^ (1 << index)  # with this candidate added or removed
        with_all_so_far = subset | ((2 << index) - 1)
        adds = toggled > subset
        for rival, applies in (
            (toggled, toggled != 0),
            (toggled ^ first_bit, adds and first_bit != 0),
            (toggled ^ second_bit, adds and second_bit != 0),
            (with_all_so_far, adds and with_all_so_far != toggled),
        ):
            if not applies or _count_bits(rival) > MAX_MEMBERSHIPS:
                continue
            noise = _gumbel(draw_seed, rival)
            if _upper_bound(objective, scratch, rival, _count_bits(rival)) + noise > best_score:
                score = _score(objective, scratch, rival) + noise
                if score > best_score:
                    best, best_score = rival, score
    return best, best_score


@inline
def _gumbel(draw_seed: int, subset: int) -> float:
    """Return Gumbel noise for this seed and set, or 0 if `draw_seed` is 0.

    With that noise added to the scores, each set is the best as often as its likelihood says.
    """
    if not draw_seed:
        return 0.0
    return -math.log(-math.log((scramble(draw_seed * 2**32 + subset) + 0.5) / 2**31))
