"""Planting a split, a merge and some moves in a real log of contacts whose groups never change."""

from typing import NamedTuple

import numpy as np

from benchmarks.logs import HOUR, Groups, Log
from stream_comm.api.events import Events
from stream_comm.events.python import as_batch

MOVERS = 3  # from each group that neither splits nor merges


class Planted(NamedTuple):
    """A log that changes at one moment, and the groups that are right from then on."""

    log: Log
    start: int  # the first event after the change
    parts: Groups  # of the group that has split
    union: list[str]  # of the two that have merged
    others: Groups  # the rest, each with its newcomers first


def planted(log: Log, start: int, seed: int) -> Planted:
    """The seed chooses the groups. Two pass for one while they swap names at random every hour."""
    random, truth = np.random.default_rng(seed), log.phases[0].truth
    first, second, third, fourth, *rest = (sorted(truth[n]) for n in random.permutation(len(truth)))
    names, ends = np.unique(
        [(it["source"], it["target"]) for it in Events(log.events)], return_inverse=True
    )
    ends, time = ends.reshape(-1, 2), log.events.time
    _mix(ends[:start], time[:start], np.flatnonzero(np.isin(names, first + second)), random)
    _mix(ends[start:], time[start:], np.flatnonzero(np.isin(names, third + fourth)), random)

    # Each mover takes the place of one in the next group.
    rest = [random.permutation(group).tolist() for group in rest]
    leavers = np.searchsorted(names, [group[:MOVERS] for group in rest])
    renamed = np.arange(len(names))
    renamed[leavers] = np.roll(leavers, 1, axis=0)
    ends[start:] = renamed[ends[start:]]
    others = [rest[n - 1][:MOVERS] + group[MOVERS:] for n, group in enumerate(rest)]
    events = as_batch((*names[ends].T, np.ones(len(time)), time))
    return Planted(log._replace(events=events), start, [first, second], third + fourth, others)


def _mix(
    ends: np.ndarray, time: np.ndarray, nodes: np.ndarray, random: np.random.Generator
) -> None:
    for hour in np.unique(time // HOUR):
        renamed = np.arange(max(ends.max(), nodes.max()) + 1)
        renamed[nodes] = random.permutation(nodes)
        ends[time // HOUR == hour] = renamed[ends[time // HOUR == hour]]
