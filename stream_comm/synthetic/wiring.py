"""Join the loose ends of edges at random, as in the configuration model, with no loop or repeat.

An *end* (a stub) is half an edge. It belongs to a node and to a *pool*, and is paired with another
end of that pool. A pool from 0 up is a community, in which the edge must lie. A pool from OUTSIDE
down is for edges between nodes that share no community.

Say a pool has the ends a, b, c and c, and a-b is paired first. The two ends of c cannot be joined.
So one of them takes a as its partner, which sets b loose for the other. The edges are a-c and b-c.
"""

from typing import NamedTuple

import numpy as np

from stream_comm.graph.adjacency import Adjacency, append_arc, arcs
from stream_comm.support.arrays import NONE, Int32s, Int64s, offsets_of
from stream_comm.support.compiled import draws_of, inline, kernel, uniform
from stream_comm.support.native.source import Draws

OUTSIDE = NONE  # the pool of the edges that may lead to any other community
FREE_TRIES = 8  # an end tries this many loose ends as its partner, and then paired ones too
ALL_TRIES = 400  # enough for a community in which its hubs need nearly every member


class Ends(NamedTuple):
    """Half-edges (stubs) that wait for a partner in their pool."""

    node: Int32s
    pool: Int32s


class PooledEdges(NamedTuple):
    """Pairs of ends, each with the pool that it was made for."""

    source: Int32s
    target: Int32s
    pool: Int32s


class _PlantedCommunities(NamedTuple):
    """The planted communities of each node."""

    first: Int64s  # for each node: its first row
    community: Int32s  # for each row


def wire(
    ends: Ends, kept: PooledEdges, member: Int32s, community: Int32s, random: np.random.Generator
) -> tuple[PooledEdges, Ends]:
    """Pair the ends at random. Return the new edges, and the few ends that found no partner.

    No new edge repeats one of `kept`. `member` and `community` list the memberships, sorted by
    node.
    """
    order = np.argsort(ends.pool, kind="stable")
    node, pool = ends.node[order], ends.pool[order]
    del order
    # Each node has room for an arc at each of its ends, loose or kept.
    room = np.bincount(np.concatenate([node, kept.source, kept.target]), minlength=member[-1] + 1)
    graph = Adjacency(
        offsets_of(room)[:-1],
        np.zeros(len(room), np.int32),
        np.zeros(len(room)),
        np.empty(room.sum(), np.int32),
        np.empty(room.sum(), np.float32),
    )
    first_row = offsets_of(np.bincount(member, minlength=len(room)))
    communities = _PlantedCommunities(first_row, community)
    bounds = offsets_of(np.bincount(pool - pool.min(initial=OUTSIDE)))
    paired = np.zeros(len(node), np.bool_)
    _add_edges(graph, kept)
    draws = draws_of(random)
    for start, stop in zip(bounds[:-1].tolist(), bounds[1:].tolist(), strict=True):
        if stop > start:
            random.shuffle(node[start:stop])
            count = _pair(graph, node[start:stop], pool[start] <= OUTSIDE, communities, draws)
            paired[start : start + count] = True
    pairs = node[paired]
    edges = PooledEdges(pairs[::2], pairs[1::2], pool[paired][::2])
    return edges, Ends(node[~paired], pool[~paired])


@kernel
def _pair(
    graph: Adjacency,
    ends: Int32s,
    is_outside: bool,
    communities: _PlantedCommunities,
    draws: Draws,
) -> int:
    """Reorder one pool's ends so that the pairs come first, and add their edges to the graph.

    Return how many ends are in pairs. Meanwhile `ends[:paired]` are the pairs, `ends[paired:stop]`
    are loose, and the ends from `stop` on have been given up.
    """
    paired, stop, tries = 0, len(ends), 0
    while stop - paired >= 2:
        node = ends[paired]
        tries += 1
        if tries > ALL_TRIES:
            stop, tries = stop - 1, 0
            ends[paired], ends[stop] = ends[stop], node
            continue
        if tries > FREE_TRIES and tries % 2 and paired:
            place = int(uniform(draws) * paired)
        else:
            place = paired + 1 + int(uniform(draws) * (stop - paired - 1))
        other = ends[place]
        if other == node or _has_edge(graph, node, other):
            continue
        if is_outside and _share_community(communities, node, other):
            continue
        if place < paired:
            # Break up the pair at `place` and `place ^ 1`. Its other end is set loose in turn, and
            # may find a partner more easily.
            freed = ends[place ^ 1]
            _remove_arc(graph, other, freed)
            _remove_arc(graph, freed, other)
            ends[place ^ 1], ends[paired] = node, freed
        else:
            ends[place], ends[paired + 1] = ends[paired + 1], other
            paired, tries = paired + 2, 0
        _add_edge(graph, node, other)
    return paired


@kernel
def _add_edges(graph: Adjacency, edges: PooledEdges) -> None:
    for edge in range(len(edges.source)):
        _add_edge(graph, edges.source[edge], edges.target[edge])


@inline
def _add_edge(graph: Adjacency, node: int, other: int) -> None:
    append_arc(graph, node, other, 1.0)
    append_arc(graph, other, node, 1.0)


@inline
def _has_edge(graph: Adjacency, node: int, other: int) -> bool:
    if graph.degree[other] < graph.degree[node]:
        node, other = other, node
    found = False
    for arc in arcs(graph, node):
        found |= graph.neighbors[arc] == other
    return found


@inline
def _remove_arc(graph: Adjacency, node: int, neighbor: int) -> None:
    last = graph.start[node] + graph.degree[node] - 1
    for arc in arcs(graph, node):
        if graph.neighbors[arc] == neighbor:
            graph.neighbors[arc] = graph.neighbors[last]
            graph.degree[node] -= 1
            return


@inline
def _share_community(communities: _PlantedCommunities, node: int, other: int) -> bool:
    for row in range(communities.first[node], communities.first[node + 1]):
        for other_row in range(communities.first[other], communities.first[other + 1]):
            if communities.community[row] == communities.community[other_row]:
                return True
    return False
