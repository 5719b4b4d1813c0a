"""Making every community of a cover connected."""

import numpy as np

from stream_comm.cover.partition import (
    label_count,
    main_parts,
    parents,
)
from stream_comm.cover.rows import Rows
from stream_comm.cover.within import connected_within
from stream_comm.engine.effort import Effort
from stream_comm.engine.resolve.task import Task
from stream_comm.graph.adjacency import Adjacency
from stream_comm.kernels.rounds import propagate_in_shares
from stream_comm.support.arrays import Bools
from stream_comm.support.sums import counted, summed


def connect(task: Task, rows: Rows) -> Rows:
    """Cut each community into its connected parts.

    A community keeps its largest part, and those with a pinned node. Any other part becomes a new
    community, unless none of its nodes may move. A part of one node just leaves: for its
    neighbours' home, if it has no other community.
    """
    for lone_ones_leave in (True, False):  # twice, since one may follow a neighbour that leaves too
        community, pinned = rows.community, task.pinned[rows.node]
        part = connected_within(task.graph, rows)
        size, owner = counted(part), parents(part, community)
        may_move = task.free | (task.effort > Effort.LOCAL)
        is_fixed = (summed(part, pinned) > 0) | (summed(part, may_move[rows.node]) == 0)
        is_largest = main_parts(part, community, np.zeros(len(part)))
        stays = is_fixed | (is_largest & ~(lone_ones_leave & (size == 1)))
        if stays.all():
            break
        new = label_count(community) + np.cumsum(~stays, dtype=np.int32) - 1
        rows = Rows(rows.node, np.where(stays, owner, new)[part])
        if lone_ones_leave:
            rows = _without(task.graph, rows, (~stays & (size == 1))[part])
    return rows


def _without(graph: Adjacency, rows: Rows, lone: Bools) -> Rows:
    """Drop the `lone` rows. A node that is left with none joins the home of its neighbours."""
    homeless = summed(rows.node, ~lone) == 0
    rows = rows.where(~lone | (homeless[rows.node] & rows.is_home))
    community = rows.community.copy()
    community[rows.is_home] = propagate_in_shares(graph, rows.home, np.flatnonzero(homeless), 0.0)
    return Rows(rows.node, community)
