"""Consensus: draw many likely covers, and give each node the communities that it has in most.

Choosing greedily gets stuck where several nodes must change together. Gibbs sampling does not.
"""

import numpy as np

from stream_comm.cover.memberships import as_rows, assign_rows
from stream_comm.cover.rows import Rows
from stream_comm.engine.resolve.draft import Draft
from stream_comm.engine.resolve.search import CoverSearch, Visiting, order_home
from stream_comm.engine.resolve.task import Task
from stream_comm.model import budgets
from stream_comm.model.estimates import Estimates
from stream_comm.support.arrays import Bools
from stream_comm.support.compiled import kernel


def is_worth_sampling(task: Task, draft: Draft) -> bool:
    """Whether the evidence is trusted, and the unsure nodes have few enough arcs to read often."""
    arcs = task.graph.degree[draft.search.unsure].sum()
    return draft.estimates.trusted and arcs <= budgets.SAMPLED_ARCS


def take_consensus(task: Task, search: CoverSearch, estimates: Estimates) -> CoverSearch:
    """Draw covers, and keep for each node its commonest community and those in most draws."""
    cover, objective = search.cover, estimates.objective(search.cover)

    def draw() -> Bools:
        """Sweep once with random choices. Returns for each node whether it changed."""
        return search.sweep(objective, draw=int(task.random.integers(1, 2**31)))

    for _ in range(budgets.WARM_UP_DRAWS):
        draw()
    # A membership is kept as the key node * room + community. Most nodes never change, so a draw
    # keeps only those that have so far. Their earlier draws were all the same as `first`.
    first, room, seen = search.rows(), len(cover.size), []
    changed = np.zeros_like(search.movable)
    draws_unchanged = np.zeros(len(changed), np.int8)
    for _ in range(budgets.DRAWS):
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
    agreed = ranked.where(ranked.is_home | (2 * count[order] > budgets.DRAWS))
    columns = agreed.node.astype(np.int32), agreed.community.astype(np.int32)
    assign_rows(cover, task.graph.strength, *columns)
    search.visit(changed, objective, _order_homes)
    return search


@kernel
def _order_homes(visiting: Visiting) -> None:
    """Put the home first among the communities of each node that is due."""
    graph, cover, objective, scratch, first, due, _ = visiting
    for node in range(first, first + len(due)):
        if due[node - first]:
            order_home(graph, cover, objective, scratch, node)
