"""A cover in the form that kernels change: a short row of communities for each node."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stream_comm.cover.rows import Rows
from stream_comm.events.batch import MAX_MEMBERSHIPS
from stream_comm.support.arrays import NONE, Float64s, Int32s, Ints
from stream_comm.support.compiled import inline, kernel


class Memberships(NamedTuple):
    """Few nodes have many communities, so most of `extras` is never touched and takes no memory."""

    home: Int32s  # int32, for each node; NONE if it has no community
    held: Ints  # int8, for each node: how many communities it has, with its home
    extras: Int32s  # int32, a column for each node: the others, from row 1
    size: Int32s  # int32, for each community: its members
    volume: Float64s  # float64, for each community: the strength of those whose home it is
    load: Float64s  # float64, for each community: the sum of its members' strength / held


def new_memberships(nodes: int, communities: int) -> Memberships:
    return Memberships(
        np.full(nodes, NONE, np.int32),
        np.zeros(nodes, np.int8),
        np.empty((MAX_MEMBERSHIPS, nodes), np.int32),
        np.zeros(communities, np.int32),
        np.zeros(communities),
        np.zeros(communities),
    )


def memberships_of(rows: Rows, strength: Float64s, room: int) -> Memberships:
    """Of nodes with these strengths, with room for so many communities.

    Each node's rows must lie together, but the nodes may come in any order.
    """
    cover = new_memberships(len(strength), room)
    columns = (column.astype(np.int32, copy=False) for column in (rows.node, rows.community))
    assign_rows(cover, strength, *columns)
    return cover


def copy_of(cover: Memberships, nodes: int) -> Memberships:
    """With room for so many nodes, which are no fewer."""
    copy = new_memberships(nodes, 0)._replace(
        size=cover.size.copy(), volume=cover.volume.copy(), load=cover.load.copy()
    )
    own, places = slice(len(cover.home)), slice(1, cover.held.max(initial=0))
    copy.home[own], copy.held[own], copy.extras[places, own] = (
        cover.home,
        cover.held,
        cover.extras[places],
    )
    return copy


def differing(cover: Memberships, other: Memberships, nodes: slice) -> Int32s:
    """Those of these nodes whose rows are not the same."""
    found = np.empty(nodes.stop - nodes.start, np.int32)
    return found[: _list_differing(cover, other, nodes.start, found)]


def undo(copy: Memberships, cover: Memberships, changed: Int32s) -> None:
    """Make the copy the same again, to the last bit."""
    _copy_rows(cover, changed, copy)
    copy.size[:], copy.volume[:], copy.load[:] = cover.size, cover.volume, cover.load


def as_rows(cover: Memberships, nodes: Ints) -> Rows:
    """The rows of these nodes, in which `nodes[i]` is node i."""
    nodes = nodes.astype(np.int32, copy=False)
    index, communities = np.empty((2, _count_rows(cover, nodes)), np.int32)
    _list(cover, nodes, index, communities)
    return Rows(index, communities)


def members_of(cover: Memberships, communities: Sequence[int]) -> Int32s:
    """The nodes that are in any of these communities."""
    wanted = np.zeros(len(cover.size) + 1, bool)  # the last is that of NONE
    wanted[list(communities)] = True
    is_member = wanted[cover.home]
    overlapping = np.flatnonzero(cover.held > 1)
    rows = as_rows(cover, overlapping)
    is_member[overlapping[rows.node[wanted[rows.community]]]] = True
    return np.flatnonzero(is_member).astype(np.int32)


@inline
def community_at(cover: Memberships, node: int, place: int) -> int:
    return cover.extras[place, node] if place else cover.home[node]


@inline
def holds(cover: Memberships, node: int, community: int) -> bool:
    found = cover.home[node] == community
    for place in range(1, cover.held[node]):
        found |= cover.extras[place, node] == community
    return found


@inline
def add_strength(cover: Memberships, node: int, strength: float) -> None:
    if cover.held[node]:
        cover.volume[cover.home[node]] += strength
    for place in range(cover.held[node]):
        cover.load[community_at(cover, node, place)] += strength / cover.held[node]


@inline
def assign(cover: Memberships, node: int, strength: float, communities: Int32s) -> None:
    """Give the node these communities in place of its own. The first is its home."""
    add_strength(cover, node, -strength)
    for place in range(cover.held[node]):
        cover.size[community_at(cover, node, place)] -= 1
    cover.home[node] = communities[0] if len(communities) else NONE
    cover.held[node] = len(communities)
    for place, community in enumerate(communities):
        cover.size[community] += 1
        if place:
            cover.extras[place, node] = community
    add_strength(cover, node, strength)


@kernel
def assign_rows(cover: Memberships, strength: Float64s, nodes: Int32s, communities: Int32s) -> None:
    """The same for rows, with the strength of every node. Rows beyond a node's room are dropped."""
    first = 0
    for row, node in enumerate(nodes):
        if row + 1 == len(nodes) or nodes[row + 1] != node:
            last = min(row + 1, first + MAX_MEMBERSHIPS)
            assign(cover, node, strength[node], communities[first:last])
            first = row + 1


@kernel
def _copy_rows(cover: Memberships, nodes: Int32s, copy: Memberships) -> None:
    for node in nodes:
        copy.home[node], copy.held[node] = cover.home[node], cover.held[node]
        for place in range(1, cover.held[node]):
            copy.extras[place, node] = cover.extras[place, node]


@kernel
def _list_differing(cover: Memberships, other: Memberships, first: int, found: Int32s) -> int:
    count = 0
    for node in range(first, first + len(found)):
        same = cover.home[node] == other.home[node] and cover.held[node] == other.held[node]
        for place in range(1, cover.held[node] if same else 0):
            same &= cover.extras[place, node] == other.extras[place, node]
        found[count] = node
        count += not same
    return count


@kernel
def _count_rows(cover: Memberships, nodes: Int32s) -> int:
    count = 0
    for node in nodes:
        count += cover.held[node]
    return count


@kernel
def _list(cover: Memberships, nodes: Int32s, indexes: Int32s, communities: Int32s) -> None:
    row = 0
    for index, node in enumerate(nodes):
        for place in range(cover.held[node]):
            indexes[row], communities[row] = index, community_at(cover, node, place)
            row += 1
