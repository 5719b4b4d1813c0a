"""The live communities and their running totals.

Inside the engine a community is a slot, which is used again once it is empty. Its public id is
given when it is first published, and never again.
"""

from typing import Any, NamedTuple

import numpy as np

from stream_comm.cover.memberships import (
    Memberships,
    as_rows,
    assign,
    community_at,
    copy_of,
    memberships_of,
)
from stream_comm.cover.rows import Rows
from stream_comm.graph.adjacency import arcs
from stream_comm.graph.edges import Edges, raw_weight
from stream_comm.model.description_length import Profile
from stream_comm.support.arrays import (
    NONE,
    Array,
    Bools,
    Float32s,
    Float64s,
    Int32s,
    Int64s,
    Ints,
    Structs,
    interleaved,
    resized,
    roomy,
    rows_of,
)
from stream_comm.support.compiled import inline, kernel
from stream_comm.support.node_queue import Queue, empty_queue, push

UNTOUCHED, TOUCHED, ARRIVED = 0, 1, 2

SLOT = np.dtype(
    [
        ("id", "i8"),  # 0 until it is published
        ("label", "i4"),  # its number, from 1; 0 for none
        ("residents", "i4"),  # the nodes whose home it is, which the sums below are over
        ("anchored", "i4"),  # those of them that have an anchor
        ("targets", "i4"),  # and those that are of the second kind, in a two-mode graph
        ("inside", "f8"),  # the damped weight between them, counted from both ends
        # What is published is of the window alone, with weights as given.
        ("present", "i4"),  # members
        ("present_residents", "i4"),
        ("raw_inside", "f8"),
        ("raw_volume", "f8"),
        # See `prediction`.
        ("new_ends", "i4"),
        ("new_inside", "i4"),
        ("foretold", "f8"),
        ("by_chance", "f8"),
    ],
    align=True,
)
# These are exact, and so not stored.
_COUNTED = ("residents", "anchored", "targets", "present", "present_residents")
_STORED = [name for name in SLOT.names or () if name not in _COUNTED]
COUNTS = np.dtype(
    [(name, "i8") for name in ("slots", "free", "present", "overlapping", "next_id")], align=True
)


class Marks(NamedTuple):
    """What the live step remembers of each node."""

    disturbance: Float32s  # float32: the weight that changed around it since it was last visited
    touched: Ints  # int8: what happened to it since the last re-solve began
    pinned: Bools  # bool
    present: Bools  # bool: it has an edge in the window, and is not dormant
    published: Int64s  # int64: a hash of its last record; 0 if it had no community
    last_home: Int64s  # int64: see `lifecycle`
    is_target: Bools  # bool: it is of the second kind, in a two-mode graph
    # See `forgetting`.
    last_contact: Float64s  # float64: the time of its latest event; 0 if none had a time
    last_turn: Float64s  # float64: when its latest finished run of events as a source began
    untested: Float32s  # float32: its contacts since it was last tested for a move
    unreviewed: Float32s  # float32: and since its community was last tested
    left: Int64s  # int64: the id of the community that it last moved from, or 0


class Communities(NamedTuple):
    """All that the live step's kernels change."""

    cover: Memberships
    marks: Marks
    slots: Structs  # SLOT
    free: Int32s  # int32: a stack of the empty slots
    counts: Structs  # one COUNTS
    changed: Queue  # the nodes whose communities changed since they were last published

    @property
    def used_slots(self) -> Structs:
        return self.slots[: self.counts["slots"].item()]

    def profile(self) -> Profile:
        slots = self.used_slots
        return Profile(slots["inside"], self.cover.volume[: len(slots)], slots["residents"])


def new_marks(edges: Edges) -> Marks:
    """For all the nodes that the graph has room for, as every array of the live step is."""
    kinds = "f4", "i1", "?", "?", "i8", "i8", "?", "f8", "f8", "f4", "f4", "i8"
    none = Marks(*(np.zeros(0, kind) for kind in kinds))
    return interleaved(none, len(edges.graph.degree))


def communities_of(
    edges: Edges, rows: Rows, marks: Marks, slots: Structs, next_id: int
) -> Communities:
    """The communities of the rows are `slots`, whose sums of weights are kept: see `sums`."""
    cover, slots = memberships_of(rows, edges.graph.strength, len(slots)), slots.copy()
    empty = np.flatnonzero(cover.size == 0).astype(np.int32)
    slots[empty] = 0
    for total in _COUNTED:
        slots[total] = 0
    counts = np.array([(len(slots), len(empty), 0, 0, next_id)], COUNTS)
    free, changed = resized(empty, len(slots)), empty_queue(len(cover.home))
    communities = Communities(cover, marks, slots, free, counts, changed)
    _count_all(communities)
    return communities


def with_room(old: Communities, nodes: int, new_slots: int) -> Communities:
    """The same, with room for so many nodes and for so many more slots. Between batches only."""
    if nodes > len(old.cover.home):
        cover, marks = copy_of(old.cover, nodes), interleaved(old.marks, nodes)
        old = old._replace(cover=cover, marks=marks, changed=empty_queue(nodes))
    slots = int(old.counts["slots"][0]) + new_slots
    if slots > len(old.slots):
        room = roomy(slots)
        sums = {
            name: resized(getattr(old.cover, name), room) for name in ("size", "volume", "load")
        }
        cover, free = old.cover._replace(**sums), resized(old.free, room)
        old = old._replace(cover=cover, slots=resized(old.slots, room), free=free)
    return old


