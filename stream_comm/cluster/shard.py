"""What one worker holds, and how it gathers a node's arcs from all the others."""

import pickle
import time
import traceback
from collections.abc import Iterator
from typing import Any

import numpy as np

from stream_comm.cluster.arcs import ANY_RULES, Arcs, ArcTable, arcs_of, merged, runs_to_gather
from stream_comm.cluster.workers import Load, ShardLink, Workers, pickled
from stream_comm.cover.memberships import new_memberships
from stream_comm.graph.adjacency import Adjacency
from stream_comm.graph.edges import Edges, raw_weights_of
from stream_comm.graph.local_store import LocalStore
from stream_comm.support.arrays import Array, Float64s, Int32s
from stream_comm.support.errors import ServiceError


class Shard:
    """The state of one worker. The functions that work on it are defined beside their callers."""

    def __init__(self, number: int, link: ShardLink) -> None:
        self.number, self.name = number, link.names[number]
        self.workers = Workers(link, {number: self})
        self.store = LocalStore(ANY_RULES)
        self.gathered = ArcTable()
        self.cover = new_memberships(0, 0)  # a copy of the driver's
        # By the key of each frozen graph: this shard's nodes, numbered from 0, and the `_Outline`.
        self.pieces: dict[int, Adjacency] = {}
        self.outlines: dict[int, Any] = {}
        self.unsaved: dict[str, Array] = {}  # its part of the checkpoint that is being written
        self._began = time.process_time()

    def answer(self, call: bytes, arguments: bytes) -> bytes:
        """Run a pickled call, and return the pickled (result, error, load).

        Several calls may run at once.
        """
        result = None
        error: Exception | None = None
        try:
            function, *common = pickle.loads(call)
            result = function(self, *common, *pickle.loads(arguments))
        except MemoryError:
            error = ServiceError(f"the worker {self.name} is out of memory")
        except Exception as failure:
            failure.add_note(f"On the worker {self.name}:\n{traceback.format_exc()}")
            error = failure
        seconds = time.process_time() - self._began
        load = Load(self.store.total("edges"), seconds, self.workers.bytes_moved)
        return pickled((result, error, load))

    def reading(
        self, nodes: Int32s, degree: Int32s, strength: Float64s, with_raw: bool
    ) -> Iterator[tuple[Edges, Int32s]]:
        """Yield runs of the nodes with their arcs from all shards, as `Store.reading` does."""
        for run in runs_to_gather(degree):
            arcs = gather(self.workers, nodes[run], with_raw)
            edges = self.gathered.load(self.store.span, nodes[run], arcs, self.store.damping)
            edges.graph.strength[nodes[run]] = strength[run]
            yield edges, nodes[run]


def gather(workers: Workers, nodes: Int32s, with_raw: bool) -> Arcs:
    """Fetch the live arcs of these nodes from all shards, sorted by neighbour."""
    if not len(nodes):
        return Arcs(*(np.zeros(0, kind) for kind in ("i4", "i4", "f4", "f8")))
    return merged(workers.each(_own_arcs, nodes.astype(np.int32, copy=False), with_raw))


def _own_arcs(shard: Shard, nodes: Int32s, with_raw: bool) -> Arcs:
    """Return the arcs of these nodes that this shard holds."""
    arcs = arcs_of(shard.store.edges.graph, nodes)
    return arcs._replace(raw=raw_weights_of(shard.store.edges, nodes)) if with_raw else arcs
