"""Event time, from the timelines of all partitions. `timeline` says which times are believed."""

import math
from collections import Counter
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
from sortedcontainers import SortedList

from stream_comm.events.batch import ADDING, Batch, Kind
from stream_comm.graph.timeline import PRESENT_VOTES, Limits, Timeline, reach
from stream_comm.support.arrays import Array, Float64s, Int64s

BELIEVED_STEP = 0.1  # of the window: the most that one wrong time can make expire early
BELIEVED_WITHOUT_WINDOW = 365 * 86400.0  # seconds; time then only dates the records
LEAST_VOTES = 32  # more than "a few wrong times in a row"
MOST_VOTES = 1000  # so that a real pause is followed within a batch or two
LAST_VOTES_SHARE = 0.02  # of the window's events: fewer at the end of input do not empty it


class Notice(NamedTuple):
    """Something about times that a user should hear of."""

    event: int  # of its batch
    text: str


class Clock:
    """The stream's watermark. It goes back only if the events outvote it."""

    def __init__(self, window: float | None, doubts: bool) -> None:
        """Without `doubts` every time is believed."""
        self.now = -math.inf
        self.horizon = -math.inf  # the latest time that is believed: `now` may wait behind it
        self.late = 0  # events that were outside the window when they came
        self.doubted = 0  # events whose time was ahead, and was not borne out
        self._times_gone_back = 0  # only for the log
        self._window = window or math.inf
        step = BELIEVED_STEP * window if window else BELIEVED_WITHOUT_WINDOW
        self._step = step if doubts else math.inf
        self._lines: dict[int, Timeline] = {}

    @property
    def time(self) -> float | None:
        """To show: until enough events agree on a first time, the best guess."""
        if self.now > -math.inf:
            return self.now
        guesses = [it.ahead.agreed(self._step) for it in self._lines.values() if it.ahead.lead]
        return min(guesses, default=None)

    @property
    def farthest(self) -> float:
        """The latest time that any one partition believes."""
        return max((line.latest for line in self._lines.values()), default=-math.inf)

    @property
    def latest_possible(self) -> float:
        """The latest time that is believed, or may yet be."""
        return max([self.farthest, *self.waiting()])

    def waiting(self) -> list[float]:
        """The times ahead that are neither believed nor given up yet."""
        beyond = [line.latest for line in self._lines.values() if line.latest > self.horizon]
        return beyond + [time for line in self._lines.values() for time in line.ahead.times]

    def jumps(self, batch: Batch, limit: float) -> dict[int, float]:
        """The events that are more than `limit` ahead of all before them, and by how much."""
        times = _valid_times(batch)
        latest = self.farthest if self.farthest > -math.inf else math.nan
        before = np.fmax.accumulate(np.concatenate(([latest], times)))[:-1]
        suspect = times - before > limit
        if not suspect.any():
            return {}
        # A rejected time must not count as seen, so from the first one on we go one by one.
        first = int(suspect.argmax())
        latest, jumps = before[first], {}
        for event, time in enumerate(times[first:].tolist(), first):
            if time - latest > limit:
                jumps[event] = time - latest
            elif time > latest:
                latest = time
        return jumps

    def advance(self, batch: Batch, in_window: int) -> tuple[Batch, list[Notice]]:
        """Move to the end of the batch. Returns it with late events rejected and doubted redated.

        The more events there are `in_window`, the more votes it takes to leave them behind.
        """
        times, arrival = _valid_times(batch), np.empty(len(batch))
        for line in self._lines.values():
            line.recent *= math.exp(-len(batch) / MOST_VOTES)
        quorum = min(max(in_window, LEAST_VOTES), MOST_VOTES)
        limits, notices, counts = Limits(self._step, self._window, quorum), [], Counter[int]()
        were_voting = {at for at, line in self._lines.items() if line.ahead.lead}
        for partition, events in _by_partition(batch):
            line = self._lines.get(partition) or self._lines.setdefault(partition, Timeline())
            own, times[events], doubted, went_back = line.follow(times[events], self.now, limits)
            line.recent, counts[partition] = line.recent + len(own), len(own)
            arrival[events] = own if batch.partition is None else np.minimum(own, self.now)
            indexes = np.arange(len(batch))[events].tolist() if doubted or went_back else []
            for event, count in doubted:
                at = indexes[event]
                wrong = batch.time[at] if batch.time[at] != times[at] else None
                notices += self.count_doubted(at, count, wrong)
            for event in went_back:
                notices += self._count_going_back(indexes[event], own[event])
        self._agree(batch)
        self._oppose(counts, were_voting)
        if self._window == math.inf:  # so that nothing is late, and times are not kept
            return batch, notices
        late = ADDING[batch.kind] & (times <= np.minimum(arrival, self.now) - self._window)
        judged = replace(
            batch, kind=np.where(late, np.uint8(Kind.REJECTED), batch.kind), time=times
        )
        return judged, notices + self._count_late(np.flatnonzero(late), times)

    def accept_times(self, in_window: float, until: float) -> list[Notice]:
        """No more votes are coming. Believe the times up to `until`, unless they are very few."""
        lead = sum(line.ahead.lead for line in self._lines.values())
        are_enough = lead >= min(LAST_VOTES_SHARE * in_window, LEAST_VOTES)
        before, doubted = self.farthest, 0
        for line in self._lines.values():
            time = line.last_ahead(self._step) if line.ahead.lead and are_enough else line.latest
            if time <= until and not line.opposed:
                line.move_to(time)
                self.now = max(self.now, time)
                doubted += line.ahead.give_up() if are_enough else 0
        notices = self.count_doubted(0, doubted, None)
        if in_window > lead and lead < LEAST_VOTES and self.farthest >= before + self._window:
            text = (
                f"on the word of the last {lead} events, the window moves on to {_date(self.now)}"
            )
            notices.append(Notice(0, text))
        return notices

    def move_to(self, time: float) -> None:
        """Take this time as right, with no vote. Time does not go back."""
        for line in self._lines.values() or [self._lines.setdefault(0, Timeline())]:
            line.move_to(time)
        self.now, self.horizon = max(self.now, time), max(self.horizon, time)

    def state(self) -> dict[str, Any]:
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
        self._lines = {int(at): Timeline.from_data(it) for at, it in state["lines"].items()}
        if self._step == math.inf:
            self.accept_times(0, math.inf)

    def _agree(self, batch: Batch) -> None:
        """Time waits for the slowest busy partition, and goes no further than most of them."""
        latest = {at: line.latest for at, line in self._lines.items() if line.latest > -math.inf}
        if not latest:
            return
        most = max(latest.values())
        if self._step < math.inf and len(latest) > 1:
            most = self._of_the_majority(latest)
        # One that is read to its end and far behind the others has a bad clock.
        busy = [
            time
            for at in batch.busy_partitions
            if (time := latest.get(at, -math.inf)) > most - self._window
            or at in batch.lagging_partitions
            or self._step == math.inf
        ]
        target = min([*busy, most])
        self.now = most if most <= self.now - self._window else max(self.now, target)
        self.horizon = self.farthest if batch.lagging_partitions else max(most, self.now)
        for line in self._lines.values():
            if line.ahead.lead and line.ahead.times[0] <= self.now:
                line.move_to(line.ahead.times[line.ahead.times.bisect_right(self.now) - 1])

    def _oppose(self, counts: Counter[int], were_voting: set[int]) -> None:
        """Partitions vote against each other too. Within one batch their order is not known."""
        beyond = {at for at, line in self._lines.items() if line.latest > self.horizon}
        voting = {at for at, line in self._lines.items() if line.ahead.lead}
        present = sum(counts[at] for at in self._lines.keys() - beyond - voting)
        ahead = beyond | (voting & were_voting)
        for at, line in self._lines.items():
            lead = line.opposed + PRESENT_VOTES * present - counts[at]
            line.opposed = min(max(lead, 0), MOST_VOTES) if at in ahead else 0

    def _of_the_majority(self, latest: dict[int, float]) -> float:
        """As near to `now` as a quarter of the recent events allow, and on in believable steps."""
        order = sorted(latest, key=latest.__getitem__)
        weight = np.cumsum([self._lines[at].recent + 1e-9 for at in order])
        veto = 1 / (1 + PRESENT_VOTES)
        places = np.searchsorted(weight, np.multiply(weight[-1], (veto, 0.5, 1 - veto))).tolist()
        low, middle, high = (latest[order[place]] for place in places)
        start = middle if self.now == -math.inf else min(max(self.now, low), high)
        return reach(start, SortedList(latest.values()), self._step)

    def count_doubted(self, event: int, count: int, wrong: float | None) -> list[Notice]:
        """`wrong` is the event's time, if it is one of them itself."""
        self.doubted += count
        if not _is_news(self.doubted - count, self.doubted):
            return []
        what = "a time before here" if wrong is None else f"its time, {_date(wrong)},"
        text = (
            f"{what} is far ahead of the events after it. Such events count as of the present "
            f"({self.doubted:,} so far)"
        )
        return [Notice(event, text)]

    def _count_going_back(self, event: int, time: float) -> list[Notice]:
        self._times_gone_back += 1
        text = (
            f"so many events are late that event time goes back to {_date(time)}. If the input "
            "has its newest events first, sort it"
        )
        return [Notice(event, text)] * _is_news(self._times_gone_back - 1, self._times_gone_back)

    def _count_late(self, events: Int64s, times: Float64s) -> list[Notice]:
        self.late += len(events)
        if not _is_news(self.late - len(events), self.late):
            return []
        text = (
            f"its time, {_date(times[events[0]])}, is too late for the window. Such events are "
            f"dropped ({self.late:,} so far): see that files are in time order, and clocks right"
        )
        return [Notice(int(events[0]), text)]


def _by_partition(batch: Batch) -> list[tuple[int, slice | Array]]:
    """The events of each partition that has any."""
    if batch.partition is None:
        return [(0, slice(None))] if len(batch) else []
    busy = np.flatnonzero(np.bincount(batch.partition)).tolist()
    return [(partition, np.flatnonzero(batch.partition == partition)) for partition in busy]


def _is_news(before: int, after: int) -> bool:
    """The first, the tenth, the hundredth: so a bad feed cannot flood a log."""
    return after > before and (before == 0 or len(str(after)) > len(str(before)))


def _date(time: float) -> str:
    try:
        return f"{datetime.fromtimestamp(0, UTC) + timedelta(seconds=time):%Y-%m-%d %H:%M:%S}"
    except OverflowError:
        return f"{time:.0f}"


def _valid_times(batch: Batch) -> Float64s:
    return np.where(batch.kind == Kind.REJECTED.value, np.nan, batch.time)
