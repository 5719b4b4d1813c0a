"""Making every community of a cover connected."""

import numpy as np

from stream_comm.arrays import NONE, Array
from stream_comm.graph.adjacency import Adjacency
from stream_comm.methods.partitions import connected_parts, label_count, main_parts, parents
from stream_comm.methods.propagation import propagate
from stream_comm.methods.rows import graph_of_rows


def connected(
    graph: Adjacency, node: Array, community: Array, free: Array, pinned: Array
) -> tuple[Array, Array]:
    """Takes and returns one row a membership, by node and home first.

    A community keeps its largest part, or those with a `pinned` node. Any other part with a `free`
    node becomes a community, but a lone node just leaves: for its neighbours' home, if it has no
    other.
    """
    for lone_ones_leave in (True, False):  # they may follow a neighbour that is leaving too
        part = connected_parts(graph_of_rows(graph, node, community), community)
        size, owner = np.bincount(part), parents(part, community)
        fixed = np.bincount(part, pinned[node]) > 0
        fixed |= np.bincount(part, free[node]) == 0
        stays = fixed | main_parts(part, community, pinned[node]) & ~(lone_ones_leave & (size == 1))
        if stays.all():
            break
        new = label_count(community) + np.cumsum(~stays, dtype=np.int32) - 1
        community = np.where(stays, owner, new)[part]
        if lone_ones_leave:
            node, community = _without(graph, node, community, (~stays & (size == 1))[part])
    return node, community


def _without(graph: Adjacency, node: Array, community: Array, lone: Array) -> tuple[Array, Array]:
    homeless = np.bincount(node, ~lone) == 0
    kept = ~lone | (homeless[node] & (np.diff(node, prepend=NONE) != 0))
    node, community = node[kept], community[kept]
    is_home = np.diff(node, prepend=NONE) != 0
    community[is_home] = propagate(graph, community[is_home], np.flatnonzero(homeless), 0.0)
    return node, community
