"""Each community's share of the traffic: its trend and growth, and its surges and lulls.

*Traffic* is the events that add to an edge, of which each end's home gets half. It is counted in
*periods* of some events for each community, and not by the clock. So at night periods are only
longer, and nothing else is different. At the end of a period:

1. Each community's *usual* share of the traffic says how many events it should have had.
2. The events seen and expected are added to sums over the last few periods.
3. If the sums are further apart than they usually stray, by a factor of two at least, that is a
   *surge* or a *lull*. It is told once, and again only after the sums have met.
4. The usual share and the usual *spread* learn from the period, slowly.

Say 20 communities have 10 events each in a usual period. Then one has 2,000 times its traffic, and
takes 198 of the 200. By plain shares the other 19 would have a lull. So step 1 goes by the typical
community: the others had 2 events, a hundredth of what is usual, so 0.1 is expected of each.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from stream_comm.cover.memberships import Memberships
from stream_comm.engine.changes.records import Record
from stream_comm.engine.live.communities import Communities
from stream_comm.events.batch import ADDING
from stream_comm.graph.apply import NumberedEvents
from stream_comm.model import thresholds
from stream_comm.model.matching import match, overlaps_of
from stream_comm.support.arrays import (
    NONE,
    Array,
    Float64s,
    Int64s,
    Structs,
    columns_of,
    indexes_in,
    resized,
    table_of,
)
from stream_comm.support.compiled import inline, kernel, prefetch
from stream_comm.support.sums import summed

_PERIOD_EVENTS = 10  # for each active community: enough to see a fivefold surge in two periods
_FEWEST_COMMUNITIES = 20  # that a period is sized for, so that it is never very short
_RECENT_DECAY = 0.8  # for each period
_USUAL_PERIODS = 1000  # that the usual share and spread reach back
_GROWTH_PERIODS = 40  # that growth reaches back
_TYPICAL_DEVIATIONS = 3.0  # beyond which a community does not count towards the typical one
_LEAST_SCALE, _BISECTIONS = 0.01, 11  # of the search for the typical scale: to within a hundredth
_TREND_PRIOR = 5.0  # events on both sides of the ratio, so that two where one was due is no trend
_AHEAD = 16  # how many names ahead to prefetch
_SURGE, _LULL = 1, -1

COMMUNITY = np.dtype(  # one for each slot. A stored format
    [
        ("id", "i8"),  # of the community that the slot had when this was written
        ("events", "f8"),  # in the open period
        ("seen", "f8"),  # the decaying sum of the events in recent periods
        ("expected", "f8"),  # the same for the expected events
        ("usual", "f8"),  # its share of the traffic
        ("spread", "f8"),  # the variance of `seen`, as a multiple of a Poisson count's
        ("periods", "f8"),  # that those two were learned from
        ("past_size", "f8"),
        ("state", "i8"),  # _SURGE, _LULL or 0
    ],
    align=True,
)
_COUNTS = np.dtype(
    [
        ("events", "i8"),  # in the open period
        ("periods", "i8"),  # closed so far
        ("active", "i8"),  # communities that usually have an event in a period
    ]
)
_FOUND = np.dtype([("slot", "i8"), ("state", "i8"), ("seen", "f8"), ("expected", "f8")])


class _Limits(NamedTuple):
    """How far the recent traffic must be from the usual for a signal."""

    deviations: float
    ratio: float
    periods: float  # that a community must have been watched for


class Pulse(NamedTuple):
    """How each community is doing, by its id."""

    ids: Int64s
    trend: Float64s  # its recent traffic, as a multiple of its usual share
    growth: Int64s  # the members that it has gained lately


class Traffic:
    """Counts each community's traffic, and tells when that leaves its usual range."""

    def __init__(self, factor: float) -> None:
        """A `factor` above 1 gives more signals."""
        self._rows, self._counts = np.zeros(0, COMMUNITY), np.zeros(1, _COUNTS)
        self._limits = _Limits(
            thresholds.SURGE_DEVIATIONS / math.sqrt(factor),
            thresholds.SURGE_RATIO ** (1 / math.sqrt(factor)),
            float(thresholds.SURGE_WARM_UP),
        )

    def count(self, communities: Communities, events: NumberedEvents) -> list[Record]:
        """Count a batch, once its communities have ids. Return a record for each surge or lull."""
        if len(self._rows) < len(communities.slots):
            self._rows = resized(self._rows, len(communities.slots))
        found = np.empty(len(events.nodes) + len(communities.used_slots), _FOUND)
        count = _count(communities, self._rows, self._counts, self._limits, events, found)
        return [
            {
                "signal": "surge" if state == _SURGE else "lull",
                "id": int(communities.slots["id"][slot]),
                "seen": round(seen, 1),
                "expected": float(f"{expected:.3g}"),
                "usual_share": float(f"{self._rows['usual'][slot]:.3g}"),
            }
            for slot, state, seen, expected in found[:count].tolist()
        ]

    def follow_resolve(
        self, old: Communities, new: Communities, strength: Float64s, has_other_ids: bool
    ) -> None:
        """Move the figures to the slots that a re-solve has given the communities.

        The usual share goes with the strength that has moved. After a large move, as in a merge or
        a split, it is learned anew. With `has_other_ids`, only the members tell which is which.
        """
        ids, home = new.used_slots["id"], new.cover.home[: len(old.cover.home)]
        placed = np.flatnonzero((home != NONE) & (old.cover.home != NONE))
        before = indexes_in(old.used_slots["id"], ids)
        if has_other_ids:
            before = match(overlaps_of(old.cover.home[placed], home[placed]), len(ids))
        rows = np.append(self._current(old), np.zeros(1, COMMUNITY))[before]
        rows["id"] = ids
        stayed = placed[before[home[placed]] == old.cover.home[placed]]
        kept = summed(home[stayed], strength[stayed], len(ids))
        was, is_now = np.append(old.cover.volume, 0)[before], new.cover.volume[: len(ids)]
        is_same = kept > (1 - thresholds.SURGE_REGROUPED) * np.maximum(was, is_now)
        for field in "events", "seen", "expected", "usual":
            rows[field] *= np.where(is_same, is_now / np.maximum(was, 1e-30), 0)
        rows["periods"] *= is_same
        self._rows = rows

    def pulse(self, communities: Communities) -> Pulse:
        slots, rows = communities.used_slots, self._current(communities)
        has_past = rows["periods"] > 0
        scale = rows["events"][has_past].sum() / max(rows["usual"].sum(), 1e-30)
        seen, expected = rows["seen"] + rows["events"], rows["expected"] + scale * rows["usual"]
        trend = np.where(has_past, (seen + _TREND_PRIOR) / (expected + _TREND_PRIOR), 1.0)
        growth = np.rint(slots["present"] - rows["past_size"]).astype(np.int64)
        lives = slots["present"] > 0
        return Pulse(slots["id"][lives], trend[lives].round(3), growth[lives])

    def state(self) -> dict[str, Array]:
        return columns_of("rows", self._rows) | columns_of("counts", self._counts)

    def restore(self, arrays: dict[str, Array]) -> None:
        """Load what `state` returned. With no arrays, as from an older format, begin to learn."""
        if arrays:
            self._rows = table_of("rows", COMMUNITY, arrays)
            self._counts = table_of("counts", _COUNTS, arrays)

    def _current(self, communities: Communities) -> Structs:
        """Return a row for each slot in use. One that is of an earlier community is blank."""
        ids = communities.used_slots["id"]
        rows = resized(self._rows[: len(ids)], len(ids)).copy()
        rows[rows["id"] != ids] = 0
        return rows


