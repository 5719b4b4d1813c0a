"""Turn the phases of a drifting stream into a log of contacts, as sensors or messages record them.

No edge is ever removed, so the log must be followed with a window. Each day, nodes meet within
their communities, and now and then outside them. A few nodes are far more active than the rest.
Each community is made of small circles of friends, whose meetings are long bursts of repeated
events. At night nothing happens.
"""

from dataclasses import dataclass, replace

import numpy as np

from stream_comm.cover.named import Cover
from stream_comm.support.arrays import Float64s, Int64s, Ints, offsets_of, starts_run
from stream_comm.support.errors import InputError
from stream_comm.support.parameters import check_count, check_number
from stream_comm.support.wording import Message, Option
from stream_comm.synthetic.drift import FIRST_TIME, Drift
from stream_comm.synthetic.lfr import Shape

DAY = 86_400
MOST_EVENTS = 100_000_000
_CIRCLE = 5  # the size of a circle of friends
_AMONG_FRIENDS = 0.25  # the share of a community's inner meetings that stay in a circle
_REPEAT_SECONDS = 20  # between the events of a burst
_MOST_ACTIVE = 30  # no node is more than this many times as active as another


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
    """Generate a log of contacts with the communities of each phase of `story`.

    A node has `shape.degree` meetings a day on average. Each change comes at the start of its
    phase.
    """
    random = np.random.default_rng(seed)
    nodes = int(max(story.sources.max(), story.targets.max())) + 1
    meetings = nodes * shape.degree / 2 * habits.days * len(story.phases)
    if meetings * (1 + _AMONG_FRIENDS * habits.burst) > MOST_EVENTS:
        options = Message(Option("days"), ", ", Option("burst"), " or ", Option("nodes"))
        raise InputError(f"that would be over {MOST_EVENTS:,} events: lower ", options)
    activity = np.minimum(1 + random.pareto(habits.activity_exponent - 1, nodes), _MOST_ACTIVE)
    days: list[tuple[Int64s, Int64s, Int64s]] = []
    phases, events = [], 0
    for phase in story.phases:
        for _ in range(habits.days):
            source, target, second = _draw_day(phase.truth, activity, shape, habits, random)
            days.append((source, target, FIRST_TIME + DAY * len(days) + second))
        end = sum(len(day[0]) for day in days)
        phases.append(replace(phase, start=events, end=end))
        events = end
    sources, targets, times = map(np.concatenate, zip(*days, strict=True))
    return Drift(sources, targets, np.zeros(events, bool), times, phases)


def _draw_day(
    truth: Cover, activity: Float64s, shape: Shape, habits: Habits, random: np.random.Generator
) -> tuple[Int64s, Int64s, Int64s]:
    """Draw the events of one day. Return their sources, targets and seconds of the day."""
    # Sort the memberships so that each circle, community and group is one range of rows.
    order = np.lexsort((truth.community, *(truth.community % count for count in shape.groups)))
    node = np.array(truth.names, np.int64)[truth.node[order]]
    community = truth.community[order]
    cumulative_activity = np.concatenate(([0], np.cumsum(activity[node] * truth.strength[order])))

    def draw_rows(start: Int64s, stop: Int64s) -> Int64s:
        """Draw a row from each of these ranges, with chances in proportion to activity."""
        points = random.uniform(cumulative_activity[start], cumulative_activity[stop])
        return np.searchsorted(cumulative_activity, points, "right") - 1

    # Draw each meeting's first node, and then the other: from outside, the circle or the community.
    count = int(len(truth.names) * shape.degree / 2)
    anywhere = np.zeros(count, int), np.full(count, len(node))
    row = draw_rows(*anywhere)
    start, stop = _run_around(community, row)
    circle_start = start + (row - start) // _CIRCLE * _CIRCLE
    circle_stop = np.minimum(circle_start + _CIRCLE, stop)
    is_outside = random.random(count) < shape.mixing
    in_circle = ~is_outside & (random.random(count) < _AMONG_FRIENDS)
    outside_range = np.array(anywhere)
    for groups in reversed(shape.groups):
        stays_in_group = random.random(count) < shape.group_share
        group_range = _run_around(community % groups, row)
        outside_range = np.where(stays_in_group, group_range, outside_range)
    other = draw_rows(
        np.select([is_outside, in_circle], [outside_range[0], circle_start], start),
        np.select([is_outside, in_circle], [outside_range[1], circle_stop], stop),
    )

    # Turn each meeting into events: a burst among friends, none with oneself, and otherwise one.
    length = np.where(in_circle, random.geometric(1 / habits.burst, count), 1)
    length *= node[row] != node[other]
    awake_seconds = int(DAY - 3600 * habits.night)
    repeat = np.arange(length.sum()) - np.repeat(offsets_of(length)[:-1], length)
    meeting_start = np.repeat(random.integers(awake_seconds, size=count), length)
    second = (meeting_start + _REPEAT_SECONDS * repeat) % awake_seconds
    by_time = np.argsort(second, kind="stable")
    source, target = (np.repeat(node[rows], length)[by_time] for rows in (row, other))
    return source, target, second[by_time]


def _run_around(labels: Ints, row: Int64s) -> Int64s:
    """Return the start and the stop of the run of equal labels around each row."""
    run = np.cumsum(starts_run(labels)) - 1
    return offsets_of(np.bincount(run))[np.stack((run[row], run[row] + 1))]
