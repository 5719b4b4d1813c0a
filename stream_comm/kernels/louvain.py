"""Louvain (Blondel et al. 2008) and Leiden (Traag, Waltman and van Eck 2019).

Both raise modularity by repeating two steps, until the graph shrinks no further:

1. Move single nodes to the neighbouring community where they gain most, as in `propagation`.
2. Aggregate: replace each group of nodes by one node, which gives a smaller graph.

In Louvain, the groups of step 2 are the whole communities. Leiden first *refines* each community
into well-connected parts, and aggregates those, so that a part can still change its community.

On a ring of 30 cliques of 5 nodes, Louvain's first level has the 30 cliques. Its second level joins
neighbouring cliques, mostly in pairs.
"""

from collections.abc import Callable

import numpy as np

from stream_comm.cover.aggregation import add_links, aggregate
from stream_comm.cover.partition import (
    as_cover,
    close_gaps,
    label_count,
    parents,
    renumbered,
    sort_by_counting,
)
from stream_comm.cover.within import Inside, connected_within, parts_within
from stream_comm.graph.adjacency import Adjacency, empty_graph
from stream_comm.graph.shares import work_of
from stream_comm.kernels.propagation import (
    NO_VISIT_LIMIT,
    CommunityTotals,
    best_home,
    move_queued_nodes,
    propagate,
    tally_homes,
)
from stream_comm.support.arrays import NONE, Bools, Float64s, Int32s, Int64s, Ints
from stream_comm.support.compiled import kernel
from stream_comm.support.node_queue import NodeQueue, empty_queue, queue_all
from stream_comm.support.sums import summed
from stream_comm.support.tally import Tally, clear, new_tally

# Takes a number of nodes, and returns the order in which to visit them: `np.arange`, or a random
# generator's `permutation`.
Order = Callable[[int], Ints]


def penalty_of(graph: Adjacency, resolution: float) -> float:
    """Return the volume penalty with which label propagation raises modularity at a resolution."""
    return resolution / (float(graph.strength.sum()) or 1.0)


def louvain_levels(graph: Adjacency, resolution: float, order: Order) -> list[Int32s]:
    """Run Louvain, and return the partitions of its one or more levels, the finest first."""
    penalty, nodes = penalty_of(graph, resolution), len(graph.degree)
    totals = CommunityTotals(
        np.empty(nodes), np.empty(nodes, np.int64), np.empty(nodes, np.int32), 0
    )
    scratch, levels = (totals, empty_queue(nodes), new_tally(nodes)), list[Int32s]()
    while True:
        home, coarse = order(nodes).astype(np.int32), empty_graph(nodes, work_of(graph) + 1)
        # `home` goes in as the order of the visits, and comes out as the communities.
        count = _move_and_aggregate(graph, penalty, *scratch, home, coarse)
        if count == nodes:
            return levels or [home]
        levels.append(home.take(levels[-1]) if levels else home)
        start, degree, strength, neighbors, weights = coarse
        graph = Adjacency(start[:count], degree[:count], strength[:count], neighbors, weights)
        nodes = count


def louvain_within(inner: Adjacency, labels: Int32s, penalties: Float64s) -> Int32s:
    """Run Louvain inside each community, with that community's penalty, and return the parts.

    The graph `inner` must have no edge between communities.
    """
    # With the strengths scaled like this, one run at penalty 1 serves all communities. A resolution
    # equal to the total strength gives that penalty.
    scaled = inner.strength * np.sqrt(penalties).take(labels)
    return louvain_levels(inner._replace(strength=scaled), float(scaled.sum()), np.arange)[-1]


def leiden(
    graph: Adjacency,
    resolution: float,
    order: Order,
    start: Ints | None = None,
    move: Callable[[Adjacency, Ints, Ints, float], Int32s] = propagate,
) -> Int32s:
    """Run one iteration of Leiden, and return a partition whose communities are all connected.

    It begins with the partition `start`, or else with each node alone. `move` does the local moves.
    The refinement differs from the paper's in two ways: a node joins its best part and not a random
    one, and only the node must be well connected, not the part.
    """
    penalty = penalty_of(graph, resolution)
    # For each original node, the node of the aggregated graph that contains it.
    group = np.arange(len(graph.degree), dtype=np.int32)
    home = group if start is None else start
    while True:
        visits = order(len(home)).astype(np.int32)
        home = renumbered(move(graph, home, visits, penalty))
        turn = np.empty_like(visits)  # each node's position in `visits`
        turn[visits] = np.arange(len(visits))
        parts = parts_within(graph, as_cover(home), _refine, graph.strength, turn, penalty)
        if label_count(parts) == len(parts):
            return connected_within(graph, as_cover(home))[group]
        graph, home, group = aggregate(graph, parts), parents(parts, home), parts.take(group)


def _refine(inside: Inside, strength: Float64s, turn: Int32s, penalty: float) -> Int32s:
    """Split each community into connected parts, by merging single nodes within it."""
    inner, strength = inside.graph, strength[inside.node]
    volume_of_others = summed(inside.community, strength)[inside.community] - strength
    # Only a node that is well connected to the rest of its community may join a part.
    may_move = inner.strength >= penalty * strength * volume_of_others
    visits, part = np.argsort(turn[inside.node]), np.arange(len(strength), dtype=np.int32)
    inner, tally = inner._replace(strength=strength), new_tally(len(part))
    _merge_single_nodes(inner, visits, penalty, part, strength.copy(), may_move, tally)
    return part


@kernel
def _move_and_aggregate(
    graph: Adjacency,
    penalty: float,
    totals: CommunityTotals,
    queue: NodeQueue,
    tally: Tally,
    home: Int32s,
    coarse: Adjacency,
) -> int:
    """Compute one level of Louvain, and return the number of its communities.

    On entry, `home` holds the order in which to visit the nodes. On return it holds each node's
    community, and `coarse` is the graph of the communities, unless every node has stayed alone.
    """
    queue_all(queue, home)
    for node in range(len(home)):
        home[node], totals.volume[node], totals.size[node] = node, graph.strength[node], 1
    move_queued_nodes(graph, home, totals, 0, queue, penalty, tally, NO_VISIT_LIMIT)
    count = close_gaps(home, totals.size[: len(home)])
    if count < len(home):
        # Sort the nodes by community. The arrays of `totals` are free now, and serve as scratch.
        places, order = totals.size, totals.empty
        places[:count] = 0
        for label in home:
            places[label + 1] += 1
        for label in range(1, count):
            places[label] += places[label - 1]
        sort_by_counting(home, places, order)
        clear(tally)
        start, degree, strength, neighbors, weights = coarse
        rows = Adjacency(start, degree[:count], strength, neighbors, weights)
        add_links(graph, home, order[: len(home)], 0, rows, tally)
    return count


@kernel
def _merge_single_nodes(
    inner: Adjacency,
    visits: Int64s,
    penalty: float,
    part: Int32s,
    volume: Float64s,
    may_move: Bools,
    tally: Tally,
) -> None:
    """Move each node that `may_move` to the part where it gains most, if it gains anywhere.

    A node that another has joined may no longer move.
    """
    for node in visits:
        if may_move[node]:
            tally_homes(inner, part, node, tally)
            best, _ = best_home(tally, volume, node, inner.strength[node], penalty, 0.0)
            if best != NONE:
                part[node] = best
                volume[best] += inner.strength[node]
                may_move[best] = False
