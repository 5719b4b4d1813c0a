"""What the live cover hands to a re-solve, and what it takes back some batches later."""

from typing import NamedTuple

import numpy as np

from stream_comm.cover.memberships import as_rows
from stream_comm.cover.rows import Rows
from stream_comm.engine.levels.hierarchy import Hierarchy
from stream_comm.engine.live.communities import ARRIVED, SLOT, Communities, communities_of
from stream_comm.engine.live.host import Host
from stream_comm.engine.live.sums import adds_up, follow_moves
from stream_comm.graph.adjacency import Adjacency
from stream_comm.graph.edges import Edges
from stream_comm.model.estimates import Estimates
from stream_comm.support.arrays import NONE, Bools, Int64s, Structs, places_in


class FrozenCover(NamedTuple):
    """A copy of the graph and its cover, with the nodes numbered anew from 0."""

    nodes: Int64s  # the live number of each node
    graph: Adjacency
    rows: Rows  # whose communities are slots
    estimates: Estimates
    labelled: dict[str, int]  # the slot of each label
    seeds: Rows  # in place of a community, an index into `labels`
    labels: list[str]
    touched: Bools  # for each node: whether anything happened to it since the last re-solve
    last_home: Int64s  # for each node
    present: Bools  # for each node: it is not dormant
    is_target: Bools  # for each node: it is of the second kind
    slots: Structs  # SLOT
    levels: Hierarchy
    next_id: int


class Replacement(NamedTuple):
    """A cover of the nodes that were frozen, with communities numbered anew from 0."""

    nodes: Int64s  # as in `FrozenCover`
    rows: Rows
    estimates: Estimates
    labelled: dict[str, int]
    levels: Hierarchy  # as `solve_levels` gives them
    first_later_id: int  # of the communities that the live step has opened since


def replaced(
    host: Host, live: Communities, new: Replacement, stayed: Bools, ids: Int64s, last_home: Int64s
) -> Communities:
    """The new cover with these ids and anchors, for the frozen nodes that `stayed`.

    A node that came meanwhile keeps what still exists of its communities.
    """
    edges, marks = host.store.edges, live.marks
    marks.last_home[new.nodes[stayed]] = last_home[stayed]
    solved = Rows(new.nodes[new.rows.node], new.rows.community).where(stayed[new.rows.node])

    arrivals = np.flatnonzero(marks.touched == ARRIVED)
    theirs = as_rows(live.cover, arrivals)
    their_ids = live.slots["id"][theirs.community]
    ids = np.concatenate((ids, np.unique(their_ids[their_ids >= new.first_later_id])))
    slot = places_in(ids, their_ids)
    kept = Rows(arrivals[theirs.node], slot).where(slot != NONE)
    rows = Rows(np.append(solved.node, kept.node), np.append(solved.community, kept.community))
    next_id = max(int(live.counts["next_id"][0]), int(ids.max(initial=0)) + 1)
    old = places_in(live.used_slots["id"], ids)
    slots = np.zeros(len(ids), SLOT)
    slots.put(np.flatnonzero(old != NONE), live.slots.take(old[old != NONE]))
    slots["id"] = ids
    slot_of = np.full(len(live.slots) + 1, NONE, np.int32)  # the last is that of NONE
    slot_of[old[old != NONE]] = np.flatnonzero(old != NONE)
    before = slot_of[live.cover.home] if adds_up(edges, live.used_slots) else None
    communities = communities_of(edges, rows, marks, slots, next_id)
    follow_moves(host, communities, before)
    return communities


def replaced_levels(live: Communities, new: Replacement, stayed: Bools, ids: Int64s) -> Hierarchy:
    """The new levels for the cover that `replaced` gave, which lends them ids where they need."""
    leaf = np.full(len(live.cover.home), NONE, np.int32)
    leaf[new.nodes[stayed]] = new.levels.leaf[stayed]
    paths, finer = new.levels.paths.copy(), new.levels.finer
    paths[:, finer] = ids[paths[:, finer]]
    provisional, number = np.unique(paths[paths < 0], return_inverse=True)
    paths[paths < 0] = live.counts["next_id"][0] + number
    live.counts["next_id"] += len(provisional)
    return Hierarchy(leaf, paths, finer)


def still_there(edges: Edges, live: Communities, new: Replacement) -> Bools:
    """For each frozen node, whether its number still stands for it."""
    degree, touched = edges.graph.degree[new.nodes], live.marks.touched[new.nodes]
    return (degree > 0) & (touched != ARRIVED)
