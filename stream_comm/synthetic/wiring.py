"""Joining the loose ends of edges at random, with no loop and no edge twice.

Each end belongs to a node and to a group: the community in which its edge must lie, or a number
from NOISE down for an edge between nodes that share no community.
"""

from typing import NamedTuple

import numpy as np

from stream_comm.graph.adjacency import Adjacency, append_arc, arcs
from stream_comm.support.arrays import NONE, Int32s, Int64s, offsets_of
from stream_comm.support.compiled import draws_of, inline, kernel, uniform
from stream_comm.support.native.source import Draws

NOISE = NONE
FREE_TRIES = 8  # partners that an end asks among the loose ends, before it takes paired ones too
ALL_TRIES = 400  # enough for a community in which its hubs need nearly every member


class Ends(NamedTuple):
    """Half-edges (stubs) that wait for a partner in their group."""

    node: Int32s  # int32
    group: Int32s  # int32


class Edges(NamedTuple):
    """Pairs of ends, each with the group that it was made for."""

    source: Int32s  # int32
    target: Int32s  # int32
    group: Int32s  # int32


class _Communities(NamedTuple):
    """The planted communities of each node."""

    first: Int64s  # for each node: its first row
    community: Int32s  # for each row


def wire(
    ends: Ends, kept: Edges, member: Int32s, community: Int32s, random: np.random.Generator
) -> tuple[Edges, Ends]:
    """New edges that repeat none of `kept`, and the few ends that found no partner.

    `member` and `community` list the memberships, in the order of the nodes.
    """
    order = np.argsort(ends.group, kind="stable")
    node, group = ends.node[order], ends.group[order]
    del order
    room = np.bincount(np.concatenate([node, kept.source, kept.target]), minlength=member[-1] + 1)
    graph = Adjacency(
        offsets_of(room)[:-1],
        np.zeros(len(room), np.int32),
        np.zeros(len(room)),
        np.empty(room.sum(), np.int32),
        np.empty(room.sum(), np.float32),
    )
    communities = _Communities(offsets_of(np.bincount(member, minlength=len(room))), community)
    bounds = offsets_of(np.bincount(group - group.min(initial=NOISE)))
    paired = np.zeros(len(node), np.bool_)
    _link_all(graph, kept)
    draws = draws_of(random)
    for start, stop in zip(bounds[:-1].tolist(), bounds[1:].tolist(), strict=True):
        if stop > start:
            random.shuffle(node[start:stop])
            count = _pair(graph, node[start:stop], group[start] <= NOISE, communities, draws)
            paired[start : start + count] = True
    pairs = node[paired]
    return Edges(pairs[::2], pairs[1::2], group[paired][::2]), Ends(node[~paired], group[~paired])


@kernel
def _pair(
    graph: Adjacency,
    ends: Int32s,
    is_noise: bool,
    communities: _Communities,
    draws: Draws,
) -> int:
    """Reorder one group's ends so that pairs come first. Returns how many ends are in pairs."""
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
        if other == node or _linked(graph, node, other):
            continue
        if is_noise and _share_community(communities, node, other):
            continue
        if place < paired:
            # The partner's old partner is set loose in turn, and may have an easier search.
            freed = ends[place ^ 1]
            _remove_arc(graph, other, freed)
            _remove_arc(graph, freed, other)
            ends[place ^ 1], ends[paired] = node, freed
        else:
            ends[place], ends[paired + 1] = ends[paired + 1], other
            paired, tries = paired + 2, 0
        _link(graph, node, other)
    return paired


@kernel
def _link_all(graph: Adjacency, edges: Edges) -> None:
    for edge in range(len(edges.source)):
        _link(graph, edges.source[edge], edges.target[edge])


@inline
def _link(graph: Adjacency, node: int, other: int) -> None:
    append_arc(graph, node, other, 1.0)
    append_arc(graph, other, node, 1.0)


@inline
def _linked(graph: Adjacency, node: int, other: int) -> bool:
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
def _share_community(communities: _Communities, node: int, other: int) -> bool:
    for row in range(communities.first[node], communities.first[node + 1]):
        for other_row in range(communities.first[other], communities.first[other + 1]):
            if communities.community[row] == communities.community[other_row]:
                return True
    return False
