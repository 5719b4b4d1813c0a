"""Overlap redistribution: sweeps in which every node chooses its communities by the evidence."""

import numpy as np

from stream_comm.arrays import NONE, Array
from stream_comm.compiled import step
from stream_comm.graph.adjacency import Adjacency, arcs
from stream_comm.graph.table import scramble
from stream_comm.methods.evidence import Scratch, Terms, choose, new_scratch, prefers
from stream_comm.methods.memberships import Memberships, as_rows, assign, community_at
from stream_comm.methods.rehome import rehome

_SURE = 6.0  # nats: a choice with this lead would be drawn otherwise once in 400 times
_WARM_UP, _DRAWS = 6, 14  # sweeps of sampling; more add less than 0.005 to any score


class Sweeper:
    """Changes the communities of the `free` nodes of a cover, in place."""

    def __init__(self, graph: Adjacency, cover: Memberships, free: Array, proposed: Array) -> None:
        self._graph, self.cover, self._free, self._proposed = graph, cover, free, proposed
        self._due = free.copy()
        self.unsure = np.zeros_like(free)

    def revisit(self, nodes: Array) -> None:
        """Have the next sweep visit these nodes too, since their terms have changed."""
        self._due[nodes] = True

    def sweep(self, terms: Terms, draw: int = 0) -> int:
        """Visit the unsure nodes and those whose neighbours changed. Returns how many change."""
        self._due |= self.unsure
        state = (self._graph, self.cover, terms, self._scratch())
        return _sweep(*state, self._proposed, self._free, self._due, self.unsure, draw)

    def take_consensus(self, terms: Terms, random: np.random.Generator) -> None:
        """Draw many likely covers, and give each node the communities that it has in most.

        Choosing greedily gets stuck where several nodes must change together; drawing does not.
        """
        nodes, room = np.flatnonzero(self._free), len(self.cover.size)
        seen = []
        for number in range(_WARM_UP + _DRAWS):
            self.sweep(terms, draw=int(random.integers(1, 2**31)))
            if number >= _WARM_UP:
                seen.append(self._rows(nodes))
        keys, count = np.unique(np.concatenate(seen), return_counts=True)
        order = np.lexsort((-count, keys // room))
        node, community, count = keys[order] // room, keys[order] % room, count[order]
        kept = (np.diff(node, prepend=NONE) != 0) | (2 * count > _DRAWS)
        _assign_rows(self._graph, self.cover, node[kept], community[kept].astype(np.int32))
        _order_homes(self._graph, self.cover, terms, self._scratch(), nodes)

    def hold_steady(self, terms: Terms, before: Memberships, nodes: Array) -> None:
        """Give these nodes back what they had `before`, unless they would not stay with it."""
        _hold_steady(self._graph, self.cover, terms, self._scratch(), before, nodes)

    def _scratch(self) -> Scratch:
        return new_scratch(len(self._free), len(self.cover.size))

    def _rows(self, nodes: Array) -> Array:
        index, community = as_rows(self.cover, nodes)
        return nodes[index] * len(self.cover.size) + community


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
    draw: int,
) -> int:
    changed = 0
    for node in range(len(due)):
        if not (due[node] and free[node]):
            continue
        own_draw = scramble(draw * 2**32 + node) | 1 if draw else 0
        count, lead = choose(graph, cover, terms, scratch, node, proposed[node], own_draw)
        due[node], unsure[node] = False, lead < _SURE
        if count:
            assign(cover, node, graph.strength[node], scratch.chosen[:count])
            _order_home(graph, cover, terms, scratch, node)
            changed += 1
            for arc in arcs(graph, node):
                due[graph.neighbors[arc]] = True
    return changed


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
def _copy_row(cover: Memberships, node: int, row: Array) -> int:
    for place in range(cover.held[node]):
        row[place] = community_at(cover, node, place)
    return cover.held[node]


@step
def _hold_steady(
    graph: Adjacency,
    cover: Memberships,
    terms: Terms,
    scratch: Scratch,
    before: Memberships,
    nodes: Array,
) -> None:
    for node in nodes:
        same, possible = before.held[node] == cover.held[node], True
        for place in range(before.held[node]):
            same = same and community_at(before, node, place) == community_at(cover, node, place)
            possible &= cover.size[community_at(before, node, place)] > 0
        if same or not possible:
            continue
        strength, found = graph.strength[node], _copy_row(cover, node, scratch.spare)
        assign(cover, node, strength, scratch.chosen[: _copy_row(before, node, scratch.chosen)])
        moves = rehome(graph, cover, terms, scratch, node) > 0
        if moves or prefers(graph, cover, terms, scratch, node, scratch.spare[:found]):
            assign(cover, node, strength, scratch.spare[:found])
