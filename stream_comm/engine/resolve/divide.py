"""Telling one community from two that share members.

Take two teams of ten with two people in both. In a partition those two must pick a team, and their
eighteen edges to the other team make the teams look like one community. So here each membership is
a node, linked to the memberships of its neighbours in the same community. All the edges from one
person to the other team then cost no more than one further membership, and the teams are cheaper to
describe apart.
"""

import math
from typing import NamedTuple

import numpy as np

from stream_comm.cover.partition import (
    inside_weight,
    label_count,
    main_parts,
    parents,
    renumbered,
)
from stream_comm.cover.rows import Rows
from stream_comm.cover.within import Inside, within
from stream_comm.engine.resolve.draft import Partition
from stream_comm.engine.resolve.search import CoverSearch
from stream_comm.engine.resolve.task import Task, restructure_margin
from stream_comm.graph.adjacency import Adjacency, arcs
from stream_comm.kernels.louvain import louvain_within
from stream_comm.model import budgets, thresholds
from stream_comm.model.description_length import (
    Profile,
    density_bonus,
    log_likelihood_ratio,
    naming_cost,
    profile_of,
)
from stream_comm.model.estimates import Estimates
from stream_comm.model.matching import overlaps_of
from stream_comm.model.overlap import OverlapModel
from stream_comm.support.arrays import NONE, Bools, Float64s, Int32s, Int64s, rows_of
from stream_comm.support.compiled import kernel
from stream_comm.support.sums import counted, summed
from stream_comm.support.tally import Tally, add, clear, new_tally


class _Context(NamedTuple):
    """What the work on one share of the graph must know of the whole."""

    strength: Float64s  # for each node
    established: Bools
    pinned: Bools
    noise: float  # the weight between two nodes with no community in common, for strengths of 1


def divide(task: Task, search: CoverSearch, estimates: Estimates) -> tuple[CoverSearch, bool]:
    """Divide the communities that have a movable node, and let their members choose again.

    Returns the search, and whether any community was divided.
    """
    concerned, divided = search.movable, False
    for _ in range(budgets.DIVIDE_ROUNDS):
        rows = search.rows()
        chosen = (summed(rows.community, concerned[rows.node]) > 0)[rows.community]
        parts = _divided(task, rows, estimates.model, chosen, len(search.cover.size))
        was_divided = summed(rows.community, parts.community != rows.community) > 0
        members = rows.node[was_divided[rows.community]]
        if not len(members):
            break
        search.regroup(parts, freed=members[~task.pinned[members]])
        search.sweep(estimates.objective(search.cover))
        concerned = counted(members, len(concerned)) > 0
        divided = True
    return search, divided


def undo_merges(task: Task, partition: Partition) -> Partition:
    """Part again the communities that this re-solve has merged, if they merely share members.

    The stage that merges sees only homes, and so cannot tell.
    """
    before, home = task.before.rows, partition.home
    moves = overlaps_of(before.home, home)
    old, new, shared = rows_of(moves, moves.largest_of(moves.old))  # where most of each went
    whole = 2 * shared > counted(before.home)[old]
    merged = whole & (summed(new, whole)[new] > 1)
    if not merged.any():
        return partition
    group = np.full(label_count(before.community), NONE, np.int32)
    group[old[merged]] = new[merged]
    parts = before.where(group[before.community] != NONE)
    is_apart = np.zeros(len(group), bool)
    is_apart[_better_apart(task, parts, group[parts.community])] = True
    back = is_apart[before.home] & (group[before.home] == home)
    return partition.changed_to(np.where(back, label_count(home) + before.home, home))


def _context(task: Task, model: OverlapModel) -> _Context:
    strength = task.graph.strength
    crossing = model.noise * (1 - math.exp(-model.naming))  # the rest lands inside a community
    return _Context(strength, task.established, task.pinned, crossing / strength.sum())


