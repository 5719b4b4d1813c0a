"""What each stage adds: the same streams, with some rows of the table of stages switched off."""

from benchmarks.graphs import cases, replayed
from stream_comm.engine.live.live_cover import LIVE_STAGES
from stream_comm.engine.resolve.stages import STAGES

SWITCHED_OFF = {
    "nothing": (),
    "CLAG placement": ("placement",),
    "live propagation and overlap refresh": ("live propagation",),
    "splitting and merging": ("split", "merge"),
    "fresh starts": ("fresh start", "coarse start"),
    "seeded walks": ("dissolve", "walks"),
    "weight redistribution": ("paths",),
    "both kinds of proposal": ("walks", "paths"),
    "choice by evidence": ("choose", "consensus"),
    "dividing": ("divide", "undo merges"),
    "consensus": ("consensus",),
    "hysteresis": ("hysteresis",),
}


def measure() -> dict:
    known = {*LIVE_STAGES, *(stage.name for stage in STAGES)}
    assert known.issuperset(name for names in SWITCHED_OFF.values() for name in names)
    graphs = list(cases(None))
    return {
        title: {case.name: replayed(case, without=frozenset(names)) for case in graphs}
        for title, names in SWITCHED_OFF.items()
    }
