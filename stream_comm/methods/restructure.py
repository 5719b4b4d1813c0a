"""Splitting and merging whole communities.

Louvain proposes, at several scales, and `_belong_together` decides. Modularity at one resolution
is not enough for that: it joins small communities that are plainly apart, and cuts a large sparse
one into pieces that are only chance.
"""

import math

import numpy as np

from stream_comm.arrays import Array
from stream_comm.graph.adjacency import Adjacency
from stream_comm.methods.description import (
    DENSITY_COST,
    Profile,
    explained,
    is_clear,
    naming_cost,
    profile_of,
    surprise,
)
from stream_comm.methods.louvain import louvain_levels, louvain_within, penalty_of
from stream_comm.methods.partitions import (
    aggregate,
    inner_graph,
    inside_weight,
    label_count,
    parents,
    renumbered,
)
from stream_comm.methods.resolution import edge_rates

_MARGIN = 2.0  # nats by which a change must win, so that a close call does not flap
_INNER_RESOLUTION = 0.5  # within one community, this leaves a random graph whole
_LADDER = 3.0  # the factor between the resolutions at which merges are proposed
_LOWEST_RUNG = 0.6  # which leaves a graph of two communities in two
_BENEFIT_OF_DOUBT = 10.0  # nats: small groups cannot prove themselves, and are left apart


def split(graph: Adjacency, home: Array, resolution: float, auto: bool, free: Array) -> Array:
    """Split the communities that are better in parts, among those with a `free` node."""
    inner, penalty = inner_graph(graph, home), penalty_of(graph, resolution)
    inside = inside_weight(inner, home)
    whole = Profile(*(np.bincount(home, column) for column in (inside, graph.strength, None)))
    own_penalty = auto * _INNER_RESOLUTION * whole.inside / np.square(whole.volume)
    parts = louvain_within(inner, home, np.maximum(own_penalty, penalty))

    parent = parents(parts, home)
    rates = edge_rates(whole.inside, whole.volume)
    together = _belong_together(
        profile_of(inner, parts), parent, whole, penalty, rates, auto, _MARGIN
    )
    together |= np.bincount(home, free) == 0
    return _regrouped(parent, together)[parts]


def merge(
    graph: Adjacency, home: Array, resolution: float, auto: bool, free: Array, climb: bool
) -> Array:
    """Merge the communities that are better as one, where one of them has a `free` node.

    With `climb`, merges are also proposed at each lower resolution of a ladder.
    """
    coarse = aggregate(graph, home)
    parts = _profile_of_coarse(coarse, np.bincount(home))
    penalty, rates = penalty_of(graph, resolution), edge_rates(parts.inside, parts.volume)
    merged = group = np.arange(len(parts.size), dtype=np.int32)
    rung = coarse  # the graph of `group`, which takes every proposal
    while True:
        proposal = louvain_levels(rung, resolution, np.arange)[-1]
        if label_count(proposal) < len(proposal):
            rung, group = aggregate(rung, proposal), proposal[group]
            parent = parents(merged, group)
            whole = _profile_of_coarse(rung, np.bincount(parent, parts.size))
            together = _belong_together(parts, parent, whole, penalty, rates, auto, -_MARGIN)
            together &= np.bincount(group[home], free) > 0
            number, joined = _regrouped(parent, together), together[parent]
            merged, kept = number[merged], parents(number, np.arange(len(number)))
            columns = zip(whole, parts, strict=True)
            parts = Profile(*(np.where(joined, of[parent], own)[kept] for of, own in columns))
        if not climb or resolution <= _LOWEST_RUNG:
            return merged[home]
        resolution = max(resolution / _LADDER, _LOWEST_RUNG)


def _profile_of_coarse(coarse: Adjacency, size: Array) -> Profile:
    outside = inside_weight(coarse, np.zeros_like(coarse.degree))
    return Profile(np.maximum(coarse.strength - outside, 0), coarse.strength, size)


def _regrouped(parent: Array, together: Array) -> Array:
    """A label for each part: its parent's where that stays together, else its own."""
    own = label_count(parent) + np.arange(len(parent))
    return renumbered(np.where(together[parent], parent, own))


def _belong_together(
    parts: Profile,
    parent: Array,
    whole: Profile,
    penalty: float,
    rates: tuple[float, float],
    auto: bool,
    bias: float,
) -> Array:
    """For each whole, whether it is one community. `bias` nats count in favour."""
    within, between = rates
    strength = float(whole.volume.sum())

    def summed(column: Array | None) -> Array:
        return np.bincount(parent, column, len(whole.size))

    cut = np.maximum(whole.inside - summed(parts.inside), 0)
    pairs = np.square(whole.volume) - summed(np.square(parts.volume))
    nats_an_edge = math.log(max(within / between, math.e))
    # A fragment has few nats to offer, and is no loss: the margin shrinks with it.
    bias = np.sign(bias) * np.minimum(abs(bias), 0.1 * nats_an_edge * cut)
    by_modularity = nats_an_edge * (cut - penalty * pairs) / 2 + bias > 0
    if not auto:
        return by_modularity

    noise = between / strength
    cost = summed(naming_cost(parts.size, whole.size[parent]) + DENSITY_COST) - DENSITY_COST
    by_description = explained(whole, noise) - summed(explained(parts, noise)) + cost + bias > 0

    # Seen from inside the whole, are the parts any more than chance?
    density = whole.inside / np.square(whole.volume)
    found = summed(surprise(parts.inside, density[parent] * np.square(parts.volume)))
    found += surprise(cut, density * pairs)
    featureless = found + _BENEFIT_OF_DOUBT < cost + bias
    featureless &= is_clear(whole, strength, int(whole.size.sum()))
    return by_description & (by_modularity | featureless)
