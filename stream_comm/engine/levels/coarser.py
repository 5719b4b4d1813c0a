"""The levels above the homes: groups of whole communities.

*Loose* groups are found from the edges between communities alone, and so join even communities that
barely touch. Inside them may lie *tight* groups, which stand apart as communities do, by
modularity. Level 1 has the tight groups if those exist, and otherwise the loose ones. Level 2 has
the loose groups of level 1. Each level must shorten the description of the edges between its
members.

Here `linked` is the graph of communities, which has a node for each home.
"""

from collections.abc import Callable

import numpy as np

from stream_comm.cover.aggregation import aggregate
from stream_comm.cover.partition import (
    inner_graph,
    inside_weight,
    label_count,
    parents,
    with_recomputed_strengths,
)
from stream_comm.engine.levels.regroup import carried_over, improved, is_enough, scaled
from stream_comm.graph.adjacency import Adjacency
from stream_comm.model import thresholds
from stream_comm.model.description_length import log_likelihood_ratio, naming_cost, profile_of
from stream_comm.model.links import community_graph
from stream_comm.model.matching import overlaps_of
from stream_comm.support.arrays import NONE, Bools, Float64s, Int32s, Ints
from stream_comm.support.sums import summed

_FITTING_ROUNDS = 30  # of the iteration in `_propensities`


def coarser_levels(
    graph: Adjacency, home: Int32s, overlapping: Bools, before: list[Int32s], search: bool
) -> list[Int32s]:
    """Return each node's label at levels 1 and 2, as far as those exist.

    `before` has the old levels. With no `search`, they are only fitted to the new homes.
    `overlapping` says of each node whether it is in several communities.
    """
    if not (search or before):
        return []
    linked = community_graph(graph, home, profile_of(graph, home))
    before = [_most_common(old, home) for old in before]
    if not search:
        return [group[home] for group in _carry_over(linked, before)]
    loose = _loose_groups(linked, before[-1] if before else None)

    def weight_in_group(group: Ints) -> Float64s:
        """For each community, the weight of its edges into its group, including itself."""
        # A node in several communities is left out: its edges between them would pass for a group.
        labels = np.where(overlapping, NONE, group[home])
        return summed(home[~overlapping], inside_weight(graph, labels, ~overlapping), len(group))

    return [group[home] for group in _search(linked, weight_in_group, loose, before)]


def _carry_over(linked: Adjacency, before: list[Int32s]) -> list[Int32s]:
    """Fit the old levels to the new communities, and drop a level that groups nothing any more."""
    levels, unit = [], np.arange(len(linked.degree), dtype=np.int32)  # each one's node in `linked`
    for old in before:
        graph = _scaled_as_one(linked, thresholds.LEVEL_RESOLUTION)
        group = carried_over(graph, _most_common(old, unit))
        if label_count(group) < len(group):
            linked, unit = aggregate(linked, group), group[unit]
            levels.append(unit)
    return levels


def _search(
    linked: Adjacency,
    weight_in_group: Callable[[Ints], Float64s],
    loose: Int32s,
    before: list[Int32s],
) -> list[Int32s]:
    """Return each community's group at each coarser level that has enough support.

    The support comes from `weight_in_group`, which is exact, since `linked` may be a sample.
    """
    # Are the loose groups more than chance?
    each_alone, all_together = np.arange(len(loose)), np.zeros_like(loose)
    in_own, in_loose = weight_in_group(each_alone), weight_in_group(loose)
    in_all = weight_in_group(all_together)
    loose_support = support(in_loose - in_own, in_all - in_own, loose, all_together)
    if not is_enough(loose_support, exists=len(before) > 0):
        return []

    # Are there tight groups inside them?
    had_two = len(before) > 1
    inner = _scaled_as_one(inner_graph(linked, loose), thresholds.LEVEL_RESOLUTION)
    tight = improved(inner, before[0] if had_two else None)
    in_tight = weight_in_group(tight)
    has_tight = is_enough(support(in_tight - in_own, in_loose - in_own, tight, loose), had_two)
    lower, in_lower = (tight, in_tight) if has_tight else (loose, in_loose)

    # Do the groups of that lower level form loose groups in turn?
    old_top = _most_common(before[1], lower) if had_two else None
    top = _loose_groups(aggregate(linked, lower), old_top)
    to_top = summed(lower, weight_in_group(top[lower]) - in_lower)
    to_all = summed(lower, in_all - in_lower)
    if is_enough(support(to_top, to_all, top, np.zeros_like(top)), had_two):
        return [lower, top[lower]]
    return [tight, loose] if has_tight else [loose]


