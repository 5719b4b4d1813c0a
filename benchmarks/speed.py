"""The speed of `replay` as a whole process, beside peers that get the finished graph in memory.

It needs Linux.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import igraph
import networkit
import numpy as np

from benchmarks.service import lfr_edges, seconds_of
from stream_comm.engine.settings import BATCH_SIZE

# A child inherits its parent's peak memory, so a small process stands between us and the command.
_WITH_PEAK = (
    "import resource, subprocess, sys;"
    "subprocess.run(sys.argv[1:], check=True, capture_output=True);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)
_REPLAY = Path(sys.executable).with_name("stream-comm"), "replay"
_LIVE_ONLY = "--no-resolve", "--batch-size", BATCH_SIZE
_SMALL_TEST = (
    sys.executable,
    "-c",
    "from stream_comm import Engine; it = Engine(); it.update([(1, 2), (2, 3)]); it.resolve()",
)
_ROUNDS = 3  # in each, we and the peers take turns, since a machine's speed drifts
_WINDOW = 90 * 86400


def measure(public: Path | None) -> dict:
    small, large = lfr_edges(100_000), lfr_edges(1_000_000)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        files = {"tiny": small[:100], "small": small, "large": large}
        for file, edges in files.items():
            np.savetxt(folder / file, edges, fmt="%d")
        out = "--out", folder / "out"
        one_core = ["taskset", "-c", str(min(os.sched_getaffinity(0)))]
        works = {
            "first test": partial(_process, "env", f"NUMBA_CACHE_DIR={folder}", *_SMALL_TEST),
            "tiny": partial(_process, *_REPLAY, folder / "tiny", *out),
            "small": partial(_process, *_REPLAY, folder / "small", *out),
            "one core": partial(_process, *one_core, *_REPLAY, folder / "small", *out),
            "live": partial(_process, *_REPLAY, folder / "small", *_LIVE_ONLY, *out),
            **_peers(small),
        }
        logs = sorted(public.glob("windowed/*.csv*")) if public else []
        for log in logs:
            works[log.name] = partial(_process, *_REPLAY, log, "--window", _WINDOW, *out)
            works[f"Leiden on {log.name}"] = partial(_timed, _leiden_after_each_batch, log)
        rounds = [{name: work() for name, work in works.items()} for _ in range(_ROUNDS)]
        runs = {
            name: {key: statistics.median(it[name][key] for it in rounds) for key in figures}
            for name, figures in rounds[0].items()
        }
        runs["large"] = _process(*_REPLAY, folder / "large", *out)
        _process(*_REPLAY, folder / "small", *out)
        records = (folder / "out" / "changes.jsonl").read_bytes().count(b'"type":"membership"')
    return {
        "edges": {"small": len(small), "large": len(large)},
        "runs": runs,
        "records_a_node": records / len(np.unique(small)),
        "logs": [log.name for log in logs],
    }


def _timed(work: Callable[..., object], *arguments: object) -> dict[str, float]:
    return {"seconds": seconds_of(work, *arguments)}


def _process(*command: object) -> dict[str, float]:
    started = time.perf_counter()
    peak = subprocess.check_output([sys.executable, "-S", "-c", _WITH_PEAK, *map(str, command)])
    return {"seconds": time.perf_counter() - started, "peak_mb": int(peak) / 2**10}


def _peers(edges: np.ndarray) -> dict[str, Callable[[], dict[str, float]]]:
    ends = edges[:, 0].astype(np.uint64), edges[:, 1].astype(np.uint64)
    graph, snapshot = networkit.GraphFromCoo(ends, n=edges.max() + 1), igraph.Graph(edges=edges)
    return {
        "Louvain": lambda: _timed(networkit.community.PLM(graph).run),
        "Leiden": lambda: _timed(snapshot.community_leiden, "modularity"),
        "Infomap": lambda: _timed(lambda: snapshot.community_infomap(trials=1)),
    }


def _leiden_after_each_batch(log: Path) -> None:
    """What a user might write: after each batch, build the window's graph and run Leiden."""
    sources, targets, times = np.loadtxt(log, np.int64, delimiter=",", skiprows=1, unpack=True)
    for stop in range(BATCH_SIZE, len(times), BATCH_SIZE):
        window = slice(np.searchsorted(times, times[stop - 1] - _WINDOW), stop)
        _, numbers = np.unique([sources[window], targets[window]], return_inverse=True)
        igraph.Graph(edges=numbers.T).simplify().community_leiden("modularity")
