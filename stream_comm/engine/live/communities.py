"""The live communities and their running totals.

Inside the engine a community is a *slot*: a row in the arrays, which is used again once it is
empty. Its public id is given when it is first published, and is never used again.

A community's *residents* are the nodes whose home it is, and its *members* are all the nodes in it.
A node is *present* if it has an edge in the window. Otherwise it is dormant, or not in the graph.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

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
    Structs,
    capacity_for,
    interleaved,
    resized,
    rows_of,
)
from stream_comm.support.compiled import inline, kernel
from stream_comm.support.node_queue import NodeQueue, empty_queue, push

UNTOUCHED, TOUCHED, ARRIVED = 0, 1, 2  # the values of `Marks.touched`

SLOT = np.dtype(  # one community. Checkpoints store the fields in _STORED by name
    [
        ("id", "i8"),  # 0 until it is published
        ("label", "i4"),  # an index into `Pins.labels`; 0 for none
        ("residents", "i4"),
        ("with_last_home", "i4"),  # the residents that have a last home: see `lifecycle.py`
        ("targets", "i4"),  # the residents of the second kind, in a two-mode graph
        ("inside", "f8"),  # the damped weight between residents, counted from both ends
        # The published figures count only the window, with the weights as given.
        ("present", "i4"),  # the members that are present
        ("present_residents", "i4"),
        ("raw_inside", "f8"),  # the weight between residents, counted from both ends
        ("raw_volume", "f8"),  # the weight of all the residents' edges
        ("new_ends", "i4"),  # the ends of new pairs that are members: see `prediction.py`
    ],
    align=True,
)
# These fields can be counted again exactly, so they are not stored.
_COUNTED = ("residents", "with_last_home", "targets", "present", "present_residents")
_STORED = [name for name in SLOT.names or () if name not in _COUNTED]
COUNTS = np.dtype(
    [
        ("slots", "i8"),  # opened so far, including the free ones
        ("free", "i8"),  # slots on the stack `Communities.free`
        ("present", "i8"),  # present nodes that have a community
        ("overlapping", "i8"),  # present nodes that have several
        ("next_id", "i8"),
    ],
    align=True,
)


class Marks(NamedTuple):
    """What the live step remembers of each node. Checkpoints store the fields by name."""

    disturbance: Float32s  # the weight that changed around it since it was last visited
    touched: NDArray[np.int8]  # what happened to it since the last re-solve began
    pinned: Bools  # it is a seed
    present: Bools  # it has an edge in the window
    published: Int64s  # a hash of its last record; 0 if it had no community. Not stored
    last_home: Int64s  # the announced community that was last its home: see `lifecycle.py`
    is_known: Bools  # an announced community has been its home, at any time
    is_target: Bools  # it is of the second kind, in a two-mode graph
    # For the tests of change: see `forgetting.py`.
    last_contact: Float64s  # the time of its latest event; 0 if none had a time
    last_turn: Float64s  # when its latest finished run of events as a source began
    untested: Float32s  # its contacts since it was last tested for a move
    unreviewed: Float32s  # its contacts since its community was last tested
    last_stranger: Int32s  # its latest partner outside its communities
    left: Int64s  # the id of the community that it last moved from, or 0


class Communities(NamedTuple):
    """The state that the live step's kernels change."""

    cover: Memberships
    marks: Marks
    slots: Structs  # SLOT
    free: Int32s  # a stack of the empty slots
    counts: Structs  # one COUNTS
    changed: NodeQueue  # the nodes whose communities changed since they were last published

    @property
    def used_slots(self) -> Structs:
        """The slots that were opened so far, including those that are empty again."""
        return self.slots[: self.counts["slots"].item()]

    def profile(self) -> Profile:
        slots = self.used_slots
        return Profile(slots["inside"], self.cover.volume[: len(slots)], slots["residents"])


def new_marks(edges: Edges) -> Marks:
    """Return blank marks for all the nodes that the graph has room for."""
    dtypes = "f4", "i1", "?", "?", "i8", "i8", "?", "?", "f8", "f8", "f4", "f4", "i4", "i8"
    empty = Marks(*(np.zeros(0, dtype) for dtype in dtypes))
    return resized_marks(empty, len(edges.graph.degree))


def resized_marks(marks: Marks, nodes: int) -> Marks:
    """Copy the marks. Those of the tests lie apart, so a graph with no times does not hold them."""
    return interleaved(marks, nodes, apart_from=Marks._fields.index("last_contact"))


def communities_of(
    edges: Edges, rows: Rows, marks: Marks, slots: Structs, next_id: int
) -> Communities:
    """Build the live state from membership rows, whose communities are indexes into `slots`.

    The slots' counts of nodes are made anew. Their sums of weights are kept, and `sums.py` corrects
    those.
    """
    cover, slots = memberships_of(rows, edges.graph.strength, len(slots)), slots.copy()
    empty = np.flatnonzero(cover.size == 0).astype(np.int32)
    slots[empty] = 0
    for field in _COUNTED:
        slots[field] = 0
    counts = np.array([(len(slots), len(empty), 0, 0, next_id)], COUNTS)
    free, changed = resized(empty, len(slots)), empty_queue(len(cover.home))
    communities = Communities(cover, marks, slots, free, counts, changed)
    _count_all(communities)
    return communities


