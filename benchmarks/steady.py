"""A formed graph in which nothing changes: what an event costs, and what makes the stream wait."""

import statistics
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.service import lfr_edges, prepare_copy, seconds_of
from stream_comm.cli.process import tune_process
from stream_comm.display.node_table import NodeTable
from stream_comm.engine.core import Core
from stream_comm.engine.settings import BATCH_SIZE, Settings
from stream_comm.events.batch import Batch
from stream_comm.events.options import ReadOptions
from stream_comm.events.python import as_batch
from stream_comm.files.reading.source import FileSource
from stream_comm.service.http.snapshots import Snapshot

NODES = {"small": 100_000, "large": 1_000_000}
_ROUNDS = 3
_HUB_DEGREE = 1_000_000
_START = 1_700_000_000


def measure() -> dict:
    tune_process()  # as the command does
    with tempfile.TemporaryDirectory() as folder:
        figures = {name: _of_graph(nodes, Path(folder)) for name, nodes in NODES.items()}
    return figures | {"hub_batch_ms": _hub_batch_ms()}


def _of_graph(nodes: int, folder: Path) -> dict:
    """Form the graph, and then send as many events again, each on an edge that it has."""
    edges = lfr_edges(nodes)
    again = edges[np.random.default_rng(0).integers(len(edges), size=len(edges))]
    figures = {"edges": len(edges)}
    for kind in "plain", "timed":
        core = Core(Settings())
        _follow(core, _written(folder / "formed.csv", edges, kind == "timed", 0))
        core.resolve(final=True)
        log = _written(folder / "steady.csv", again, kind == "timed", len(edges))
        figures[kind] = {
            "read_us": 1e6 * seconds_of(_read, core, log) / len(again),
            "follow_us": 1e6 * seconds_of(_follow, core, log) / len(again),
        }
    return figures | {"waits_ms": _waits_ms(core, again, _START + 2 * len(edges))}


def _written(path: Path, edges: np.ndarray, has_times: bool, first: int) -> Path:
    columns = [edges, _START + first + np.arange(len(edges))][: 1 + has_times]
    header = "source,target" + ",ts" * has_times
    np.savetxt(path, np.column_stack(columns), "%d", ",", header=header, comments="")
    return path


def _batches(core: Core, log: Path) -> Iterator[Batch]:
    source = FileSource([log], ReadOptions(), lambda sentence: None)
    while delivery := source.read(core.usual_batch_size):
        yield delivery.batch


def _read(core: Core, log: Path) -> None:
    for _ in _batches(core, log):
        pass


def _follow(core: Core, log: Path) -> None:
    for batch in _batches(core, log):
        for changes in core.follow(batch, len(batch)):
            changes.json_lines()


def _waits_ms(core: Core, edges: np.ndarray, time: int) -> dict[str, float]:
    """The median time for which each thing keeps the engine from the next batch."""
    waits = defaultdict(list)
    batches = (
        as_batch([(*ends, 1, time + first) for ends in edges[first : first + BATCH_SIZE].tolist()])
        for first in range(0, len(edges), BATCH_SIZE)
    )

    def note_batches() -> None:
        waits["batch"] += [seconds_of(core.apply, next(batches)) for _ in range(10)]

    for _ in range(_ROUNDS):
        note_batches()
        works = []
        prepare_copy(core, "resolve")
        waits["freeze"].append(seconds_of(lambda it=works: it.append(core.begin_resolve(False))))
        resolved = works[0]()
        note_batches()
        waits["adopt"].append(seconds_of(core.adopt, resolved))
        prepare_copy(core, "checkpoint")
        waits["checkpoint"].append(seconds_of(core.state))
        waits["map"].append(seconds_of(Snapshot, core, NodeTable()))
        waits["status"].append(seconds_of(core.quality))
    return {name: 1000 * statistics.median(seconds) for name, seconds in waits.items()}


def _hub_batch_ms() -> float:
    """One node has a million neighbours, and a tenth of every batch is new edges of it."""
    edges, last = lfr_edges(NODES["small"]), 100 * BATCH_SIZE
    spokes = np.column_stack(
        (np.full(_HUB_DEGREE + last, 5_000_000), np.arange(_HUB_DEGREE + last))
    )
    core = Core(Settings())
    core.follow(as_batch(np.vstack((edges[:-last], spokes[:_HUB_DEGREE]))), 20 * BATCH_SIZE)
    mixed = edges[-last:].astype(np.int64)
    mixed[::10] = spokes[_HUB_DEGREE::10]
    batches = map(as_batch, np.split(mixed, last // BATCH_SIZE))
    return 1000 * statistics.median(seconds_of(core.apply, batch) for batch in batches)
