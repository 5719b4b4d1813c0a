"""A local search over a cover: sweeps in which each node makes its own choice."""

import numpy as np

from stream_comm.cover.memberships import Memberships, as_rows, assign, memberships_of
from stream_comm.cover.partition import label_count
from stream_comm.cover.rows import Rows
from stream_comm.graph.adjacency import Adjacency, arcs
from stream_comm.graph.table import scramble
from stream_comm.model import thresholds
from stream_comm.model.evidence import Objective, Scratch, choose, new_scratch
from stream_comm.model.rehome import rehome
from stream_comm.support.arrays import Array
from stream_comm.support.compiled import kernel


class CoverSearch:
    """Changes the communities of the `movable` nodes of a cover, in place."""

    def __init__(self, graph: Adjacency, cover: Memberships, movable: Array) -> None:
        self._graph, self.cover, self.movable = graph, cover, movable
        self._proposed = np.zeros((len(movable), 0), np.int32)
        self._due = movable.copy()
        self.unsure = np.zeros_like(movable)  # for each node: its last choice was a close one

    def rows(self) -> Rows:
        return as_rows(self.cover, np.arange(len(self.movable)))

    def scratch(self) -> Scratch:
        return new_scratch(len(self.movable), len(self.cover.size))

    def propose(self, communities: Array) -> None:
        """Add a row of candidates for each node, filled up with NONE."""
        self._proposed = np.hstack((self._proposed, communities))

    def revisit(self, nodes: Array) -> None:
        """Have the next sweep visit these nodes too, since their objective has changed."""
        self._due[nodes] = True

    def regroup(self, rows: Rows, freed: Array) -> None:
        """Go on from this cover, in which the `freed` nodes may move too and are due a visit."""
        self.cover = memberships_of(rows, self._graph.strength, label_count(rows.community))
        self.movable[freed] = self._due[freed] = True

    def sweep(self, objective: Objective, draw: int = 0) -> Array:
        """Visit the unsure nodes and those whose neighbours changed. Says of each if it changed.

        With a `draw` other than 0, choices are drawn by their likelihood.
        """
        self._due |= self.unsure
        changed = np.zeros_like(self.movable)
        state = self._graph, self.cover, objective, self.scratch()
        _sweep(
            *state,
            self._proposed,
            self.movable,
            self._due,
            self.unsure,
            changed,
            draw,
            thresholds.SURE,
        )
        return changed


@kernel
def _sweep(
    graph: Adjacency,
    cover: Memberships,
    objective: Objective,
    scratch: Scratch,
    proposed: Array,
    movable: Array,
    due: Array,
    unsure: Array,
    changed: Array,
    draw: int,
    sure: float,
) -> None:
    for node in range(len(due)):
        if not (due[node] and movable[node]):
            continue
        own_draw = scramble(draw * 2**32 + node) | 1 if draw else 0
        count, lead = choose(graph, cover, objective, scratch, node, proposed[node], own_draw)
        due[node], unsure[node] = False, lead < sure
        if count:
            assign(cover, node, graph.strength[node], scratch.chosen[:count])
            order_home(graph, cover, objective, scratch, node)
            changed[node] = True
            for arc in arcs(graph, node):
                due[graph.neighbors[arc]] = True


@kernel
def order_home(
    graph: Adjacency, cover: Memberships, objective: Objective, scratch: Scratch, node: int
) -> None:
    """Put first the one of the node's communities that label propagation prefers."""
    count = rehome(graph, cover, objective, scratch, node)
    if count:
        assign(cover, node, graph.strength[node], scratch.chosen[:count])
