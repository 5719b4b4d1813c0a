"""Cut a cover into shares of whole communities, for parallel work."""

from bisect import bisect_left

import numpy as np

from stream_comm.cover.partition import label_count, sort_by_counting
from stream_comm.cover.rows import Rows
from stream_comm.graph.adjacency import Adjacency
from stream_comm.graph.shares import NODE_WORK, Group, cut, even_marks
from stream_comm.support.arrays import Int32s, Int64s
from stream_comm.support.compiled import kernel


def groups_of(graph: Adjacency, rows: Rows) -> list[Group]:
    """Split the rows into groups of whole communities, each with about the same amount of work."""
    if not len(rows.node):
        return []
    node = rows.node.astype(np.int32, copy=False)
    community = rows.community.astype(np.int32, copy=False)
    first, work = np.zeros((2, label_count(community) + 1), np.int64)
    _write_running_totals(graph.degree, node, community, NODE_WORK, first, work)
    cuts = [first.item(bisect_left(work, mark)) for mark in even_marks(work.item(-1))]
    order = np.empty(len(node), np.int32)
    sort_by_counting(community, first, order)
    return [Group(order[part], node.take(order[part])) for part in cut(cuts, len(order))]


@kernel
def _write_running_totals(
    degree: Int32s, node: Int32s, community: Int32s, node_work: int, rows: Int64s, work: Int64s
) -> None:
    """For each community, count the `rows` and the `work` of all communities before it."""
    for row, label in enumerate(community):
        rows[label + 1] += 1
        work[label + 1] += degree[node[row]] + node_work
    for label in range(1, len(rows)):
        rows[label] += rows[label - 1]
        work[label] += work[label - 1]
