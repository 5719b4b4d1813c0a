"""Timed logs with known groups, and how one is scored along the way."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from statistics import mean
from typing import NamedTuple

import numpy as np

from benchmarks.graphs import SEED, public_case
from stream_comm import evaluate
from stream_comm.engine.core import Core
from stream_comm.engine.settings import Settings
from stream_comm.events.batch import Batch
from stream_comm.synthetic.contacts import Habits, contacts
from stream_comm.synthetic.drift import SHAPE, Drift, drift

HOUR, DAY = 3600, 86400
WINDOWS = {"none": None, "1 day": DAY, "4 hours": 4 * HOUR}
STORY = ("steady", "merge", "split", "birth", "steady")

Groups = list[list[str]]


class Phase(NamedTuple):
    change: str  # what was planted; in a real log, nothing ever is
    end: int
    truth: Groups


class Log(NamedTuple):
    name: str
    events: Batch
    phases: list[Phase]

    @property
    def batch_size(self) -> int:
        return max(50, min(1000, len(self.events) // 200))

    @property
    def marks(self) -> list[int]:
        """18 ends of batches, from a tenth of the way to near the end."""
        size = self.batch_size
        return [len(self.events) * step // 20 // size * size for step in range(2, 20)]

    def phase_at(self, events: int) -> Phase:
        return next(phase for phase in self.phases if events <= phase.end)

    def score(self, partition: Groups, events: int) -> float:
        """Overlapping NMI, over the nodes that are in the window and have a known group."""
        return evaluate(partition, self.phase_at(events).truth, common_nodes=True)["onmi_lfk"]


def public_logs(public: Path | None) -> Iterator[Log]:
    for truth in sorted(public.glob("*.cmty")) if public else ():
        case = public_case(truth)
        if not np.isnan(case.events.time).any():
            yield Log(case.name, case.events, [Phase("start", len(case.events), case.truth)])


def generated_log(name: str, degree: int, night: int) -> Log:
    shape = replace(SHAPE, nodes=500, min_size=30, max_size=60, mixing=0.2, overlapping=0)
    habits = Habits(days=3, burst=8, night=night)
    story = drift(shape, STORY, seed=SEED)
    return _log_of(name, contacts(story, replace(shape, degree=degree), habits, SEED))


def drifting_edges() -> Log:
    """Edges are added and removed, so it needs no window."""
    return _log_of("drifting edges", drift(SHAPE, STORY, seed=SEED))


def _log_of(name: str, log: Drift) -> Log:
    phases = [Phase(it.change, it.end, list(it.truth.communities().values())) for it in log.phases]
    return Log(name, log.batch(), phases)


def followed(log: Log, window: float | None) -> dict:
    """An alarm is false unless it is a birth at the start, or the event that its phase plants."""
    core, changes, scores, start = Core(Settings(window=window)), [], [], 0
    for mark in log.marks:
        changes += core.follow(log.events.part(start, mark), log.batch_size)
        scores.append(log.score(list(core.view().cover().partition().values()), mark))
        start = mark
    changes += core.follow(log.events.part(start, len(log.events)), log.batch_size)
    changes.append(core.resolve(final=True))

    delays, false_alarms = {}, 0
    for record in (record for each in changes for record in each.communities):
        phase = log.phase_at(record["events"])
        if record["event"] == phase.change and phase.change not in delays:
            began = log.phases[log.phases.index(phase) - 1].end
            delays[phase.change] = (record["ts"] - float(log.events.time[began])) / HOUR
        else:
            false_alarms += (record["event"], phase.change) != ("birth", "start")
    bits = [each.quality["prediction_bits"] for each in changes if each.quality]
    return {
        "score": mean(scores),
        "scores": scores,
        "false_alarms": false_alarms,
        "hours_until": delays,
        "missed": sum(it.change not in ("start", "steady", *delays) for it in log.phases),
        "bits": mean(it for it in bits if it is not None),
        "records": sum(each.membership_count for each in changes),
    }
