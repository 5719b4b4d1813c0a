"""Louvain (Blondel et al. 2008) and Leiden (Traag, Waltman and van Eck 2019).

Both move nodes, shrink groups of nodes to single nodes, and start again. Louvain shrinks whole
communities. Leiden shrinks well-connected parts of them, which may then still change sides.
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
    NO_END,
    Totals,
    best_home,
    propagate,
    settle,
    tally_homes,
)
from stream_comm.support.arrays import NONE, Array, Bools, Float64s, Int32s, Int64s, Ints
from stream_comm.support.compiled import kernel
from stream_comm.support.node_queue import Queue, empty_queue, queue_all
from stream_comm.support.sums import summed
from stream_comm.support.tally import Tally, clear, new_tally

# Gives the order in which so many nodes are visited: `np.arange`, or a generator's `permutation`.
Order = Callable[[int], Array]


def penalty_of(graph: Adjacency, resolution: float) -> float:
    return resolution / (float(graph.strength.sum()) or 1.0)


def louvain_levels(graph: Adjacency, resolution: float, order: Order) -> list[Int32s]:
    """The partition after each passage, the finest first. There is at least one."""
    penalty, nodes = penalty_of(graph, resolution), len(graph.degree)
    totals = Totals(np.empty(nodes), np.empty(nodes, np.int64), np.empty(nodes, np.int32), 0)
    room, levels = (totals, empty_queue(nodes), new_tally(nodes)), list[Array]()
    while True:
        home, coarse = order(nodes).astype(np.int32), empty_graph(nodes, work_of(graph) + 1)
        count = _passage(graph, penalty, *room, home, coarse)
        if count == nodes:
            return levels or [home]
        levels.append(home.take(levels[-1]) if levels else home)
        start, degree, strength, *arcs = coarse
        graph, nodes = Adjacency(start[:count], degree[:count], strength[:count], *arcs), count


def louvain_within(inner: Adjacency, labels: Int32s, penalties: Float64s) -> Int32s:
    """Louvain inside each community with its own penalty, on a graph with no edge between them."""
    scaled = inner.strength * np.sqrt(penalties).take(
        labels
    )  # so that one run, at penalty 1, does all
    return louvain_levels(inner._replace(strength=scaled), float(scaled.sum()), np.arange)[-1]


def leiden(
    graph: Adjacency,
    resolution: float,
    order: Order,
    start: Ints | None = None,
    move: Callable[[Adjacency, Array, Array, float], Array] = propagate,
) -> Int32s:
    """One iteration, from `start` or from single nodes. Every community is connected.

    A node joins its best part in the refinement, where the paper draws one at random.
    """
    penalty = penalty_of(graph, resolution)
    group = np.arange(len(graph.degree), dtype=np.int32)
    home = group if start is None else start
    while True:
        visits = order(len(home)).astype(np.int32)
        home = renumbered(move(graph, home, visits, penalty))
        turn = np.empty_like(visits)
        turn[visits] = np.arange(len(visits))
        parts = parts_within(graph, as_cover(home), _refined, graph.strength, turn, penalty)
        if label_count(parts) == len(parts):
            return connected_within(graph, as_cover(home))[group]
        graph, home, group = aggregate(graph, parts), parents(parts, home), parts.take(group)


def _refined(inside: Inside, strength: Float64s, turn: Int32s, penalty: float) -> Int32s:
    inner, strength = inside.graph, strength[inside.node]
    rest = summed(inside.community, strength)[inside.community] - strength
    alone = inner.strength >= penalty * strength * rest  # only the well connected ones may join
    visits, part = np.argsort(turn[inside.node]), np.arange(len(strength), dtype=np.int32)
    inner = inner._replace(strength=strength)
    _gather(inner, visits, penalty, part, strength.copy(), alone, new_tally(len(part)))
    return part


@kernel
def _passage(
    graph: Adjacency,
    penalty: float,
    totals: Totals,
    queue: Queue,
    tally: Tally,
    home: Int32s,
    coarse: Adjacency,
) -> int:
    """Move single nodes, in the order that `home` holds at first, and shrink the communities.

    Returns how many those are.
    """
    queue_all(queue, home)
    for node in range(len(home)):
        home[node], totals.volume[node], totals.size[node] = node, graph.strength[node], 1
    settle(graph, home, totals, 0, queue, penalty, tally, NO_END)
    count, places, order = close_gaps(home, totals.size[: len(home)]), totals.size, totals.empty
    if count < len(home):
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
def _gather(
    inner: Adjacency,
    visits: Int64s,
    penalty: float,
    part: Int32s,
    volume: Float64s,
    alone: Bools,
    tally: Tally,
) -> None:
    """Each node that is still alone joins the part where it gains most."""
    for node in visits:
        if alone[node]:
            tally_homes(inner, part, node, tally)
            best, _ = best_home(tally, volume, node, inner.strength[node], penalty, 0.0)
            if best != NONE:
                part[node] = best
                volume[best] += inner.strength[node]
                alone[best] = False
