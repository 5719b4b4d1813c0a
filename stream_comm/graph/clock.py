"""The event time of the whole stream, combined from the timelines of its partitions.

Each partition has a `Timeline`; `timeline.py` follows some timestamps through one. It accepts a
timestamp that is at most one *step* ahead, a tenth of the window. One further ahead *waits*. Each
waiting timestamp is a vote for advancing, and each ordinary one is three against. If the `lead` of
the votes reaches the *quorum*, the waiting timestamps are accepted. If it falls to 0 they are
*discarded*: their events get the current time, and count as `doubted`.

Partitions are read at different speeds, and a whole partition may have a bad clock. One is
*lagging* while it has unread messages, and *busy* if it lags or has had a message lately. So the
clock derives two times from them:

- `now` is where the window ends. It waits for the slowest busy partition, so that catching up
  expires nothing early. Unlike a watermark, it can be voted back.
- `horizon` is the latest time that the partitions together accept. An event with a later
  timestamp counts in the graph at once, but starts to age only when that is decided.
  While any partition lags, the partitions cannot be compared, so it is the latest of them all.

Partitions that are far from the rest move `now` only if they sent three in four of the recent
events. To move it back, they must also be a whole window behind it.

Say the window is an hour, so the step is six minutes. Three partitions are equally busy, none lags,
and their timelines are at 12:00, at 12:02, and in the year 2099. The third has only one event in
three, so it is not followed. `horizon` is 12:02, and `now` is 12:00. When the first partition falls
idle, `now` becomes 12:02.

`Clock.advance` lists the steps for one batch. `docs/time.md` gives the rules as users see them.
"""

import math
from collections import Counter
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
from sortedcontainers import SortedList

from stream_comm.events.batch import ADDING, TOPIC_STRIDE, Batch, Kind
from stream_comm.graph.timeline import VOTES_AGAINST, Timeline, VotingRules, last_reachable
from stream_comm.support.arrays import Float64s, Int64s, starts_run

STEP_IN_WINDOWS = 0.1  # one wrong timestamp can expire at most this part of the window early
STEP_WITHOUT_WINDOW = 365 * 86400.0  # in seconds; time then only dates the records
MIN_QUORUM = 32  # more than "a few wrong timestamps in a row"
MAX_QUORUM = 1000  # so that a real pause is followed within a batch or two
# At the end of the input, this part of the window's events is a quorum too, if that is fewer.
FINAL_QUORUM_SHARE = 0.02


class Notice(NamedTuple):
    """A warning for the user about one event."""

    event: int  # its index in the batch
    text: str


