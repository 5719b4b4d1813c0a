"""Overlap redistribution: sweeps in which every node chooses its communities by the evidence."""

import numpy as np

from stream_comm.arrays import NONE, Array, offsets_of
from stream_comm.compiled import step
from stream_comm.graph.adjacency import Adjacency, arcs
from stream_comm.graph.table import scramble
from stream_comm.methods.evidence import Scratch, Terms, choose, new_scratch, prefers
from stream_comm.methods.memberships import Memberships, as_rows, assign, community_at
from stream_comm.methods.rehome import rehome

_SURE = 6.0  # nats: a choice with this lead would be drawn otherwise once in 400 times
_WARM_UP, _DRAWS = 6, 14  # sweeps of sampling, before and while they count


class Sweeper:
    """Changes the communities of the `free` nodes of a cover, in place."""

    def __init__(self, graph: Adjacency, cover: Memberships, free: Array, proposed: Array) -> None:
        self._graph, self.cover, self._free, self._proposed = graph, cover, free, proposed
        self._due = free.copy()
        self.unsure, self._changed = np.zeros_like(free), np.zeros_like(free)

    def revisit(self, nodes: Array) -> None:
        """Have the next sweep visit these nodes too, since their terms have changed."""
        self._due[nodes] = True

    def sweep(self, terms: Terms, draw: int = 0) -> int:
        """Visit the unsure nodes and those whose neighbours changed. Returns how many change."""
        self._due |= self.unsure
        state = (self._graph, self.cover, terms, self._scratch())
        return _sweep(
            *state, self._proposed, self._free, self._due, self.unsure, self._changed, draw
        )

    def take_consensus(self, terms: Terms, random: np.random.Generator) -> None:
        """Draw many likely covers, and give each node the communities that it has in most.

        Choosing greedily gets stuck where several nodes must change together; drawing does not.
        """
        for _ in range(_WARM_UP):
            self.sweep(terms, draw=int(random.integers(1, 2**31)))
        # Most nodes never change, so a draw is kept as the rows of those that have, so far.
        first_node, first_community = as_rows(self.cover, np.arange(len(self._free)))
        self._changed[:] = False
        room, seen = len(self.cover.size), []
        draws_unchanged = np.zeros(len(self._free), np.int8)
        for _ in range(_DRAWS):
            self.sweep(terms, draw=int(random.integers(1, 2**31)))
            nodes = np.flatnonzero(self._changed)
            index, community = as_rows(self.cover, nodes)
            seen.append(nodes[index] * room + community)
            draws_unchanged += ~self._changed
        rows = self._changed[first_node]
        first = first_node[rows].astype(np.int64) * room + first_community[rows]
        seen.append(np.repeat(first, draws_unchanged[first_node[rows]]))

        keys, count = np.unique(np.concatenate(seen), return_counts=True)
        order = np.lexsort((-count, keys // room))
        node, community, count = keys[order] // room, keys[order] % room, count[order]
        kept = (np.diff(node, prepend=NONE) != 0) | (2 * count > _DRAWS)
        _assign_rows(self._graph, self.cover, node[kept], community[kept].astype(np.int32))
        _order_homes(self._graph, self.cover, terms, self._scratch(), nodes)

    def hold_steady(self, terms: Terms, node: Array, community: Array) -> None:
        """Give free nodes back these rows of theirs, unless they have gained enough."""
        first_row = offsets_of(np.bincount(node, minlength=len(self._free)))
        state = (self._graph, self.cover, terms, self._scratch())
        _hold_steady(*state, first_row, community, np.flatnonzero(self._free))

    def _scratch(self) -> Scratch:
        return new_scratch(len(self._free), len(self.cover.size))


@step
def _sweep(
    graph: Adjacency,
    cover: Memberships,
    terms: Terms,
    scratch: Scratch,
    proposed: Array,
    free: Array,
    due: Array,
    unsure: Array,
    changed: Array,
    draw: int,
) -> int:
    changes = 0
    for node in range(len(due)):
        if not (due[node] and free[node]):
            continue
        own_draw = scramble(draw * 2**32 + node) | 1 if draw else 0
        count, lead = choose(graph, cover, terms, scratch, node, proposed[node], own_draw)
        due[node], unsure[node] = False, lead < _SURE
        if count:
            assign(cover, node, graph.strength[node], scratch.chosen[:count])
            _order_home(graph, cover, terms, scratch, node)
            changed[node] = True
            changes += 1
            for arc in arcs(graph, node):
                due[graph.neighbors[arc]] = True
    return changes


@step
def _order_home(
    graph: Adjacency, cover: Memberships, terms: Terms, scratch: Scratch, node: int
) -> None:
    count = rehome(graph, cover, terms, scratch, node)
    if count:
        assign(cover, node, graph.strength[node], scratch.chosen[:count])


@step
def _order_homes(
    graph: Adjacency, cover: Memberships, terms: Terms, scratch: Scratch, nodes: Array
) -> None:
    for node in nodes:
        _order_home(graph, cover, terms, scratch, node)


@step
def _assign_rows(graph: Adjacency, cover: Memberships, nodes: Array, communities: Array) -> None:
    first = 0
    for row, node in enumerate(nodes):
        if row + 1 == len(nodes) or nodes[row + 1] != node:
            last = min(row + 1, first + cover.extras.shape[1])
            assign(cover, node, graph.strength[node], communities[first:last])
            first = row + 1


@step
def _hold_steady(
    graph: Adjacency,
    cover: Memberships,
    terms: Terms,
    scratch: Scratch,
    first_row: Array,
    communities: Array,
    nodes: Array,
) -> None:
    for node in nodes:
        before = communities[first_row[node] : first_row[node + 1]]
        found = scratch.spare[: cover.held[node]]
        for place in range(len(found)):
            found[place] = community_at(cover, node, place)
        same, possible = len(before) == len(found), True
        for place, community in enumerate(before):
            same = same and community == found[place]
            possible &= cover.size[community] > 0
        if possible and not same:
            assign(cover, node, graph.strength[node], before)
            moves = rehome(graph, cover, terms, scratch, node) > 0
            if moves or prefers(graph, cover, terms, scratch, node, found):
                assign(cover, node, graph.strength[node], found)
