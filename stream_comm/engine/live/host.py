"""Where the live step's kernels read arcs: in this process, unless a cluster overrides it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from stream_comm.engine.live.communities import Communities
from stream_comm.engine.live.placement import place_arrivals
from stream_comm.engine.live.propagation import settle
from stream_comm.graph.local_store import LocalStore
from stream_comm.graph.store import Rules, Store
from stream_comm.model import thresholds
from stream_comm.model.evidence import Objective, Scratch
from stream_comm.support.arrays import Array, Float64s, Int32s
from stream_comm.support.node_queue import Queue


class Host:
    """The host of one graph."""

    store: Store

    def new_store(self, rules: Rules) -> Store:
        self.store = LocalStore(rules)
        return self.store

    def at_nodes(
        self, work: Callable[..., Array], communities: Communities, nodes: Int32s, *arguments: Any
    ) -> Float64s:
        """What `work(edges, cover, nodes, *arguments)` gives, which sees each node alone."""
        runs = self.store.reading(nodes)
        return np.concatenate([work(it, communities.cover, run, *arguments) for it, run in runs])

    def place(
        self, communities: Communities, scratch: Scratch, arrivals: Int32s, most: int
    ) -> None:
        place_arrivals(self.store.edges, communities, scratch, arrivals, most)

    def visit(
        self,
        communities: Communities,
        scratch: Scratch,
        active: Queue,
        objective: Objective,
        visits: int,
    ) -> None:
        """The active nodes and those that they activate, up to so many."""
        state = self.store.edges, communities, scratch, active, active
        settle(*state, objective, visits, thresholds.ACTIVATION)

    def note_changed(self, communities: Communities) -> None:
        """Called before the queue of the changed nodes is emptied."""