def _loose_groups(linked: Adjacency, before: Int32s | None) -> Int32s:
    """Group the nodes of `linked` by the modularity of the edges between them alone."""
    between = with_recomputed_strengths(linked)
    # No community has an edge to itself there, so chance puts more between two of them.
    share = between.strength / max(between.strength.sum(), 1e-9)
    return improved(_scaled_as_one(between, 1 / (1 - np.square(share).sum())), before)


def support(to_group: Float64s, to_parent: Float64s, group: Int32s, parent: Int32s) -> float:
    """Return the evidence for dividing each parent's communities into these groups.

    It is the nats that the groups save, divided by what they must save, so 1 is just enough.
    `to_group` and `to_parent` have each community's weight to the others of its group or parent.
    """
    # For each group: its weight inside, and what chance would put there.
    inside, volume = summed(group, to_group), summed(group, to_parent)
    size, its_parent = summed(group, to_parent > 0), parents(group, parent)
    total, propensity = summed(its_parent, volume), _propensities(to_parent, parent)
    expected = _sum_over_pairs(propensity, group)
    expected *= (total / np.maximum(_sum_over_pairs(propensity, parent), 1e-9))[its_parent]

    # For each parent: the weight between its groups, and what chance would put there.
    across = np.maximum(total - summed(its_parent, inside), 1e-9)
    expected_across = np.maximum(total - summed(its_parent, expected), 1e-9)
    saved = (
        log_likelihood_ratio(inside, expected).sum()
        + log_likelihood_ratio(across, expected_across).sum()
    )

    cost = naming_cost(size, np.maximum(summed(its_parent, size), 1)[its_parent]).sum()
    group_count = summed(its_parent, size > 0).astype(np.int64)
    log_factorial = np.log(np.arange(group_count.max() + 1).clip(1)).cumsum()
    cost -= log_factorial[group_count].sum()  # a parent's groups may be named in any order
    cost += thresholds.DENSITY_COST * (size > 1).sum()
    return float(saved / (thresholds.CLEAR_RATIO * cost + thresholds.CLEAR_MARGIN))


def _propensities(to_parent: Float64s, parent: Int32s) -> Float64s:
    """Return a number for each community, whose products give the weights expected by chance.

    That holds for two communities with the same parent. A community has no link to itself, so a
    large one needs more than its share of the weight.
    """
    propensity = np.sqrt(to_parent.clip(0))
    for _ in range(_FITTING_ROUNDS):
        others = np.maximum(np.bincount(parent, propensity)[parent] - propensity, 1e-9)
        propensity = np.sqrt(propensity * to_parent.clip(0) / others)
    return propensity


def _sum_over_pairs(propensity: Float64s, group: Int32s) -> Float64s:
    """For each group, the sum of the propensities' products over its ordered pairs of members."""
    with_self_pairs = np.square(np.bincount(group, propensity))
    return np.maximum(with_self_pairs - np.bincount(group, np.square(propensity)), 0)


def _scaled_as_one(graph: Adjacency, resolution: float) -> Adjacency:
    """Return the graph `scaled` for this resolution, with all its nodes in one parent."""
    return scaled(graph, np.zeros(len(graph.degree), np.int32), resolution)


def _most_common(labels: Int32s, unit: Int32s) -> Int32s:
    """For each unit, the commonest label among its members. Both arguments are for each member."""
    overlaps = overlaps_of(unit, labels)
    return overlaps.new[overlaps.largest_of(overlaps.old)].astype(np.int32)
