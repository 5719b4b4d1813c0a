"""How strongly nodes belong to their communities, in weight as it was given."""

import numpy as np

from stream_comm.arrays import Array
from stream_comm.compiled import step
from stream_comm.graph.adjacency import Adjacency, arcs
from stream_comm.graph.damping import undamp
from stream_comm.methods.memberships import Memberships, as_rows, holds


def weights_into(graph: Adjacency, cover: Memberships, node: Array, community: Array) -> Array:
    """For each row, the weight of the node's edges to members of the community, in units."""
    weights = np.zeros(len(node))
    _add_weights(graph, cover, node, community, weights)
    return weights


def rows_with_strength(
    graph: Adjacency, cover: Memberships, nodes: Array
) -> tuple[Array, Array, Array]:
    """A row for each membership of these nodes: the index in `nodes`, community and strength."""
    index, community = as_rows(cover, nodes)
    strength = np.ones(len(index))
    if len(index) > np.count_nonzero(cover.held[nodes]):
        shared = np.flatnonzero(cover.held[nodes][index] > 1)
        owner = index[shared]
        # The speck gives equal strengths to a seed that has no weight into any of its labels.
        weight = weights_into(graph, cover, nodes[owner], community[shared]) + 1e-300
        strength[shared] = weight / np.bincount(owner, weight)[owner]
    return index, community, strength


@step
def _add_weights(
    graph: Adjacency, cover: Memberships, node: Array, community: Array, weights: Array
) -> None:
    for row in range(len(node)):
        for arc in arcs(graph, node[row]):
            if holds(cover, graph.neighbors[arc], community[row]):
                weights[row] += undamp(graph.weights[arc])
