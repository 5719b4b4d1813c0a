"""What the build runs, so that every kernel is compiled.

A kernel is compiled for the types that it is called with, so these do in small what users do. What
they miss is compiled at its first call; tests/support/test_built_kernels.py looks for such.
"""

import logging
import os
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import combinations
from pathlib import Path

import numpy as np

from stream_comm import Engine, detect, evaluate
from stream_comm.cluster.host import ClusterHost
from stream_comm.cluster.saving import write_parts
from stream_comm.cover.aggregation import aggregate
from stream_comm.cover.partition import as_cover
from stream_comm.engine.core import Core
from stream_comm.engine.effort import Effort
from stream_comm.engine.levels.hierarchy import flat_hierarchy
from stream_comm.engine.resolve.stages import solve
from stream_comm.engine.resolve.task import Solution, Task
from stream_comm.engine.settings import Settings
from stream_comm.events.messages import decode_messages
from stream_comm.events.options import ReadOptions
from stream_comm.events.python import as_batch
from stream_comm.files.reading.source import FileSource
from stream_comm.graph.adjacency import from_edges
from stream_comm.model.estimates import Estimates
from stream_comm.model.overlap import first_model
from stream_comm.storage import checkpoint
from stream_comm.support import compiled
from stream_comm.support.cores import core_count
from stream_comm.support.native import store
from stream_comm.synthetic.contacts import Habits, contacts
from stream_comm.synthetic.drift import drift
from stream_comm.synthetic.lfr import Shape, lfr
from stream_comm_connectors.kafka import outgoing, records
from tools.block_model import BlockModel
from tools.pretend_cluster import pretend_host, pretend_workers


