"""How strongly nodes belong to their communities, by the weights of the input, without damping."""

import numpy as np

from stream_comm.cover.memberships import Memberships, community_at, holds
from stream_comm.graph.adjacency import arcs
from stream_comm.graph.edges import Edges, raw_weight
from stream_comm.support.arrays import Float64s, Int32s
from stream_comm.support.compiled import kernel


def strengths_of(edges: Edges, cover: Memberships, nodes: Int32s) -> Float64s:
    """Return the strength of each membership of these nodes, node after node.

    A strength is the node's weight into that community, over the sum for all of its communities.
    """
    strength = np.empty(cover.held[nodes].sum())
    _write_strengths(edges, cover, nodes, strength)
    return strength


@kernel
def weight_into(edges: Edges, cover: Memberships, node: int, community: int) -> float:
    """Return the total weight of the node's edges to members of the community."""
    weight = 0.0
    for arc in arcs(edges.graph, node):
        if holds(cover, edges.graph.neighbors[arc], community):
            weight += raw_weight(edges, node, arc)
    return weight


@kernel
def _write_strengths(edges: Edges, cover: Memberships, nodes: Int32s, strength: Float64s) -> None:
    first = 0
    for node in nodes:
        parts, total = strength[first : first + cover.held[node]], 0.0
        for place in range(len(parts)):
            community = community_at(cover, node, place)
            # The tiny term gives equal strengths to a seed with no weight into any of its labels.
            parts[place] = 1e-300 + weight_into(edges, cover, node, community)
            total += parts[place]
        for place in range(len(parts)):
            parts[place] /= total
        first += len(parts)
