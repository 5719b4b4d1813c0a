"""The test for a node that has moved.

Ann has 30 older contacts, 24 of them in her class. Her latest four are all in one other class, of
eight alike. That is about 10 nats, after the cost of naming that class. It passes where more than
one node in 20,000 moves within four contacts.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from stream_comm.cover.memberships import Memberships, holds
from stream_comm.model import thresholds
from stream_comm.model.change.activity import Activity, was_missed
from stream_comm.model.change.g_test import SPECK, g_test
from stream_comm.support.arrays import NONE, Float64s, Int64s, Structs
from stream_comm.support.compiled import inline, kernel
from stream_comm.support.tally import Tally, add, clear, new_tally

_LATEST = np.array([3, 4, 5, 7, 10, 14, 20, 28])  # contacts of a node that may count as recent
_TOO_CLOSE = 1.5  # contacts more or fewer than expected: no test passes on so few

MOVE = np.dtype(
    [
        ("nats", "f8"),  # by which the best time passes the test; 0 if none does
        ("since", "f8"),  # that time
        ("recent", "i8"),  # contacts since then
        ("was_in", "i4"),  # the community that most of its older contacts are in
        ("is_in", "i4"),  # and the one that has over half of the recent ones, or else the same
    ],
    align=True,
)


# The time of a change, and that since which all the partners after it have been met.
_Period = tuple[float, float]


class Learned(NamedTuple):
    """What the stream has taught, by which a node's test is stricter or milder."""

    move_rate: float  # how often a node moves, for each contact
    weight_trust: float  # from 0 where repeats are only bursts, to 1 where each is new evidence


class _NodeTest(NamedTuple):
    cover: Memberships
    activity: Activity
    volume: float  # of all communities
    # Tallies of one node's contacts, by community.
    weight: Tally  # of all of them
    recent: Tally  # how many are recent
    new: Tally  # the weight of those that began recently, and so say nothing of the past
    spare: Structs  # one CONTACT
    old_worth: float  # of an older contact, in recent ones
    least_missed: float
    move_rate: float


def find_moves(
    cover: Memberships, activity: Activity, contacts: Structs, first: Int64s, learned: Learned
) -> Structs:
    """A MOVE for each node, whose contacts lie from `first[row]` to `first[row + 1]`.

    A node's contacts may change their order.
    """
    worth = thresholds.OLD_CONTACT_WORTH + thresholds.REPEATS_WORTH * learned.weight_trust
    test = _NodeTest(
        cover,
        activity,
        volume=float(cover.volume.sum()),
        weight=new_tally(len(cover.size)),
        recent=new_tally(len(cover.size)),
        new=new_tally(len(cover.size)),
        spare=contacts[:1].copy(),
        old_worth=worth,
        least_missed=float(thresholds.LEAST_MISSED),
        move_rate=learned.move_rate,
    )
    findings = np.zeros(len(first) - 1, MOVE)
    _test_nodes(test, contacts, first, np.empty(_LATEST[-1] + 1), findings)
    return findings


@kernel
def _test_nodes(
    test: _NodeTest, contacts: Structs, first: Int64s, latest: Float64s, findings: Structs
) -> None:
    for row, finding in enumerate(findings):
        own, tried = contacts[first[row] : first[row + 1]], np.inf
        _list_latest_times(own, latest)
        newest = own[: _tally_weights(test, own, latest[len(latest) - 2])]
        for rank in _LATEST:
            if rank < len(own) and -np.inf < latest[rank - 1] < tried:
                tried = latest[rank - 1]
                _try_period(test, own, newest, (tried, tried), finding)
        # A node with few partners soon meets the new ones again, so the change lies further back.
        rank = _rank_before_longest_pause(latest)
        if rank:
            began = latest[rank] + (latest[rank - 1] - latest[rank]) / 1000
            _try_period(test, own, newest, (began, latest[rank - 1]), finding)


@kernel
def _try_period(
    test: _NodeTest, contacts: Structs, newest: Structs, period: _Period, finding: Any
) -> None:
    """Keep the MOVE for that period if it is the best so far."""
    nats, recent, was_in, is_in = _test_node(test, newest, period)
    nats += math.log(min(max(recent, 1) * test.move_rate, 0.5))  # the odds of a move in that time
    if nats > finding.nats and _has_missed_partners(test, contacts, period[0]):
        finding.nats, finding.since = nats, period[0]
        finding.recent, finding.was_in, finding.is_in = recent, was_in, is_in