@kernel
def _count(
    communities: Communities,
    rows: Structs,
    counts: Structs,
    limits: _Limits,
    events: NumberedEvents,
    found: Structs,
) -> int:
    """Count the events, and close each period that they fill. Return how many were `found`."""
    slots, count = communities.slots[: communities.counts[0].slots], 0
    for event, kind in enumerate(events.kind):
        first = events.first_name[event]
        for soon in events.nodes[first + _AHEAD : first + _AHEAD + 2]:
            prefetch(communities.cover.home, soon)
        for name in range(first + 1, events.first_name[event + 1] if ADDING[kind] else 0):
            if events.nodes[first] != events.nodes[name]:
                _count_end(communities.cover, slots, rows, events.nodes[first])
                _count_end(communities.cover, slots, rows, events.nodes[name])
                counts[0].events += 1
            # Closing a period reads every slot, so it has an event for each at least.
            active = max(counts[0].active, _FEWEST_COMMUNITIES)
            if counts[0].events >= max(_PERIOD_EVENTS * active, len(slots)):
                counts[0].periods += 1
                count += _close_period(slots, rows[: len(slots)], counts[0], limits, found[count:])
                counts[0].events = 0
    return count


@inline
def _count_end(cover: Memberships, slots: Structs, rows: Structs, node: int) -> None:
    if node != NONE and cover.home[node] != NONE:
        _row_of(slots, rows, cover.home[node]).events += 0.5


