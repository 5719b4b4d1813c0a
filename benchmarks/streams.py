"""Logs in their own order, scored along the way, beside peers that start afresh at each mark."""

import random
from pathlib import Path
from statistics import mean

import igraph
import numpy as np

from benchmarks.graphs import SEED
from benchmarks.logs import WINDOWS, Log, followed, generated_log, public_logs
from stream_comm.graph.changing import ChangingGraph


def measure(public: Path | None) -> dict:
    busy, quiet = generated_log("generated, busy", 20, 16), generated_log("generated, quiet", 10, 0)
    runs = [(log, window) for log in public_logs(public) for window in WINDOWS]
    runs += [(busy, "1 day"), (busy, "4 hours"), (quiet, "1 day")]
    return {"runs": [_run(log, window) for log, window in runs]}


def _run(log: Log, window: str) -> dict:
    return {
        "log": log.name,
        "window": window,
        "marks": [mark / len(log.events) for mark in log.marks],
        "ours": followed(log, WINDOWS[window]),
        "peers": _peers(log, WINDOWS[window]),
    }


def _peers(log: Log, window: float | None) -> dict[str, list[float]]:
    """The scores of each peer with weights or without, whichever is better over the whole log."""
    random.seed(SEED)  # igraph draws from Python's generator
    graph, start, scores = ChangingGraph(window), 0, {}
    for mark in log.marks:
        graph.apply(log.events.part(start, mark))
        names, sources, targets, weights = graph.finished()
        moment, start = igraph.Graph(len(names), np.column_stack((sources, targets))), mark
        for given in None, weights:
            for peer, clusters in {
                "Leiden": moment.community_leiden("modularity", weights=given),
                "Infomap": moment.community_infomap(edge_weights=given),
            }.items():
                score = log.score([[names[node] for node in nodes] for nodes in clusters], mark)
                scores.setdefault(peer, {}).setdefault(given is None, []).append(score)
    return {peer: max(both.values(), key=mean) for peer, both in scores.items()}
