"""The test for a node that has moved.

A node has moved if its latest contacts lie in other communities than its older ones. Say Ann has
30 older contacts, 24 of them in her class. Her latest four are all in one other class, of eight
alike, which she had never met. For each of several times of change, the test does this:

1. Tally the recent contacts and the older ones by community.
2. For each community, compare its recent share with its older share by a G-test. For the new
   class that is 100% against 1.4%, which gives 12.8 nats.
3. Subtract the cost of naming the new community, ln 8, and keep the best community: 10.7 nats.
4. Add the log of the prior probability of a move. The test passes if the sum is above 0 and old
   partners were missed. So Ann passes where over one node in 44,000 moves within four contacts.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from stream_comm.cover.memberships import Memberships, holds
from stream_comm.model import thresholds
from stream_comm.model.change.activity import Activity, was_missed
from stream_comm.model.change.g_test import EPSILON, g_test
from stream_comm.support.arrays import NONE, Float64s, Int64s, Structs
from stream_comm.support.compiled import inline, kernel
from stream_comm.support.tally import Tally, add, clear, new_tally

_RECENT_COUNTS = np.array([3, 4, 5, 7, 10, 14, 20, 28])  # the tries: so many contacts are recent
_TOO_CLOSE = 1.5  # a count that is within so many contacts of the expected one passes no test

MOVE = np.dtype(  # what the test found for one node
    [
        ("nats", "f8"),  # by which the best time of change passes the test; 0 if none does
        ("since", "f8"),  # that time
        ("recent", "i8"),  # the number of contacts since then
        ("was_in", "i4"),  # the community that most of its older contacts are in
        ("is_in", "i4"),  # the community with over half of the recent ones, or else `was_in`
    ],
    align=True,
)


# The time of a change, and the start of the *latest round*, in which every recent partner was met.
_Period = tuple[float, float]


class MovePrior(NamedTuple):
    """What was learned from the stream, which makes the test stricter or milder."""

    move_rate: float  # how often a node moves, for each contact
    weight_trust: float  # from 0 where repeats are only bursts, to 1 where each is new evidence


class _MoveTest(NamedTuple):
    """The inputs, working arrays and thresholds of the test, as the kernels take them."""

    cover: Memberships
    activity: Activity
    volume: float  # the total of all communities
    # Tallies of one node's contacts, by community.
    weight: Tally  # the weight of all contacts
    recent: Tally  # the number of recent contacts
    new: Tally  # the weight of the contacts that began recently, and so say nothing of the past
    spare: Structs  # room for one CONTACT, to swap two
    old_worth: float  # how many recent contacts an older one is worth
    least_missed: float  # old partners
    move_rate: float  # the prior probability of a move, for each contact


def find_moves(
    cover: Memberships, activity: Activity, contacts: Structs, first: Int64s, prior: MovePrior
) -> Structs:
    """Test some nodes, and return a MOVE for each.

    The contacts of node `row` lie from `first[row]` to `first[row + 1]`. They are reordered in
    place.
    """
    worth = thresholds.OLD_CONTACT_WORTH + thresholds.REPEATS_WORTH * prior.weight_trust
    test = _MoveTest(
        cover,
        activity,
        volume=float(cover.volume.sum()),
        weight=new_tally(len(cover.size)),
        recent=new_tally(len(cover.size)),
        new=new_tally(len(cover.size)),
        spare=contacts[:1].copy(),
        old_worth=worth,
        least_missed=float(thresholds.LEAST_MISSED),
        move_rate=prior.move_rate,
    )
    findings = np.zeros(len(first) - 1, MOVE)
    _test_nodes(test, contacts, first, np.empty(_RECENT_COUNTS[-1] + 1), findings)
    return findings


@kernel
def _test_nodes(
    test: _MoveTest, contacts: Structs, first: Int64s, latest: Float64s, findings: Structs
) -> None:
    """Try several times of change for each node, and write the best to its row of `findings`.

    `latest` is working room for the times of a node's latest contacts.
    """
    for row, finding in enumerate(findings):
        its_contacts, since = contacts[first[row] : first[row + 1]], np.inf
        _list_latest_times(its_contacts, latest)
        earliest_try = latest[len(latest) - 2]
        newest = its_contacts[: _tally_weights(test, its_contacts, earliest_try)]
        for count in _RECENT_COUNTS:
            if count < len(its_contacts) and -np.inf < latest[count - 1] < since:
                since = latest[count - 1]
                _try_period(test, its_contacts, newest, (since, since), finding)
        # A node with few partners soon meets the new ones again, so the change lies further back.
        count = _count_since_longest_pause(latest)
        if count:
            pause_start, pause_end = latest[count], latest[count - 1]
            since = pause_start + (pause_end - pause_start) / 1000
            _try_period(test, its_contacts, newest, (since, pause_end), finding)


@kernel
def _try_period(
    test: _MoveTest, contacts: Structs, newest: Structs, period: _Period, finding: Any
) -> None:
    """Test one time of change, and overwrite the MOVE `finding` if it is the best so far.

    `contacts` are all of the node's, and `newest` are those that can be recent.
    """
    nats, recent, was_in, is_in = _compare_shares(test, newest, period)
    nats += math.log(min(max(recent, 1) * test.move_rate, 0.5))  # the prior of a move
    if nats > finding.nats and _has_missed_partners(test, contacts, period[0]):
        finding.nats, finding.since = nats, period[0]
        finding.recent, finding.was_in, finding.is_in = recent, was_in, is_in


@kernel
def _count_since_longest_pause(latest: Float64s) -> int:
    """Return how many of these times come after the longest gap between two, or 0 for no gap."""
    best, longest = 0, 0.0
    for rank in range(_RECENT_COUNTS[0], len(latest) - 1):
        if latest[rank] > -np.inf and latest[rank - 1] - latest[rank] > longest:
            best, longest = rank, latest[rank - 1] - latest[rank]
    return best


@inline
def _list_latest_times(contacts: Structs, latest: Float64s) -> None:
    """Fill `latest` with the latest contacts' times, newest first. Its last place is a spare."""
    latest[:] = -np.inf
    for contact in contacts:
        place = len(latest) - 1
        while place and latest[place - 1] < contact.time:
            latest[place] = latest[place - 1]
            place -= 1
        latest[place] = contact.time


