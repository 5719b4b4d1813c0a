"""Whether a pair that has not met lately could have been expected to meet.

A pair is expected again only if it has met more than once, or its edge has left the window. One
that came once and stands, such as a follow, says nothing by its silence.

A *turn* is a run of events with one source. An expected pair is *missed* only if an end that has
sent to the other before has had a whole turn without it, and both ends have been active.

Say Ann wrote to Bo on Monday and on Tuesday. On Friday she writes to Cy and Di, and then Bo writes
to Cy. If we ask about the time since Thursday, Ann has had a whole turn and Bo was active, so their
pair was missed.

In a snapshot that is sorted by source, a turn lists all of a node's edges. So no pair is missed,
however often the snapshot is sent.
"""

from typing import Any, NamedTuple

from stream_comm.support.arrays import Float64s
from stream_comm.support.compiled import inline


class Activity(NamedTuple):
    """For each node, when it was last active."""

    last_contact: Float64s  # the time of its latest event
    last_turn: Float64s  # the time at which its latest finished turn as a source began


@inline
def was_missed(contact: Any, activity: Activity, since: float) -> bool:
    """Whether this pair, which has had no event `since` that time, was missed.

    `contact` is a `CONTACT` of `graph/memory.py`: an edge as seen from its `node`. The caller asks
    only for a node that has been active since.
    """
    had_turn = contact.was_sent and activity.last_turn[contact.node] >= since
    had_turn |= contact.was_received and activity.last_turn[contact.other] >= since
    is_expected = contact.recurs or contact.has_expired
    return is_expected and had_turn and activity.last_contact[contact.other] >= since
