"""The live step on a cluster. The workers test the active nodes, and the driver moves them.

Most visits change nothing. So the workers try them all at once, on their copies of the cover, and
name the nodes that would move. The driver visits only those, one after the other, so that two
neighbours cannot swap places. The nodes that this activates make the next round.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from stream_comm.cluster.arcs import runs_to_gather
from stream_comm.cluster.covers import PackedCover, packed, unpacked
from stream_comm.cluster.shard import Shard
from stream_comm.cluster.store import ShardedStore
from stream_comm.cluster.workers import Workers
from stream_comm.engine.live.communities import Communities
from stream_comm.engine.live.host import Host
from stream_comm.engine.live.placement import place_arrivals
from stream_comm.engine.live.propagation import settle, would_move
from stream_comm.graph.store import Rules, Store
from stream_comm.model import budgets
from stream_comm.model.evidence import Objective, Scratch
from stream_comm.support.arrays import NONE, Array, Float64s, Int32s
from stream_comm.support.node_queue import (
    NodeQueue,
    empty_queue,
    queue_all,
    take_all,
    waiting_nodes,
)

ROUNDS = 5  # of visits in a batch. A node that is still active then keeps its disturbance
FEW_ARCS = 10_000  # below this, the driver does the work itself: that is faster than the calls
_HUB_DEGREE = 200  # placing a new node does not fetch a hub's arcs, only to read a dozen of them


class ClusterHost(Host):
    """Runs the live step on shards. No choice here depends on the number of workers."""

    store: ShardedStore

    def __init__(self, workers: Workers, checkpoint: Path | None = None) -> None:
        self._workers, self._checkpoint = workers, checkpoint
        self._sent_home: Int32s | None = None  # the array of which the workers have a copy
        self._unsent = empty_queue(0)  # the nodes that changed since that copy was updated
        self._to_visit = empty_queue(0)

    def new_store(self, rules: Rules) -> Store:
        self.store = ShardedStore(rules, self._workers, self._checkpoint)
        return self.store

    def at_nodes(
        self, work: Callable[..., Array], communities: Communities, nodes: Int32s, *arguments: Any
    ) -> Float64s:
        if self._have_few_arcs(nodes):
            return super().at_nodes(work, communities, nodes, *arguments)
        return self._on_workers(work, communities, nodes, *arguments, with_raw=True)

    def place(
        self, communities: Communities, scratch: Scratch, arrivals: Int32s, most: int
    ) -> None:
        """Place new nodes in runs, with their own arcs and those of their first neighbours."""
        degree = self.store.edges.graph.degree
        neighbors = self.store.first_neighbors(arrivals, most)
        is_fetched = (neighbors != NONE) & (degree[neighbors] <= _HUB_DEGREE)
        second_hop_arcs = degree[neighbors] * is_fetched
        for run in runs_to_gather(degree[arrivals] + second_hop_arcs.sum(axis=1)):
            fetched_neighbors = neighbors[run][second_hop_arcs[run] > 0]
            edges = self.store.with_arcs(np.union1d(arrivals[run], fetched_neighbors))
            place_arrivals(edges, communities, scratch, arrivals[run], most)

    def visit(
        self,
        communities: Communities,
        scratch: Scratch,
        active: NodeQueue,
        objective: Objective,
        visits: int,
    ) -> None:
        """Visit the active nodes in rounds, up to `visits` nodes in all."""
        degree, marks = self.store.edges.graph.degree, communities.marks
        if len(self._to_visit.ring) != len(active.ring):
            self._to_visit = empty_queue(len(active.ring))
        for _ in range(ROUNDS):
            nodes = take_all(active)
            nodes = nodes[(degree[nodes] > 0) & ~marks.pinned[nodes]][:visits]
            visits -= len(nodes)
            if not len(nodes):
                break
            if not self._have_few_arcs(nodes):
                moves = self._on_workers(would_move, communities, nodes, objective, with_raw=False)
                marks.disturbance[nodes[~moves]], nodes = 0, nodes[moves]
            for edges, run in self.store.reading(nodes):
                queue_all(self._to_visit, run)
                state = edges, communities, scratch, self._to_visit, active
                settle(*state, objective, len(run), budgets.ACTIVATION)
        take_all(active)

    def note_changed(self, communities: Communities) -> None:
        """Remember the changed nodes, for the next update of the workers' copies."""
        if communities.cover.home is self._sent_home:
            queue_all(self._unsent, waiting_nodes(communities.changed))

    def _have_few_arcs(self, nodes: Int32s) -> bool:
        return self.store.edges.graph.degree[nodes].sum() < FEW_ARCS

    def _on_workers(
        self,
        work: Callable[..., Array],
        communities: Communities,
        nodes: Int32s,
        *arguments: Any,
        with_raw: bool,
    ) -> Array:
        """Divide the nodes among the workers, run `work` there, and join the results in order."""
        call = self._cover_update(communities), work, arguments, with_raw
        per_shard = self.store.divide_nodes(nodes)
        return np.concatenate(self._workers.each(_at_nodes, *call, per_shard=per_shard))

    def _cover_update(self, communities: Communities) -> PackedCover:
        """Return what the workers' copies of the cover lack: the changed rows, or all of it."""
        cover = communities.cover
        if cover.home is not self._sent_home:
            self._sent_home, self._unsent = cover.home, empty_queue(len(cover.home))
            return packed(cover)
        self.note_changed(communities)
        return packed(cover, take_all(self._unsent))


def _at_nodes(
    shard: Shard,
    update: PackedCover,
    work: Callable[..., Array],
    arguments: tuple[Any, ...],
    with_raw: bool,
    nodes: Int32s,
    degree: Int32s,
    strength: Float64s,
) -> Array:
    """On a shard: update its copy of the cover, and run `work` on these nodes."""
    shard.cover = unpacked(update, shard.cover)
    runs = shard.reading(nodes, degree, strength, with_raw)
    return np.concatenate([work(edges, shard.cover, run, *arguments) for edges, run in runs])
