"""Logs in their own order, scored along the way, beside peers that start afresh at each mark."""

import random
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import mean

import igraph
import numpy as np

from benchmarks.graphs import SEED
from benchmarks.logs import WINDOWS, Groups, Log, followed, generated_log, public_logs
from stream_comm.events.batch import Batch
from stream_comm.graph.changing import ChangingGraph

PEERS = {
    "Leiden": lambda graph, weights: graph.community_leiden("modularity", weights=weights),
    "Infomap": lambda graph, weights: graph.community_infomap(edge_weights=weights),
}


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

    def scores(peer: str, weighted: bool) -> list[float]:
        partitions = peer_partitions(log.events, log.marks, peer, window, weighted)
        return list(map(log.score, partitions, log.marks))

    return {peer: max(scores(peer, True), scores(peer, False), key=mean) for peer in PEERS}


def peer_partitions(
    events: Batch, marks: Sequence[int], peer: str, window: float | None, weighted: bool
) -> Iterator[Groups]:
    """At each mark, the peer's answer for the graph in the window."""
    graph, start = ChangingGraph(window), 0
    for mark in marks:
        graph.apply(events.part(start, mark))
        names, sources, targets, weights = graph.finished()
        moment, start = igraph.Graph(len(names), np.column_stack((sources, targets))), mark
        clusters = PEERS[peer](moment, weights if weighted else None)
        yield [[names[node] for node in nodes] for nodes in clusters]