def _divided(task: Task, rows: Rows, model: OverlapModel, chosen: Bools, room: int) -> Rows:
    """Return the cover with the `chosen` rows divided. New communities are numbered from `room`.

    The parts with a pinned node keep their number, or else the largest does.
    """
    community, places = rows.community.copy(), np.flatnonzero(chosen)
    for row, part in within(task.graph, rows.where(chosen), _leaving, _context(task, model)):
        community[places[row[part != NONE]]] = room + part[part != NONE]
        room += label_count(part)
    return Rows(rows.node, community)


def _leaving(inside: Inside, context: _Context) -> Int64s:
    """Cut communities into parts. Returns for each row its part if that should leave, or NONE."""
    linked, community, _, node = inside
    volume = np.maximum(summed(community, linked.strength), 1e-9)
    part = louvain_within(linked, community, thresholds.COARSEST / volume)
    cost = thresholds.DIVIDE_COST * summed(part, context.established[node])
    leaves = _worth_alone(inside, part, context) > thresholds.RESTRUCTURE_MARGIN + cost
    leaves &= ~main_parts(part, community, context.pinned[node])
    return np.where(leaves, np.cumsum(leaves) - 1, NONE)[part]


def _better_apart(task: Task, parts: Rows, group: Int32s) -> Int32s:
    """Return the communities of `parts` that are better alone than merged into their `group`."""
    keys = parts.node.astype(np.int64) * label_count(group) + group
    first = np.unique(keys, return_index=True)[1]
    merged = Rows(parts.node[first], group[first])
    context = _context(task, task.before.estimates.model)
    found = within(task.graph, merged, _staying_apart, parts.community[first], context)
    return np.concatenate([communities for _, communities in found])


def _staying_apart(inside: Inside, community: Int32s, context: _Context) -> Int32s:
    """Return the former communities, as each row gives one, that should be left apart."""
    part = renumbered(community[inside.row])
    is_main = main_parts(part, inside.community, np.zeros(len(part)))
    margin = restructure_margin(summed(part, context.established[inside.node]))
    is_apart = (_worth_alone(inside, part, context) > -margin) & ~is_main
    return parents(part, community[inside.row])[is_apart]


def _worth_alone(inside: Inside, part: Int32s, context: _Context) -> Float64s:
    """Return for each part the nats saved by parting it from the rest of its community."""
    linked, group, _, node = inside
    kept = inside_weight(linked, part)
    parent, own = parents(part, group), profile_of(linked, part, kept)
    volume, size = np.maximum(summed(group, linked.strength), 1e-9), counted(group)
    whole = Profile(volume[parent], volume[parent], size[parent])
    rest_inside = np.maximum(whole.volume - 2 * own.volume + own.inside, 0)
    rest = Profile(rest_inside, whole.volume - own.volume, whole.size - own.size)
    saved = -density_bonus(whole) - thresholds.DENSITY_COST
    for side in (own, rest):
        saved += log_likelihood_ratio(
            side.inside, np.square(side.volume) / whole.volume
        ) + density_bonus(side)
        saved -= naming_cost(side.size, whole.size)

    noise = context.noise * np.square(summed(group, context.strength[node]))
    as_noise = np.maximum(np.log(volume / np.maximum(noise, 1e-9)) - 1, 1)[parent]
    as_member = thresholds.MEMBERSHIP_COST + np.log(2 * len(context.strength) / whole.size)
    per_link = 1 - density_bonus(own) / np.maximum(own.inside / 2, 1e-9)  # nothing in a clique
    across = linked.strength - kept
    _charge(linked, part, across, as_noise, as_member, per_link, new_tally(len(parent)), saved)
    return saved


@kernel
def _charge(
    linked: Adjacency,
    part: Int32s,
    across: Float64s,
    as_noise: Float64s,
    as_member: Float64s,
    per_link: Float64s,
    tally: Tally,
    saved: Float64s,
) -> None:
    """Subtract from `saved` the cost of the edges between parts.

    Each edge is put down to the end that has more weight across. For each part, the edges of that
    end cost `as_noise` each, or `as_member` and `per_link` each, whichever is less.
    """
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
