"""The story of a drifting stream as a log of contacts, the way that sensors or messages record it.

Nothing is removed, so it takes a window to follow. Each day, nodes meet within their communities
and now and then beyond. A few nodes are far more active than the rest. Each community is made of
small circles of friends, whose meetings are long bursts of repeats. At night nothing happens.
"""

from dataclasses import dataclass, replace

import numpy as np

from stream_comm.cover.named import Cover
from stream_comm.support.arrays import Array, Float64s, Int32s, Int64s, offsets_of, starts_run
from stream_comm.support.errors import InputError
from stream_comm.support.parameters import check_count, check_number
from stream_comm.synthetic.drift import FIRST_TIME, Drift
from stream_comm.synthetic.lfr import Shape

DAY = 86_400
MOST_EVENTS = 100_000_000
_CIRCLE = 5  # friends
_AMONG_FRIENDS = 0.25  # of the meetings within a community
_REPEAT_SECONDS = 20  # between the events of a burst
_MOST_ACTIVE = 30  # times the least active node


@dataclass(frozen=True)
class Habits:
    """How the nodes of a contact log behave."""

    days: int = 2  # of each phase
    burst: float = 20  # the mean number of events in a meeting of friends
    night: float = 16  # hours
    activity_exponent: float = 3  # of the power law of how often nodes meet

    def __post_init__(self) -> None:
        check_count("days", self.days, 1, 10_000)
        check_number("burst", self.burst, 1, 1000)
        check_number("night", self.night, 0, 23)
        check_number("activity_exponent", self.activity_exponent, 1.5, 100)


def contacts(story: Drift, shape: Shape, habits: Habits, seed: int = 0) -> Drift:
    """A node has `shape.degree` meetings a day on average. A change comes at its phase's start."""
    random = np.random.default_rng(seed)
    nodes = int(max(story.sources.max(), story.targets.max())) + 1
    meetings = nodes * shape.degree / 2 * habits.days * len(story.phases)
    if meetings * (1 + _AMONG_FRIENDS * habits.burst) > MOST_EVENTS:
        raise InputError(f"that would be over {MOST_EVENTS:,} events: lower days, burst or nodes")
    activity = np.minimum(1 + random.pareto(habits.activity_exponent - 1, nodes), _MOST_ACTIVE)
    days: list[tuple[Array, Array, Array]] = []
    phases, events = [], 0
    for phase in story.phases:
        for _ in range(habits.days):
            source, target, second = _day(phase.truth, activity, shape, habits, random)
            days.append((source, target, FIRST_TIME + DAY * len(days) + second))
        end = sum(len(day[0]) for day in days)
        phases.append(replace(phase, start=events, end=end))
        events = end
    sources, targets, times = map(np.concatenate, zip(*days, strict=True))
    return Drift(sources, targets, np.zeros(events, bool), times, phases)


def _day(
    truth: Cover, activity: Float64s, shape: Shape, habits: Habits, random: np.random.Generator
) -> tuple[Int64s, Int64s, Int64s]:
    """The two nodes of each event, and its second of the day."""
    order = np.lexsort((truth.community, *(truth.community % count for count in shape.groups)))
    node = np.array(truth.names, np.int64)[truth.node[order]]
    community = truth.community[order]
    ladder = np.concatenate(([0], np.cumsum(activity[node] * truth.strength[order])))

    def drawn(start: Int64s, stop: Int64s) -> Int64s:
        """A row from each of these ranges, by activity."""
        return np.searchsorted(ladder, random.uniform(ladder[start], ladder[stop]), "right") - 1

    count = int(len(truth.names) * shape.degree / 2)
    anywhere = np.zeros(count, int), np.full(count, len(node))
    row = drawn(*anywhere)
    start, stop = _run_of(community, row)
    circle = start + (row - start) // _CIRCLE * _CIRCLE
    beyond = random.random(count) < shape.mixing
    friends = ~beyond & (random.random(count) < _AMONG_FRIENDS)
    far = np.array(anywhere)
    for groups in reversed(shape.groups):
        far = np.where(
            random.random(count) < shape.group_share, _run_of(community % groups, row), far
        )
    other = drawn(
        np.select([beyond, friends], [far[0], circle], start),
        np.select([beyond, friends], [far[1], np.minimum(circle + _CIRCLE, stop)], stop),
    )
    length = np.where(friends, random.geometric(1 / habits.burst, count), 1) * (
        node[row] != node[other]
    )
    awake = int(DAY - 3600 * habits.night)
    repeat = np.arange(length.sum()) - np.repeat(offsets_of(length)[:-1], length)
    second = (
        np.repeat(random.integers(awake, size=count), length) + _REPEAT_SECONDS * repeat
    ) % awake
    by_time = np.argsort(second, kind="stable")
    source, target = (np.repeat(node[rows], length)[by_time] for rows in (row, other))
    return source, target, second[by_time]


def _run_of(labels: Int32s, row: Int64s) -> Int64s:
    """Where the run of equal labels around each row starts, and where it stops."""
    run = np.cumsum(starts_run(labels)) - 1
    return offsets_of(np.bincount(run))[np.stack((run[row], run[row] + 1))]