def stored(communities: Communities, nodes: int) -> dict[str, Array]:
    """Sums are stored too: added up anew, they would round differently."""
    slots, counts = communities.used_slots, communities.counts
    marks = rows_of(communities.marks, slice(nodes))._asdict()
    del marks["published"]
    rows = as_rows(communities.cover, np.arange(nodes))
    arrays = {
        "node": rows.node,
        "slot": rows.community,
        **{f"nodes.{name}": column for name, column in marks.items()},
        **{f"slots.{name}": slots[name] for name in _STORED},
        "slots.volume": communities.cover.volume[: len(slots)],
        "slots.load": communities.cover.load[: len(slots)],
        "free": communities.free[: counts["free"][0]],
    }
    return {name: array.copy() for name, array in arrays.items()}


def restored(edges: Edges, arrays: dict[str, Array], next_id: int) -> Communities:
    marks, slots = new_marks(edges), np.zeros(len(arrays["slots.id"]), SLOT)
    for name in set(Marks._fields) - {"published"}:
        getattr(marks, name)[: len(arrays["nodes.last_home"])] = arrays[f"nodes.{name}"]
    communities = communities_of(edges, Rows(arrays["node"], arrays["slot"]), marks, slots, next_id)
    for name in _STORED:
        communities.slots[name] = arrays[f"slots.{name}"]
    communities.cover.volume[:] = arrays["slots.volume"]
    communities.cover.load[:] = arrays["slots.load"]
    communities.free[: len(arrays["free"])] = arrays["free"]
    communities.counts["free"] = len(arrays["free"])
    return communities


@kernel
def open_slot(communities: Communities) -> int:
    counts = communities.counts[0]
    if counts.free:
        counts.free -= 1
        return communities.free[counts.free]
    counts.slots += 1
    return counts.slots - 1


@kernel
def move(edges: Edges, communities: Communities, node: int, row: Int32s) -> None:
    """Give the node these slots, home first, and keep every total."""
    cover, counts = communities.cover, communities.counts[0]
    new_home = row[0] if len(row) else NONE
    if new_home != cover.home[node]:
        sums = sums_of_move(edges, cover.home, cover.home, node, new_home)
        add_move(communities.slots, cover.home[node], new_home, sums)
    emptied = counts.free
    for place in range(cover.held[node]):
        slot = community_at(cover, node, place)
        stays = cover.size[slot] > 1
        for kept in row:
            stays |= kept == slot
        if not stays:
            communities.free[counts.free] = slot
            counts.free += 1
    _count(communities, node, -1)
    assign(cover, node, edges.graph.strength[node], row)
    _count(communities, node, 1)
    for slot in communities.free[emptied : counts.free]:
        record = communities.slots[slot]
        record.id = record.label = record.new_ends = record.new_inside = 0
        record.inside = record.raw_inside = record.raw_volume = 0.0
        record.foretold = record.by_chance = 0.0
        cover.volume[slot] = cover.load[slot] = 0.0
    push(communities.changed, node)


@kernel
def set_present(communities: Communities, node: int, present: bool) -> None:
    _count(communities, node, -1)
    communities.marks.present[node] = present
    _count(communities, node, 1)
    if communities.cover.held[node]:
        push(communities.changed, node)


@inline
def _count(communities: Communities, node: int, sign: int) -> None:
    cover, counts = communities.cover, communities.counts[0]
    if not cover.held[node]:
        return
    home = communities.slots[cover.home[node]]
    home.residents += sign
    home.anchored += sign * (communities.marks.last_home[node] > 0)
    home.targets += sign * communities.marks.is_target[node]
    if communities.marks.present[node]:
        counts.present += sign
        counts.overlapping += sign * (cover.held[node] > 1)
        home.present_residents += sign
        for place in range(cover.held[node]):
            communities.slots[community_at(cover, node, place)].present += sign


@kernel
def _count_all(communities: Communities) -> None:
    for node in range(len(communities.cover.home)):
        _count(communities, node, 1)


@kernel
def sums_of_move(
    edges: Edges, earlier: Int32s, later: Int32s, node: int, new_home: int
) -> tuple[float, float, float, float, float]:
    """What `add_move` needs. The nodes before this one have the homes `earlier`."""
    graph, old_home = edges.graph, later[node]
    volume = left = joined = raw_left = raw_joined = 0.0
    for arc in arcs(graph, node):
        raw, far = raw_weight(edges, node, arc), graph.neighbors[arc]
        other = later[far] + (far < node) * (earlier[far] - later[far])
        volume += raw
        left += (other == old_home) * graph.weights[arc]
        raw_left += (other == old_home) * raw
        joined += (other == new_home) * graph.weights[arc]
        raw_joined += (other == new_home) * raw
    return volume, left, raw_left, joined, raw_joined


@inline
def add_move(slots: Structs, old_home: int, new_home: int, sums: Any) -> None:
    _add_sums(slots, old_home, -sums[0], -sums[1], -sums[2])
    _add_sums(slots, new_home, sums[0], sums[3], sums[4])


@inline
def _add_sums(
    slots: Structs, slot: int, raw_volume: float, inside: float, raw_inside: float
) -> None:
    if slot != NONE:
        slots[slot].raw_volume += raw_volume
        slots[slot].inside += 2 * inside
        slots[slot].raw_inside += 2 * raw_inside
