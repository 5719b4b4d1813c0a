"""Telling one community from two that share members.

A partition cannot: each shared member is a bundle of edges across, and members whose home is
elsewhere are missing. So here each membership is a node, linked to the memberships of its
neighbours in the same community, and a bundle across costs no more than one further membership.
"""

from collections.abc import Iterator

import numpy as np

from stream_comm.cover.membership_graph import membership_graph
from stream_comm.cover.partition import (
    inside_weight,
    label_count,
    main_parts,
    parents,
    renumbered,
)
from stream_comm.cover.rows import Rows
from stream_comm.engine.resolve.draft import Partition
from stream_comm.engine.resolve.search import CoverSearch
from stream_comm.engine.resolve.task import Task
from stream_comm.graph.adjacency import Adjacency, arcs
from stream_comm.kernels.louvain import louvain_within
from stream_comm.model import thresholds
from stream_comm.model.description_length import (
    Profile,
    crowding,
    naming_cost,
    profile_of,
    surprise,
)
from stream_comm.model.estimates import Estimates
from stream_comm.model.matching import overlaps_of
from stream_comm.model.overlap import OverlapModel
from stream_comm.support.arrays import NONE, Array, resized
from stream_comm.support.compiled import kernel
from stream_comm.support.tally import Tally, add, clear, new_tally


def divide(task: Task, search: CoverSearch, estimates: Estimates) -> tuple[CoverSearch, bool]:
    """Divide the communities that have a movable node, and let their members choose again."""
    concerned, divided = search.movable, False
    for _ in range(thresholds.DIVIDE_ROUNDS):
        rows = parts = search.rows()
        divisible = np.bincount(rows.community, concerned[rows.node], len(search.cover.size)) > 0
        for chosen in _in_shares(divisible, search.cover.load):
            chosen = resized(chosen, max(len(chosen), label_count(parts.community)))
            parts = _divided(task, parts, estimates.model, chosen)
        was_divided = np.bincount(rows.community, parts.community != rows.community) > 0
        members = rows.node[was_divided[rows.community]]
        if not len(members):
            break
        search.regroup(parts, freed=members[~task.pinned[members]])
        search.sweep(estimates.objective(search.cover))
        concerned = np.bincount(members, minlength=len(concerned)) > 0
        divided = True
    return search, divided


def undo_merges(task: Task, partition: Partition) -> Partition:
    """Merging sees only homes, so it also joins communities that merely share a few members."""
    before, home = task.before.rows, partition.home
    moves = overlaps_of(before.home, home)
    old, new, shared = (column[moves.largest_of(moves.old)] for column in moves)
    whole = 2 * shared > np.bincount(before.home)[old]
    merged = whole & (np.bincount(new, whole)[new] > 1)
    if not merged.any():
        return partition
    group = np.full(label_count(before.community), NONE, np.int32)
    group[old[merged]] = new[merged]
    parts = before.where(group[before.community] != NONE)
    apart = _better_apart(task, parts, group[parts.community])
    back = np.isin(before.home, apart) & (group[before.home] == home)
    return Partition(task.graph, renumbered(np.where(back, label_count(home) + before.home, home)))


def _in_shares(chosen: Array, load: Array) -> Iterator[Array]:
    """The chosen communities, some at a time."""
    share = np.cumsum(load * chosen) // thresholds.DIVIDE_ARCS
    return (chosen & (share == number) for number in np.unique(share[chosen]))


def _divided(task: Task, rows: Rows, model: OverlapModel, divisible: Array) -> Rows:
    """A part of a `divisible` community that is better alone gets a number after all others.

    The parts with a pinned node keep their number, or else the largest does.
    """
    chosen = divisible[rows.community]
    own = rows.where(chosen)
    linked = membership_graph(task.graph, own)
    volume = np.maximum(np.bincount(own.community, linked.strength), 1e-9)
    part = louvain_within(linked, own.community, thresholds.COARSEST / volume)
    upheaval = thresholds.DIVIDE_UPHEAVAL * np.bincount(part, task.established[own.node])
    worth = _worth_alone(task.graph, linked, own, part, model)
    leaves = worth > thresholds.RESTRUCTURE_MARGIN + upheaval
    leaves &= ~main_parts(part, own.community, task.pinned[own.node])
    new = len(divisible) + np.cumsum(leaves, dtype=np.int32) - 1
    community = rows.community.copy()
    community[chosen] = np.where(leaves, new, parents(part, own.community))[part]
    return Rows(rows.node, community)


def _better_apart(task: Task, parts: Rows, group: Array) -> Array:
    """Those of these communities that are better alone than merged. Each row has its `group`."""
    keys = parts.node.astype(np.int64) * label_count(group) + group
    first = np.unique(keys, return_index=True)[1]
    merged, part = Rows(parts.node[first], group[first]), parts.community[first]
    linked, dense = membership_graph(task.graph, merged), renumbered(part)
    worth = _worth_alone(task.graph, linked, merged, dense, task.before.estimates.model)
    is_main = main_parts(dense, merged.community, np.zeros(len(first)))
    margin = task.margin(np.bincount(dense, task.established[merged.node]))
    return parents(dense, part)[(worth > -margin) & ~is_main]


def _worth_alone(
    graph: Adjacency, linked: Adjacency, rows: Rows, part: Array, model: OverlapModel
) -> Array:
    """For each part of the rows, the nats saved by parting it from the rest of its community."""
    node, group = rows.node, rows.community
    parent, own = parents(part, group), profile_of(linked, part)
    volume, size = np.maximum(np.bincount(group, linked.strength), 1e-9), np.bincount(group)
    whole = Profile(volume[parent], volume[parent], size[parent])
    rest_inside = np.maximum(whole.volume - 2 * own.volume + own.inside, 0)
    rest = Profile(rest_inside, whole.volume - own.volume, whole.size - own.size)
    saved = -crowding(whole) - thresholds.DENSITY_COST
    for side in (own, rest):
        saved += surprise(side.inside, np.square(side.volume) / whole.volume) + crowding(side)
        saved -= naming_cost(side.size, whole.size)

    noise = model.noise * np.square(np.bincount(group, graph.strength[node])) / graph.strength.sum()
    as_noise = np.maximum(np.log(volume / np.maximum(noise, 1e-9)) - 1, 1)[parent]
    as_member = thresholds.MEMBERSHIP_COST + np.log(2 * len(graph.degree) / whole.size)
    per_link = 1 - crowding(own) / np.maximum(own.inside / 2, 1e-9)  # nothing in a clique
    across = linked.strength - inside_weight(linked, part)
    _charge(linked, part, across, as_noise, as_member, per_link, new_tally(len(parent)), saved)
    return saved


@kernel
def _charge(
    linked: Adjacency,
    part: Array,
    across: Array,
    as_noise: Array,
    as_member: Array,
    per_link: Array,
    tally: Tally,
    saved: Array,
) -> None:
    """Edges across are noise, or come from a further membership of their busier end."""
    for row, label in enumerate(part):
        clear(tally)
        for arc in arcs(linked, row) if across[row] > 0 else range(0):
            far = linked.neighbors[arc]
            is_busier = across[row] > across[far] or (across[row] == across[far] and row > far)
            if part[far] != label and is_busier:
                add(tally, label, linked.weights[arc])
                add(tally, part[far], linked.weights[arc])
        for side in tally.keys[: tally.used[0]]:
            saved[side] -= min(
                tally.total[side] * as_noise[side],
                as_member[side] + tally.total[side] * per_link[side],
            )
