"""Splitting and merging whole communities.

Louvain proposes, at two scales, and `_belong_together` decides. Modularity at one resolution
is not enough for that: it joins small communities that are plainly apart, and cuts a large sparse
one into pieces that are only chance.
"""

import math
from typing import NamedTuple

import numpy as np

from stream_comm.cover.aggregation import aggregate
from stream_comm.cover.partition import as_cover, inside_weight, label_count, parents, renumbered
from stream_comm.cover.within import Inside, parts_within
from stream_comm.engine.effort import Effort
from stream_comm.engine.resolve.draft import Partition
from stream_comm.engine.resolve.task import Task
from stream_comm.kernels.louvain import louvain_levels, louvain_within
from stream_comm.model import thresholds
from stream_comm.model.description_length import (
    Hints,
    Profile,
    is_clear,
    is_large,
    log_likelihood_ratio,
    naming_cost,
    nats_saved_inside,
    profile_of,
)
from stream_comm.model.estimates import Estimates
from stream_comm.model.links import community_graph
from stream_comm.model.resolution import edge_rates
from stream_comm.support.arrays import Bools, Float64s, Int32s
from stream_comm.support.sums import counted, summed


class _Test(NamedTuple):
    """What a split or a merge is judged by."""

    penalty: float  # of modularity
    within: float  # the rates of edges, as in `model/resolution.py`
    between: float
    auto: bool  # description length has a say too
    strength: float  # of the whole graph
    nodes: int
    confirmed: bool  # a large whole is known to be real


def split(task: Task, partition: Partition, estimates: Estimates) -> Partition:
    """Split the communities that are better in parts, among those with a free node."""
    graph, home = task.graph, partition.home
    rows = as_cover(home).where((summed(home, task.free) > 0)[home])
    test = _test(task, partition.profile, estimates)._replace(confirmed=estimates.confirmed)
    part = parts_within(graph, rows, _better_parts, graph.strength, task.established, test)
    parent, split = parents(part, rows.community), home.copy()
    is_parted = counted(parent)[rows.community] > 1
    split[rows.node[is_parted]] = len(partition.profile.size) + part[is_parted]
    return partition.changed_to(split)


def _better_parts(inside: Inside, strength: Float64s, established: Bools, test: _Test) -> Int32s:
    """Cut each community by Louvain. Returns the part of each row; a bad cut is taken back."""
    inner, community = inside.graph._replace(strength=strength[inside.node]), inside.community
    whole = profile_of(inner, community, inside.graph.strength)
    # The whole graph's penalty would be too weak to cut a small community.
    own_penalty = test.auto * thresholds.INNER_RESOLUTION * whole.inside / np.square(whole.volume)
    part = louvain_within(inner, community, np.maximum(own_penalty, test.penalty))
    parent, settled = parents(part, community), summed(part, established[inside.node])
    together = _belong_together(profile_of(inner, part), parent, whole, test, settled, True)
    return _regrouped(parent, together)[part]


