"""What being watched costs a replay: the report and the Gephi files, and reads over HTTP.

    python benchmarks/watching.py --edges 10000000

Memory is read from /proc, so this needs Linux.
"""

import argparse
import re
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

from stream_comm.display.overview import Overview, sampling_stride
from stream_comm.engine.settings import Settings
from stream_comm.events.options import ReadOptions
from stream_comm.files.inputs import open_input
from stream_comm.files.writing.results import write_memberships, write_report_and_gephi
from stream_comm.service.endpoints import Endpoints
from stream_comm.service.history.recent import Recent
from stream_comm.service.http.snapshots import Snapshot
from stream_comm.service.pipeline import Pipeline
from stream_comm.service.schedule import Schedule
from stream_comm.service.supervisor import drive


@contextmanager
def measured(name: str) -> Iterator[None]:
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    began = time.process_time()
    yield
    seconds = time.process_time() - began
    (peak,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    print(f"{name:<42} {seconds:8.3f} s of processor, peak {int(peak) / 1024:6.0f} MB", flush=True)


def replay(path: Path, edges: int) -> tuple[Pipeline, Recent]:
    """Of groups of 100 nodes, with three edges in ten between groups."""
    random = np.random.default_rng(0)
    with path.open("w") as file:
        for start in range(0, edges, 100_000):
            source, far = random.integers(edges // 10, size=(2, min(100_000, edges - start)))
            near = source // 100 * 100 + far % 100
            target = np.where(random.random(len(source)) < 0.3, far, near)
            np.savetxt(file, np.c_[source, target], fmt="%d")
    with (
        measured(f"replay of {edges:,} edges"),
        closing(open_input([path], ReadOptions(), len)) as source,
    ):
        pipeline = Pipeline(Endpoints(source), Settings(), Schedule())
        history = Recent()
        pipeline.endpoints.sinks["history"] = history
        drive(pipeline)
    return pipeline, history


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edges", type=int, default=1_000_000)
    edges = parser.parse_args().edges
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with replay(folder / "warm-up.txt", 20_000)[0].reading() as core:
            Snapshot(core)
        pipeline, history = replay(folder / "edges.txt", edges)
        with pipeline.reading() as core:
            with measured("cover and memberships.csv"):
                cover = core.view().cover()
                write_memberships(folder / "memberships.csv", cover)
            with measured("report and Gephi files"):
                past = {"lifecycle": history.lifecycle(), "quality": history.quality()}
                view, stride = core.view(), sampling_stride(core.edge_count)
                overview = Overview(cover, view.degrees(), view.edges(stride), stride)
                write_report_and_gephi(folder, overview, {}, past)
            del cover, overview
            with measured("a snapshot for HTTP (the stream waits)"):
                snapshot = Snapshot(core)
        with measured("its map (the stream goes on)"):
            size = len(snapshot.map_json)
        with measured("its first search (the stream goes on)"):
            snapshot.names.containing("123", 100)
        report = (folder / "report.html").stat().st_size
        print(f"the map has {size / 1e6:.1f} MB, and the report {report / 1e6:.1f} MB")


if __name__ == "__main__":
    main()