def nested(nodes: int, degree: int) -> np.ndarray:
    """Edges with circles of 10 in communities of 40 in groups of 200, and some overlap."""
    random = np.random.default_rng(0)
    source = random.integers(nodes, size=nodes * degree // 2)
    size = random.choice([10, 40, 200, nodes], len(source), p=[0.5, 0.35, 0.1, 0.05])
    near = np.where(
        (source % 20 == 0) & (random.random(len(source)) < 0.5), nodes - 1 - source, source
    )
    return np.column_stack((source, near // size * size + random.integers(size)))


def stream() -> None:
    engine = Engine(level_changes=True, signals=True, nodes={0: {"team": "a"}})
    list(engine.update(nested(12_000, 16), batch_size=20_000))
    engine.pin({0: ["a"], 1: ["b"], 2: ["b"], 50: ["a", "c"]})
    engine.resolve()
    engine.cover(), engine.members(engine.communities_of(50)[0].id)
    engine.suggest(50), engine.nearest(50), engine.neighbors(50), engine.communities()


def resolve() -> None:
    """The stream would come to these kernels last, so another core begins with them."""
    nodes, edges = 12_000, np.unique(np.sort(nested(12_000, 16)), axis=0)
    graph = from_edges(nodes, *edges[edges[:, 0] != edges[:, 1]].T, np.ones(len(edges)))
    estimates = Estimates(1.0, first_model(), False, 1.0)
    before = Solution(as_cover(np.arange(nodes, dtype=np.int32) // 5), estimates, {})
    no_seeds, everyone = as_cover(np.zeros(0, np.int32)), np.ones(nodes, bool)
    random = np.random.default_rng(0)
    task = Task(
        graph,
        before,
        flat_hierarchy(nodes),
        no_seeds,
        labels=[],
        established=~everyone,
        touched=everyone,
        is_target=~everyone,
        effort=Effort.FINAL,
        auto_resolution=True,
        count=0,
        was_featureless=False,
        is_thorough_turn=True,
        random=random,
        without=frozenset(),
    )
    solve(task)
    aggregate(graph, before.rows.home, lightest=np.ones(nodes))  # as a large graph's merges do


def window() -> None:
    engine, edges = Engine(window=2000), nested(400, 30).tolist()
    engine.update([(*ends, 1 + time % 3, time) for time, ends in enumerate(edges)])
    engine.update([(1, 2, 1, 10**9), {"op": "remove", "node": 3}, (4, 5, 1, len(edges))])
    with tempfile.TemporaryDirectory() as folder:
        engine.save(Path(folder, "saved"))
        Engine.load(Path(folder, "saved")).resolve()


def change() -> None:
    """Two groups that part, and a node that moves, by each kind of fading."""
    phases = [[range(24), range(24, 36)]] * 2 + [
        [range(12), range(13, 24), [12, *range(24, 36)]]
    ] * 2
    log = [
        (*pair, 1, day)
        for day, groups in enumerate(phases)
        for it in groups
        for pair in combinations(it, 2)
    ]
    for half_life in "auto", 0.1:
        Engine(half_life=half_life, batch_span=1).update(log)
        Core(Settings(half_life=half_life, batch_span=1), host=pretend_host(2)).follow(
            as_batch(log)
        )


def large_groups() -> None:
    """Four groups of users and items, found by the eigenvectors and by their number."""
    edges, _ = BlockModel(nodes=24_000, groups=4, degree=5, noise=0.35, items=0.3).drawn()
    for count in None, 4:
        engine = Engine(bipartite="user,item", communities=count)
        engine.update(edges, batch_size=60_000)
        engine.update([{"op": "remove", "node": "user:0"}])
        engine.resolve()


def cluster() -> None:
    edges, workers = nested(12_000, 16).tolist(), pretend_workers(2)
    core = Core(Settings(window=80_000, level_changes=True), host=ClusterHost(workers))
    core.follow(as_batch([(*ends, 1 + time % 3, time) for time, ends in enumerate(edges)]), 20_000)
    core.pin({"0": ["a"], "1": ["b"], "2": ["b"], "50": ["a", "c"]})
    core.resolve(final=True)
    core.view().cover(), core.view().communities_of("50")
    with tempfile.TemporaryDirectory() as folder:
        (meta, arrays), path = core.state(), Path(folder, "saved")
        parts = [part.name for part in write_parts(workers, path)]
        checkpoint.write(path, meta | {"parts": parts}, arrays)
        for host in None, pretend_host(1, path):
            Core.restore(*checkpoint.read(path), host=host)


def methods() -> None:
    edges = nested(400, 10)
    for method, options in {
        "clag": {"k": 5},
        "clago": {"k": 5},
        "label-propagation": {},
        "louvain": {"resolution": "auto"},
        "leiden": {},
        "random-walk": {"seeds": {0: ["a"], 100: ["b"]}},
        "idle": {"post_process": True},
        "weight-redistribution": {},
        "local": {"node": [0]},
    }.items():
        found = detect(edges, method, **options)
    evaluate(found, [range(200), range(150, 400)], edges)


def generators() -> None:
    shape = Shape(400, 10, 30, 0.2, 20, 50, overlapping=0.1)
    lfr(shape).batch()
    contacts(drift(shape), shape, Habits())


def inputs() -> None:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "log").write_text("a,b;c\nb,d\n")
        for options in ReadOptions(), ReadOptions(split=";"):
            FileSource([Path(folder, "log")], options, lambda sentence: None).read(10)
    decode_messages([b"[" * 1000])
    messages = outgoing.outgoing([(b"key", b"value")])
    outgoing.partitions_of(messages, 2)
    records.unpack([records.RecordBatch(*next(outgoing.pack(messages, 100)), 0, 0, True)])


WORKLOADS = stream, resolve, methods, large_groups, generators, inputs, window, change, cluster


def compile_into(folder: str) -> None:
    with ProcessPoolExecutor(min(core_count(), 4)) as pool:
        list(pool.map(partial(_run, folder), WORKLOADS))


def _run(folder: str, workload: Callable[[], None]) -> None:
    os.environ["NUMBA_CACHE_DIR"], store.BUILT = folder, Path(folder)
    logging.disable()
    compiled.fall_back = _give_up
    workload()


def _give_up(error: Exception) -> None:
    raise error
