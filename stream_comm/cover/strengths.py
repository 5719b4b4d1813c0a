"""How strongly nodes belong to their communities, in weight as it was given."""

import numpy as np

from stream_comm.cover.memberships import Memberships, as_rows, holds
from stream_comm.cover.rows import Rows
from stream_comm.graph.adjacency import Adjacency, arcs
from stream_comm.graph.damping import undamp
from stream_comm.support.arrays import Array
from stream_comm.support.compiled import kernel


def weights_into(graph: Adjacency, cover: Memberships, rows: Rows) -> Array:
    """For each row, the weight of the node's edges to members of the community, in units."""
    weights = np.zeros(len(rows.node))
    _add_weights(graph, cover, rows.node, rows.community, weights)
    return weights


def rows_with_strength(graph: Adjacency, cover: Memberships, nodes: Array) -> tuple[Rows, Array]:
    """The rows of these nodes as `as_rows` gives them, and the strength of each."""
    rows = as_rows(cover, nodes)
    strength = np.ones(len(rows.node))
    if len(rows.node) > np.count_nonzero(cover.held[nodes]):
        is_shared = cover.held[nodes][rows.node] > 1
        shared = rows.where(is_shared)
        # The speck gives equal strengths to a seed that has no weight into any of its labels.
        weight = weights_into(graph, cover, Rows(nodes[shared.node], shared.community)) + 1e-300
        strength[is_shared] = weight / np.bincount(shared.node, weight)[shared.node]
    return rows, strength


@kernel
def _add_weights(
    graph: Adjacency, cover: Memberships, node: Array, community: Array, weights: Array
) -> None:
    for row in range(len(node)):
        for arc in arcs(graph, node[row]):
            if holds(cover, graph.neighbors[arc], community[row]):
                weights[row] += undamp(graph.weights[arc])
