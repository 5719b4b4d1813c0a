"""The engine's own method, on a finished graph."""

from collections.abc import Mapping, Sequence

import numpy as np

from stream_comm.arrays import Array
from stream_comm.engine.settings import Settings
from stream_comm.engine.tracker import Tracker
from stream_comm.events.batch import edge_batch
from stream_comm.events.texts import pack
from stream_comm.graph.cover import Cover


def solve_graph(
    names: Sequence[str],
    sources: Array,
    targets: Array,
    weights: Array,
    seeds: Mapping[str, Sequence[str]],
    resolution: float | None,
    seed: int,
) -> Cover:
    """The edges' ends are indexes into `names`. Nodes with no edge are left out."""
    tracker = Tracker(Settings(resolution=resolution, seed=seed))
    tracker.pin(seeds)
    ends = np.array(names, dtype=object)[np.column_stack((sources, targets)).ravel()]
    tracker.apply(edge_batch(pack(ends.tolist()), weights))
    tracker.adopt(tracker.begin_resolve(final=True)())
    return tracker.view().cover()
