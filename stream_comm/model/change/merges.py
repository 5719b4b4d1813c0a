"""The test for a community that has merged with another.

A class had 2% of its contacts with the one next door. Of its latest 70, half are there, as they
would be if the two were one class. That is over 30 nats. Each of the two takes the test for itself.
"""

from typing import NamedTuple

import numpy as np

from stream_comm.cover.memberships import Memberships
from stream_comm.model import thresholds
from stream_comm.model.change.activity import Activity, was_missed
from stream_comm.model.change.g_test import g_test
from stream_comm.support.arrays import NONE, Float64s, Int64s, Structs
from stream_comm.support.compiled import inline, kernel
from stream_comm.support.tally import Tally, add, clear, new_tally

_LATEST = np.array([2, 3, 4, 6, 8, 12])  # contacts for each member that may count as recent


class _MergeTest(NamedTuple):
    cover: Memberships
    activity: Activity
    recent: Tally  # by home: how many of a community's recent contacts are there
    old_worth: float  # of an older contact, in recent ones
    least_missed: float
    mixed: float
    margin: float


def find_merges(
    cover: Memberships, activity: Activity, contacts: Structs, first: Int64s, members: Int64s
) -> Float64s:
    """For each community, the time since which it has mixed with another, or -inf.

    Its members' contacts lie from `first[row]` to `first[row + 1]`, newest first.
    """
    test = _MergeTest(
        cover,
        activity,
        recent=new_tally(len(cover.size)),
        old_worth=float(thresholds.OLD_EDGE_WORTH),
        least_missed=float(thresholds.LEAST_MISSED),
        mixed=float(thresholds.MIXED),
        margin=float(thresholds.MERGE_MARGIN),
    )
    merged_at = np.full(len(members), -np.inf)
    _test_communities(test, contacts, first, members, merged_at)
    return merged_at


@kernel
def _test_communities(
    test: _MergeTest, contacts: Structs, first: Int64s, members: Int64s, merged_at: Float64s
) -> None:
    for row in range(len(members)):
        own, most = contacts[first[row] : first[row + 1]], test.margin
        for latest in _LATEST:
            if latest * members[row] < len(own):
                since = own[latest * members[row]].time
                nats = _test_since(test, own, since)
                if nats > most:
                    most, merged_at[row] = nats, since


@kernel
def _test_since(test: _MergeTest, contacts: Structs, since: float) -> float:
    """Returns the nats for a merge at that time with the community that it has met most since."""
    homes, volume = test.cover.home, test.cover.volume
    home = homes[contacts[0].node]
    partner = _count_recent(test, contacts, home, since)
    if partner == NONE:
        return 0.0
    count = test.recent.total[home] + test.recent.total[partner]
    share = test.recent.total[partner] / count
    # A small partner can mix with the community while most of the community stays as it is.
    if share < test.mixed * max(volume[partner] / (volume[home] + volume[partner]), 0.5):
        return 0.0
    inside, across, missed = 1.0, 1.0, 0
    for contact in contacts:
        if contact.first < since:
            inside += contact.damped * (homes[contact.other] == home)
            across += contact.damped * (homes[contact.other] == partner)
        if contact.time < since and homes[contact.other] == home:
            missed += was_missed(contact, test.activity, since)
    before = across / (inside + across)
    if missed < 2 * test.least_missed or share <= before:
        return 0.0
    # An edge inside is counted from both of its ends.
    return g_test(count, share, test.old_worth * (inside + across), before) / 2


@inline
def _count_recent(test: _MergeTest, contacts: Structs, home: int, since: float) -> int:
    """Fill the tally. Returns the other community with the most, or NONE."""
    clear(test.recent)
    partner, most = NONE, 0.0
    for contact in contacts:
        if contact.time < since:
            break
        there = test.cover.home[contact.other]
        if there != NONE:
            add(test.recent, there, 1.0)
            if there != home and test.recent.total[there] > most:
                partner, most = there, test.recent.total[there]
    return partner
