"""Groups that change: real ones that are scored along the way, and planted ones that are timed."""

import csv
import random
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from statistics import mean, median
from typing import NamedTuple

import numpy as np

from benchmarks.graphs import SEED, public_events
from benchmarks.logs import DAY, HOUR, Groups, Log, public_logs
from benchmarks.planting import MOVERS, Planted, planted
from benchmarks.streams import PEERS, peer_partitions
from stream_comm import evaluate
from stream_comm.engine.core import Core
from stream_comm.engine.settings import Settings
from stream_comm.events.batch import Batch

LONG_WINDOWS = {"30 days": 30, "120 days": 120, "1 year": 365, "4 years": 1461, "none": 0}
SHORT_WINDOWS = {"1 hour": 1, "2 hours": 2, "4 hours": 4, "1 day": 24, "none": 0}
FOUND, LOST = 0.9, 0.7  # F1 of a known group and its best match
_BATCH, _PLANTINGS, _FEWEST_GROUPS = 500, 6, 6

Follower = Callable[[Batch, Sequence[int]], Iterator[Groups]]  # gives the homes at each mark


class ChangingLog(NamedTuple):
    name: str
    events: Batch
    batch_size: int
    marks: list[int]
    known: list[Groups]  # at each mark

    def score(self, partitions: Iterator[Groups]) -> float:
        pairs = zip(partitions, self.known, strict=True)
        return mean(evaluate(homes, groups, common_nodes=True)["ari"] for homes, groups in pairs)


def measure(public: Path | None) -> dict:
    random.seed(SEED)  # igraph draws from Python's generator
    logs = [log for log in public_logs(public) if len(log.phases[0].truth) >= _FEWEST_GROUPS]
    return {
        "real": [_real_change(log) for log in changing_logs(public)],
        "planted": [run for log in logs for run in _planted_changes(log)],
    }


def _ours(events: Batch, marks: Sequence[int], batch: int, **settings: str) -> Iterator[Groups]:
    core, start = Core(Settings(**settings)), 0
    for mark in marks:
        core.follow(events.part(start, mark), batch)
        yield list(core.view().cover().partition().values())
        start = mark


@cache
def changing_logs(public: Path | None) -> list[ChangingLog]:
    """Those of a year or more. A truth has a row for each spell of a node in a group."""
    logs = []
    for truth in sorted(public.glob("*.truth.csv")) if public else ():
        name = truth.name.partition(".")[0]
        events = public_events(truth.with_name(name))
        if np.ptp(events.time) >= 365 * DAY:
            spells = list(csv.DictReader(truth.read_text("utf-8").splitlines()))
            batch = max(50, len(events) // 1000)
            marks = [len(events) * percent // 100 // batch * batch for percent in range(10, 100, 3)]
            known = [_groups_at(spells, events.time[mark - 1]) for mark in marks]
            logs.append(ChangingLog(name, events, batch, marks, known))
    return logs


def our_score(log: ChangingLog, half_life: str = "auto") -> float:
    return log.score(_ours(log.events, log.marks, log.batch_size, half_life=half_life))


def _real_change(log: ChangingLog) -> dict:
    peers = {
        peer: max(
            (
                log.score(
                    peer_partitions(log.events, log.marks, peer, days * DAY or None, weighted)
                ),
                window,
            )
            for window, days in LONG_WINDOWS.items()
            for weighted in (False, True)
        )
        for peer in PEERS
    }
    ours = {half_life: our_score(log, half_life) for half_life in ("auto", "none")}
    return {"log": log.name, "ours": ours, "peers": peers}


def _groups_at(spells: list[dict], time: float) -> Groups:
    groups: dict[str, list[str]] = {}
    for spell in spells:
        if float(spell["from_ts"]) <= time < float(spell["to_ts"]):
            groups.setdefault(spell["group"], []).append(spell["node"])
    return list(groups.values())


def _planted_changes(log: Log) -> Iterator[dict]:
    """The changes come at even steps from 30% to 55% of the way through the log."""
    starts = np.linspace(0.3, 0.55, _PLANTINGS) * len(log.events) // _BATCH * _BATCH
    plantings = [planted(log, int(start), SEED + seed) for seed, start in enumerate(starts)]
    followers: dict[tuple[str, str], Follower] = {
        ("stream-comm", "none"): partial(_ours, batch=_BATCH),
        ("stream-comm, `--half-life none`", "none"): partial(_ours, batch=_BATCH, half_life="none"),
    }
    for window, hours in SHORT_WINDOWS.items():
        followers["Leiden", window] = partial(
            peer_partitions, peer="Leiden", window=hours * HOUR or None, weighted=False
        )
    for (tool, window), follow in followers.items():
        delays = [_delays(planting, follow) for planting in plantings]
        hours = {change: median(it[change] for it in delays) for change in delays[0]}
        own = {"log": log.name, "tool": tool, "window": window, "hours": hours}
        yield own | {"false_alarms": _false_alarms(log, follow)}


def _delays(planting: Planted, follow: Follower) -> dict[str, float]:
    """In hours that have contacts. A change that never shows takes infinitely many."""
    events, start = planting.log.events, planting.start
    delays = dict.fromkeys(("split", "merge", "moves"), np.inf)
    marks = range(start + _BATCH, len(events), _BATCH)
    for mark, groups in zip(marks, follow(events, marks), strict=True):
        homes = [set(group) for group in groups]
        shows = {
            "split": all(_match(part, homes) >= FOUND for part in planting.parts),
            "merge": _match(planting.union, homes) >= FOUND,
            "moves": _share_moved(planting.others, homes) >= 0.8,
        }
        hours = len(np.unique(events.time[start:mark] // 600)) / 6
        delays |= {change: min(delays[change], hours) for change in shows if shows[change]}
        if max(delays.values()) < np.inf:
            break
    return delays


def _false_alarms(log: Log, follow: Follower) -> int:
    """How often a group that was found is lost again, in the log as it really was."""
    truth, marks = log.phases[0].truth, range(_BATCH, len(log.events), _BATCH)
    is_found, alarms = np.zeros(len(truth), bool), 0
    for groups in follow(log.events, marks):
        homes = [set(group) for group in groups]
        match = np.array([_match(group, homes) for group in truth])
        alarms += int((is_found & (match < LOST)).sum())
        is_found = (is_found | (match >= FOUND)) & ~(match < LOST)
    return alarms


def _match(group: list[str], homes: list[set[str]]) -> float:
    """The best F1 of those of its members that are present. NaN if most are absent."""
    present = set(group) & set().union(*homes)
    if 2 * len(present) < len(group):
        return np.nan
    return max(2 * len(present & home) / (len(present) + len(home)) for home in homes)


def _share_moved(groups: Groups, homes: list[set[str]]) -> float:
    """Of all newcomers: those in the home that most of their new group has."""
    usual = (max(homes, key=lambda home: len(home.intersection(it[MOVERS:]))) for it in groups)
    return mean(
        it in home for group, home in zip(groups, usual, strict=True) for it in group[:MOVERS]
    )
