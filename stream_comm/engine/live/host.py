"""Where the live step's kernels read arcs: in this process, unless a cluster overrides it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from stream_comm.engine.live.communities import Communities
from stream_comm.engine.live.placement import place_arrivals
from stream_comm.engine.live.propagation import settle
from stream_comm.graph.local_store import LocalStore
from stream_comm.graph.store import Rules, Store
from stream_comm.model import budgets
from stream_comm.model.evidence import Objective, Scratch
from stream_comm.support.arrays import Array, Float64s, Int32s
from stream_comm.support.node_queue import NodeQueue


class Host:
    """Owns the store of one graph's edges, and runs the live step's kernels that read arcs."""

    store: Store

    def new_store(self, rules: Rules) -> Store:
        """Create the store, which this host uses from then on."""
        self.store = LocalStore(rules)
        return self.store

    def at_nodes(
        self, work: Callable[..., Array], communities: Communities, nodes: Int32s, *arguments: Any
    ) -> Float64s:
        """Return `work(edges, cover, nodes, *arguments)`, which has a result for each node.

        The nodes may be split over several calls, so one node's result must not depend on the
        others.
        """
        cover, runs = communities.cover, self.store.reading(nodes)
        return np.concatenate([work(edges, cover, run, *arguments) for edges, run in runs])

    def place(
        self, communities: Communities, scratch: Scratch, arrivals: Int32s, most: int
    ) -> None:
        """Give each new node a home, reading at most `most` neighbours of any node."""
        place_arrivals(self.store.edges, communities, scratch, arrivals, most)

    def visit(
        self,
        communities: Communities,
        scratch: Scratch,
        active: NodeQueue,
        objective: Objective,
        visits: int,
    ) -> None:
        """Visit the active nodes and those that they activate, up to `visits` in all."""
        state = self.store.edges, communities, scratch, active, active
        settle(*state, objective, visits, budgets.ACTIVATION)

    def note_changed(self, communities: Communities) -> None:
        """Take note of the changed nodes before their queue is emptied. Only a cluster needs to."""
