"""The Omega index (Collins and Dent 1988), computed exactly without listing the pairs of nodes.

Two covers agree on a pair of nodes if the pair shares as many communities in one as in the other.
Omega is the part of all pairs on which they agree, corrected for chance. So for each i and j, it
needs the number of pairs that share i communities in the first cover and j in the second.

Those numbers are the coefficients of a polynomial P, the sum of u^i v^j over all pairs. Number the
communities of both covers in one sequence. Then, for any group of nodes,

    P(group) = pairs(group) + sum over communities c of (z - 1) P(members of c, communities after c)

where z is u for a community of the first cover, and v for one of the second. That holds because
each shared community multiplies a pair's term by z, which is 1 + (z - 1). Say the first cover is
{1, 2, 3} and the second is {1, 2}. Then

    P = 3 + (u - 1) (3 + (v - 1) 1) + (v - 1) 1 = uv + 2u

So one pair shares a community in both covers, and two pairs share one only in the first.

Each use of the formula *splits* a group into smaller ones. Groups shrink fast, and their nodes soon
have no later community. Where splitting would cost more than comparing each pair of the group
directly, as in tiny groups, the pairs are compared.

In the code, `ours` counts communities of the first cover, and `theirs` those of the second.
"""

from fractions import Fraction
from math import comb
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack

from stream_comm.support.arrays import Int32s, Int64s, Structs
from stream_comm.support.compiled import inline, kernel
from stream_comm.support.tally import Tally, add, clear, new_tally

MAX_DEPTH = 32  # of nested splits; up to here, the binomial coefficients fit in 64 bits
# A node with many communities counts as costing at most this many times the size of its group. So
# a group is still split, for the sake of its other nodes, if under 1 in 8 of its nodes have many.
_COST_CAP = 8
# A group on the stack. Its nodes are `places[start:stop]`, and its parts may be stored from `free`
# on. Its polynomial counts with the factor (u - 1)^ours (v - 1)^theirs.
_GROUP = np.dtype(
    [(name, "i8") for name in ("start", "stop", "free", "ours", "theirs")], align=True
)


class _Tails(NamedTuple):
    """The sorted communities of each node, in one array, node after node.

    A node's *tail* is the end of its list: the communities that are still to be considered. In a
    group, each node is given by the place in this array at which its tail begins.
    """

    community: Int32s  # at each place; every node's list ends with a sentinel that is not read
    stop: Int64s  # at each place: the place of that node's sentinel
    first_count: int  # of the first cover's communities, which have the lowest numbers


class _GroupStack(NamedTuple):
    """A stack of the groups that are still to be counted."""

    groups: Structs  # of the dtype _GROUP
    places: Int64s  # the nodes of all groups, as places in `_Tails`
    place_of: Int64s  # for each community, during a split: where its next member goes in `places`


def omega(ours: csr_array, theirs: csr_array) -> float:
    """Return the Omega index of two covers, given as tables of nodes by communities."""
    pairs = comb(ours.shape[0], 2)
    if pairs == 0:
        return 1.0
    counts = pair_counts(ours, theirs)
    by_chance = zip(counts.sum(axis=1).tolist(), counts.sum(axis=0).tolist(), strict=False)
    expected = Fraction(sum(left * right for left, right in by_chance), pairs**2)
    observed = Fraction(int(counts.trace()), pairs)
    return float((observed - expected) / (1 - expected)) if expected < 1 else 1.0


def pair_counts(ours: csr_array, theirs: csr_array) -> Int64s:
    """Count, at [a, b], the pairs of nodes that share a communities of ours and b of theirs."""
    # The extra column gives each node its sentinel.
    both = hstack([ours, theirs, csr_array(np.ones((ours.shape[0], 1)))], format="csr")
    both.sort_indices()
    bounds = both.indptr.astype(np.int64)
    stop = np.repeat(bounds[1:] - 1, np.diff(bounds))
    tails = _Tails(both.indices.astype(np.int32), stop, ours.shape[1])
    # No pair shares more communities than the node with the second most has.
    shape = [np.partition(np.diff(table.indptr), -2)[-2] + 1 for table in (ours, theirs)]
    counts = np.zeros(shape, np.int64)
    depths = range(MAX_DEPTH + 1)
    # Row n has the coefficients of (z - 1)^n.
    binomials = np.array([[(-1) ** (n + k) * comb(n, k) for k in depths] for n in depths], np.int64)
    _count_pairs(tails, _initial_stack(both), counts, binomials, new_tally(both.shape[1]))
    return counts


