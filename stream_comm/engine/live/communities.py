"""The live communities and their running totals.

Inside the engine a community is a slot, which is used again once it is empty. Its public id is
given when it is first published, and never again.
"""

from typing import NamedTuple

import numpy as np

from stream_comm.cover.memberships import (
    Memberships,
    as_rows,
    assign,
    community_at,
    memberships_of,
)
from stream_comm.cover.rows import Rows
from stream_comm.graph.adjacency import Adjacency, arcs
from stream_comm.graph.damping import undamp
from stream_comm.model.description_length import Profile
from stream_comm.support.arrays import NONE, Array, resized, roomy, rows_of
from stream_comm.support.compiled import inline, kernel
from stream_comm.support.node_queue import Queue, empty_queue, push

UNTOUCHED, TOUCHED, ARRIVED = 0, 1, 2

SLOT = np.dtype(
    [
        ("id", "i8"),  # 0 until it is published
        ("label", "i4"),  # its number, from 1; 0 for none
        ("residents", "i4"),  # the nodes whose home it is, which the sums below are over
        ("inside", "f8"),  # the damped weight between them, counted from both ends
        ("raw_inside", "f8"),  # the same undamped, in units
        ("raw_volume", "f8"),
    ],
    align=True,
)
COUNTS = np.dtype(
    [("slots", "i8"), ("free", "i8"), ("overlapping", "i8"), ("next_id", "i8")], align=True
)

_STORED_AS = {"disturbance": "unrest", "raw_inside": "given_inside", "raw_volume": "given_volume"}


class Marks(NamedTuple):
    """What the live step remembers of each node."""

    disturbance: Array  # float32: the weight that changed around it since it was last visited
    touched: Array  # int8: what happened to it since the last re-solve began
    pinned: Array  # bool
    published: Array  # int64: a hash of its last record; 0 if it had no community
    anchor: Array  # int64: see `lifecycle`


class Communities(NamedTuple):
    """All that the live step's kernels change."""

    cover: Memberships
    marks: Marks
    slots: Array  # SLOT
    free: Array  # int32: a stack of the empty slots
    counts: Array  # one COUNTS
    changed: Queue  # the nodes whose communities changed since they were last published

    @property
    def used_slots(self) -> Array:
        return self.slots[: self.counts["slots"][0]]

    def profile(self) -> Profile:
        slots = self.used_slots
        return Profile(slots["inside"], self.cover.volume[: len(slots)], slots["residents"])


def new_marks(nodes: int) -> Marks:
    return Marks(*(np.zeros(nodes, kind) for kind in ("f4", "i1", "?", "i8", "i8")))


def communities_of(
    graph: Adjacency, rows: Rows, marks: Marks, ids: Array, next_id: int
) -> Communities:
    """The communities of the rows are slots, and `ids` has an id for each."""
    cover = memberships_of(rows, graph.strength[: len(marks.anchor)], len(ids))
    empty = np.flatnonzero(cover.size == 0).astype(np.int32)
    slots = np.zeros(len(ids), SLOT)
    slots["id"] = ids * (cover.size > 0)
    _add_up(graph, cover.home, slots)
    counts = np.array([(len(ids), len(empty), (cover.held > 1).sum(), next_id)], COUNTS)
    changed = empty_queue(len(cover.home))
    return Communities(cover, marks, slots, resized(empty, len(ids)), counts, changed)


def with_room(old: Communities, nodes: int, new_slots: int) -> Communities:
    """The same, with room for so many nodes and for so many more slots. Between batches only."""
    if nodes > len(old.cover.home):
        room = roomy(nodes)
        cover = old.cover._replace(
            home=resized(old.cover.home, room, NONE),
            held=resized(old.cover.held, room),
            extras=resized(old.cover.extras, room),
        )
        marks = Marks(*(resized(column, room) for column in old.marks))
        old = old._replace(cover=cover, marks=marks, changed=empty_queue(room))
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
        **{f"nodes.{_STORED_AS.get(name, name)}": column for name, column in marks.items()},
        **{f"slots.{_STORED_AS.get(name, name)}": slots[name] for name in SLOT.names or ()},
        "slots.volume": communities.cover.volume[: len(slots)],
        "slots.load": communities.cover.load[: len(slots)],
        "free": communities.free[: counts["free"][0]],
    }
    return {name: array.copy() for name, array in arrays.items()}


def restored(graph: Adjacency, arrays: dict[str, Array], next_id: int) -> Communities:
    marks = new_marks(len(arrays["nodes.anchor"]))
    for name in set(Marks._fields) - {"published"}:
        getattr(marks, name)[:] = arrays[f"nodes.{_STORED_AS.get(name, name)}"]
    rows = Rows(arrays["node"], arrays["slot"])
    communities = communities_of(graph, rows, marks, arrays["slots.id"], next_id)
    for name in SLOT.names or ():
        communities.slots[name] = arrays[f"slots.{_STORED_AS.get(name, name)}"]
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
def move(graph: Adjacency, communities: Communities, node: int, row: Array) -> None:
    """Give the node these slots, home first, and keep every total."""
    cover = communities.cover
    old, new = cover.home[node], row[0] if len(row) else NONE
    if old != new:
        _move_sums(graph, cover.home, communities.slots, node, old, -1)
        _move_sums(graph, cover.home, communities.slots, node, new, 1)
    counts = communities.counts[0]
    counts.overlapping += (len(row) > 1) - (cover.held[node] > 1)
    emptied = counts.free
    for place in range(cover.held[node]):
        slot = community_at(cover, node, place)
        stays = cover.size[slot] > 1
        for kept in row:
            stays |= kept == slot
        if not stays:
            communities.free[counts.free] = slot
            counts.free += 1
    assign(cover, node, graph.strength[node], row)
    for slot in communities.free[emptied : counts.free]:
        record = communities.slots[slot]
        record.id, record.label = 0, 0
        record.inside = record.raw_inside = record.raw_volume = 0.0
        cover.volume[slot] = cover.load[slot] = 0.0
    push(communities.changed, node)


@inline
def _weights_of(graph: Adjacency, home: Array, node: int, slot: int) -> tuple[float, float, float]:
    inside = raw_inside = raw = 0.0
    for arc in arcs(graph, node):
        weight, is_inside = undamp(graph.weights[arc]), home[graph.neighbors[arc]] == slot
        inside += is_inside * graph.weights[arc]
        raw_inside += is_inside * weight
        raw += weight
    return inside, raw_inside, raw


@kernel
def _move_sums(
    graph: Adjacency, home: Array, slots: Array, node: int, slot: int, sign: int
) -> None:
    if slot != NONE:
        inside, raw_inside, raw = _weights_of(graph, home, node, slot)
        slots[slot].residents += sign
        slots[slot].inside += 2 * sign * inside
        slots[slot].raw_inside += 2 * sign * raw_inside
        slots[slot].raw_volume += sign * raw


@kernel
def _add_up(graph: Adjacency, home: Array, slots: Array) -> None:
    for node, slot in enumerate(home):
        if slot != NONE:
            inside, raw_inside, raw = _weights_of(graph, home, node, slot)
            slots[slot].residents += 1
            slots[slot].inside += inside
            slots[slot].raw_inside += raw_inside
            slots[slot].raw_volume += raw