@inline
def _row_of(slots: Structs, rows: Structs, slot: int) -> Any:
    """Return the slot's row, blanked first if the slot has gone to another community."""
    row = rows[slot]
    if row.id != slots[slot].id:
        row.id, row.state = slots[slot].id, 0
        row.events = row.seen = row.expected = row.usual = row.periods = row.past_size = 0.0
    return row


@kernel
def _close_period(
    slots: Structs, rows: Structs, counts: Any, limits: _Limits, found: Structs
) -> int:
    """Take steps 1 to 4 for every community. Write the signals to `found`, and count them."""
    usual = 0.0
    for slot in range(len(slots)):
        usual += _row_of(slots, rows, slot).usual
    for row in rows:
        row.usual /= usual or 1.0  # so that the shares add up to 1, as communities come and go
    scale, count = _typical_scale(rows, counts.events) if usual else float(counts.events), 0
    weight = min(scale / counts.events, 1.0)  # of a usual period
    counts.active = 0
    for slot, row in enumerate(rows):
        if row.periods == 0:
            row.usual, row.spread = row.events / scale, 1.0
        decay = _RECENT_DECAY**weight
        row.seen = decay * row.seen + row.events
        row.expected = decay * row.expected + scale * row.usual
        deviation = 2 * (math.sqrt(row.seen) - math.sqrt(row.expected)) * math.sqrt(1 + decay)
        state = _next_state(row, deviation / math.sqrt(max(row.spread, 1.0)), limits)
        if state != row.state and state != 0 and slots[slot].present:
            signal = found[count]
            signal.slot, signal.state = slot, state
            signal.seen, signal.expected = row.seen, row.expected
            count += 1
        row.state = state
        _learn(row, scale, deviation, weight, limits)
        rate = 1 / min(counts.periods, _GROWTH_PERIODS)
        row.past_size += rate * (slots[slot].present - row.past_size)
        counts.active += row.usual * counts.events >= 1
        row.events = 0.0
    return count


@inline
def _typical_scale(rows: Structs, events: int) -> float:
    """Return the events that the period would have had, were every community like the typical.

    That is where the communities' deviations cancel out. Each counts only up to a limit, so that no
    large one outvotes the rest, and one in a surge or a lull does not count.
    """
    low, high = _LEAST_SCALE, float(events) ** 2
    for _ in range(_BISECTIONS):
        scale, balance = math.sqrt(low * high), 0.0
        for row in rows:
            if row.usual > 0 and row.state == 0:
                expected = scale * row.usual
                deviation = (row.events - expected) / math.sqrt(
                    max(row.spread, 1.0) * (expected + 1)
                )
                balance += min(max(deviation, -_TYPICAL_DEVIATIONS), _TYPICAL_DEVIATIONS)
        low, high = (scale, high) if balance > 0 else (low, scale)
    return math.sqrt(low * high)


@inline
def _next_state(row: Any, deviations: float, limits: _Limits) -> int:
    is_far = max(row.seen, row.expected) > limits.ratio * min(row.seen, row.expected)
    if is_far and abs(deviations) > limits.deviations and row.periods >= limits.periods:
        return _SURGE if deviations > 0 else _LULL
    return row.state if row.state * deviations > limits.deviations / 4 else 0


@inline
def _learn(row: Any, scale: float, deviation: float, weight: float, limits: _Limits) -> None:
    """Update the usual share and spread. A surge counts as a mild one, until it is usual."""
    row.periods = min(row.periods + weight, _USUAL_PERIODS)
    rate, share = weight / row.periods, row.events / scale
    if row.state:
        share = min(share, 2 * limits.ratio * row.usual + 1 / scale)
    squared = min(deviation**2, (limits.deviations / 2) ** 2 * max(row.spread, 1.0))
    row.usual += rate * (share - row.usual)
    row.spread += rate * (squared - row.spread)