def _initial_stack(both: csr_array) -> _GroupStack:
    """Return a stack with the group of all nodes, and room for one group's parts at each depth."""
    lengths = np.diff(both.indptr)
    depth = min(MAX_DEPTH, int(lengths.max()))
    most_memberships = int((both.sign().T @ lengths)[:-1].max(initial=0))
    places = np.empty(len(lengths) + both.nnz + depth * most_memberships, np.int64)
    places[: len(lengths)] = both.indptr[:-1]
    groups = np.empty(1 + depth * both.shape[1], _GROUP)
    groups[0] = 0, len(lengths), len(lengths), 0, 0
    return _GroupStack(groups, places, np.zeros(both.shape[1], np.int64))


@kernel
def _count_pairs(
    tails: _Tails, stack: _GroupStack, counts: Int64s, binomials: Int64s, sizes: Tally
) -> None:
    """Add each group's polynomial to `counts`, by comparing its pairs or by splitting it."""
    (groups, places, place_of), height = stack, 1
    while height:
        height -= 1
        top = groups[height]
        group, free, ours, theirs = places[top.start : top.stop], top.free, top.ours, top.theirs
        factor = (binomials[ours, : ours + 1], binomials[theirs, : theirs + 1])
        if not _worth_splitting(tails, group, sizes) or ours + theirs == MAX_DEPTH:
            _compare_pairs(tails, group, counts, factor)
            continue
        _add_term(counts, 0, 0, len(group) * (len(group) - 1) // 2, factor)
        # Split: each later community gets a part with its members, whose tails begin after it.
        free = _reserve_parts(sizes, place_of, free)
        for start in group:
            for place in range(start, tails.stop[start]):
                places[place_of[tails.community[place]]] = place + 1
                place_of[tails.community[place]] += 1
        for community in sizes.keys[: sizes.used[0]]:
            size, stop = int(sizes.total[community]), place_of[community]
            if size > 1:
                part, is_ours = groups[height], int(community < tails.first_count)
                part.start, part.stop, part.free = stop - size, stop, free
                part.ours, part.theirs = ours + is_ours, theirs + 1 - is_ours
                height += 1


@kernel
def _worth_splitting(tails: _Tails, group: Int64s, sizes: Tally) -> bool:
    """Whether splitting the group is likely to cost less than comparing all of its pairs.

    This also fills `sizes` with the number of the group's nodes in each later community.
    """
    clear(sizes)
    # Two estimates of the cost: of splitting to the end, and of splitting once and then comparing.
    split_to_the_end = compare_in_parts = 0.0
    for start in group:
        subsets = 1 << min(tails.stop[start] - start, 40)
        split_to_the_end += min(subsets, _COST_CAP * len(group))
        for place in range(start, tails.stop[start]):
            compare_in_parts += 2 * sizes.total[tails.community[place]] + 1
            add(sizes, tails.community[place], 1.0)
    return min(split_to_the_end, compare_in_parts) < float(len(group)) * len(group)


@inline
def _reserve_parts(sizes: Tally, place_of: Int64s, used: int) -> int:
    """Reserve a range of places for each part, from `used` on. Return where the last ends."""
    for community in sizes.keys[: sizes.used[0]]:
        place_of[community] = used
        used += int(sizes.total[community])
    return used


@kernel
def _compare_pairs(
    tails: _Tails, group: Int64s, counts: Int64s, factor: tuple[Int64s, Int64s]
) -> None:
    """Count the communities that each pair of the group shares, and add its term to `counts`."""
    for index, start in enumerate(group):
        for other_start in group[:index]:
            place, other, ours, theirs = start, other_start, 0, 0
            while place < tails.stop[start] and other < tails.stop[other_start]:
                community, other_community = tails.community[place], tails.community[other]
                ours += community == other_community and community < tails.first_count
                theirs += community == other_community and community >= tails.first_count
                place += community <= other_community
                other += community >= other_community
            _add_term(counts, ours, theirs, 1, factor)


@inline
def _add_term(
    counts: Int64s, ours: int, theirs: int, pairs: int, factor: tuple[Int64s, Int64s]
) -> None:
    """Add `pairs * u^ours * v^theirs * factor` to the polynomial `counts`.

    `factor` is the product of a polynomial in u and one in v, each given by its coefficients.
    """
    # A product may wrap around. The sums fit, so they come out right all the same.
    for more_ours, left in enumerate(factor[0]):
        for more_theirs, right in enumerate(factor[1]):
            counts[ours + more_ours, theirs + more_theirs] += pairs * left * right
