"""One graph in one process and on Dask workers: memory, time and bytes moved. It needs Linux.

Each run's driver is this module in a process of its own, and does what `replay --out` does.
"""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import closing, nullcontext, suppress
from pathlib import Path

import numpy as np

from stream_comm.cli.clustering import ClusterOptions
from stream_comm.cli.process import tune_process
from stream_comm.engine.settings import Settings
from stream_comm.events.options import ReadOptions
from stream_comm.files.inputs import open_input
from stream_comm.service.endpoints import Endpoints
from stream_comm.service.outlets import Outlets
from stream_comm.service.pipeline import Pipeline
from stream_comm.service.schedule import Schedule
from stream_comm.service.supervisor import Supervisor

CAP_MB = 1000
BATCH_SIZE = 200_000


def measure() -> dict:
    """The runs under the cap are killed as soon as any process is seen to have passed it."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        dense, sparse, small = (
            _write_graph(folder, *size) for size in ((500_000, 80), (1_000_000, 20), (25_000, 20))
        )
        runs = [_run(dense, workers) for workers in (0, 1, 2)]
        runs += [_run(dense, workers, cap=CAP_MB) for workers in (4, 8)]
        runs += [_run(sparse, workers) for workers in (0, 4)]
        return {
            "cap_mb": CAP_MB,
            "runs": runs,
            "capped_alone": _run(dense, 0, cap=CAP_MB),
            "small_batches": [_run(small, workers, batch_size=1000) for workers in (0, 2)],
        }


def _write_graph(folder: Path, nodes: int, degree: int) -> Path:
    """Groups of 200, with a fifth of the edges between them."""
    random, path = np.random.default_rng(0), folder / f"{nodes}.txt"
    with path.open("w") as file:
        for _ in range(degree // 2):
            source = random.integers(nodes, size=nodes)
            near = source // 200 * 200 + random.integers(200, size=nodes)
            target = np.where(random.random(nodes) < 0.8, near, random.integers(nodes, size=nodes))
            file.writelines(map("{} {}\n".format, source.tolist(), target.tolist()))
    return path


def _run(file: Path, workers: int, cap: float = np.inf, batch_size: int = BATCH_SIZE) -> dict:
    from tools.local_dask import LocalDask, peak_mb  # which a driver with no workers does not load

    with LocalDask(file.parent) as dask:
        dask.have_workers(workers)
        command = [sys.executable, "-m", "benchmarks.scale", file, str(batch_size)]
        command += [dask.address] if workers else []
        with subprocess.Popen(command, stdout=subprocess.PIPE) as driver:
            peaks = [0.0]
            while driver.poll() is None and max(peaks) <= cap:
                with suppress(IndexError):  # it has just ended
                    peaks = [peak_mb(process) for process in (driver, *dask.workers)]
                time.sleep(0.1)
            driver.kill()
            last = json.loads(driver.stdout.read().splitlines()[-1])
    if driver.returncode and (workers or max(peaks) <= cap):
        raise SystemExit(f"the run on {workers} workers failed, with peaks of {peaks} MB")
    sizes = {"driver_mb": peaks[0], "worker_mb": max(peaks[1:], default=None)}
    return last | sizes | {"workers": workers, "killed": max(peaks) > cap}


def _drive(file: str, batch_size: str, address: str | None = None) -> None:
    tune_process()
    began = time.perf_counter()
    with (
        ClusterOptions(address, None).opened(None) as cluster,
        closing(open_input([file], ReadOptions(), lambda sentence: None)) as source,
    ):
        pipeline = Pipeline(
            Endpoints(source, cluster=cluster), Settings(), Schedule(int(batch_size))
        )
        pipeline.add_observer(
            lambda turn: print(json.dumps({"events": pipeline.events}), flush=True)
        )
        outlets = Outlets(file, Path(file).with_name("out"), None)
        _, summary = Supervisor(lambda: nullcontext(pipeline), outlets).run()
    figures = {key: summary[key] for key in ("events", "nodes", "edges", "communities")}
    figures |= {"seconds": time.perf_counter() - began, "driver_seconds": time.process_time()}
    if cluster:
        _, seconds, moved = np.sum(cluster.workers.loads, axis=0).tolist()
        figures |= {"worker_seconds": seconds, "worker_bytes": moved}
        figures["driver_bytes"] = cluster.workers.bytes_moved
    print(json.dumps(figures))


if __name__ == "__main__":
    _drive(*sys.argv[1:])
