"""The levels above the homes: groups of whole communities.

*Loose* groups heed only the edges between communities, and so join even those that barely touch.
Inside them may lie *tight* groups, which stand apart as communities do, by modularity. The lower of
the two that exists is level 1, and its own loose groups are level 2. Each level must shorten the
description of the edges between its members.
"""

from collections.abc import Callable

import numpy as np

from stream_comm.cover.aggregation import aggregate
from stream_comm.cover.partition import (
    inner_graph,
    inside_weight,
    label_count,
    own_strengths,
    parents,
)
from stream_comm.engine.levels.regroup import carried, improved, is_enough, scaled
from stream_comm.graph.adjacency import Adjacency
from stream_comm.model import thresholds
from stream_comm.model.description_length import naming_cost, profile_of, surprise
from stream_comm.model.links import community_graph
from stream_comm.model.matching import overlaps_of
from stream_comm.support.arrays import NONE, Array, Bools, Float64s, Int32s, Ints
from stream_comm.support.sums import summed

_FITTING_ROUNDS = 30


def coarser_levels(
    graph: Adjacency, home: Int32s, overlapping: Bools, before: list[Int32s], search: bool
) -> list[Int32s]:
    """Levels 1 and 2, as far as they exist. With no `search`, the old ones are only fitted in."""
    if not (search or before):
        return []
    linked = community_graph(graph, home, profile_of(graph, home))
    before = [_most_common(old, home) for old in before]
    if not search:
        return [group[home] for group in _carry(linked, before)]
    loose = _loose_groups(linked, before[-1] if before else None)

    def within(group: Ints) -> Float64s:
        # A node in several communities is a bundle of edges between them, and passes for a group.
        labels = np.where(overlapping, NONE, group[home])
        return summed(home[~overlapping], inside_weight(graph, labels, ~overlapping), len(group))

    return [group[home] for group in _search(linked, within, loose, before)]


def _carry(linked: Adjacency, before: list[Int32s]) -> list[Int32s]:
    levels, unit = [], np.arange(len(linked.degree), dtype=np.int32)
    for old in before:
        group = carried(_as_one(linked, thresholds.LEVEL_RESOLUTION), _most_common(old, unit))
        if label_count(group) < len(group):
            linked, unit = aggregate(linked, group), group[unit]
            levels.append(unit)
    return levels


def _search(
    linked: Adjacency, within: Callable[[Array], Array], loose: Int32s, before: list[Int32s]
) -> list[Int32s]:
    """`within` gives each community's exact weight inside its group. `linked` may be a sample."""
    alone, one = np.arange(len(loose)), np.zeros_like(loose)
    in_own, in_loose, in_all = within(alone), within(loose), within(one)
    if not is_enough(support(in_loose - in_own, in_all - in_own, loose, one), len(before) > 0):
        return []
    had_two = len(before) > 1
    inner = _as_one(inner_graph(linked, loose), thresholds.LEVEL_RESOLUTION)
    tight = improved(inner, before[0] if had_two else None)
    in_tight = within(tight)
    is_tight = is_enough(support(in_tight - in_own, in_loose - in_own, tight, loose), had_two)
    lower, in_lower = (tight, in_tight) if is_tight else (loose, in_loose)
    top = _loose_groups(
        aggregate(linked, lower), _most_common(before[1], lower) if had_two else None
    )
    to_top, to_all = (summed(lower, it - in_lower) for it in (within(top[lower]), in_all))
    if is_enough(support(to_top, to_all, top, np.zeros_like(top)), had_two):
        return [lower, top[lower]]
    return [tight, loose] if is_tight else [loose]


def _loose_groups(linked: Adjacency, before: Int32s | None) -> Int32s:
    between = own_strengths(linked)
    # No community has an edge to itself there, so chance puts more between two of them.
    share = between.strength / max(between.strength.sum(), 1e-9)
    return improved(_as_one(between, 1 / (1 - np.square(share).sum())), before)


def support(to_group: Float64s, to_parent: Float64s, group: Int32s, parent: Int32s) -> float:
    """What it saves to put the communities of each parent into groups, over what chance would.

    Each has those weights to the others of its group, and of its parent.
    """
    inside, volume = np.bincount(group, to_group), np.bincount(group, to_parent)
    size, owner = np.bincount(group, to_parent > 0), parents(group, parent)
    total, propensity = np.bincount(owner, volume), _propensities(to_parent, parent)
    expected = _between_pairs(propensity, group)
    expected *= (total / np.maximum(_between_pairs(propensity, parent), 1e-9))[owner]
    across = (np.maximum(total - np.bincount(owner, it), 1e-9) for it in (inside, expected))
    saved = surprise(inside, expected).sum() + surprise(*across).sum()
    cost = naming_cost(size, np.maximum(np.bincount(owner, size), 1)[owner]).sum()
    groups = np.bincount(owner, size > 0).astype(np.int64)
    cost -= np.log(np.arange(groups.max() + 1).clip(1)).cumsum()[groups].sum()  # in any order
    cost += thresholds.DENSITY_COST * (size > 1).sum()
    return float(saved / (thresholds.CLEAR_RATIO * cost + thresholds.CLEAR_MARGIN))


def _propensities(to_parent: Float64s, parent: Int32s) -> Float64s:
    """A number for each community, such that chance links two of a parent by their product.

    A community has no link to itself, so a large one needs more than its share of the weight.
    """
    propensity = np.sqrt(to_parent.clip(0))
    for _ in range(_FITTING_ROUNDS):
        others = np.maximum(np.bincount(parent, propensity)[parent] - propensity, 1e-9)
        propensity = np.sqrt(propensity * to_parent.clip(0) / others)
    return propensity


def _between_pairs(propensity: Float64s, group: Int32s) -> Float64s:
    """For each group, the sum of those products over its ordered pairs of communities."""
    every = np.square(np.bincount(group, propensity))
    return np.maximum(every - np.bincount(group, np.square(propensity)), 0)


def _as_one(graph: Adjacency, resolution: float) -> Adjacency:
    return scaled(graph, np.zeros(len(graph.degree), np.int32), resolution)


def _most_common(labels: Int32s, unit: Int32s) -> Int32s:
    """For each unit, the label that most of its members have."""
    overlaps = overlaps_of(unit, labels)
    return overlaps.new[overlaps.largest_of(overlaps.old)].astype(np.int32)
