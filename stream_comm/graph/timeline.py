"""The time of one partition, which a wrong time must not move.

A time a little ahead of the latest is believed at once. One far ahead, or too late for the window,
is only a vote: for a real pause, or for our own clock being wrong. Every event in the present votes
against, and counts thrice. So neither a few wrong times nor one producer with a bad clock wins.
"""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from sortedcontainers import SortedList

from stream_comm.support.arrays import Float64s
from stream_comm.support.compiled import kernel

PRESENT_VOTES = 3  # so a producer with a bad clock loses, unless it sends three events in four
MOST_WAITING = 4096  # times on one side, beyond which they are given up
MOST_UNMOVED = 100_000  # more than a busy feed sends between two ticks of its clocks


class Limits(NamedTuple):
    """What a time is judged by."""

    step: float  # seconds ahead that are believed at once
    window: float  # seconds behind from which it is late
    quorum: int  # the lead in votes that moves the clock further than that


@dataclass
class Votes:
    """The times on one side of the present that are not outvoted yet."""

    times: SortedList = field(default_factory=SortedList)
    lead: int = 0
    last: float = 0.0  # the one that came last

    def add(self, time: float) -> None:
        self.times.add(time)
        self.lead, self.last = self.lead + 1, time

    def oppose(self) -> int:
        """One event in the present. Returns how many times are given up."""
        self.lead = max(self.lead - PRESENT_VOTES, 0)
        return 0 if self.lead and len(self.times) < MOST_WAITING else self.give_up()

    def give_up(self) -> int:
        count, self.times, self.lead = len(self.times), SortedList(), 0
        return count

    def agreed(self, step: float) -> float:
        """The latest time that can be reached from their median in believable steps."""
        return reach(self.times[(len(self.times) - 1) // 2], self.times, step)

    def pass_to(self, time: float) -> None:
        """The clock has got there, so the times up to it need no vote."""
        del self.times[: self.times.bisect_right(time)]
        self.lead = min(self.lead, len(self.times))


def reach(start: float, times: SortedList, step: float) -> float:
    for time in times.irange(start):
        if time > start + step:
            break
        start = time
    return start


class Verdict(NamedTuple):
    """On some events of one partition."""

    arrival: Float64s  # for each: the partition's time when it came
    times: Float64s  # for each: its own or, if that was given up, the partition's at that moment
    doubted: list[tuple[int, int]]  # so many were given up: this one first, or else before it
    went_back: list[int]  # the events at which the clock did


@dataclass
class Timeline:
    """A stored format."""

    latest: float = -math.inf
    ahead: Votes = field(default_factory=Votes)
    behind: Votes = field(default_factory=Votes)
    unmoved: int = 0  # times ahead since `latest` last moved: a clock that stands has no veto
    recent: float = 0.0  # its events among the last thousand or so of all partitions
    opposed: int = 0  # while it is ahead of the others: the lead of their events over its own

    def follow(self, times: Float64s, now: float, limits: Limits) -> Verdict:
        """`now` is the time of all partitions together. An event with no time has NaN."""
        seen = np.empty(len(times))
        latest, is_odd = _running_latest(times, self.latest, now, limits, seen)
        if limits.step == math.inf or not (is_odd or self.ahead.lead or self.behind.lead):
            self.latest = latest
            return Verdict(seen, times, [], [])

        verdict, first_behind = Verdict(np.empty(len(times)), times.copy(), [], []), 0
        voters: list[int] = []  # the events here whose times ahead may still wait
        for event, time in enumerate(times.tolist()):
            if time > max(self.latest, now) + limits.step:
                self._vote_ahead(time, limits)
                voters.append(event)
            elif time <= self.latest - limits.window:
                first_behind = first_behind if self.behind.lead else event
                self.behind.add(time)
                if self.behind.lead >= limits.quorum:
                    self.latest, self.behind = self.behind.agreed(limits.step), Votes()
                    verdict.arrival[first_behind:event] = now = -math.inf  # those were not late
                    verdict.went_back.append(event)
            elif not math.isnan(time):
                self.move_to(time)
                if self.behind.lead:
                    self.behind.oppose()
                if self.ahead.lead and (count := self.ahead.oppose()):
                    wrong = [voter for voter in voters if times[voter] > self.latest]
                    verdict.times[wrong], voters = self.latest, []
                    verdict.doubted.append((wrong[0] if wrong else event, count))
            verdict.arrival[event] = self.latest
        return verdict

    def move_to(self, time: float) -> None:
        if time > self.latest:
            self.latest, self.unmoved = time, 0
            if self.ahead.lead:
                self.ahead.pass_to(time)

    def last_ahead(self, step: float) -> float:
        """Where the times ahead have got to, if they are real."""
        return max(self.ahead.agreed(step), reach(self.ahead.last, self.ahead.times, step))

    def as_data(self) -> dict[str, Any]:
        votes = {"ahead": self.ahead, "behind": self.behind}
        latest = self.latest if self.latest > -math.inf else None
        own = {
            "latest": latest,
            "unmoved": self.unmoved,
            "recent": self.recent,
            "opposed": self.opposed,
        }
        return own | {side: [list(it.times), it.lead, it.last] for side, it in votes.items()}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "Timeline":
        ahead, behind = (
            Votes(SortedList(data[it][0]), *data[it][1:]) for it in ("ahead", "behind")
        )
        latest = -math.inf if data["latest"] is None else data["latest"]
        return cls(latest, ahead, behind, data["unmoved"], data["recent"], data["opposed"])

    def _vote_ahead(self, time: float, limits: Limits) -> None:
        self.ahead.add(time)
        self.unmoved += 1
        if self.ahead.lead >= limits.quorum or self.unmoved >= MOST_UNMOVED:
            self.move_to(self.ahead.agreed(limits.step))


@kernel
def _running_latest(
    times: Float64s, latest: float, now: float, limits: Limits, seen: Float64s
) -> tuple[float, bool]:
    """Fills in `seen`. Also says whether there is anything to vote on, as in few batches."""
    is_odd = False
    for event, time in enumerate(times):
        is_odd |= (time > max(latest, now) + limits.step) | (time <= latest - limits.window)
        latest = seen[event] = time if time > latest else latest
    return latest, is_odd
