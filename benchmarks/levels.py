"""Our best level against known groups, and what the levels add to the time of a replay."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from benchmarks.graphs import SEED, SHAPES, SPARSE, Case, generated, public_case
from benchmarks.logs import DAY, public_logs
from stream_comm import evaluate
from stream_comm.engine.core import Core
from stream_comm.engine.settings import Settings
from stream_comm.events.batch import Batch
from stream_comm.synthetic.lfr import lfr

NESTED = replace(SPARSE, degree=16, min_size=20, max_size=50, groups=(20, 4))
_REPEATS = 3  # the least time counts


def measure(public: Path | None) -> dict:
    scores = {
        it.name: {"measure": measure_of(it), "by_level": our_scores(it)} for it in cases(public)
    }
    return {"scores": scores, "added": {name: _added(*run) for name, *run in _timed(public)}}


def our_scores(case: Case) -> dict[int, float]:
    hierarchy = _replayed(case.events).view().cover().hierarchy
    found = {level: list(it.communities().values()) for level, it in hierarchy.items()}
    return {level: best_score(case, [partition]) for level, partition in found.items()}


def cases(public: Path | None) -> Iterator[Case]:
    planted = lfr(NESTED, SEED)
    for truth in planted.truth.hierarchy.values():
        groups = list(truth.communities().values())
        yield Case(f"planted, the {len(groups)}", planted.batch(), groups)
    for truth in sorted(public.glob("levels/*.cmty")) if public else ():
        yield public_case(truth)


def measure_of(case: Case) -> str:
    members = [node for group in case.truth for node in group]
    return "ari" if len(set(members)) == len(members) else "f1"


def best_score(case: Case, levels: Iterable[list[list[str]]]) -> float:
    return max(evaluate(level, case.truth)[measure_of(case)] for level in levels)


def _timed(public: Path | None) -> Iterator[tuple[str, Batch, float | None]]:
    large = {"nodes": 50_000, "degree": 20}
    yield "a flat graph", generated("", replace(SHAPES["10% in 2"], **large)).events, None
    yield "a nested graph", generated("", replace(NESTED, **large)).events, None
    for log in public_logs(public):
        yield f"{log.name}, one day", log.events, DAY
    if public and (public / "dblp.cmty").exists():
        yield "dblp", public_case(public / "dblp.cmty").events, None


def _added(events: Batch, window: float | None) -> float:
    """As a share of the engine's own time, with no start-up, parsing or writing to hide it."""
    seconds: dict[frozenset[str], list[float]] = {frozenset(): [], frozenset({"levels"}): []}
    for _ in range(_REPEATS):
        for without, times in seconds.items():
            began = time.perf_counter()
            _replayed(events, window, without=without)
            times.append(time.perf_counter() - began)
    whole, flat = map(min, seconds.values())
    return whole / flat - 1


def _replayed(events: Batch, window: float | None = None, **options: frozenset) -> Core:
    core = Core(Settings(window=window), **options)
    core.follow(events)
    core.resolve(final=True)
    return core
