"""Telling one community from two that share members.

A partition cannot: each shared member is a bundle of edges across, and members whose home is
elsewhere are missing. So here each membership is a node, linked to the memberships of its
neighbours in the same community, and a bundle across costs no more than one further membership.
"""

import numpy as np

from stream_comm.arrays import Array
from stream_comm.compiled import step
from stream_comm.graph.adjacency import Adjacency, arcs
from stream_comm.methods.description import (
    DENSITY_COST,
    Profile,
    crowding,
    naming_cost,
    profile_of,
    surprise,
)
from stream_comm.methods.louvain import louvain_within
from stream_comm.methods.overlap_model import Model
from stream_comm.methods.partitions import (
    inside_weight,
    label_count,
    main_parts,
    parents,
    renumbered,
)
from stream_comm.methods.rows import graph_of_rows
from stream_comm.methods.tally import Tally, add, clear, new_tally

_RESOLUTION = 0.6  # within one community
_MARGIN = 2.0  # nats, against flapping
_RARITY = 2.5  # nats: about one node in twelve has a further community


def divide(
    graph: Adjacency, node: Array, community: Array, model: Model, free: Array, pinned: Array
) -> Array:
    """New labels for the rows of a cover. `free` says of each community whether it may be divided.

    A part that is better alone gets a number after all others. The parts with a `pinned` node
    keep their number, or else the largest does.
    """
    labels, chosen = community.copy(), free[community]
    if not chosen.any():
        return labels
    node, community = node[chosen], community[chosen]
    rows = graph_of_rows(graph, node, community)
    volume = np.maximum(np.bincount(community, rows.strength), 1e-9)
    part = louvain_within(rows, community, _RESOLUTION / volume)
    leaves = _worth_alone(graph, rows, node, community, part, model) > _MARGIN
    leaves &= ~main_parts(part, community, pinned[node])
    new = len(free) + np.cumsum(leaves, dtype=np.int32) - 1
    labels[chosen] = np.where(leaves, new, parents(part, community))[part]
    return labels


def stay_apart(graph: Adjacency, node: Array, part: Array, group: Array, model: Model) -> Array:
    """Those of the communities `part` that are better alone than merged in their `group`."""
    first = np.unique(node.astype(np.int64) * label_count(group) + group, return_index=True)[1]
    node, part, group = node[first], part[first], group[first]
    rows, dense = graph_of_rows(graph, node, group), renumbered(part)
    apart = _worth_alone(graph, rows, node, group, dense, model) > -_MARGIN
    return parents(dense, part)[apart & ~main_parts(dense, group, np.zeros(len(node)))]


def _worth_alone(
    graph: Adjacency, rows: Adjacency, node: Array, group: Array, part: Array, model: Model
) -> Array:
    """For each part, the nats saved by parting it from the rest of its group."""
    parent, own = parents(part, group), profile_of(rows, part)
    volume, size = np.maximum(np.bincount(group, rows.strength), 1e-9), np.bincount(group)
    whole = Profile(volume[parent], volume[parent], size[parent])
    rest_inside = np.maximum(whole.volume - 2 * own.volume + own.inside, 0)
    rest = Profile(rest_inside, whole.volume - own.volume, whole.size - own.size)
    saved = -crowding(whole) - DENSITY_COST
    for side in (own, rest):
        saved += surprise(side.inside, np.square(side.volume) / whole.volume) + crowding(side)
        saved -= naming_cost(side.size, whole.size)

    noise = model.noise * np.square(np.bincount(group, graph.strength[node])) / graph.strength.sum()
    as_noise = np.maximum(np.log(volume / np.maximum(noise, 1e-9)) - 1, 1)[parent]
    as_member = _RARITY + np.log(2 * len(graph.degree) / whole.size)
    across = rows.strength - inside_weight(rows, part)
    _charge(rows, part, across, as_noise, as_member, new_tally(len(parent)), saved)
    return saved


@step
def _charge(
    rows: Adjacency,
    part: Array,
    across: Array,
    as_noise: Array,
    as_member: Array,
    tally: Tally,
    saved: Array,
) -> None:
    """Edges across are noise, or come from a further membership of their busier end."""
    for row, label in enumerate(part):
        clear(tally)
        for arc in arcs(rows, row) if across[row] > 0 else range(0):
            far = rows.neighbors[arc]
            is_busier = across[row] > across[far] or (across[row] == across[far] and row > far)
            if part[far] != label and is_busier:
                add(tally, label, rows.weights[arc])
                add(tally, part[far], rows.weights[arc])
        for side in tally.keys[: tally.used[0]]:
            saved[side] -= min(
                tally.total[side] * as_noise[side], as_member[side] + tally.total[side]
            )