@kernel
def _rank_before_longest_pause(latest: Float64s) -> int:
    """How many contacts are newer than the longest gap between two of these times. 0 for none."""
    best, longest = 0, 0.0
    for rank in range(_LATEST[0], len(latest) - 1):
        if latest[rank] > -np.inf and latest[rank - 1] - latest[rank] > longest:
            best, longest = rank, latest[rank - 1] - latest[rank]
    return best


@inline
def _list_latest_times(contacts: Structs, latest: Float64s) -> None:
    """Fill `latest` with the contacts' times, newest first. Its last place is a spare."""
    latest[:] = -np.inf
    for contact in contacts:
        place = len(latest) - 1
        while place and latest[place - 1] < contact.time:
            latest[place] = latest[place - 1]
            place -= 1
        latest[place] = contact.time


@inline
def _tally_weights(test: _NodeTest, contacts: Structs, since: float) -> int:
    """Fill `test.weight`, and put the contacts since that time first. Returns how many they are."""
    clear(test.weight)
    count = 0
    for place, contact in enumerate(contacts):
        community = _community_of(test.cover, contact)
        if community != NONE:
            add(test.weight, community, _weight_of(contact))
        if contact.time >= since:
            test.spare[0] = contact
            contacts[place] = contacts[count]
            contacts[count] = test.spare[0]
            count += 1
    return count


@kernel
def _test_node(test: _NodeTest, newest: Structs, period: _Period) -> tuple[float, int, int, int]:
    """Returns the nats of the community whose share changed most, and the rest of a MOVE."""
    volume, count = test.cover.volume, _tally_recent(test, newest, period)
    if not count:
        return 0.0, count, NONE, NONE
    communities = test.weight.keys[: test.weight.used[0]]
    usual = now = communities[0]
    total = most = 0.0
    for community in communities:
        total += _older(test, community)
        usual = community if _older(test, community) > _older(test, usual) else usual
        now = community if test.recent.total[community] > test.recent.total[now] else now
    away = (total - _older(test, usual) + 1) / (total + 2)
    for community in communities:
        share, before, naming = test.recent.total[community] / count, 1 - away, 0.0
        if community != usual:
            # Half of what goes elsewhere goes where it went before, and half to anyone.
            others = max(test.volume - volume[usual], volume[community], SPECK)
            anyone = max(volume[community] / others, SPECK)
            before = (_older(test, community) / (total + 2) + away * anyone) / 2
            if abs(share - before) * count < _TOO_CLOSE:
                continue
            naming = -math.log(max(anyone, before)) if share > before else 0.0
        if community != usual or share < before:
            most = max(most, g_test(count, share, test.old_worth * total, before) - naming)
    return most, count, usual, now if 2 * test.recent.total[now] > count else usual


@inline
def _tally_recent(test: _NodeTest, contacts: Structs, period: _Period) -> int:
    """Fill `test.recent` and `test.new`. Returns the total of the first.

    A new partner who was also met before the latest round counts twice.
    """
    clear(test.recent)
    clear(test.new)
    (since, last_round), count = period, 0
    for contact in contacts:
        community = _community_of(test.cover, contact)
        if contact.time >= since and community != NONE:
            times = 1 + (since <= contact.first < last_round)
            add(test.recent, community, times)
            count += times
            if contact.first >= since:
                add(test.new, community, _weight_of(contact))
    return count


@inline
def _weight_of(contact: Any) -> float:
    """Recent contacts count once each, so a light edge is commoner there than its weight says."""
    return math.sqrt(max(contact.damped, SPECK))


@inline
def _older(test: _NodeTest, community: int) -> float:
    return max(test.weight.total[community] - test.new.total[community], SPECK)


@inline
def _community_of(cover: Memberships, contact: Any) -> int:
    """The node's home if the other end is a member of it, or else the other end's home."""
    home = cover.home[contact.node]
    return home if holds(cover, contact.other, home) else cover.home[contact.other]


@kernel
def _has_missed_partners(test: _NodeTest, contacts: Structs, since: float) -> bool:
    missed = 0
    for contact in contacts:
        if contact.time < since:
            missed += was_missed(contact, test.activity, since)
    return missed >= test.least_missed
