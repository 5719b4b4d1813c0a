"""How strongly nodes belong to their communities, in weight as it was given."""

import numpy as np

from stream_comm.cover.memberships import Memberships, community_at, holds
from stream_comm.graph.adjacency import arcs
from stream_comm.graph.edges import Edges, raw_weight
from stream_comm.support.arrays import Float64s, Int32s
from stream_comm.support.compiled import kernel


def strengths_of(edges: Edges, cover: Memberships, nodes: Int32s) -> Float64s:
    """For each community of each of these nodes, its part of the weight into them all."""
    strength = np.empty(cover.held[nodes].sum())
    _write_strengths(edges, cover, nodes, strength)
    return strength


@kernel
def weight_into(edges: Edges, cover: Memberships, node: int, community: int) -> float:
    """Of the node's edges to members of the community."""
    weight = 0.0
    for arc in arcs(edges.graph, node):
        if holds(cover, edges.graph.neighbors[arc], community):
            weight += raw_weight(edges, node, arc)
    return weight


@kernel
def _write_strengths(edges: Edges, cover: Memberships, nodes: Int32s, strength: Float64s) -> None:
    first = 0
    for node in nodes:
        own, total = strength[first : first + cover.held[node]], 0.0
        for place in range(len(own)):
            # The speck gives equal strengths to a seed that has no weight into any of its labels.
            own[place] = 1e-300 + weight_into(edges, cover, node, community_at(cover, node, place))
            total += own[place]
        for place in range(len(own)):
            own[place] /= total
        first += len(own)
