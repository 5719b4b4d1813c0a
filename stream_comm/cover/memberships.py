"""A cover in the form that kernels change: a short list of communities for each node.

A node's list has its home at place 0, and its other communities from place 1 on. Say node 7 has
strength 6, its home is community 2, and it is also in community 5. Then `home[7]` is 2, `held[7]`
is 2, and `extras[1, 7]` is 5. The node adds 1 to the size of both communities, 6 to the volume of
community 2, and 3 to the load of each.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_comm.cover.rows import Rows
from stream_comm.events.batch import MAX_MEMBERSHIPS
from stream_comm.support.arrays import NONE, Float64s, Int32s, Ints
from stream_comm.support.compiled import inline, kernel


class Memberships(NamedTuple):
    """Each node's communities, and each community's totals.

    Few nodes have many communities, so most of `extras` is never touched, and takes no memory.
    """

    home: Int32s  # for each node; NONE if it has no community
    held: NDArray[np.int8]  # for each node: the number of its communities, including its home
    extras: Int32s  # at [place, node]: the node's other communities; row 0 is unused
    size: Int32s  # for each community: the number of its members
    volume: Float64s  # for each community: the total strength of the nodes whose home it is
    load: Float64s  # for each community: the sum of its members' strength / held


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
    """Convert rows to `Memberships`, for nodes of these strengths and up to `room` communities.

    Each node's rows must lie together, but the nodes may come in any order.
    """
    cover = new_memberships(len(strength), room)
    columns = (column.astype(np.int32, copy=False) for column in (rows.node, rows.community))
    assign_rows(cover, strength, *columns)
    return cover


def copy_of(cover: Memberships, nodes: int) -> Memberships:
    """Copy the cover into arrays for `nodes` nodes, which must be at least as many as it has."""
    copy = new_memberships(nodes, 0)._replace(
        size=cover.size.copy(), volume=cover.volume.copy(), load=cover.load.copy()
    )
    existing, places = slice(len(cover.home)), slice(1, cover.held.max(initial=0))
    copy.home[existing], copy.held[existing] = cover.home, cover.held
    copy.extras[places, existing] = cover.extras[places]
    return copy


def differing_nodes(cover: Memberships, other: Memberships, nodes: slice) -> Int32s:
    """Return the nodes in this range whose lists of communities differ between the two covers."""
    found = np.empty(nodes.stop - nodes.start, np.int32)
    return found[: _list_differing(cover, other, nodes.start, found)]


def undo(copy: Memberships, cover: Memberships, changed: Int32s) -> None:
    """Make `copy` exactly equal to `cover` again, given the nodes that were `changed` in it."""
    _copy_rows(cover, changed, copy)
    copy.size[:], copy.volume[:], copy.load[:] = cover.size, cover.volume, cover.load


def as_rows(cover: Memberships, nodes: Ints) -> Rows:
    """Return the memberships of these nodes as rows, in which `nodes[i]` is numbered i."""
    nodes = nodes.astype(np.int32, copy=False)
    index, communities = np.empty((2, _count_rows(cover, nodes)), np.int32)
    _write_rows(cover, nodes, index, communities)
    return Rows(index, communities)


def members_of(cover: Memberships, communities: Sequence[int]) -> Int32s:
    """Return the nodes that are in any of these communities."""
    wanted = np.zeros(len(cover.size) + 1, bool)  # a home of NONE reads the extra last item
    wanted[list(communities)] = True
    is_member = wanted[cover.home]
    overlapping = np.flatnonzero(cover.held > 1)
    rows = as_rows(cover, overlapping)
    is_member[overlapping[rows.node[wanted[rows.community]]]] = True
    return np.flatnonzero(is_member).astype(np.int32)


@inline
def community_at(cover: Memberships, node: int, place: int) -> int:
    """Return the community at this place of the node's list. Place 0 is its home."""
    return cover.extras[place, node] if place else cover.home[node]


@inline
def holds(cover: Memberships, node: int, community: int) -> bool:
    """Whether the node is a member of the community."""
    found = cover.home[node] == community
    for place in range(1, cover.held[node]):
        found |= cover.extras[place, node] == community
    return found


@inline
def add_strength(cover: Memberships, node: int, strength: float) -> None:
    """Add an amount of the node's strength to its home's volume and to its communities' loads."""
    if cover.held[node]:
        cover.volume[cover.home[node]] += strength
    for place in range(cover.held[node]):
        cover.load[community_at(cover, node, place)] += strength / cover.held[node]


@inline
def assign(cover: Memberships, node: int, strength: float, communities: Int32s) -> None:
    """Replace the node's communities, and update the totals. The first community is its home."""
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
    """Call `assign` for each node of these rows. `strength` covers all nodes of the graph.

    A node's rows beyond the first MAX_MEMBERSHIPS are dropped.
    """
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
def _write_rows(cover: Memberships, nodes: Int32s, indexes: Int32s, communities: Int32s) -> None:
    row = 0
    for index, node in enumerate(nodes):
        for place in range(cover.held[node]):
            indexes[row], communities[row] = index, community_at(cover, node, place)
            row += 1
