"""Label propagation with a volume penalty, which is also the local move of Louvain and Leiden.

A node's *strength* is the weight of its edges, and a community's *volume* is the sum of its
members' strengths. A node moves to the community with the highest score

    weight(node, community) - penalty * strength(node) * volume(community)

where its own strength is left out of the volume. It may also move to an empty community, which
scores 0. With `penalty = resolution / total strength`, each move raises modularity. With a penalty
of 0 this is the original method of Raghavan, Albert and Kumara (2007), in which one label takes
over a dense graph.

Say the total strength is 40. A node of strength 4 has weight 3 into A, of volume 20, and weight 1
into B, of volume 4. At resolution 1, A scores 3 - 4 * 20 / 40 = 1 and B scores 0.6, so the node
takes A. At resolution 2, A scores -1 and B scores 0.2, so it takes B.
"""

from typing import NamedTuple

import numpy as np

from stream_comm.cover.partition import label_count
from stream_comm.graph.adjacency import Adjacency, arcs
from stream_comm.support.arrays import NONE, Float64s, Int32s, Int64s, Ints
from stream_comm.support.compiled import inline, kernel, prefetch
from stream_comm.support.node_queue import NodeQueue, peek, pop, push, queue_length, queue_of
from stream_comm.support.tally import Tally, add_by_label, clear, new_tally

# A move must gain more than this part of the node's strength. A smaller gain may be a rounding
# error, and such moves might never end.
ROUNDING = 1e-6
NO_VISIT_LIMIT = 2**62

_AHEAD = 8  # how many nodes ahead to prefetch


class CommunityTotals(NamedTuple):
    """The volume and size of each community, which are kept up to date while nodes move."""

    volume: Float64s
    size: Int64s
    empty: Int32s  # a stack of the communities without members
    # A community below this number is never put on the stack: another share may be joining it.
    first_reusable: int


def propagate(graph: Adjacency, home: Ints, order: Ints, penalty: float) -> Int32s:
    """Move the nodes in `order`, and no others, until none gains. Return each node's new home."""
    home, nodes = home.astype(np.int32), len(home)
    capacity = max(nodes, label_count(home))
    communities = CommunityTotals(
        np.zeros(capacity), np.zeros(capacity, np.int64), np.empty(capacity, np.int32), 0
    )
    empty_count = _fill_totals(graph.strength, home, communities)
    queue, tally = queue_of(order, nodes), new_tally(capacity)
    move_queued_nodes(graph, home, communities, empty_count, queue, penalty, tally, NO_VISIT_LIMIT)
    return home


@inline
def tally_homes(graph: Adjacency, home: Int32s, node: int, tally: Tally) -> None:
    """Fill `tally` with the weight of the node's edges, summed by the homes of its neighbours."""
    clear(tally)
    add_by_label(tally, graph.neighbors, graph.weights, arcs(graph, node), home)


@inline
def home_score(
    tally: Tally, community: int, volume: float, strength: float, penalty: float
) -> float:
    """Score a community as the home of the node whose edges are in `tally`."""
    return tally.total[community] - penalty * strength * volume


@inline
def best_home(
    tally: Tally, volume: Float64s, current: int, strength: float, penalty: float, floor: float
) -> tuple[int, float]:
    """Return the best community in `tally` other than `current`, and the gain of moving there.

    If none scores above `floor`, return NONE, and the gain of moving to a score of `floor`.
    """
    best, best_score = NONE, floor
    for community in tally.keys[: tally.used[0]]:
        score = home_score(tally, community, volume[community], strength, penalty)
        if score > best_score and community != current:
            best, best_score = community, score
    staying = home_score(tally, current, volume[current] - strength, strength, penalty)
    return best, best_score - staying


@inline
def _prefetch_next(graph: Adjacency, home: Int32s, queue: NodeQueue) -> None:
    """Prefetch for the next nodes in the queue, in three stages that each need the one before.

    A node far ahead gets the start of its arcs, a nearer one its arcs, and the next its neighbours.
    """
    if queue_length(queue) > _AHEAD:
        far = peek(queue, _AHEAD)
        prefetch(graph.start, far)
        prefetch(graph.degree, far)
        prefetch(graph.strength, far)
        prefetch(home, far)
        start = graph.start[peek(queue, _AHEAD // 2)]
        prefetch(graph.neighbors, start)
        prefetch(graph.weights, start)
        node = peek(queue, 2)
        for arc in range(graph.start[node], graph.start[node] + min(graph.degree[node], 4)):
            prefetch(home, graph.neighbors[arc])


@kernel
def _fill_totals(strength: Float64s, home: Int32s, communities: CommunityTotals) -> int:
    """Add up each community's volume and size, and stack the empty ones. Return their number."""
    for node, label in enumerate(home):
        communities.volume[label] += strength[node]
        communities.size[label] += 1
    empty_count = 0
    for label, size in enumerate(communities.size):
        communities.empty[empty_count] = label
        empty_count += size == 0
    return empty_count


@kernel
def move_queued_nodes(
    graph: Adjacency,
    home: Int32s,
    communities: CommunityTotals,
    empty_count: int,
    queue: NodeQueue,
    penalty: float,
    tally: Tally,
    max_visits: int,
) -> None:
    """Move each queued node to its best community, until the queue is empty or `max_visits` end.

    A node that moves queues its neighbours in other communities. `empty_count` is the height of the
    stack `communities.empty`.
    """
    while queue_length(queue) and max_visits:
        _prefetch_next(graph, home, queue)
        node, max_visits = pop(queue), max_visits - 1
        current, strength = home[node], graph.strength[node]
        tally_homes(graph, home, node, tally)
        best, gain = best_home(tally, communities.volume, current, strength, penalty, 0.0)
        if gain <= ROUNDING * strength or (best == NONE and communities.size[current] == 1):
            continue
        if best == NONE:  # the node does best alone
            empty_count -= 1
            best = communities.empty[empty_count]
        home[node] = best
        communities.volume[best] += strength
        communities.volume[current] -= strength
        communities.size[best] += 1
        communities.size[current] -= 1
        if communities.size[current] == 0 and current >= communities.first_reusable:
            communities.empty[empty_count] = current
            empty_count += 1
        for arc in arcs(graph, node):
            if home[graph.neighbors[arc]] != best:
                push(queue, graph.neighbors[arc])
