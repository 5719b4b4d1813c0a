"""What each stage adds: one suite of logs and graphs, with one thing switched off at a time."""

from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from math import inf
from pathlib import Path
from statistics import mean
from unittest.mock import patch

from benchmarks.graphs import SHAPES, Case, generated, public_case, replayed, seeds_of, teams
from benchmarks.logs import DAY, HOUR, Log, drifting_edges, followed, generated_log, public_logs
from stream_comm.engine.live.live_cover import LIVE_STAGES
from stream_comm.engine.resolve.stages import COVER, OWN_COUNT
from stream_comm.model import thresholds

SWITCHED_OFF = {
    "nothing": (),
    "CLAG placement": ("placement",),
    "live propagation and overlap refresh": ("live propagation",),
    "splitting": ("split",),
    "merging": ("merge",),
    "dissolving, by seeded walks": ("dissolve",),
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
    "the cost of upheaval": {"DISPLACEMENT_COST": 0, "DIVIDE_COST": 0, "CHURN": 0},
    "deference to label propagation": {"PROPAGATION_BONUS": 0.0},
    "extra passes": {"EXTRA_PASSES": 0},
}
# So that two hundred runs of the suite stay short.
_SMALL_FILE, _LONG_LOG = 250_000, 100_000  # bytes, events


def measure(public: Path | None) -> dict:
    known = {*LIVE_STAGES, *(stage.name for stage in OWN_COUNT + COVER)}
    assert known.issuperset(name for names in SWITCHED_OFF.values() for name in names)
    changes = {title: {"without": frozenset(names)} for title, names in SWITCHED_OFF.items()}
    changes |= BY_THRESHOLD
    return dict(zip(changes, run_suite(public, list(changes.values())), strict=True))


def run_suite(public: Path | None, changes: list[dict]) -> list[dict]:
    """Once for each change: `without` some stages, or with other values of thresholds."""
    with ProcessPoolExecutor() as pool:
        return list(pool.map(partial(_run, public), changes))


def _run(public: Path | None, change: dict) -> dict:
    values, (logs, graphs) = dict(change), _suite(public)
    without = values.pop("without", frozenset())
    with patch.dict(vars(thresholds), values):
        along = [followed(log, window, without) for log, window in logs]
        ends = [replayed(case, without=without) for case in graphs]
        seeded = replayed(graphs[1], seeds_of(graphs[1], 0.05), without=without)

    def mean_of(kind: bool) -> float | None:
        scores = [
            run["score"] for run, case in zip(ends, graphs, strict=True) if case.is_public == kind
        ]
        return mean(scores) if scores else None

    return {
        "logs": mean(run["score"] for run in along),
        "generated": mean_of(False),
        "public": mean_of(True),
        "seeded": seeded["score"],
        "false_alarms": sum(run["false_alarms"] for run in along),
        "missed": sum(run["missed"] for run in along),
        "hours_until": along[-1]["hours_until"],
        "records": sum(run["records"] for run in (*along, *ends)),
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
