"""The test for a community that has split.

A community has split if its recent contacts fall in two parts that its older contacts joined. Say
a class of 60 has 400 older contacts. The test does this:

1. Cut the recent contacts in two where the cut is lightest. Say each side has 30 members.
2. For each of several times of change, compare the recent share of contacts across the cut with the
   older share, by a G-test. None of the latest 200 against half of the older ones gives 127 nats.
3. Subtract the cost of naming each member's side, 60 ln 2 = 42 nats, and a margin, which is 60 nats
   for so many members. The test passes if something is left, and pairs across the cut were missed.

A small community has too few pairs to pass. For it, `_window_shows_split` is enough.
"""

import math
from typing import NamedTuple

import numpy as np

from stream_comm.kernels.bisection import Sides, bisect
from stream_comm.model import thresholds
from stream_comm.model.change.g_test import EPSILON, divergence, g_test
from stream_comm.support.arrays import Bools, Float64s, Int64s, Ints, Structs
from stream_comm.support.compiled import inline, kernel

_SCALES = np.array([2.5, 5.0])  # a cut is proposed from so many recent contacts for each member
_STRETCHES = np.array([0.4, 0.6, 0.8, 1.0, 1.25, 1.6])  # and tested on these multiples of them
_FEW = 24  # so few members cannot pass the G-test, even as two cliques


class _SplitThresholds(NamedTuple):
    """The thresholds of the test, as the kernels take them."""

    old_worth: float  # how many recent contacts an older one is worth
    least_missed: float  # pairs across the cut
    margin: float  # the nats that a split needs
    member_margin: float  # and the nats more for each active member
    tight: float  # the share of its pairs that a side must link to be nearly a clique
    smallest: float  # the members that such a side needs


def find_splits(contacts: Structs, first: Int64s, first_member: Int64s) -> tuple[Float64s, Ints]:
    """Return the time at which each community split, or -inf, and each member's side: -1, 0 or 1.

    The contacts are the edges inside the communities. Those of community `row` begin at
    `first[row]`, newest first, and its members are numbered from `first_member[row]`. A member has
    side 0 if no recent contact tells its side.
    """
    rules = _SplitThresholds(
        old_worth=float(thresholds.OLD_EDGE_WORTH),
        least_missed=float(thresholds.LEAST_MISSED),
        margin=float(thresholds.SPLIT_MARGIN),
        member_margin=float(thresholds.SPLIT_NATS),
        tight=float(thresholds.TIGHT),
        smallest=float(thresholds.SMALLEST_CLEAR),
    )
    members = int(first_member[-1])
    scratch = Sides(*np.zeros((3, members))), np.empty(len(contacts)), np.zeros(members, bool)
    split_at, side = np.full(len(first) - 1, -np.inf), np.zeros(members, np.int8)
    _test_communities(contacts, first, first_member, rules, *scratch, split_at, side)
    return split_at, side


@kernel
def _test_communities(
    contacts: Structs,
    first: Int64s,
    first_member: Int64s,
    rules: _SplitThresholds,
    sides: Sides,
    weight: Float64s,
    is_active: Bools,
    split_at: Float64s,
    side: Ints,
) -> None:
    """Write to `split_at` and `side` the best cut of each community that passes the test.

    `sides`, `weight` and `is_active` are working room.
    """
    for row in range(len(split_at)):
        its_contacts = contacts[first[row] : first[row + 1]]
        members = first_member[row], first_member[row + 1]
        best_nats = 0.0
        for scale in _SCALES:
            span, last = scale * (members[1] - members[0]), len(its_contacts) - 1
            if _STRETCHES[0] * span >= len(its_contacts):
                break
            if its_contacts[0].time == its_contacts[last].time:
                break
            weighted = _weigh_by_recency(its_contacts, 2 * span, weight)
            bisect(its_contacts, weight[:weighted], members, sides)
            for stretch in _STRETCHES:
                since = its_contacts[min(int(stretch * span), last)].time
                nats = _test_cut(its_contacts, members, sides.value, since, rules, is_active)
                if nats > best_nats:
                    best_nats, split_at[row] = nats, since
                    for member in range(members[0], members[1]):
                        side[member] = np.sign(sides.value[member])


@inline
def _weigh_by_recency(contacts: Structs, span: float, weight: Float64s) -> int:
    """Write weights that fall from 1 to 0 over the newest `span` contacts.

    Contacts with the same time weigh the same. Return how many contacts got a weight.
    """
    newer = 0  # how many contacts are newer than this one
    for place, contact in enumerate(contacts):
        newer = place if contact.time < contacts[newer].time else newer
        if newer >= span:
            return place
        weight[place] = (1 - (newer / span) ** 2) ** 4
    return len(contacts)


@kernel
def _test_cut(
    contacts: Structs,
    members: tuple[int, int],
    side: Float64s,
    since: float,
    rules: _SplitThresholds,
    is_active: Bools,
) -> float:
    """Return the nats by which a cut passes at that time of change. It fails at 0 or below.

    `members` is the range of the community's members, and `side` is above 0 on one side of the cut.
    Only *active* members are compared: those with a recent contact.
    """
    is_active[members[0] : members[1]] = False
    recent = recent_across = missed = 0
    older = older_across = 0.0
    for contact in contacts:  # the recent ones come first
        is_across = (side[contact.node] > 0) != (side[contact.other] > 0)
        if contact.time >= since:
            is_active[contact.node] = is_active[contact.other] = True
            recent, recent_across = recent + 1, recent_across + is_across
        elif is_active[contact.node] and is_active[contact.other]:
            missed += is_across and (contact.recurs or contact.has_expired)
        else:
            continue
        if contact.first < since:
            older, older_across = older + contact.damped, older_across + is_across * contact.damped
    active = on_one_side = 0
    for member in range(members[0], members[1]):
        active += is_active[member]
        on_one_side += is_active[member] and side[member] > 0
    recent_share, older_share = recent_across / recent, older_across / (older + 1)
    if missed < rules.least_missed or recent_share >= older_share:
        return -np.inf
    naming = active * (math.log(2) - divergence(on_one_side / active, 0.5))
    nats = g_test(recent, recent_share, rules.old_worth * older, older_share) - naming
    sizes = active - on_one_side, on_one_side
    if active <= _FEW and _window_shows_split(contacts, side, sizes, rules):
        return max(nats, EPSILON)
    return nats - rules.margin - rules.member_margin * active


@inline
def _window_shows_split(
    contacts: Structs, side: Float64s, sizes: tuple[int, int], rules: _SplitThresholds
) -> bool:
    """Whether only remembered edges cross the cut, and the window has nearly a clique on each side.

    That is proof enough for a few members, who have too few pairs to pass the test.
    """
    below = above = 0  # the window's edges on each side
    for contact in contacts:
        if not contact.has_expired:
            if (side[contact.node] > 0) != (side[contact.other] > 0):
                return False
            below, above = below + (side[contact.node] <= 0), above + (side[contact.node] > 0)
    is_tight = 2 * below >= rules.tight * sizes[0] * (sizes[0] - 1)
    is_tight &= 2 * above >= rules.tight * sizes[1] * (sizes[1] - 1)
    return is_tight and min(sizes[0], sizes[1]) >= rules.smallest
