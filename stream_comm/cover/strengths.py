"""How strongly nodes belong to their communities, in weight as it was given."""

import numpy as np

from stream_comm.cover.memberships import Memberships, as_rows, community_at, holds
from stream_comm.cover.rows import Rows
from stream_comm.graph.adjacency import arcs
from stream_comm.graph.edges import Edges, raw_weight
from stream_comm.support.arrays import Array
from stream_comm.support.compiled import kernel


def rows_with_strength(edges: Edges, cover: Memberships, nodes: Array) -> tuple[Rows, Array]:
    """The rows of these nodes as `as_rows` gives them, and the strength of each."""
    rows = as_rows(cover, nodes)
    strength = np.empty(len(rows.node))
    _write_all(edges, cover, nodes, strength)
    return rows, strength


@kernel
def weight_into(edges: Edges, cover: Memberships, node: int, community: int) -> float:
    """Of the node's edges to members of the community."""
    weight = 0.0
    for arc in arcs(edges.graph, node):
        if holds(cover, edges.graph.neighbors[arc], community):
            weight += raw_weight(edges, node, arc)
    return weight


@kernel
def write_strengths(edges: Edges, cover: Memberships, node: int, strength: Array) -> None:
    """One for each of the node's communities, from the start of `strength` on."""
    held, total = cover.held[node], 0.0
    for place in range(held):
        # The speck gives equal strengths to a seed that has no weight into any of its labels.
        strength[place] = 1e-300
        if held > 1:
            strength[place] += weight_into(edges, cover, node, community_at(cover, node, place))
        total += strength[place]
    for place in range(held):
        strength[place] /= total


@kernel
def _write_all(edges: Edges, cover: Memberships, nodes: Array, strength: Array) -> None:
    row = 0
    for node in nodes:
        write_strengths(edges, cover, node, strength[row:])
        row += cover.held[node]
