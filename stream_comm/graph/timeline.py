"""The event time of one partition, which a few wrong timestamps must not move.

A timestamp far ahead has two explanations: the stream really paused, or the timestamp is wrong.
Only the events after it can tell which. So each timestamp is compared with `latest`, the latest
accepted one, and casts a vote:

- An *ordinary* timestamp is inside the window, or at most a small *step* ahead. It is accepted at
  once, and is three votes against moving the clock further.
- A timestamp further ahead *waits*, and is one vote for advancing the clock.
- A timestamp before the window is *late*, and is one vote for setting the clock back.

The *lead* is the votes for a move minus the votes against it. When it reaches the *quorum*, the
clock moves. When it falls to 0, the waiting timestamps are *discarded*: their events still count,
but are dated `latest`. So neither a few wrong timestamps nor one producer with a bad clock wins.

Say the window is 100 seconds, the step is 10, the quorum is 3, and `latest` is 500:

| Timestamp | What happens | Lead for advancing | `latest` |
|---|---|---|---|
| 505 | It is accepted | 0 | 505 |
| 9000 | It waits | 1 | 505 |
| 507 | It is accepted, and 9000 is discarded | 0 | 507 |
| 800 | It waits | 1 | 507 |
| 801 | It waits | 2 | 507 |
| 802 | The quorum is reached, so this was a pause | 0 | 802 |
| 600 | It is late | 0 | 802 |

`clock.py` chooses the step and the quorum, and combines the timelines of all partitions.
"""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from sortedcontainers import SortedList

from stream_comm.support.arrays import Float64s
from stream_comm.support.compiled import kernel

# Cast by each ordinary event. A producer with a bad clock must send three events in four to win.
VOTES_AGAINST = 3
MAX_WAITING_TIMES = 4096  # in one direction; beyond this they are discarded
# After so many votes the clock advances in any case, or a producer that always sends the same
# timestamp could hold it for ever. It is more than a busy feed sends between two clock ticks.
MAX_VOTES_SINCE_ADVANCE = 100_000


class VotingRules(NamedTuple):
    """The limits that decide whether a timestamp is ordinary, and when a vote is won."""

    step: float  # a timestamp at most so many seconds ahead is accepted at once
    window: float  # a timestamp at least so many seconds behind is late
    quorum: int  # the lead that moves the clock