def with_room(old: Communities, nodes: int, new_slots: int) -> Communities:
    """Return the state with room for so many nodes, and for so many more slots.

    Call it only between batches, since growing empties the queue of changed nodes.
    """
    if nodes > len(old.cover.home):
        cover, marks = copy_of(old.cover, nodes), resized_marks(old.marks, nodes)
        old = old._replace(cover=cover, marks=marks, changed=empty_queue(nodes))
    slots = int(old.counts["slots"][0]) + new_slots
    if slots > len(old.slots):
        room = capacity_for(slots)
        sums = {
            name: resized(getattr(old.cover, name), room) for name in ("size", "volume", "load")
        }
        cover, free = old.cover._replace(**sums), resized(old.free, room)
        old = old._replace(cover=cover, slots=resized(old.slots, room), free=free)
    return old


def checkpoint_arrays(communities: Communities, nodes: int) -> dict[str, Array]:
    """Return copies of the arrays that a checkpoint holds.

    The sums of weights are among them, because they would round differently if added up anew.
    """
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


def from_checkpoint(edges: Edges, arrays: dict[str, Array], next_id: int) -> Communities:
    """Rebuild the state from the arrays that `stored` returned."""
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
    """Return an empty slot for a new community. `with_room` must have made room for it."""
    counts = communities.counts[0]
    if counts.free:
        counts.free -= 1
        return communities.free[counts.free]
    counts.slots += 1
    return counts.slots - 1


@kernel
def move(edges: Edges, communities: Communities, node: int, row: Int32s) -> None:
    """Replace the node's communities by the slots in `row`, home first, and update every total.

    A slot that loses its last member is cleared and freed.
    """
    cover, counts = communities.cover, communities.counts[0]
    new_home = row[0] if len(row) else NONE
    if new_home != cover.home[node]:
        sums = weights_of_move(edges, cover.home, cover.home, node, new_home)
        add_move(communities.slots, cover.home[node], new_home, sums)
    free_before = counts.free
    for place in range(cover.held[node]):
        slot = community_at(cover, node, place)
        keeps_members = cover.size[slot] > 1
        for kept in row:
            keeps_members |= kept == slot
        if not keeps_members:
            communities.free[counts.free] = slot
            counts.free += 1
    _count_node(communities, node, -1)
    assign(cover, node, edges.graph.strength[node], row)
    _count_node(communities, node, 1)
    for slot in communities.free[free_before : counts.free]:
        record = communities.slots[slot]
        record.id = record.label = record.new_ends = 0
        record.inside = record.raw_inside = record.raw_volume = 0.0
        cover.volume[slot] = cover.load[slot] = 0.0
    push(communities.changed, node)


@kernel
def set_present(communities: Communities, node: int, present: bool) -> None:
    """Mark the node as present or not, update the counts, and queue it to be published."""
    _count_node(communities, node, -1)
    communities.marks.present[node] = present
    _count_node(communities, node, 1)
    if communities.cover.held[node]:
        push(communities.changed, node)


@inline
def _count_node(communities: Communities, node: int, sign: int) -> None:
    """Add the node to the counts of its communities and of the whole, or with -1 subtract it."""
    cover, counts = communities.cover, communities.counts[0]
    if not cover.held[node]:
        return
    home = communities.slots[cover.home[node]]
    home.residents += sign
    home.with_last_home += sign * (communities.marks.last_home[node] > 0)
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
        _count_node(communities, node, 1)


@kernel
def weights_of_move(
    edges: Edges, earlier: Int32s, later: Int32s, node: int, new_home: int
) -> tuple[float, float, float, float, float]:
    """Return the weights by which a change of the node's home changes the slots' sums.

    They are the node's raw strength, its damped and its raw weight into the old home, and those two
    into the new home. Nodes with lower numbers have their homes in `earlier`. This node and those
    with higher numbers have theirs in `later`, so that many moves can be summed as if made one by
    one.
    """
    graph, old_home = edges.graph, later[node]
    volume = left = joined = raw_left = raw_joined = 0.0
    for arc in arcs(graph, node):
        raw, neighbor = raw_weight(edges, node, arc), graph.neighbors[arc]
        # This picks `earlier` or `later` without a branch.
        its_home = later[neighbor] + (neighbor < node) * (earlier[neighbor] - later[neighbor])
        volume += raw
        left += (its_home == old_home) * graph.weights[arc]
        raw_left += (its_home == old_home) * raw
        joined += (its_home == new_home) * graph.weights[arc]
        raw_joined += (its_home == new_home) * raw
    return volume, left, raw_left, joined, raw_joined


@inline
def add_move(slots: Structs, old_home: int, new_home: int, sums: Any) -> None:
    """Update the sums of both homes by the five numbers from `weights_of_move`."""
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
