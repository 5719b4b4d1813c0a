"""Whether a pair that has not met lately could have been expected to meet.

A *turn* is a run of events with one source. A pair is *missed* only if its usual source has had a
whole turn without it, and the other end has been active too.

Say Ann wrote to Bo on Monday and on Tuesday. On Friday she writes to Cy and Di, and then Bo writes
to Cy. Since Thursday, Ann has had a whole turn and Bo was active, so their pair was missed.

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
    """Whether an event was to be expected on this CONTACT, which has had none since that time."""
    had_turn = contact.was_sent and activity.last_turn[contact.node] >= since
    had_turn |= contact.was_received and activity.last_turn[contact.other] >= since
    is_expected = contact.recurs or contact.has_expired
    return is_expected and had_turn and activity.last_contact[contact.other] >= since
