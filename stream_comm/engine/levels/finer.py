"""The levels below the homes: the parts of each community, and the parts of those.

Modularity cuts any community up, and a part of three or four members can never prove itself. So the
evidence is pooled: a level exists if the communities come apart better than shuffled copies do.
"""

import math

import numpy as np

from stream_comm.cover.partition import inner_graph, label_count, own_strengths
from stream_comm.engine.levels.regroup import carried, improved, is_enough, scaled
from stream_comm.graph.adjacency import Adjacency, arcs, from_edges
from stream_comm.graph.table import scramble
from stream_comm.kernels.louvain import louvain_levels
from stream_comm.model import thresholds
from stream_comm.model.description_length import profile_of
from stream_comm.support.arrays import Array, offsets_of
from stream_comm.support.compiled import inline, kernel

MOST_LEVELS = 2

_SWAPS = 2  # for each edge, which leaves one in fifty where it was
_EDGE = np.dtype([("source", "i4"), ("target", "i4"), ("weight", "f4")])


def finer_levels(graph: Adjacency, home: Array, before: list[Array], search: bool) -> list[Array]:
    """Levels -1 and -2, as far as they exist. With no `search`, the old ones are only fitted in."""
    levels, parent = [], home
    for depth in range(MOST_LEVELS if search else len(before)):
        graph = own_strengths(inner_graph(graph, parent))
        within = scaled(graph, parent, thresholds.LEVEL_RESOLUTION)
        if not search:
            part = carried(within, before[depth])
        elif is_enough(support(graph, parent), exists=depth < len(before)):
            part = improved(within, before[min(depth, len(before) - 1)] if before else None)
        else:
            break
        if label_count(part) > label_count(parent):
            levels.append(parent := part)
    return levels


def support(inner: Adjacency, parent: Array) -> float:
    """The edges that parts hold beyond those of a shuffled copy, over what chance would.

    A large graph is judged by a sample of its communities.
    """
    stride = 1 + int(inner.degree.sum()) // thresholds.LEVEL_SAMPLE
    nodes = np.flatnonzero(parent % stride == 0)
    number = np.zeros(len(parent), np.int32)
    number[nodes], parent = np.arange(len(nodes)), parent[nodes] // stride
    edges = np.empty(inner.degree[nodes].sum() // 2, _EDGE)
    _list_edges(inner, nodes, number, edges)
    if not len(edges):
        return 0.0
    edges = edges[np.argsort(parent[edges["source"]], kind="stable")]
    held = _held_by_parts(edges, parent)
    first = offsets_of(np.bincount(parent[edges["source"]]))
    _shuffle(edges, first, np.zeros(16 << len(edges).bit_length(), np.uint8))
    by_chance = thresholds.LEVEL_CHANCE * math.sqrt(edges["weight"].sum())
    return (held - _held_by_parts(edges, parent)) / by_chance


def _held_by_parts(edges: Array, parent: Array) -> float:
    """The modularity that Louvain finds in each parent, as a weight, and added up."""
    graph = scaled(from_edges(len(parent), *(edges[name] for name in _EDGE.names or ())), parent, 1)
    parts = profile_of(graph, louvain_levels(graph, float(graph.strength.sum()), np.arange)[-1])
    return float(parts.inside.sum() - np.square(parts.volume).sum()) / 2


@kernel
def _list_edges(graph: Adjacency, nodes: Array, number: Array, edges: Array) -> None:
    count = 0
    for node in nodes:
        for arc in arcs(graph, node):
            if node < graph.neighbors[arc]:
                edge = edges[count]
                edge.source, edge.target = number[node], number[graph.neighbors[arc]]
                edge.weight = graph.weights[arc]
                count += 1


@kernel
def _shuffle(edges: Array, first: Array, taken: Array) -> None:
    """Swap ends and weights among each parent's edges. Degrees stay, and no edge comes twice.

    `taken` counts the edges by their hash. A collision only refuses a swap.
    """
    for edge in edges:
        taken[_cell(taken, edge.source, edge.target)] += 1
    for parent in range(len(first) - 1):
        own = edges[first[parent] : first[parent + 1]]
        for turn in range(_SWAPS * len(own)):
            draw = scramble(parent * 2**32 + turn)
            one, other = own[turn % len(own)], own[(draw >> 1) % len(own)]
            one.weight, other.weight = other.weight, one.weight
            if draw & 1:
                one.source, one.target = one.target, one.source
            new = _cell(taken, one.source, other.target), _cell(taken, other.source, one.target)
            is_loop = one.source == other.target or other.source == one.target
            if not (is_loop or taken[new[0]] or taken[new[1]]):
                taken[_cell(taken, one.source, one.target)] -= 1
                taken[_cell(taken, other.source, other.target)] -= 1
                taken[new[0]] += 1
                taken[new[1]] += 1
                one.target, other.target = other.target, one.target


@inline
def _cell(taken: Array, one: int, other: int) -> int:
    return scramble(min(one, other) * 2**32 + max(one, other)) & (len(taken) - 1)
