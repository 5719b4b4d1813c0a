"""The levels below the homes: the parts of each community, and the parts of those.

Modularity cuts any community up, and a part of three or four members can never prove itself. So the
evidence is pooled: a level exists if the communities come apart better than shuffled copies do.
"""

import math
from collections.abc import Callable

import numpy as np

from stream_comm.cover.partition import as_cover, inside_weight, label_count
from stream_comm.cover.within import Inside, parts_within, within
from stream_comm.engine.levels.regroup import carried_over, improved, is_enough, scaled
from stream_comm.graph.adjacency import Adjacency, arcs, from_edges
from stream_comm.graph.table import scramble
from stream_comm.kernels.louvain import louvain_levels
from stream_comm.model import budgets, thresholds
from stream_comm.model.description_length import profile_of
from stream_comm.support.arrays import Bools, Bytes, Int32s, Int64s, Structs, offsets_of
from stream_comm.support.compiled import inline, kernel
from stream_comm.support.sums import counted

MOST_LEVELS = 2

_SWAPS = 2  # tries for each edge in a shuffle, which leaves one edge in fifty where it was
_EDGE = np.dtype([("source", "i4"), ("target", "i4"), ("weight", "f4")])


def finer_levels(
    graph: Adjacency, home: Int32s, before: list[Int32s], search: bool, is_target: Bools
) -> list[Int32s]:
    """Return each node's label at levels -1 and -2, as far as those exist.

    `before` has the old levels. With no `search`, they are only fitted to the new homes.
    `is_target` says of each node whether it is of the second kind, in a two-mode graph.
    """
    levels, parent = [], home
    for depth in range(MOST_LEVELS if search else len(before)):
        if search and not is_enough(support(graph, parent, is_target), exists=depth < len(before)):
            break
        old = before[min(depth, len(before) - 1)] if before else None
        regroup = improved if search else carried_over
        part = parts_within(graph, as_cover(parent), _find_parts, old, regroup)
        if label_count(part) > label_count(parent):
            levels.append(parent := part)
    return levels


def _find_parts(inside: Inside, before: Int32s | None, regroup: Callable[..., Int32s]) -> Int32s:
    """Divide the communities of one share of the graph, by `improved` or `carried_over`."""
    inner = scaled(inside.graph, inside.community, thresholds.LEVEL_RESOLUTION)
    return regroup(inner, None if before is None else before[inside.node])


def support(graph: Adjacency, parent: Int32s, is_target: Bools) -> float:
    """Return the evidence that the parents have parts. From 1 up, it is enough to keep a level.

    It is how much better the parents come apart than shuffled copies do, divided by the difference
    that chance gives. A large graph is judged by a sample of its communities.
    """
    inner_arcs = (inside_weight(graph, parent) / graph.strength * graph.degree).sum()
    stride = 1 + int(inner_arcs) // budgets.LEVEL_SAMPLE
    sample = as_cover(parent).where(parent % stride == 0)
    of_shares = within(graph, sample, _beyond_chance, is_target)
    beyond, weight = np.sum([sums for _, sums in of_shares], axis=0)
    return beyond / (thresholds.LEVEL_CHANCE * math.sqrt(weight)) if weight else 0.0


def _beyond_chance(inside: Inside, is_target: Bools) -> tuple[float, float]:
    """Return how far these communities' modularity beats a shuffled copy's, and their weight."""
    edges, parent = np.empty(inside.graph.degree.sum() // 2, _EDGE), inside.community
    if not len(edges):
        return 0.0, 0.0
    _list_edges(inside.graph, edges)
    real = _modularity_of_parts(edges, parent)
    first = offsets_of(counted(parent[edges["source"]]))
    hash_table = np.zeros(16 << len(edges).bit_length(), np.uint8)
    _shuffle(edges, first, is_target[inside.node], hash_table)
    return real - _modularity_of_parts(edges, parent), float(edges["weight"].sum())


def _modularity_of_parts(edges: Structs, parent: Int32s) -> float:
    """Return the modularity that Louvain finds in each parent, times its weight, and added up."""
    graph = scaled(from_edges(len(parent), *(edges[name] for name in _EDGE.names or ())), parent, 1)
    parts = profile_of(graph, louvain_levels(graph, float(graph.strength.sum()), np.arange)[-1])
    return float(parts.inside.sum() - np.square(parts.volume).sum()) / 2


@kernel
def _list_edges(graph: Adjacency, edges: Structs) -> None:
    count = 0
    for node in range(len(graph.degree)):
        for arc in arcs(graph, node):
            if node < graph.neighbors[arc]:
                edge = edges[count]
                edge.source, edge.target = node, graph.neighbors[arc]
                edge.weight = graph.weights[arc]
                count += 1


@kernel
def _shuffle(edges: Structs, first: Int64s, is_target: Bools, taken: Bytes) -> None:
    """Swap ends and weights among each parent's edges, which begin at `first[parent]`.

    Degrees stay, no edge comes twice, and in a two-mode graph two nodes of one kind are never
    linked. `taken` counts the edges by their hash, and a collision only refuses a swap.
    """
    for edge in edges:
        taken[_hash_cell(taken, edge.source, edge.target)] += 1
    for parent in range(len(first) - 1):
        siblings = edges[first[parent] : first[parent + 1]]
        for turn in range(_SWAPS * len(siblings)):
            draw = scramble(parent * 2**32 + turn)
            one, other = siblings[turn % len(siblings)], siblings[(draw >> 1) % len(siblings)]
            one.weight, other.weight = other.weight, one.weight
            has_two_kinds = is_target[one.source] != is_target[one.target]
            # Reverse one edge at random, or with two kinds so that both sources are of one kind.
            sources_differ = is_target[one.source] != is_target[other.source]
            if sources_differ if has_two_kinds else draw & 1 > 0:
                one.source, one.target = one.target, one.source
            new_one = _hash_cell(taken, one.source, other.target)
            new_other = _hash_cell(taken, other.source, one.target)
            is_loop = one.source == other.target or other.source == one.target
            if not (is_loop or taken[new_one] or taken[new_other]):
                taken[_hash_cell(taken, one.source, one.target)] -= 1
                taken[_hash_cell(taken, other.source, other.target)] -= 1
                taken[new_one] += 1
                taken[new_other] += 1
                one.target, other.target = other.target, one.target


@inline
def _hash_cell(taken: Bytes, one: int, other: int) -> int:
    """Return the place in `taken` of the edge between two nodes, in either direction."""
    return scramble(min(one, other) * 2**32 + max(one, other)) & (len(taken) - 1)
