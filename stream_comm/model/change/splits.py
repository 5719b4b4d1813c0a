"""The test for a community that has split.

Its recent contacts are cut in two where the cut is lightest. If half of the older contacts cross
that cut and none of the latest 200, that is about 120 nats. Naming the side of each of 60 members
costs 40 of those.
"""

import math
from typing import NamedTuple

import numpy as np

from stream_comm.kernels.bisection import Sides, bisect
from stream_comm.model import thresholds
from stream_comm.model.change.g_test import SPECK, divergence, g_test
from stream_comm.support.arrays import Bools, Float64s, Int64s, Ints, Structs
from stream_comm.support.compiled import inline, kernel

_SCALES = np.array([2.5, 5.0])  # recent contacts for each member, from which a cut is proposed
_STRETCHES = np.array([0.4, 0.6, 0.8, 1.0, 1.25, 1.6])  # and so many times those judge it
_FEW = 24  # members, who cannot pass the test even as two cliques


class _Rules(NamedTuple):
    """The thresholds, as the kernels take them."""

    old_worth: float
    least_missed: float
    margin: float
    member_margin: float
    tight: float
    smallest: float


def find_splits(contacts: Structs, first: Int64s, first_member: Int64s) -> tuple[Float64s, Ints]:
    """For each community the time at which it split, or -inf. And each member's side: -1, 0 or 1.

    The contacts are the edges inside each community, newest first, between members that are
    numbered community after community. A member has side 0 if nothing recent tells.
    """
    rules = _Rules(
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
    rules: _Rules,
    sides: Sides,
    weight: Float64s,
    is_active: Bools,
    split_at: Float64s,
    side: Ints,
) -> None:
    for row in range(len(split_at)):
        own = contacts[first[row] : first[row + 1]]
        members = first_member[row], first_member[row + 1]
        most = 0.0
        for scale in _SCALES:
            span = scale * (members[1] - members[0])
            if _STRETCHES[0] * span >= len(own) or own[0].time == own[len(own) - 1].time:
                break
            bisect(own, weight[: _weigh_by_recency(own, 2 * span, weight)], members, sides)
            for stretch in _STRETCHES:
                since = own[min(int(stretch * span), len(own) - 1)].time
                nats = _test_cut(own, members, sides.value, since, rules, is_active)
                if nats > most:
                    most, split_at[row] = nats, since
                    for member in range(members[0], members[1]):
                        side[member] = np.sign(sides.value[member])


@inline
def _weigh_by_recency(contacts: Structs, span: float, weight: Float64s) -> int:
    """The weights fall from 1 to 0 over so many contacts. Returns how many have one."""
    newer = 0  # than this contact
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
    side: Ints,
    since: float,
    rules: _Rules,
    is_active: Bools,
) -> float:
    """Returns the nats by which a cut passes. Only members with a recent contact are compared."""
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
    share, before = recent_across / recent, older_across / (older + 1)
    if missed < rules.least_missed or share >= before:
        return -np.inf
    naming = active * (math.log(2) - divergence(on_one_side / active, 0.5))
    nats = g_test(recent, share, rules.old_worth * older, before) - naming
    if active <= _FEW and _window_shows_it(
        contacts, side, (active - on_one_side, on_one_side), rules
    ):
        return max(nats, SPECK)
    return nats - rules.margin - rules.member_margin * active


@inline
def _window_shows_it(contacts: Structs, side: Ints, sizes: tuple[int, int], rules: _Rules) -> bool:
    """Whether only remembered edges cross the cut, and the window has nearly a clique on each side.

    That is proof enough for a few members, who have too few pairs to pass the test.
    """
    below = above = 0
    for contact in contacts:
        if not contact.has_expired:
            if (side[contact.node] > 0) != (side[contact.other] > 0):
                return False
            below, above = below + (side[contact.node] <= 0), above + (side[contact.node] > 0)
    is_tight = 2 * below >= rules.tight * sizes[0] * (sizes[0] - 1)
    is_tight &= 2 * above >= rules.tight * sizes[1] * (sizes[1] - 1)
    return is_tight and min(sizes[0], sizes[1]) >= rules.smallest
