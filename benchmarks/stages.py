"""What each stage adds: one suite of logs and graphs, with one thing switched off at a time."""

from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial, partialmethod
from math import inf
from pathlib import Path
from statistics import mean
from unittest.mock import patch

from benchmarks import changes, large_groups, levels
from benchmarks.graphs import SHAPES, Case, generated, public_case, replayed, seeds_of, teams
from benchmarks.logs import DAY, HOUR, Log, drifting_edges, followed, generated_log, public_logs
from stream_comm.engine.core import Core
from stream_comm.engine.live.live_cover import LIVE_STAGES
from stream_comm.engine.resolve.stages import COVER, OWN_COUNT
from stream_comm.model import budgets, thresholds

SWITCHED_OFF = {
    "nothing": (),
    "CLAG placement": ("placement",),
    "live propagation and overlap refresh": ("live propagation",),
    "splitting": ("split",),
    "merging": ("merge",),
    "fitting the resolution": ("resolution",),
    "label propagation in a re-solve": ("propagate",),
    "fresh starts": ("fresh start",),
    "looking for large groups": ("large groups",),
    "undoing merges": ("undo merges",),
    "proposals by walks": ("walks",),
    "proposals by weight redistribution": ("paths",),
    "both kinds of proposal": ("walks", "paths"),
    "choice by evidence": ("choose", "consensus"),
    "dividing": ("divide",),
    "consensus": ("consensus",),
    "hysteresis": ("hysteresis",),
}
BY_THRESHOLD = {
    "learning what weights tell": {"REWEIGH": inf},
    "forgetting on evidence": {"LEAST_MISSED": inf},
    "memory": {"MEMORY_LEAST_SHARE": inf},
    "the cost of moving established nodes": {"DISPLACEMENT_COST": 0, "DIVIDE_COST": 0, "CHURN": 0},
    "the bonus for label propagation's home": {"PROPAGATION_BONUS": 0.0},
    "extra passes": {"EXTRA_PASSES": 0},
}
_SPARSE = [
    large_groups.with_noise(name, 0.5)
    for name in (
        "4 groups",
        "64 groups",
        "30 unequal groups",
        "30 groups in 500 nodes",
        "The same with hubs",
    )
]
# So that a run of the suite takes about a minute.
_SMALL_FILE, _LONG_LOG = 250_000, 100_000  # bytes, events


def measure(public: Path | None) -> dict:
    known = {*LIVE_STAGES, *(stage.name for stage in OWN_COUNT + COVER)}
    assert known.issuperset(name for names in SWITCHED_OFF.values() for name in names)
    runs = {title: {"without": frozenset(names)} for title, names in SWITCHED_OFF.items()}
    runs |= BY_THRESHOLD
    return dict(zip(runs, run_suite(public, list(runs.values())), strict=True))


def run_suite(public: Path | None, variants: list[dict]) -> list[dict]:
    """Once for each variant: `without` some stages, or with other values of thresholds."""
    with ProcessPoolExecutor() as pool:
        return list(pool.map(partial(_run, public), variants))


def _run(public: Path | None, change: dict) -> dict:
    values, (logs, graphs) = dict(change), _suite(public)
    without = values.pop("without", frozenset())
    # The suites make their own engines, so the stages are switched off for all of them.
    with (
        patch.dict(vars(thresholds), {it: values[it] for it in values.keys() & vars(thresholds)}),
        patch.dict(vars(budgets), {it: values[it] for it in values.keys() & vars(budgets)}),
        patch.object(Core, "__init__", partialmethod(Core.__init__, without=without)),
    ):
        along = [followed(log, window) for log, window in logs]
        ends = [(case, replayed(case)) for case in graphs]
        scores = {
            "logs": [run["score"] for run in along],
            "changing": [changes.our_score(log) for log in changes.changing_logs(public)],
            "generated": [run["score"] for case, run in ends if not case.is_public],
            "public": [run["score"] for case, run in ends if case.is_public],
            "seeded": [replayed(graphs[1], seeds_of(graphs[1], 0.05))["score"]],
            "sparse": [large_groups.our_scores(model)["ours"] for model in _SPARSE],
            "levels": [max(levels.our_scores(case).values()) for case in _nested(public)],
        }
    return {kind: mean(own) if own else None for kind, own in scores.items()} | {
        "false_alarms": sum(run["false_alarms"] for run in along),
        "missed": sum(run["missed"] for run in along),
        "hours_until": along[-1]["hours_until"],
        "records": sum(run["records"] for run in (*along, *(run for _, run in ends))),
    }


@cache
def _suite(public: Path | None) -> tuple[list[tuple[Log, float | None]], list[Case]]:
    logs = [(log, 4 * HOUR) for log in public_logs(public)]
    logs += [(log, None) for log, _ in logs if len(log.events) < _LONG_LOG]
    logs += [(drifting_edges(), None), (generated_log("quiet", 10, 0), DAY)]
    graphs = [generated(name, SHAPES[name]) for name in ("disjoint, mixing 0.75", "50% in 2")]
    files = sorted(public.glob("*.txt*")) if public else []
    small = (path.name.partition(".")[0] for path in files if path.stat().st_size < _SMALL_FILE)
    return logs, [*graphs, teams(), *(public_case(public / f"{name}.cmty") for name in small)]


@cache
def _nested(public: Path | None) -> list[Case]:
    return list(levels.cases(public))