@dataclass
class Votes:
    """An open vote on moving the clock in one direction."""

    times: SortedList = field(default_factory=SortedList)  # the timestamps that voted for it
    lead: int = 0  # votes for minus votes against; 0 if no vote is open
    newest: float = 0.0  # the timestamp that arrived last

    def vote_for(self, time: float) -> None:
        self.times.add(time)
        self.lead, self.newest = self.lead + 1, time

    def vote_against(self) -> int:
        """Count one ordinary event. Return how many timestamps are discarded as a result."""
        self.lead = max(self.lead - VOTES_AGAINST, 0)
        return 0 if self.lead and len(self.times) < MAX_WAITING_TIMES else self.discard()

    def discard(self) -> int:
        """End the vote and drop its timestamps. Return how many there were."""
        count, self.times, self.lead = len(self.times), SortedList(), 0
        return count

    def target(self, step: float) -> float:
        """Return the time to move to if the vote is won. Starting at the median skips outliers."""
        median = self.times[(len(self.times) - 1) // 2]
        return last_reachable(median, self.times, step)

    def drop_up_to(self, time: float) -> None:
        """Remove the timestamps up to `time`. The clock has reached them, so they need no vote."""
        del self.times[: self.times.bisect_right(time)]
        self.lead = min(self.lead, len(self.times))


def last_reachable(start: float, times: SortedList, step: float) -> float:
    """Walk forward from `start` through `times` until a gap exceeds `step`. Return where it ends.

    From 10, through the times 12, 15 and 40 with a step of 5, the result is 15.
    """
    for time in times.irange(start):
        if time > start + step:
            break
        start = time
    return start


class CheckedTimes(NamedTuple):
    """What a timeline decided about the events of its partition in one batch."""

    clock_at: Float64s  # for each event: the partition's time when it arrived
    times: Float64s  # for each event: its timestamp or, if that was discarded, the partition's time
    # (event index, count) for each run of discarded future timestamps. The index is the run's first
    # event in this batch. If the whole run was in earlier batches, it is the event that ended it.
    discarded: list[tuple[int, int]]
    went_back: list[int]  # the index of each event that set the clock back


@dataclass
class Timeline:
    """One partition's event time and open votes. Checkpoints hold it as `as_data` returns it."""

    latest: float = -math.inf  # the latest accepted timestamp
    ahead: Votes = field(default_factory=Votes)  # on advancing the clock
    behind: Votes = field(default_factory=Votes)  # on setting it back
    votes_since_advance: int = 0  # timestamps far ahead since `latest` last advanced
    # `Clock` keeps these two up to date.
    recent_events: float = 0.0  # this partition's, among the last thousand or so of all partitions
    outvoted_by: int = 0  # while it is ahead of the other partitions: their votes minus its own

    def check(self, times: Float64s, now: float, rules: VotingRules) -> CheckedTimes:
        """Take the partition's next timestamps, and move `latest` as they and their votes decide.

        `now` is the event time of the whole stream. An event with no timestamp has NaN.
        """
        clock_at = np.empty(len(times))
        latest, has_outlier = _running_latest(times, self.latest, now, rules, clock_at)
        if rules.step < math.inf and (has_outlier or self.ahead.lead or self.behind.lead):
            return self._check_one_by_one(times, now, rules)
        self.latest = latest  # nothing to vote on, as in most batches
        return CheckedTimes(clock_at, times, [], [])

    def advance_to(self, time: float) -> None:
        """Accept `time` with no vote, if it is later than `latest`."""
        if time > self.latest:
            self.latest, self.votes_since_advance = time, 0
            if self.ahead.lead:
                self.ahead.drop_up_to(time)

    def time_if_accepted(self, step: float) -> float:
        """Return the time that the partition has reached, if its waiting timestamps are right."""
        ahead = self.ahead
        return max(ahead.target(step), last_reachable(ahead.newest, ahead.times, step))

    def as_data(self) -> dict[str, Any]:
        """Return the timeline as JSON values, for a checkpoint."""
        return {
            "latest": self.latest if self.latest > -math.inf else None,
            "ahead": [list(self.ahead.times), self.ahead.lead, self.ahead.newest],
            "behind": [list(self.behind.times), self.behind.lead, self.behind.newest],
            "votes_since_advance": self.votes_since_advance,
            "recent_events": self.recent_events,
            "outvoted_by": self.outvoted_by,
        }

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "Timeline":
        latest = -math.inf if data["latest"] is None else data["latest"]
        ahead, behind = (
            Votes(SortedList(times), *rest) for times, *rest in (data["ahead"], data["behind"])
        )
        counts = data["votes_since_advance"], data["recent_events"], data["outvoted_by"]
        return cls(latest, ahead, behind, *counts)

    def _check_one_by_one(self, times: Float64s, now: float, rules: VotingRules) -> CheckedTimes:
        """Let each timestamp vote in turn: as far ahead, as late, or as ordinary."""
        checked = CheckedTimes(np.empty(len(times)), times.copy(), [], [])
        waiting: list[int] = []  # the events of this batch in the open vote on advancing
        first_late = 0  # the first event of this batch in the open vote on going back
        for event, time in enumerate(times.tolist()):
            if time > max(self.latest, now) + rules.step:
                self._vote_to_advance(time, rules)
                waiting.append(event)
            elif time <= self.latest - rules.window:
                first_late = first_late if self.behind.lead else event
                if self._vote_to_go_back(time, rules):
                    # The clock was wrong. So is `now`, and these events were not late after all.
                    checked.clock_at[first_late:event] = now = -math.inf
                    checked.went_back.append(event)
            elif not math.isnan(time) and (count := self._accept_ordinary(time)):
                discarded = [earlier for earlier in waiting if times[earlier] > self.latest]
                checked.times[discarded], waiting = self.latest, []
                checked.discarded.append((discarded[0] if discarded else event, count))
            checked.clock_at[event] = self.latest
        return checked

    def _vote_to_advance(self, time: float, rules: VotingRules) -> None:
        """Count a timestamp far ahead, and advance the clock if that wins the vote."""
        self.ahead.vote_for(time)
        self.votes_since_advance += 1
        if self.ahead.lead >= rules.quorum or self.votes_since_advance >= MAX_VOTES_SINCE_ADVANCE:
            self.advance_to(self.ahead.target(rules.step))

    def _vote_to_go_back(self, time: float, rules: VotingRules) -> bool:
        """Count a late timestamp. If that wins the vote, set the clock back and return True."""
        self.behind.vote_for(time)
        is_won = self.behind.lead >= rules.quorum
        if is_won:
            self.latest, self.behind = self.behind.target(rules.step), Votes()
        return is_won

    def _accept_ordinary(self, time: float) -> int:
        """Accept an ordinary timestamp. Return how many waiting timestamps its votes discard."""
        self.advance_to(time)
        if self.behind.lead:
            self.behind.vote_against()
        return self.ahead.vote_against() if self.ahead.lead else 0


@kernel
def _running_latest(
    times: Float64s, latest: float, now: float, rules: VotingRules, clock_at: Float64s
) -> tuple[float, bool]:
    """Write the running maximum of `times`, starting from `latest`, into `clock_at`.

    Return the last maximum, and whether any timestamp is far ahead or late.
    """
    has_outlier = False
    for event, time in enumerate(times):
        has_outlier |= (time > max(latest, now) + rules.step) | (time <= latest - rules.window)
        latest = clock_at[event] = time if time > latest else latest
    return latest, has_outlier
