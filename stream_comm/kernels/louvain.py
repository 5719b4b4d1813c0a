"""Louvain (Blondel et al. 2008) and Leiden (Traag, Waltman and van Eck 2019).

Both move nodes, shrink groups of nodes to single nodes, and start again. Louvain shrinks whole
communities. Leiden shrinks well-connected parts of them, which may then still change sides.
"""

from collections.abc import Callable

import numpy as np

from stream_comm.cover.partition import (
    aggregate,
    as_cover,
    label_count,
    parents,
    renumbered,
)
from stream_comm.cover.within import Inside, connected_within, parts_within
from stream_comm.graph.adjacency import Adjacency
from stream_comm.kernels.propagation import best_home, propagate, tally_homes
from stream_comm.support.arrays import NONE, Array
from stream_comm.support.compiled import kernel
from stream_comm.support.sums import summed
from stream_comm.support.tally import Tally, new_tally

# Gives the order in which so many nodes are visited: `np.arange`, or a generator's `permutation`.
Order = Callable[[int], Array]


def penalty_of(graph: Adjacency, resolution: float) -> float:
    return resolution / (float(graph.strength.sum()) or 1.0)


def louvain_levels(graph: Adjacency, resolution: float, order: Order) -> list[Array]:
    """The partition after each passage, the finest first. There is at least one."""
    penalty = penalty_of(graph, resolution)
    levels: list[Array] = []
    while True:
        nodes = len(graph.degree)
        home = renumbered(propagate(graph, np.arange(nodes), order(nodes), penalty))
        if label_count(home) == nodes:
            return levels or [home]
        levels.append(home.take(levels[-1]) if levels else home)
        graph = aggregate(graph, home)


def louvain_within(inner: Adjacency, labels: Array, penalties: Array) -> Array:
    """Louvain inside each community with its own penalty, on a graph with no edge between them."""
    scaled = inner.strength * np.sqrt(penalties).take(
        labels
    )  # so that one run, at penalty 1, does all
    return louvain_levels(inner._replace(strength=scaled), float(scaled.sum()), np.arange)[-1]


def leiden(
    graph: Adjacency,
    resolution: float,
    order: Order,
    start: Array | None = None,
    move: Callable[[Adjacency, Array, Array, float], Array] = propagate,
) -> Array:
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


def _refined(inside: Inside, strength: Array, turn: Array, penalty: float) -> Array:
    inner, strength = inside.graph, strength[inside.node]
    rest = summed(inside.community, strength)[inside.community] - strength
    alone = inner.strength >= penalty * strength * rest  # only the well connected ones may join
    visits, part = np.argsort(turn[inside.node]), np.arange(len(strength), dtype=np.int32)
    inner = inner._replace(strength=strength)
    _gather(inner, visits, penalty, part, strength.copy(), alone, new_tally(len(part)))
    return part


@kernel
def _gather(
    inner: Adjacency,
    visits: Array,
    penalty: float,
    part: Array,
    volume: Array,
    alone: Array,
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