@inline
def _tally_weights(test: _MoveTest, contacts: Structs, since: float) -> int:
    """Fill `test.weight`. Move the contacts since that time to the front, and count them."""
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
def _compare_shares(
    test: _MoveTest, newest: Structs, period: _Period
) -> tuple[float, int, int, int]:
    """Find the community whose share of the node's contacts changed most.

    Return the nats for that change, and the fields `recent`, `was_in` and `is_in` of a MOVE.
    """
    volume, count = test.cover.volume, _tally_recent(test, newest, period)
    if not count:
        return 0.0, count, NONE, NONE

    # Find the community with most of the older weight, and the one with most recent contacts.
    communities = test.weight.keys[: test.weight.used[0]]
    usual = current = communities[0]
    older = best_nats = 0.0
    for community in communities:
        weight = _older_weight(test, community)
        older += weight
        usual = community if weight > _older_weight(test, usual) else usual
        if test.recent.total[community] > test.recent.total[current]:
            current = community
    away_share = (older - _older_weight(test, usual) + 1) / (older + 2)

    for community in communities:
        share, older_share, naming = test.recent.total[community] / count, 1 - away_share, 0.0
        if community != usual:
            # Expect half of the contacts away to go where they went before, and half to anyone.
            other_volume = max(test.volume - volume[usual], volume[community], EPSILON)
            by_chance = max(volume[community] / other_volume, EPSILON)
            as_before = _older_weight(test, community) / (older + 2)
            older_share = (as_before + away_share * by_chance) / 2
            if abs(share - older_share) * count < _TOO_CLOSE:
                continue
            naming = -math.log(max(by_chance, older_share)) if share > older_share else 0.0
        if community != usual or share < older_share:  # more contacts than usual there is no move
            nats = g_test(count, share, test.old_worth * older, older_share) - naming
            best_nats = max(best_nats, nats)
    return best_nats, count, usual, current if 2 * test.recent.total[current] > count else usual


@inline
def _tally_recent(test: _MoveTest, contacts: Structs, period: _Period) -> int:
    """Fill `test.recent` and `test.new`, and return the number of recent contacts.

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
    """Return what a contact weighs among the older ones: the root of its damped weight.

    Recent contacts count once each, so a light edge is commoner there than its weight says.
    """
    return math.sqrt(max(contact.damped, EPSILON))


@inline
def _older_weight(test: _MoveTest, community: int) -> float:
    """Return the weight of the node's contacts in this community that began before the change."""
    return max(test.weight.total[community] - test.new.total[community], EPSILON)


@inline
def _community_of(cover: Memberships, contact: Any) -> int:
    """Return the community in which a contact counts.

    That is the node's home if the other end is a member of it, or else the other end's home.
    """
    home = cover.home[contact.node]
    return home if holds(cover, contact.other, home) else cover.home[contact.other]


@kernel
def _has_missed_partners(test: _MoveTest, contacts: Structs, since: float) -> bool:
    missed = 0
    for contact in contacts:
        if contact.time < since:
            missed += was_missed(contact, test.activity, since)
    return missed >= test.least_missed
