"""Seeded random walks (Dreier et al.) for thousands of communities.

A node's *affinity* to a community is the chance that a walk from it ends at one of that community's
seeds. So it is the weighted mean of its neighbours' affinities. Say a node has an edge of weight 3
to a seed of A, and an edge of weight 1 to a node with affinities 0.2 to A and 0.8 to B. Its own
affinities are then 0.8 to A and 0.2 to B.

A *sweep* computes that mean once for every node that is not a seed. We repeat sweeps, and keep only
each node's few largest affinities, so that memory does not grow with the number of communities.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stream_comm.graph.adjacency import Adjacency, arcs
from stream_comm.graph.shares import in_shares, ranges_of
from stream_comm.support.arrays import NONE, Bools, Float32s, Int32s, Ints
from stream_comm.support.compiled import inline, kernel
from stream_comm.support.tally import Tally, add, clear, new_tally


class Ranked(NamedTuple):
    """A few communities for each node, the best first, and NONE where there are no more."""

    community: Int32s  # a row for each node
    value: Float32s  # the score of each of those communities, such as an affinity


def new_ranked(nodes: int, width: int) -> Ranked:
    return Ranked(np.full((nodes, width), NONE, np.int32), np.zeros((nodes, width), np.float32))


def walk(graph: Adjacency, affinities: Ranked, free: Ints, sweeps: int) -> None:
    """Update the affinities of the `free` nodes in place. All other nodes are seeds."""
    tally = new_tally(int(affinities.community.max(initial=0)) + 1)
    free = free.astype(np.int32)
    for _ in range(sweeps):
        _sweep(graph, affinities, affinities, 0, free, tally)


def walk_in_shares(graph: Adjacency, affinities: Ranked, is_free: Bools, sweeps: int) -> None:
    """Update the affinities of the free nodes in place, as `walk` does, but in parallel shares.

    Each share treats the nodes of other shares as seeds, with the affinities that they had at the
    start.
    """
    shares = ranges_of(graph, is_free)
    found = in_shares(graph, _walk_shares, shares, affinities, is_free, sweeps)
    for nodes, updated in zip(shares, found, strict=True):
        affinities.community[nodes], affinities.value[nodes] = updated


def _walk_shares(
    graph: Adjacency, shares: Iterator[slice], before: Ranked, is_free: Bools, sweeps: int
) -> Iterator[Ranked]:
    """Yield the new affinities of each share's nodes."""
    tally = new_tally(int(before.community.max(initial=0)) + 1)
    for nodes in shares:
        updated = Ranked(before.community[nodes].copy(), before.value[nodes].copy())
        free = (nodes.start + np.flatnonzero(is_free[nodes])).astype(np.int32)
        for _ in range(sweeps):
            _sweep(graph, before, updated, nodes.start, free, tally)
        yield updated


@kernel
def rank_all(ranked: Ranked, nodes: Int32s, communities: Int32s, values: Float32s) -> None:
    """Call `rank` for each row of these three columns."""
    for row, node in enumerate(nodes):
        rank(ranked, node, communities[row], values[row])


@inline
def rank(ranked: Ranked, node: int, community: int, value: float) -> None:
    """Insert the community into the node's sorted row, if its value is among the highest."""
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
    graph: Adjacency, fixed: Ranked, updated: Ranked, first: int, free: Int32s, tally: Tally
) -> None:
    """Set each free node's affinities in `updated` to the weighted mean of its neighbours'.

    `updated` has the rows of a range of nodes that begins at `first`. A neighbour outside that
    range is read from `fixed`.
    """
    for node in free:
        clear(tally)
        for arc in arcs(graph, node):
            other = graph.neighbors[arc]
            if first <= other < first + len(updated.value):
                _add_row(tally, updated, other - first, graph.weights[arc])
            else:
                _add_row(tally, fixed, other, graph.weights[arc])
        for place in range(updated.value.shape[1]):
            updated.community[node - first, place], updated.value[node - first, place] = NONE, 0
        for community in tally.keys[: tally.used[0]]:
            rank(updated, node - first, community, tally.total[community] / graph.strength[node])


@inline
def _add_row(tally: Tally, affinities: Ranked, row: int, weight: float) -> None:
    for place in range(affinities.value.shape[1]):
        if affinities.community[row, place] == NONE:
            break
        add(tally, affinities.community[row, place], weight * affinities.value[row, place])
