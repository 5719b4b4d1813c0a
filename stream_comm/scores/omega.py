"""The Omega index (Collins and Dent 1988), exactly, without a list of the pairs of nodes.

Omega needs the number of pairs that share a communities of one cover and b of the other: the
coefficients of the polynomial P, the sum of u^a v^b over all pairs. Number the communities of both
covers in one row. Then, for any group of nodes,

    P(group) = pairs(group) + sum over communities c of (z - 1) P(members of c, communities after c)

where z is u for a community of the first cover, and v for one of the second. Groups shrink fast,
and nodes soon have no later community. Where splitting would cost more than comparing the nodes of
a group with each other, as in tiny groups, they are compared.
"""

from fractions import Fraction
from math import comb
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack

from stream_comm.support.arrays import Array, Int32s, Int64s, Structs
from stream_comm.support.compiled import inline, kernel
from stream_comm.support.tally import Tally, add, clear, new_tally

MAX_DEPTH = 32  # of the splitting: its binomial coefficients then fit in 64 bits
_CROWD = 8  # a group is split for the sake of the rest if under 1 in 8 nodes has many communities
# Its places, where those of its parts may go, and its factor: (u - 1)^ours (v - 1)^theirs.
_GROUP = np.dtype(
    [(name, "i8") for name in ("start", "stop", "free", "ours", "theirs")], align=True
)


class _Tails(NamedTuple):
    """Each node's communities, rising. A group is a list of places at which their tails begin."""

    community: Int32s  # at each place; every node's run ends with one place that is not read
    stop: Int64s  # at each place: that last place of the run
    first_cover: int  # how many communities belong to it


class _Waiting(NamedTuple):
    """A stack of the groups that are still to be counted."""

    groups: Structs  # _GROUP
    places: Int64s  # of all of them
    place_of: Int64s  # for each community: where the next member of its part goes


def omega(ours: csr_array, theirs: csr_array) -> float:
    pairs = comb(ours.shape[0], 2)
    if pairs == 0:
        return 1.0
    counts = pair_counts(ours, theirs)
    by_chance = zip(counts.sum(axis=1).tolist(), counts.sum(axis=0).tolist(), strict=False)
    expected = Fraction(sum(left * right for left, right in by_chance), pairs**2)
    observed = Fraction(int(counts.trace()), pairs)
    return float((observed - expected) / (1 - expected)) if expected < 1 else 1.0


def pair_counts(ours: csr_array, theirs: csr_array) -> Int64s:
    """At [a, b], how many pairs of nodes share a communities of ours and b of theirs."""
    both = hstack([ours, theirs, csr_array(np.ones((ours.shape[0], 1)))], format="csr")
    both.sort_indices()
    bounds = both.indptr.astype(np.int64)
    stop = np.repeat(bounds[1:] - 1, np.diff(bounds))
    tails = _Tails(both.indices.astype(np.int32), stop, ours.shape[1])
    # No pair shares more communities than the node with the second most has.
    shape = [np.partition(np.diff(table.indptr), -2)[-2] + 1 for table in (ours, theirs)]
    counts = np.zeros(shape, np.int64)
    depths = range(MAX_DEPTH + 1)
    signed = np.array([[(-1) ** (n + k) * comb(n, k) for k in depths] for n in depths], np.int64)
    _count_pairs(tails, _first_group(both), counts, signed, new_tally(both.shape[1]))
    return counts


def _first_group(both: csr_array) -> _Waiting:
    """Everyone, and room for the parts of one group at each depth."""
    lengths = np.diff(both.indptr)
    depth = min(MAX_DEPTH, int(lengths.max()))
    in_a_community = int((both.sign().T @ lengths)[:-1].max(initial=0))
    places = np.empty(len(lengths) + both.nnz + depth * in_a_community, np.int64)
    places[: len(lengths)] = both.indptr[:-1]
    groups = np.empty(1 + depth * both.shape[1], _GROUP)
    groups[0] = 0, len(lengths), len(lengths), 0, 0
    return _Waiting(groups, places, np.zeros(both.shape[1], np.int64))


@kernel
def _count_pairs(
    tails: _Tails, waiting: _Waiting, counts: Int64s, signed: Int64s, sizes: Tally
) -> None:
    (groups, places, place_of), height = waiting, 1
    while height:
        height -= 1
        top = groups[height]
        group, free, ours, theirs = places[top.start : top.stop], top.free, top.ours, top.theirs
        factor = (signed[ours, : ours + 1], signed[theirs, : theirs + 1])
        if not _worth_splitting(tails, group, sizes) or ours + theirs == MAX_DEPTH:
            _compare(tails, group, counts, factor)
            continue
        _add_term(counts, 0, 0, len(group) * (len(group) - 1) // 2, factor)
        free = _lay_out(sizes, place_of, free)
        for start in group:
            for place in range(start, tails.stop[start]):
                places[place_of[tails.community[place]]] = place + 1
                place_of[tails.community[place]] += 1
        for community in sizes.keys[: sizes.used[0]]:
            size, stop = int(sizes.total[community]), place_of[community]
            if size > 1:
                part, is_ours = groups[height], int(community < tails.first_cover)
                part.start, part.stop, part.free = stop - size, stop, free
                part.ours, part.theirs = ours + is_ours, theirs + 1 - is_ours
                height += 1


@kernel
def _worth_splitting(tails: _Tails, group: Array, sizes: Tally) -> bool:
    """Also leaves in `sizes` how many of the group each later community holds."""
    clear(sizes)
    split_to_the_end = compare_in_parts = 0.0
    for start in group:
        subsets = 1 << min(tails.stop[start] - start, 40)
        split_to_the_end += min(subsets, _CROWD * len(group))
        for place in range(start, tails.stop[start]):
            compare_in_parts += 2 * sizes.total[tails.community[place]] + 1
            add(sizes, tails.community[place], 1.0)
    return min(split_to_the_end, compare_in_parts) < float(len(group)) * len(group)


@inline
def _lay_out(sizes: Tally, place_of: Int64s, used: int) -> int:
    for community in sizes.keys[: sizes.used[0]]:
        place_of[community] = used
        used += int(sizes.total[community])
    return used


@kernel
def _compare(tails: _Tails, group: Array, counts: Int64s, factor: tuple[Array, Array]) -> None:
    for index, start in enumerate(group):
        for other_start in group[:index]:
            place, other, ours, theirs = start, other_start, 0, 0
            while place < tails.stop[start] and other < tails.stop[other_start]:
                community, other_community = tails.community[place], tails.community[other]
                ours += community == other_community and community < tails.first_cover
                theirs += community == other_community and community >= tails.first_cover
                place += community <= other_community
                other += community >= other_community
            _add_term(counts, ours, theirs, 1, factor)


@inline
def _add_term(
    counts: Int64s, ours: int, theirs: int, pairs: int, factor: tuple[Array, Array]
) -> None:
    # A product may wrap around. The sums fit, so they come out right all the same.
    for more_ours, left in enumerate(factor[0]):
        for more_theirs, right in enumerate(factor[1]):
            counts[ours + more_ours, theirs + more_theirs] += pairs * left * right
