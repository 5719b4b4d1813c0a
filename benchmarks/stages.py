"""What each stage adds: the same streams, with one stage at a time switched off."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest.mock import patch

import numba
import numpy as np

from benchmarks.graphs import cases, replayed
from stream_comm.engine.live import propagation as live
from stream_comm.support.arrays import NONE


@numba.njit
def _nowhere(graph: Any, cover: Any, node: int, tally: Any) -> int:
    return NONE


def _same_homes(graph: Any, home: np.ndarray, *rest: Any, **options: Any) -> np.ndarray:
    return home


def _no_proposals(graph: Any, home: np.ndarray, *rest: Any) -> np.ndarray:
    return np.zeros((len(home), 0), np.int32)


def _nothing(*arguments: Any) -> None:
    return None


def _no_visits(*arguments: Any, settle: Callable[..., None] = live.settle) -> None:
    settle(*arguments[:-1], 0)


# For each stage, what to put in place of what, under `stream_comm.engine`.
STAGES: dict[str, dict[str, Any]] = {
    "nothing": {},
    # Compiled anew, outside the cache, with the other `place`.
    "CLAG placement": {
        "live.place": _nowhere,
        "live.place_arrivals": numba.njit(live.place_arrivals.py_func),
    },
    "live propagation and overlap refresh": {"live.settle": _no_visits},
    "splitting and merging": {"homes.split": _same_homes, "homes.merge": _same_homes},
    "fresh starts": {"homes._Candidate.beats": lambda *candidates: False},
    "seeded walks": {"homes.dissolve": _same_homes, "redistribute._walk_proposals": _no_proposals},
    "weight redistribution": {"redistribute._path_proposals": _no_proposals},
    "both kinds of proposal": {
        "redistribute._walk_proposals": _no_proposals,
        "redistribute._path_proposals": _no_proposals,
    },
    "choice by evidence": {
        "redistribute._Work.choose": _nothing,
        "redistribute._Work.take_consensus": _nothing,
    },
    "dividing": {
        "redistribute._Work.divide": _nothing,
        "homes._undo_bad_merges": lambda problem, home: home,
    },
    "consensus": {"redistribute._Work.take_consensus": _nothing},
    "holding steady": {"redistribute._Work.hold_steady": _nothing},
}


@contextmanager
def switched_off(stage: str) -> Iterator[None]:
    with ExitStack() as patches:
        for target, replacement in STAGES[stage].items():
            patches.enter_context(patch(f"stream_comm.engine.{target}", replacement))
        yield


def measure() -> dict:
    graphs, figures = list(cases(None)), {}
    for stage in STAGES:
        with switched_off(stage):
            figures[stage] = {case.name: replayed(case) for case in graphs}
    return figures
