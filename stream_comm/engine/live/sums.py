"""Putting the communities' sums of weights right, after many nodes or weights changed at once."""

import math

import numpy as np

from stream_comm.cover.memberships import Memberships
from stream_comm.engine.live.communities import Communities, add_move, sums_of_move
from stream_comm.engine.live.host import Host
from stream_comm.graph.adjacency import Adjacency, arcs
from stream_comm.graph.edges import Edges
from stream_comm.support.arrays import NONE, Float64s, Int32s, Structs
from stream_comm.support.compiled import kernel
from stream_comm.support.sums import summed

_WEIGHTS = ("inside", "raw_inside", "raw_volume")


def adds_up(edges: Edges, slots: Structs) -> bool:
    """Whether their sums do. Not after a vast weight has gone, and left its rounding behind."""
    return math.isclose(slots["raw_volume"].sum(), 2 * edges.totals["weight"][0], rel_tol=1e-12)


def follow_moves(host: Host, communities: Communities, before: Int32s | None) -> None:
    """The sums are right for the homes `before`. With None, they are added up anew."""
    slots, cover = communities.slots, communities.cover
    if before is None:
        before = np.full_like(cover.home, NONE)
        for total in _WEIGHTS:
            slots[total] = 0
    moved = np.flatnonzero(before != cover.home).astype(np.int32)
    sums = host.at_nodes(_sums_of_moves, communities, moved, before)
    _add_moves(slots, before, cover.home, moved, sums)
    slots[cover.size == 0] = 0


def add_up_inside(host: Host, communities: Communities) -> None:
    """After the edges were damped anew."""
    home, slots = communities.cover.home, communities.slots
    nodes = np.flatnonzero(home != NONE).astype(np.int32)
    slots["inside"] = summed(home[nodes], host.at_nodes(_inside, communities, nodes), len(slots))


def _sums_of_moves(edges: Edges, cover: Memberships, nodes: Int32s, before: Int32s) -> Float64s:
    """As if they moved one after the other."""
    sums = np.empty((len(nodes), 5))
    _write_sums(edges, cover.home, before, nodes, sums)
    return sums


def _inside(edges: Edges, cover: Memberships, nodes: Int32s) -> Float64s:
    inside = np.zeros(len(nodes))
    _add_inside(edges.graph, cover.home, nodes, inside)
    return inside


@kernel
def _write_sums(edges: Edges, home: Int32s, before: Int32s, nodes: Int32s, sums: Float64s) -> None:
    for row, node in enumerate(nodes):
        for column, amount in enumerate(sums_of_move(edges, home, before, node, home[node])):
            sums[row, column] = amount


@kernel
def _add_moves(slots: Structs, before: Int32s, home: Int32s, nodes: Int32s, sums: Float64s) -> None:
    for row, node in enumerate(nodes):
        add_move(slots, before[node], home[node], sums[row])


@kernel
def _add_inside(graph: Adjacency, home: Int32s, nodes: Int32s, inside: Float64s) -> None:
    for row, node in enumerate(nodes):
        total = 0.0
        for arc in arcs(graph, node):
            total += (home[graph.neighbors[arc]] == home[node]) * graph.weights[arc]
        inside[row] = total