class Clock:
    """Keeps the stream's watermark, and counts the events whose timestamps it does not accept."""

    def __init__(self, window: float | None, votes_on_times: bool) -> None:
        """If `votes_on_times` is false, every timestamp is accepted at once."""
        self.now = -math.inf
        self.horizon = -math.inf
        self.late = 0  # events that were before the window when they arrived
        self.doubted = 0  # events whose timestamp was far ahead, and was discarded
        self._times_gone_back = 0  # only for the log
        self._window = window or math.inf
        step = STEP_IN_WINDOWS * window if window else STEP_WITHOUT_WINDOW
        self._step = step if votes_on_times else math.inf
        self._lines: dict[int, Timeline] = {}  # by partition

    @property
    def time(self) -> float | None:
        """The event time to show: `now`, or a guess while the first timestamps still wait."""
        if self.now > -math.inf:
            return self.now
        open_votes = [line.ahead for line in self._lines.values() if line.ahead.lead]
        return min((votes.target(self._step) for votes in open_votes), default=None)

    @property
    def farthest(self) -> float:
        """The time of the partition that is farthest ahead."""
        return max((line.latest for line in self._lines.values()), default=-math.inf)

    @property
    def latest_possible(self) -> float:
        """The latest timestamp that has not been discarded."""
        return max([self.farthest, *self.waiting()])

    def waiting(self) -> list[float]:
        """Return the timestamps far ahead that are neither accepted nor discarded yet."""
        beyond = [line.latest for line in self._lines.values() if line.latest > self.horizon]
        return beyond + [time for line in self._lines.values() for time in line.ahead.times]

    def jumps(self, batch: Batch, limit: float) -> dict[int, float]:
        """Find the events that are more than `limit` seconds ahead of all accepted before them.

        Return the seconds by event index. This serves `max_time_jump`, which replaces the votes:
        the caller rejects these events. The clock does not change.
        """
        times = batch.valid_times()
        latest = self.farthest if self.farthest > -math.inf else math.nan
        latest_before = np.fmax.accumulate(np.concatenate(([latest], times)))[:-1]
        is_jump = times - latest_before > limit
        if not is_jump.any():
            return {}
        # A jump will be rejected, so it must not raise the running maximum: go on one by one.
        first = int(is_jump.argmax())
        latest, jumps = latest_before[first], {}
        for event, time in enumerate(times[first:].tolist(), first):
            if time - latest > limit:
                jumps[event] = time - latest
            elif time > latest:
                latest = time
        return jumps

    def advance(self, batch: Batch, in_window: int) -> tuple[Batch, list[Notice]]:
        """Move the clock to the end of the batch. Return the corrected batch, and any warnings.

        With a window, late events are rejected in it, and discarded timestamps are replaced.
        `in_window` is the number of events in the window: the more there are, the more votes it
        takes to leave them behind.
        """
        rules = VotingRules(self._step, self._window, min(max(in_window, MIN_QUORUM), MAX_QUORUM))
        were_voting = self._voting_partitions()
        # 1. Each partition checks its own timestamps.
        times, clock_at, notices = self._check_partitions(batch, rules)
        # 2. Their times give `now` and `horizon`.
        self._combine_partitions(batch)
        # 3. The partitions at the present vote against those that are ahead.
        if len(self._lines) > 1:
            self._vote_between_partitions(batch, were_voting)
        if self._window == math.inf:  # nothing is late, and no window keeps the timestamps
            return batch, notices
        # 4. An event is late if it was before the window when it arrived, and still is.
        has_weight = ADDING[batch.kind] | (batch.kind == Kind.SUBTRACT_WEIGHT.value)
        is_late = has_weight & (times <= np.minimum(clock_at, self.now) - self._window)
        kind = np.where(is_late, np.uint8(Kind.REJECTED), batch.kind)
        notices += self._count_late(np.flatnonzero(is_late), times)
        return replace(batch, kind=kind, time=times), notices

    def accept_times(self, in_window: float, until: float) -> list[Notice]:
        """Decide on the waiting timestamps, because no more events are coming. Return any warnings.

        A partition advances to the time that they agree on and discards the rest, unless that time
        is later than `until` or the other partitions outvote it. If very few wait, compared with
        the `in_window` events that could expire, they go on waiting. The next `advance` updates
        `horizon`.
        """
        lead = sum(line.ahead.lead for line in self._lines.values())
        has_quorum = lead >= min(FINAL_QUORUM_SHARE * in_window, MIN_QUORUM)
        farthest_before, discarded = self.farthest, 0
        for line in self._lines.values():
            is_won = has_quorum and line.ahead.lead
            time = line.time_if_accepted(self._step) if is_won else line.latest
            if time <= until and not line.outvoted_by:
                line.advance_to(time)
                self.now = max(self.now, time)
                discarded += line.ahead.discard() if has_quorum else 0
        notices = self.count_discarded(0, discarded, None)
        if lead < min(in_window, MIN_QUORUM) and self.farthest >= farthest_before + self._window:
            text = (
                f"advancing event time to {_date(self.now)} on only {lead} "
                f"{'event' if lead == 1 else 'events'}; older edges will expire"
            )
            notices.append(Notice(0, text))
        return notices

    def move_to(self, time: float) -> None:
        """Advance every partition to `time`, with no vote. An earlier time changes nothing."""
        for line in self._lines.values() or [self._lines.setdefault(0, Timeline())]:
            line.advance_to(time)
        self.now, self.horizon = max(self.now, time), max(self.horizon, time)

    def state(self) -> dict[str, Any]:
        """Return the clock as JSON values, for a checkpoint."""
        lines = {str(partition): line.as_data() for partition, line in self._lines.items()}
        now, horizon = (time if time > -math.inf else None for time in (self.now, self.horizon))
        return {
            "now": now,
            "horizon": horizon,
            "late": self.late,
            "doubted": self.doubted,
            "lines": lines,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.now = -math.inf if state["now"] is None else state["now"]
        self.horizon = -math.inf if state["horizon"] is None else state["horizon"]
        self.late, self.doubted = state["late"], state["doubted"]
        self._lines = {int(key): Timeline.from_data(data) for key, data in state["lines"].items()}
        if self._step == math.inf:  # the state may be from a run that voted
            self.accept_times(0, math.inf)

    # The steps of `advance`.

    def _check_partitions(
        self, batch: Batch, rules: VotingRules
    ) -> tuple[Float64s, Float64s, list[Notice]]:
        """Pass each partition's timestamps to its timeline.

        Return each event's corrected timestamp, the clock's time when it arrived, and any warnings.
        """
        times, clock_at, notices = batch.valid_times(), np.zeros(len(batch)), []
        for line in self._lines.values():
            line.recent_events *= math.exp(-len(batch) / MAX_QUORUM)
        for partition, events in _by_partition(batch):
            line = self._lines.get(partition) or self._lines.setdefault(partition, Timeline())
            checked = line.check(times[events], self.now, rules)
            line.recent_events += len(checked.times)
            times[events], clock_at[events] = checked.times, checked.clock_at
            if checked.discarded or checked.went_back:
                in_batch = np.arange(len(batch))[events].tolist()
                for index, count in checked.discarded:
                    given = batch.time[in_batch[index]]
                    wrong_time = given if given != checked.times[index] else None
                    notices += self.count_discarded(in_batch[index], count, wrong_time)
                for index in checked.went_back:
                    notices += self._count_going_back(in_batch[index], checked.clock_at[index])
        if batch.partition is not None:  # a slower partition may hold the window back
            clock_at = np.minimum(clock_at, self.now)
        return times, clock_at, notices

    def _combine_partitions(self, batch: Batch) -> None:
        """Set `now` and `horizon`, and accept the waiting timestamps that `now` has reached."""
        latest = {key: line.latest for key, line in self._lines.items() if line.latest > -math.inf}
        if not latest:
            return
        is_voted = self._step < math.inf and len(latest) > 1
        majority = (
            self._majority_time(self._of_current_topics(latest))
            if is_voted
            else max(latest.values())
        )
        # A partition that is read to its end, and still a window behind, has a bad clock.
        to_wait_for = [
            time
            for partition in batch.busy_partitions
            if (time := latest.get(partition, -math.inf)) > majority - self._window
            or partition in batch.lagging_partitions
            or self._step == math.inf
        ]
        goes_back = majority <= self.now - self._window
        self.now = majority if goes_back else max(self.now, min([*to_wait_for, majority]))
        # While some lag, one that is far ahead may only have been read sooner.
        self.horizon = self.farthest if batch.lagging_partitions else max(majority, self.now)
        for line in self._lines.values():
            if line.ahead.lead and (reached := line.ahead.times.bisect_right(self.now)):
                line.advance_to(line.ahead.times[reached - 1])

    def _of_current_topics(self, latest: dict[int, float]) -> dict[int, float]:
        """Leave out the partitions of a topic that is all before the window, unless every one is.

        So the old events of a topic that has just been added do not set time back.
        """
        start = self.now - self._window
        topics = {key // TOPIC_STRIDE for key, time in latest.items() if time > start}
        current = {key: time for key, time in latest.items() if key // TOPIC_STRIDE in topics}
        return current or latest

    def _majority_time(self, latest: dict[int, float]) -> float:
        """Return the time that most recent events support, given each partition's `latest`.

        A partition weighs as much as its recent events, and a quarter of the weight can block a
        move. So start at `now`, clipped to the range between the weighted quartiles. From there,
        go on to each partition that is at most a step further.
        """
        order = sorted(latest, key=latest.__getitem__)
        weight_up_to = np.cumsum([self._lines[key].recent_events + 1e-9 for key in order])
        blocking = 1 / (1 + VOTES_AGAINST)
        quartiles = np.multiply(weight_up_to[-1], (blocking, 0.5, 1 - blocking))
        places = np.searchsorted(weight_up_to, quartiles).tolist()
        low, median, high = (latest[order[place]] for place in places)
        start = median if self.now == -math.inf else min(max(self.now, low), high)
        return last_reachable(start, SortedList(latest.values()), self._step)

    def _vote_between_partitions(self, batch: Batch, were_voting: set[int]) -> None:
        """Count the votes against each partition that is ahead, less its own events.

        Each event of a partition at the present is three votes. So if one partition sends 10 events
        dated 2099 while the others send 20 of today, it is `outvoted_by` 50, and `accept_times`
        leaves it waiting.

        The order of two partitions' events within one batch is unknown. So the votes against a
        partition's waiting timestamps count only from the batch after the first of them.
        """
        counts = Counter({key: len(batch.kind[events]) for key, events in _by_partition(batch)})
        beyond_horizon = {key for key, line in self._lines.items() if line.latest > self.horizon}
        voting = self._voting_partitions()
        ordinary_events = sum(counts[key] for key in self._lines.keys() - beyond_horizon - voting)
        ahead = beyond_horizon | (voting & were_voting)
        for partition, line in self._lines.items():
            against = line.outvoted_by + VOTES_AGAINST * ordinary_events - counts[partition]
            line.outvoted_by = min(max(against, 0), MAX_QUORUM) if partition in ahead else 0

    def _voting_partitions(self) -> set[int]:
        """Return the partitions that have an open vote on advancing."""
        return {partition for partition, line in self._lines.items() if line.ahead.lead}

    # Counters. Each returns a warning only for the first case, the tenth, the hundredth and so on.

    def count_discarded(self, event: int, count: int, wrong_time: float | None) -> list[Notice]:
        """Count discarded timestamps. `wrong_time` is that of `event`, if it is one of them."""
        self.doubted += count
        if not _is_warning_due(self.doubted - count, self.doubted):
            return []
        which = (
            "an earlier event's time" if wrong_time is None else f"its time, {_date(wrong_time)},"
        )
        text = (
            f"{which} is far ahead of the events after it. Such events get the current event time "
            f"instead ({self.doubted:,} so far)"
        )
        return [Notice(event, text)]

    def _count_going_back(self, event: int, time: float) -> list[Notice]:
        self._times_gone_back += 1
        if not _is_warning_due(self._times_gone_back - 1, self._times_gone_back):
            return []
        text = (
            f"setting event time back to {_date(time)}, because most recent events are late. If "
            "the input has its newest events first, sort it by time"
        )
        return [Notice(event, text)]

    def _count_late(self, events: Int64s, times: Float64s) -> list[Notice]:
        self.late += len(events)
        if not _is_warning_due(self.late - len(events), self.late):
            return []
        text = (
            f"its time, {_date(times[events[0]])}, is too late for the window. Such events are "
            f"dropped ({self.late:,} so far): check that files are in time order and that clocks "
            "are right"
        )
        return [Notice(int(events[0]), text)]


def _by_partition(batch: Batch) -> list[tuple[int, slice | Int64s]]:
    """Return (partition, indexes of its events) for each partition that has events in the batch."""
    if batch.partition is None:
        return [(0, slice(None))] if len(batch) else []
    partitions = np.unique(batch.partition[starts_run(batch.partition)]).tolist()
    is_wanted = batch.kind != Kind.FILTERED.value
    found = ((key, np.flatnonzero((batch.partition == key) & is_wanted)) for key in partitions)
    return [(partition, events) for partition, events in found if len(events)]


def _is_warning_due(before: int, after: int) -> bool:
    """Whether a count has just reached 1, 10, 100 and so on. So a bad feed cannot flood the log."""
    return after > before and (before == 0 or len(str(after)) > len(str(before)))


def _date(time: float) -> str:
    """Format a timestamp as a UTC date, or as seconds if it is outside the calendar."""
    try:
        return f"{datetime.fromtimestamp(0, UTC) + timedelta(seconds=time):%Y-%m-%d %H:%M:%S}"
    except OverflowError:
        return f"{time:.0f}"
