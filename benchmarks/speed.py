"""The speed of `replay` as a whole process, beside peers that get the finished graph in memory."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import igraph
import networkit
import numpy as np

from stream_comm import Engine
from stream_comm.engine.core import Core
from stream_comm.engine.settings import BATCH_SIZE
from stream_comm.events.python import as_batch
from stream_comm.synthetic.lfr import Shape, lfr

# A child inherits its parent's peak memory, so a small process stands between us and the command.
_WITH_PEAK = (
    "import resource, subprocess, sys;"
    "subprocess.run(sys.argv[1:], check=True, capture_output=True);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)
_HUB_DEGREE = 1_000_000


def measure() -> dict:
    small, large = _edges(100_000), _edges(1_000_000)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        files = {"tiny": small[:100], "small": small, "large": large}
        for file, edges in files.items():
            np.savetxt(folder / file, edges, fmt="%d")
        _replay(folder / "small")  # compiles every kernel
        runs = {file: _replay(folder / file) for file in files}
        runs["live"] = _replay(folder / "small", "--no-resolve")
    batches = {"small": _batch_ms(small), "large": _batch_ms(large), **_hub_batch_ms()}
    edge_counts = {"small": len(small), "large": len(large)}
    return {"edges": edge_counts, "replay": runs, "peers": _peers(small), "batch_ms": batches}


def _edges(nodes: int) -> np.ndarray:
    planted = lfr(Shape(nodes, 20, 100, 0.3, 20, 200, overlapping=0.1, memberships=2))
    return np.column_stack((planted.sources, planted.targets))


def _seconds(work: Callable[..., object], *arguments: object) -> float:
    started = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - started


def _replay(path: Path, *flags: str) -> dict[str, float]:
    command = [Path(sys.executable).with_name("stream-comm"), "replay", path, *flags]
    started = time.perf_counter()
    peak = subprocess.check_output(
        [sys.executable, "-c", _WITH_PEAK, *command, "--out", f"{path}.out"]
    )
    megabytes = int(peak) / (2**20 if sys.platform == "darwin" else 2**10)
    return {"seconds": time.perf_counter() - started, "peak_mb": megabytes}


def _peers(edges: np.ndarray) -> dict[str, float]:
    ends = edges[:, 0].astype(np.uint64), edges[:, 1].astype(np.uint64)
    graph, snapshot = networkit.GraphFromCoo(ends, n=edges.max() + 1), igraph.Graph(edges=edges)
    return {
        "Louvain": statistics.median(
            _seconds(networkit.community.PLM(graph).run) for _ in range(5)
        ),
        "Leiden": _seconds(snapshot.community_leiden, "modularity"),
        "Infomap": _seconds(lambda: snapshot.community_infomap(trials=1)),
    }


def _timed_batches(core: Core, edges: np.ndarray) -> Iterator[float]:
    for start in range(0, len(edges), BATCH_SIZE):
        batch = as_batch(edges[start : start + BATCH_SIZE])
        yield 1000 * _seconds(lambda batch=batch: core.apply(batch).json_lines())


def _settled(edges: np.ndarray) -> Core:
    engine = Engine()
    engine.update(edges, batch_size=20 * BATCH_SIZE)
    return engine._core


def _batch_ms(edges: np.ndarray) -> dict[str, float]:
    """Of the last 100 batches: the live step and the writing of its records."""
    last = 100 * BATCH_SIZE
    return _summary(list(_timed_batches(_settled(edges[:-last]), edges[-last:])))


def _hub_batch_ms() -> dict[str, dict[str, float]]:
    """One node has a million neighbours, and a tenth of every batch is new edges of it."""
    edges, last = _edges(100_000), 100 * BATCH_SIZE
    spokes = np.column_stack(
        (np.full(_HUB_DEGREE + last, 5_000_000), np.arange(_HUB_DEGREE + last))
    )
    core = _settled(np.vstack((edges[:-last], spokes[:_HUB_DEGREE])))
    mixed = edges[-last:].astype(np.int64)
    mixed[::10] = spokes[_HUB_DEGREE::10]
    return {"hub": _summary(list(_timed_batches(core, mixed)))}


def _summary(times: list[float]) -> dict[str, float]:
    return {"median": statistics.median(times), "slowest": max(times)}
