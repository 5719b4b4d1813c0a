"""Further communities for a node to consider, beside those where it has much of its weight."""

import numpy as np

from stream_comm.cover.partition import inside_weight
from stream_comm.engine.resolve.draft import Partition
from stream_comm.engine.resolve.search import CoverSearch
from stream_comm.engine.resolve.task import Task
from stream_comm.kernels.similarity import connectivity, reach, shared_neighbor_similarity
from stream_comm.kernels.walks import new_ranked, walk
from stream_comm.model import thresholds
from stream_comm.support.arrays import NONE


def propose_by_walks(task: Task, search: CoverSearch, partition: Partition) -> CoverSearch:
    """Where random walks end, whose seeds are the pins and each community's firmer half."""
    graph, home = task.graph, partition.home
    firmness = inside_weight(graph, home) / graph.strength
    usual = np.bincount(home, firmness) / np.maximum(np.bincount(home), 1)
    affinities = new_ranked(len(home), thresholds.WALK_AFFINITIES)
    affinities.community[:, 0], affinities.value[:, 0] = home, 1
    walkers = np.flatnonzero(search.movable & (firmness < usual[home]))
    walk(graph, affinities, walkers, thresholds.WALK_SWEEPS)
    search.propose(affinities.community[:, : thresholds.PROPOSALS])
    return search


def propose_by_paths(task: Task, search: CoverSearch, partition: Partition) -> CoverSearch:
    """The communities to which weight redistribution gives each node the best path."""
    similar, home = shared_neighbor_similarity(task.graph), partition.home
    _, to_beat = connectivity(similar, home)
    node, community, similarity = reach(similar, home, to_beat, thresholds.PATH_EFFORT)
    order = np.lexsort((-similarity, node))
    node, community = node[order], community[order]
    place = np.arange(len(node)) - np.searchsorted(node, node)
    best = place < thresholds.PROPOSALS
    proposed = np.full((len(home), thresholds.PROPOSALS), NONE, np.int32)
    proposed[node[best], place[best]] = community[best]
    search.propose(proposed)
    return search
