"""How strongly nodes belong to their communities, in weight as it was given."""

import numpy as np

from stream_comm.cover.memberships import Memberships, as_rows, holds
from stream_comm.cover.rows import Rows
from stream_comm.graph.adjacency import arcs
from stream_comm.graph.edges import Edges, raw_weight
from stream_comm.support.arrays import Array
from stream_comm.support.compiled import kernel


def weights_into(edges: Edges, cover: Memberships, rows: Rows) -> Array:
    """For each row, the weight of the node's edges to members of the community as given."""
    weights = np.zeros(len(rows.node))
    _add_weights(edges, cover, rows.node, rows.community, weights)
    return weights


def rows_with_strength(edges: Edges, cover: Memberships, nodes: Array) -> tuple[Rows, Array]:
    """The rows of these nodes as `as_rows` gives them, and the strength of each."""
    rows = as_rows(cover, nodes)
    strength = np.ones(len(rows.node))
    if len(rows.node) > np.count_nonzero(cover.held[nodes]):
        is_shared = cover.held[nodes][rows.node] > 1
        shared = rows.where(is_shared)
        # The speck gives equal strengths to a seed that has no weight into any of its labels.
        weight = weights_into(edges, cover, Rows(nodes[shared.node], shared.community)) + 1e-300
        strength[is_shared] = weight / np.bincount(shared.node, weight)[shared.node]
    return rows, strength


@kernel
def _add_weights(
    edges: Edges, cover: Memberships, node: Array, community: Array, weights: Array
) -> None:
    for row in range(len(node)):
        for arc in arcs(edges.graph, node[row]):
            other = edges.graph.neighbors[arc]
            if holds(cover, other, community[row]):
                weights[row] += raw_weight(edges, node[row], other)
