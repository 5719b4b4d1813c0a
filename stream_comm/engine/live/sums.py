"""Correcting the communities' sums of weights, after many homes or weights changed at once."""

import math

import numpy as np

from stream_comm.cover.memberships import Memberships
from stream_comm.engine.live.communities import Communities, add_move, weights_of_move
from stream_comm.engine.live.host import Host
from stream_comm.graph.adjacency import Adjacency, arcs
from stream_comm.graph.edges import Edges
from stream_comm.support.arrays import NONE, Float64s, Int32s, Structs
from stream_comm.support.compiled import kernel
from stream_comm.support.sums import summed

_WEIGHT_FIELDS = ("inside", "raw_inside", "raw_volume")


def sums_are_accurate(edges: Edges, slots: Structs) -> bool:
    """Whether the slots' volumes add up to the graph's.

    They do not after a vast weight has come and gone, and left its rounding error behind.
    """
    return math.isclose(slots["raw_volume"].sum(), 2 * edges.totals["weight"][0], rel_tol=1e-12)


def follow_moves(host: Host, communities: Communities, old_home: Int32s | None) -> None:
    """Correct the slots' sums, which are right for the homes `old_home`, for the present homes.

    With None, they are added up anew.
    """
    slots, cover = communities.slots, communities.cover
    if old_home is None:
        old_home = np.full_like(cover.home, NONE)
        for field in _WEIGHT_FIELDS:
            slots[field] = 0
    moved = np.flatnonzero(old_home != cover.home).astype(np.int32)
    sums = host.at_nodes(_weights_of_moves, communities, moved, old_home)
    _add_moves(slots, old_home, cover.home, moved, sums)
    slots[cover.size == 0] = 0


def add_up_inside(host: Host, communities: Communities) -> None:
    """Add up the damped weight inside each community anew, as after a change of the damping."""
    home, slots = communities.cover.home, communities.slots
    nodes = np.flatnonzero(home != NONE).astype(np.int32)
    inside = host.at_nodes(_inside_weights, communities, nodes)
    slots["inside"] = summed(home[nodes], inside, len(slots))


def _weights_of_moves(
    edges: Edges, cover: Memberships, nodes: Int32s, old_home: Int32s
) -> Float64s:
    """Return a row of `weights_of_move` for each node, as if they moved one after the other."""
    sums = np.empty((len(nodes), 5))
    _write_weights(edges, cover.home, old_home, nodes, sums)
    return sums


def _inside_weights(edges: Edges, cover: Memberships, nodes: Int32s) -> Float64s:
    """For each of these nodes, the damped weight of its edges to nodes with the same home."""
    inside = np.zeros(len(nodes))
    _add_inside(edges.graph, cover.home, nodes, inside)
    return inside


@kernel
def _write_weights(
    edges: Edges, home: Int32s, old_home: Int32s, nodes: Int32s, sums: Float64s
) -> None:
    for row, node in enumerate(nodes):
        for column, amount in enumerate(weights_of_move(edges, home, old_home, node, home[node])):
            sums[row, column] = amount


@kernel
def _add_moves(
    slots: Structs, old_home: Int32s, home: Int32s, nodes: Int32s, sums: Float64s
) -> None:
    for row, node in enumerate(nodes):
        add_move(slots, old_home[node], home[node], sums[row])


@kernel
def _add_inside(graph: Adjacency, home: Int32s, nodes: Int32s, inside: Float64s) -> None:
    for row, node in enumerate(nodes):
        total = 0.0
        for arc in arcs(graph, node):
            total += (home[graph.neighbors[arc]] == home[node]) * graph.weights[arc]
        inside[row] = total