def merge(task: Task, partition: Partition, estimates: Estimates) -> Partition:
    """Merge the communities that are better as one, where one of them has a free node.

    A thorough re-solve proposes at the coarsest resolution too, but still decides at its own.
    Where large communities are not clear, they may be the pieces of one. A resolution of 1 then
    joins them, which the coarsest would mix with others.
    """
    home, resolutions = partition.home, [estimates.resolution]
    is_piece = is_large(partition.profile.size, len(home)) & (partition.clarity < 1)
    if (
        task.auto_resolution
        and task.effort is not Effort.QUICK
        and estimates.resolution > 1
        and is_piece.sum() > 1
    ):
        resolutions.append(1.0)
    if (
        task.auto_resolution
        and task.effort is not Effort.QUICK
        and estimates.resolution > thresholds.COARSEST
    ):
        resolutions.append(thresholds.COARSEST)
    parts = partition.profile
    coarse = community_graph(task.graph, home, parts)
    test = _test(task, parts, estimates)
    # For each community, `group` follows every proposal, and `merged` only those that are accepted.
    merged = group = np.arange(len(parts.size), dtype=np.int32)
    inside, settled, free = parts.inside, summed(home, task.established), summed(home, task.free)
    for resolution in resolutions:
        proposal = louvain_levels(coarse, resolution, np.arange)[-1]
        if label_count(proposal) == len(proposal):
            continue
        inside = summed(proposal, inside + inside_weight(coarse, proposal))
        coarse, group = aggregate(coarse, proposal), proposal[group]
        parent = parents(merged, group)
        whole = Profile(
            np.minimum(inside, coarse.strength), coarse.strength, summed(parent, parts.size)
        )
        established = summed(merged, settled)
        together = _belong_together(parts, parent, whole, test, established, False)
        together &= summed(group, free) > 0
        number, joined = _regrouped(parent, together), together[parent]
        merged, kept = number[merged], parents(number, np.arange(len(number)))
        columns = zip(whole, parts, strict=True)
        parts = Profile(*(np.where(joined, of[parent], own)[kept] for of, own in columns))
    return Partition(task.graph, merged.take(home), parts)


def _test(task: Task, profile: Profile, estimates: Estimates) -> _Test:
    strength, nodes = float(profile.volume.sum()), len(task.graph.degree)
    return _Test(
        estimates.resolution / strength,
        *edge_rates(profile),
        task.auto_resolution,
        strength,
        nodes,
        False,
    )


def _regrouped(parent: Int32s, together: Bools) -> Int32s:
    """Return a label for each part: its parent's where that stays together, or else its own."""
    own = label_count(parent) + np.arange(len(parent))
    return renumbered(np.where(together[parent], parent, own))


def _belong_together(
    parts: Profile,
    parent: Int32s,
    whole: Profile,
    test: _Test,
    established: Float64s,
    is_whole: bool,
) -> Bools:
    """For each whole, whether it is one community and not its parts.

    Three things are asked: whether modularity prefers the whole, whether its description is
    shorter, and whether its parts are no more than chance would give inside it. The second must
    hold, and one of the others. A close call leaves things as they are, which is whole if
    `is_whole`. `established` counts the established nodes of each part.
    """
    penalty, within, between, auto, strength, nodes, confirmed = test

    def total(column: Float64s) -> Float64s:
        return summed(parent, column, len(whole.size))

    cut = np.maximum(whole.inside - total(parts.inside), 0)
    pairs = np.square(whole.volume) - total(np.square(parts.volume))
    nats_an_edge = math.log(max(within / between, math.e))
    staying = np.zeros(len(whole.size))
    np.maximum.at(staying, parent, established)
    margin = np.minimum(
        thresholds.RESTRUCTURE_MARGIN, thresholds.FRAGMENT_MARGIN * nats_an_edge * cut
    )
    margin += thresholds.DISPLACEMENT_COST * (total(established) - staying)
    bias = margin if is_whole else -margin
    by_modularity = nats_an_edge * (cut - penalty * pairs) / 2 + bias > 0
    if not auto:
        return by_modularity

    noise = between / strength
    cost = total(naming_cost(parts.size, whole.size[parent]) + thresholds.DENSITY_COST)
    cost -= thresholds.DENSITY_COST
    by_description = (
        nats_saved_inside(whole, noise) - total(nats_saved_inside(parts, noise)) + cost + bias > 0
    )

    # Seen from inside the whole, are the parts any more than chance?
    density = whole.inside / np.square(whole.volume)
    structure = total(log_likelihood_ratio(parts.inside, density[parent] * np.square(parts.volume)))
    structure += log_likelihood_ratio(cut, density * pairs)
    featureless = structure + thresholds.SMALL_GROUP_ALLOWANCE < cost + bias
    featureless &= is_clear(whole, strength, nodes, Hints(confirmed))
    featureless |= structure < thresholds.FEATURELESS * cost + bias
    return by_description & (by_modularity | featureless)
