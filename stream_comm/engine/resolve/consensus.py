"""Consensus: draw many likely covers, and give each node the communities that it has in most.

Choosing greedily gets stuck where several nodes must change together. Gibbs sampling does not.
"""

import numpy as np

from stream_comm.cover.memberships import Memberships, as_rows, assign
from stream_comm.cover.rows import Rows
from stream_comm.engine.resolve.draft import Draft
from stream_comm.engine.resolve.search import CoverSearch, order_home
from stream_comm.engine.resolve.task import Task
from stream_comm.graph.adjacency import Adjacency
from stream_comm.model import thresholds
from stream_comm.model.estimates import Estimates
from stream_comm.model.evidence import Objective, Scratch
from stream_comm.support.arrays import Array
from stream_comm.support.compiled import kernel


def is_affordable(task: Task, draft: Draft) -> bool:
    most = thresholds.SAMPLED_ARCS_IF_FINAL if task.final else thresholds.SAMPLED_ARCS
    return task.graph.degree[draft.search.unsure].sum() <= most


def take_consensus(task: Task, search: CoverSearch, estimates: Estimates) -> CoverSearch:
    cover, objective = search.cover, estimates.objective(search.cover)

    def draw() -> Array:
        return search.sweep(objective, draw=int(task.random.integers(1, 2**31)))

    for _ in range(thresholds.WARM_UP_DRAWS):
        draw()
    # Most nodes never change, so a draw is kept as the rows of those that have, so far.
    first, room, seen = search.rows(), len(cover.size), []
    changed = np.zeros_like(search.movable)
    draws_unchanged = np.zeros(len(changed), np.int8)
    for _ in range(thresholds.DRAWS):
        changed |= draw()
        nodes = np.flatnonzero(changed)
        drawn = as_rows(cover, nodes)
        seen.append(nodes[drawn.node] * room + drawn.community)
        draws_unchanged += ~changed
    first = first.where(changed[first.node])
    keys = first.node.astype(np.int64) * room + first.community
    seen.append(np.repeat(keys, draws_unchanged[first.node]))

    keys, count = np.unique(np.concatenate(seen), return_counts=True)
    order = np.lexsort((-count, keys // room))
    ranked = Rows(*np.divmod(keys[order], room))
    agreed = ranked.where(ranked.is_home | (2 * count[order] > thresholds.DRAWS))
    _assign_rows(task.graph, cover, agreed.node, agreed.community.astype(np.int32))
    _order_homes(task.graph, cover, objective, search.scratch(), nodes)
    return search


@kernel
def _order_homes(
    graph: Adjacency, cover: Memberships, objective: Objective, scratch: Scratch, nodes: Array
) -> None:
    for node in nodes:
        order_home(graph, cover, objective, scratch, node)


@kernel
def _assign_rows(graph: Adjacency, cover: Memberships, nodes: Array, communities: Array) -> None:
    first = 0
    for row, node in enumerate(nodes):
        if row + 1 == len(nodes) or nodes[row + 1] != node:
            last = min(row + 1, first + cover.extras.shape[1])
            assign(cover, node, graph.strength[node], communities[first:last])
            first = row + 1
