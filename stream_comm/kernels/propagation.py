"""Label propagation with a volume penalty, which is also the local move of Louvain and Leiden.

A node takes the community with the largest

    weight(node, community) - penalty * strength(node) * volume(community)

where its own strength is left out of the volume, and an empty community is on offer at 0. With
`penalty = resolution / total strength` each move raises modularity. With 0 it is the plain method
of Raghavan, Albert and Kumara (2007), which floods a dense graph with one label.
"""

from typing import NamedTuple

import numpy as np

from stream_comm.cover.partition import label_count
from stream_comm.graph.adjacency import Adjacency, arcs
from stream_comm.support.arrays import NONE, Float64s, Int32s, Int64s, Ints
from stream_comm.support.compiled import inline, kernel
from stream_comm.support.node_queue import Queue, pop, push, queue_of, waiting
from stream_comm.support.tally import Tally, add_by_label, clear, new_tally

ROUNDING = 1e-6  # of a node's strength: a smaller gain may be rounding, and would never end
NO_END = 2**62  # visits


class Totals(NamedTuple):
    """The totals of each community while nodes move."""

    volume: Float64s  # float64
    size: Int64s  # int64
    empty: Int32s  # int32: a stack of the communities without members
    reusable: int  # one below this is not put there: another share may be joining it


def propagate(graph: Adjacency, home: Ints, order: Ints, penalty: float) -> Int32s:
    """Move the nodes in `order`, and no others, until none gains. Returns the new homes."""
    home, nodes = home.astype(np.int32), len(home)
    room = max(nodes, label_count(home))
    communities = Totals(np.zeros(room), np.zeros(room, np.int64), np.empty(room, np.int32), 0)
    empties = _add_up(graph.strength, home, communities)
    settle(
        graph, home, communities, empties, queue_of(order, nodes), penalty, new_tally(room), NO_END
    )
    return home


@inline
def tally_homes(graph: Adjacency, home: Int32s, node: int, tally: Tally) -> None:
    clear(tally)
    add_by_label(tally, graph.neighbors, graph.weights, arcs(graph, node), home)


@inline
def home_score(
    tally: Tally, community: int, volume: float, strength: float, penalty: float
) -> float:
    return tally.total[community] - penalty * strength * volume


@inline
def best_home(
    tally: Tally, volume: Float64s, current: int, strength: float, penalty: float, floor: float
) -> tuple[int, float]:
    """The best other community, or NONE if none scores above `floor`, and the gain in moving."""
    best, best_score = NONE, floor
    for community in tally.keys[: tally.used[0]]:
        score = home_score(tally, community, volume[community], strength, penalty)
        if score > best_score and community != current:
            best, best_score = community, score
    staying = home_score(tally, current, volume[current] - strength, strength, penalty)
    return best, best_score - staying


@kernel
def _add_up(strength: Float64s, home: Int32s, communities: Totals) -> int:
    """Returns how many are empty."""
    for node, label in enumerate(home):
        communities.volume[label] += strength[node]
        communities.size[label] += 1
    empties = 0
    for label, size in enumerate(communities.size):
        communities.empty[empties] = label
        empties += size == 0
    return empties


@kernel
def settle(
    graph: Adjacency,
    home: Int32s,
    communities: Totals,
    empties: int,
    queue: Queue,
    penalty: float,
    tally: Tally,
    visits: int,
) -> None:
    while waiting(queue) and visits:
        node, visits = pop(queue), visits - 1
        current, strength = home[node], graph.strength[node]
        tally_homes(graph, home, node, tally)
        best, gain = best_home(tally, communities.volume, current, strength, penalty, 0.0)
        if gain <= ROUNDING * strength or (best == NONE and communities.size[current] == 1):
            continue
        if best == NONE:
            empties -= 1
            best = communities.empty[empties]
        home[node] = best
        communities.volume[best] += strength
        communities.volume[current] -= strength
        communities.size[best] += 1
        communities.size[current] -= 1
        if communities.size[current] == 0 and current >= communities.reusable:
            communities.empty[empties] = current
            empties += 1
        for arc in arcs(graph, node):
            if home[graph.neighbors[arc]] != best:
                push(queue, graph.neighbors[arc])
