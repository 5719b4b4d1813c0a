"""A local search over a cover: sweeps in which each node makes its own choice.

The nodes are dealt into *shares*, which work side by side. Each share has a private copy of the
cover, so it sees its own moves at once, and those of the others only at the next sweep. That makes
the result the same on any number of cores.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from stream_comm.cover.memberships import (
    Memberships,
    as_rows,
    assign,
    assign_rows,
    copy_of,
    differing_nodes,
    memberships_of,
    undo,
)
from stream_comm.cover.partition import label_count
from stream_comm.cover.rows import Rows
from stream_comm.graph.adjacency import Adjacency, arcs
from stream_comm.graph.shares import in_shares, neighbors_beyond, ranges_of
from stream_comm.graph.table import scramble
from stream_comm.model import budgets
from stream_comm.model.evidence import Objective, Scratch, choose, new_scratch
from stream_comm.model.rehome import rehome
from stream_comm.support.arrays import Bools, Int32s
from stream_comm.support.compiled import kernel


class Visiting(NamedTuple):
    """A share's own copy of the cover, and all that its nodes need to choose."""

    graph: Adjacency
    cover: Memberships
    objective: Objective
    scratch: Scratch
    first: int  # the first node of the share
    due: Bools  # for each node from `first` on: whether to visit it
    unsure: Bools  # for the same nodes: set if its choice was a close one


class _Visited(NamedTuple):
    """What came of a share's visits."""

    changed: Int32s
    rows: Rows  # the new communities of the changed nodes
    woken: Int32s  # their neighbours in other shares
    due: Bools
    unsure: Bools


class CoverSearch:
    """Changes the communities of the `movable` nodes of a cover, in place."""

    def __init__(self, graph: Adjacency, cover: Memberships, movable: Bools) -> None:
        self._graph, self.cover, self.movable = graph, cover, movable
        self._proposed = np.zeros((len(movable), 0), np.int32)
        self._due = movable.copy()
        self.unsure = np.zeros_like(movable)  # for each node: its last choice was a close one

    def rows(self) -> Rows:
        return as_rows(self.cover, np.arange(len(self.movable), dtype=np.int32))

    def propose(self, communities: Int32s) -> None:
        """Add a row of candidates for each node, filled up with NONE."""
        self._proposed = np.hstack((self._proposed, communities))

    def revisit(self, nodes: Bools) -> None:
        """Have the next sweep visit these nodes too, since their objective has changed."""
        self._due[nodes] = True

    def regroup(self, rows: Rows, freed: Int32s) -> None:
        """Go on from this cover, in which the `freed` nodes may move too and are due a visit."""
        self.cover = memberships_of(rows, self._graph.strength, label_count(rows.community))
        self.movable[freed] = self._due[freed] = True

    def sweep(self, objective: Objective, draw: int = 0) -> Bools:
        """Visit the unsure nodes and those whose neighbours changed. Says of each if it changed.

        With a `draw` other than 0, choices are drawn by their likelihood.
        """
        due, changed = (self._due | self.unsure) & self.movable, np.zeros_like(self.movable)
        arguments = self._proposed, self.movable, draw, budgets.SURE
        visited = self.visit(due, objective, _sweep, *arguments)
        for nodes, own in visited:
            self._due[nodes], self.unsure[nodes], changed[own.changed] = own.due, own.unsure, True
        for _, own in visited:
            self._due[own.woken] = True
        return changed

    def visit(
        self, due: Bools, objective: Objective, work: Callable[..., None], *arguments: Any
    ) -> list[tuple[slice, _Visited]]:
        """Run the kernel `work(visiting, *arguments)` for each share with a node that is `due`.

        The changes go into the cover. Returns the nodes of each share, and what came of it.
        """
        graph, shares = self._graph, ranges_of(self._graph, due)
        visited = in_shares(graph, _visit, shares, self.cover, objective, due, work, *arguments)
        for own in visited:
            assign_rows(self.cover, graph.strength, own.changed[own.rows.node], own.rows.community)
        return list(zip(shares, visited, strict=True))


def _visit(
    graph: Adjacency,
    shares: Iterator[slice],
    before: Memberships,
    objective: Objective,
    due: Bools,
    work: Callable[..., None],
    *arguments: Any,
) -> Iterator[_Visited]:
    """Work on each of these shares in turn, always starting from the cover `before`."""
    cover, listed = copy_of(before, len(due)), np.zeros_like(due)
    scratch = new_scratch(len(due), len(cover.size))
    for nodes in shares:
        marks = due[nodes].copy(), np.zeros_like(due[nodes])
        work(Visiting(graph, cover, objective, scratch, nodes.start, *marks), *arguments)
        changed = differing_nodes(cover, before, nodes)
        woken = neighbors_beyond(graph, changed, nodes, listed)
        yield _Visited(changed, as_rows(cover, changed), woken, *marks)
        undo(cover, before, changed)


@kernel
def _sweep(visiting: Visiting, proposed: Int32s, movable: Bools, draw: int, sure: float) -> None:
    """Let each node that is due choose its communities. One that changes wakes its neighbours."""
    graph, cover, objective, scratch, first, due, unsure = visiting
    for node in range(first, first + len(due)):
        if not (due[node - first] and movable[node]):
            continue
        own_draw = scramble(draw * 2**32 + node) | 1 if draw else 0
        count, is_sure = choose(
            graph, cover, objective, scratch, node, proposed[node], own_draw, sure
        )
        due[node - first], unsure[node - first] = False, not is_sure
        if count:
            assign(cover, node, graph.strength[node], scratch.chosen[:count])
            order_home(graph, cover, objective, scratch, node)
            for arc in arcs(graph, node):
                if first <= graph.neighbors[arc] < first + len(due):
                    due[graph.neighbors[arc] - first] = True


@kernel
def order_home(
    graph: Adjacency, cover: Memberships, objective: Objective, scratch: Scratch, node: int
) -> None:
    """Put first the one of the node's communities that label propagation prefers."""
    count = rehome(graph, cover, objective, scratch, node)
    if count:
        assign(cover, node, graph.strength[node], scratch.chosen[:count])
