"""The test for a community that has merged with another.

A *contact* is an edge, dated by its last event: see `CONTACT` in `graph/memory.py`.

Two communities have merged if one meets the other about as often as it meets itself. Say a class
had 2% of its 500 older contacts with the class next door. Of its latest 70, half are there, as
they would be if the two were one class. For each of several times of change, the test does this:

1. Find the *partner*: the other community with the most contacts since that time.
2. Check that the partner's share of those contacts is nearly what it would be after a merge.
3. Check that some pairs inside the community have stopped meeting, as `activity.py` defines.
4. Compare the recent share with the older one by a G-test, in which an older contact counts four
   times. The class gets 38 nats, and needs 15.

Each of the two communities takes the test for itself.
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

_RECENT_COUNTS = np.array([2, 3, 4, 6, 8, 12])  # recent contacts for each member, in each try


class _MergeTest(NamedTuple):
    """The inputs, working arrays and thresholds of the test, as the kernels take them."""

    cover: Memberships
    activity: Activity
    recent: Tally  # the number of a community's recent contacts, by the other end's home
    old_worth: float  # how many recent contacts an older one is worth
    least_missed: float  # pairs inside that must have stopped meeting
    mixed: float  # the partner's share must be at least this times the share after a merge
    margin: float  # the nats that a merge needs


def find_merges(
    cover: Memberships, activity: Activity, contacts: Structs, first: Int64s, sizes: Int64s
) -> Float64s:
    """For each community, the time since which it has mixed with another, or -inf.

    Community `row` has `sizes[row]` members. Their contacts begin at `first[row]`, newest first.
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
    merged_at = np.full(len(sizes), -np.inf)
    _test_communities(test, contacts, first, sizes, merged_at)
    return merged_at


@kernel
def _test_communities(
    test: _MergeTest, contacts: Structs, first: Int64s, sizes: Int64s, merged_at: Float64s
) -> None:
    """Write to `merged_at` the best time of change of each community that passes the test."""
    for row in range(len(sizes)):
        its_contacts, best_nats = contacts[first[row] : first[row + 1]], test.margin
        for per_member in _RECENT_COUNTS:
            if per_member * sizes[row] < len(its_contacts):
                since = its_contacts[per_member * sizes[row]].time
                nats = _nats_for_merge(test, its_contacts, since)
                if nats > best_nats:
                    best_nats, merged_at[row] = nats, since


@kernel
def _nats_for_merge(test: _MergeTest, contacts: Structs, since: float) -> float:
    """Return the evidence that the community with these contacts merged at that time, or 0."""
    homes, volume = test.cover.home, test.cover.volume
    home = homes[contacts[0].node]
    partner = _count_recent(test, contacts, home, since)
    if partner == NONE:
        return 0.0
    count = test.recent.total[home] + test.recent.total[partner]
    recent_share = test.recent.total[partner] / count
    # At least half, since a small partner can mix in while most of the community stays as it is.
    share_if_merged = max(volume[partner] / (volume[home] + volume[partner]), 0.5)
    if recent_share < test.mixed * share_if_merged:
        return 0.0
    inside, across, missed = 1.0, 1.0, 0  # the older weights start at 1, so no share is 0
    for contact in contacts:
        if contact.first < since:
            inside += contact.damped * (homes[contact.other] == home)
            across += contact.damped * (homes[contact.other] == partner)
        if contact.time < since and homes[contact.other] == home:
            missed += was_missed(contact, test.activity, since)
    older_share = across / (inside + across)
    # An edge inside is counted from both of its ends, hence the factors of 2.
    if missed < 2 * test.least_missed or recent_share <= older_share:
        return 0.0
    return g_test(count, recent_share, test.old_worth * (inside + across), older_share) / 2


@inline
def _count_recent(test: _MergeTest, contacts: Structs, home: int, since: float) -> int:
    """Count the contacts since that time in `test.recent`. Return the partner, or NONE."""
    clear(test.recent)
    partner, most = NONE, 0.0
    for contact in contacts:
        if contact.time < since:
            break
        other_home = test.cover.home[contact.other]
        if other_home != NONE:
            add(test.recent, other_home, 1.0)
            if other_home != home and test.recent.total[other_home] > most:
                partner, most = other_home, test.recent.total[other_home]
    return partner
