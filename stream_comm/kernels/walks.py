"""Seeded random walks (Dreier et al.) for thousands of communities.

A node's affinity to a community is the chance that a walk from it ends at one of that community's
seeds, which makes it the weighted mean of its neighbours' affinities. We iterate that mean and keep
only each node's few largest, so memory does not grow with the number of communities.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stream_comm.graph.adjacency import Adjacency, arcs
from stream_comm.graph.shares import in_shares, ranges_of
from stream_comm.support.arrays import NONE, Bools, Float32s, Int32s
from stream_comm.support.compiled import inline, kernel
from stream_comm.support.tally import Tally, add, clear, new_tally


class Ranked(NamedTuple):
    """A few communities for each node, the best first, and NONE where there are no more."""

    community: Int32s  # int32, a row for each node
    value: Float32s  # float32, beside it


def new_ranked(nodes: int, width: int) -> Ranked:
    return Ranked(np.full((nodes, width), NONE, np.int32), np.zeros((nodes, width), np.float32))


def walk(graph: Adjacency, affinities: Ranked, free: Int32s, sweeps: int) -> None:
    """Update the affinities of the `free` nodes in place. All other nodes are seeds."""
    tally = new_tally(int(affinities.community.max(initial=0)) + 1)
    free = free.astype(np.int32)
    for _ in range(sweeps):
        _sweep(graph, affinities, affinities, 0, free, tally)


def walk_in_shares(graph: Adjacency, affinities: Ranked, is_free: Bools, sweeps: int) -> None:
    """The same, but a walk that leaves its share ends with the affinities that it finds there."""
    shares = ranges_of(graph, is_free)
    found = in_shares(graph, _walk_shares, shares, affinities, is_free, sweeps)
    for nodes, own in zip(shares, found, strict=True):
        affinities.community[nodes], affinities.value[nodes] = own


def _walk_shares(
    graph: Adjacency, shares: Iterator[slice], before: Ranked, is_free: Bools, sweeps: int
) -> Iterator[Ranked]:
    tally = new_tally(int(before.community.max(initial=0)) + 1)
    for nodes in shares:
        own = Ranked(*(column[nodes].copy() for column in before))
        free = (nodes.start + np.flatnonzero(is_free[nodes])).astype(np.int32)
        for _ in range(sweeps):
            _sweep(graph, before, own, nodes.start, free, tally)
        yield own


@kernel
def rank_all(ranked: Ranked, nodes: Int32s, communities: Int32s, values: Float32s) -> None:
    for row, node in enumerate(nodes):
        rank(ranked, node, communities[row], values[row])


@inline
def rank(ranked: Ranked, node: int, community: int, value: float) -> None:
    """Put the community into the node's row, if it is among the best."""
    place = ranked.value.shape[1] - 1
    if value <= ranked.value[node, place]:
        return
    while place and ranked.value[node, place - 1] < value:
        ranked.community[node, place] = ranked.community[node, place - 1]
        ranked.value[node, place] = ranked.value[node, place - 1]
        place -= 1
    ranked.community[node, place], ranked.value[node, place] = community, value


@kernel
def _sweep(
    graph: Adjacency, others: Ranked, own: Ranked, first: int, free: Int32s, tally: Tally
) -> None:
    """`own` stands for some of the nodes, from the `first` on. Only it is changed."""
    for node in free:
        clear(tally)
        for arc in arcs(graph, node):
            other = graph.neighbors[arc]
            if first <= other < first + len(own.value):
                _add_row(tally, own, other - first, graph.weights[arc])
            else:
                _add_row(tally, others, other, graph.weights[arc])
        for place in range(own.value.shape[1]):
            own.community[node - first, place], own.value[node - first, place] = NONE, 0
        for community in tally.keys[: tally.used[0]]:
            rank(own, node - first, community, tally.total[community] / graph.strength[node])


@inline
def _add_row(tally: Tally, affinities: Ranked, row: int, weight: float) -> None:
    for place in range(affinities.value.shape[1]):
        if affinities.community[row, place] == NONE:
            break
        add(tally, affinities.community[row, place], weight * affinities.value[row, place])
