"""Further communities for a node to consider, beside those where it has much of its weight."""

from collections.abc import Iterator

import numpy as np

from stream_comm.cover.groups import groups_of
from stream_comm.cover.partition import as_cover, renumbered
from stream_comm.engine.resolve.draft import Partition
from stream_comm.engine.resolve.search import CoverSearch
from stream_comm.engine.resolve.task import Task
from stream_comm.graph.adjacency import Adjacency
from stream_comm.graph.border import with_border
from stream_comm.graph.shares import Group, in_shares
from stream_comm.kernels.similarity import (
    connectivity,
    reachable_outsiders,
    shared_neighbor_similarity,
)
from stream_comm.kernels.walks import new_ranked, rank_all, walk_in_shares
from stream_comm.model import budgets
from stream_comm.support.arrays import Float32s, Int32s, resized, starts_run
from stream_comm.support.sums import summed


def propose_by_walks(task: Task, search: CoverSearch, partition: Partition) -> CoverSearch:
    """Propose to each node the communities in which its random walks end.

    The walks stop at pinned nodes, and at the members that keep more of their weight inside their
    home than its average member does.
    """
    graph, home = task.graph, partition.home
    firmness = partition.inside / graph.strength
    usual = summed(home, firmness) / np.maximum(partition.profile.size, 1)
    affinities = new_ranked(len(home), budgets.WALK_AFFINITIES)
    affinities.community[:, 0], affinities.value[:, 0] = home, 1
    walkers = search.movable & (firmness < usual[home])
    walk_in_shares(graph, affinities, walkers, budgets.WALK_SWEEPS)
    search.propose(affinities.community[:, : budgets.PROPOSALS])
    return search


def propose_by_paths(task: Task, search: CoverSearch, partition: Partition) -> CoverSearch:
    """Propose to each node the communities to which it has the best path of similar nodes.

    This is the method of weight redistribution.
    """
    graph, home = task.graph, partition.home
    best = new_ranked(len(home), budgets.PROPOSALS)
    for rows in in_shares(graph, _paths_into, groups_of(graph, as_cover(home)), home):
        rank_all(best, *rows)
    search.propose(best.community)
    return search


def _paths_into(
    graph: Adjacency, groups: Iterator[Group], home: Int32s
) -> Iterator[tuple[Int32s, Int32s, Float32s]]:
    """Yield for each group of communities the nodes that reach one, which one, and how well.

    Only edges with an end in the group are seen.
    """
    for _, own in groups:
        local, nodes = with_border(graph, own)
        communities = home[own][starts_run(home[own])]
        labels = resized(renumbered(home[own]), len(nodes), len(communities))
        similar = shared_neighbor_similarity(local, graph.degree[nodes])
        to_beat = connectivity(similar, labels)[1][: len(communities)]
        node, community, similarity = reachable_outsiders(
            similar, labels, to_beat, budgets.PATH_EFFORT
        )
        yield nodes[node], communities[community], similarity.astype(np.float32)
