"""What the live cover hands to a re-solve, and what it takes back some batches later."""

from typing import NamedTuple

import numpy as np

from stream_comm.cover.memberships import as_rows
from stream_comm.cover.rows import Rows
from stream_comm.engine.levels.hierarchy import Hierarchy
from stream_comm.engine.live.communities import ARRIVED, SLOT, Communities, communities_of
from stream_comm.engine.live.host import Host
from stream_comm.engine.live.sums import follow_moves, sums_are_accurate
from stream_comm.graph.adjacency import Adjacency
from stream_comm.graph.edges import Edges
from stream_comm.model.estimates import Estimates
from stream_comm.support.arrays import NONE, Bools, Int64s, Structs, indexes_in


class FrozenCover(NamedTuple):
    """A re-solve's input: a copy of the graph and its cover, with nodes numbered anew from 0."""

    nodes: Int64s  # the live number of each node
    graph: Adjacency
    rows: Rows  # the memberships, with slots as communities
    estimates: Estimates
    labelled: dict[str, int]  # the slot of each label
    seeds: Rows  # a row for each label of each seed. Its "community" is an index into `labels`
    labels: list[str]
    touched: Bools  # for each node: whether anything happened to it since the last re-solve
    last_home: Int64s  # for each node: see `lifecycle.py`
    present: Bools  # for each node: it is not dormant
    is_target: Bools  # for each node: it is of the second kind
    slots: Structs  # SLOT
    levels: Hierarchy
    next_id: int


class Replacement(NamedTuple):
    """A re-solve's result: a cover of the frozen nodes, with communities numbered anew from 0."""

    nodes: Int64s  # as in `FrozenCover`
    rows: Rows
    estimates: Estimates
    labelled: dict[str, int]  # the community of each label
    levels: Hierarchy  # as `solve_levels` gives them
    first_later_id: int  # the live step gave the ids from this one on while the re-solve ran


def adopted_communities(
    host: Host, live: Communities, new: Replacement, stayed: Bools, ids: Int64s, last_home: Int64s
) -> Communities:
    """Return the live state that results from adopting a re-solve's cover.

    `ids` is for each community of `new`. `stayed` and `last_home` are for each frozen node. A node
    that arrived during the re-solve keeps those of its communities that still exist.
    """
    edges, marks = host.store.edges, live.marks
    marks.last_home[new.nodes[stayed]] = last_home[stayed]
    solved = Rows(new.nodes[new.rows.node], new.rows.community).where(stayed[new.rows.node])

    # Add the nodes that arrived meanwhile, and the communities that were opened for them.
    arrivals = np.flatnonzero(marks.touched == ARRIVED)
    arrival_rows = as_rows(live.cover, arrivals)
    arrival_ids = live.slots["id"][arrival_rows.community]
    ids = np.concatenate((ids, np.unique(arrival_ids[arrival_ids >= new.first_later_id])))
    arrival_slot = indexes_in(ids, arrival_ids)
    kept = Rows(arrivals[arrival_rows.node], arrival_slot).where(arrival_slot != NONE)
    rows = Rows(np.append(solved.node, kept.node), np.append(solved.community, kept.community))
    next_id = max(int(live.counts["next_id"][0]), int(ids.max(initial=0)) + 1)

    # A community that keeps its id keeps its totals, in its new slot.
    slot_before = indexes_in(live.used_slots["id"], ids)
    continued = np.flatnonzero(slot_before != NONE)
    slots = np.zeros(len(ids), SLOT)
    slots.put(continued, live.slots.take(slot_before[continued]))
    slots["id"] = ids

    # Those totals then need correcting only for the nodes whose home has changed.
    slot_after = np.full(len(live.slots) + 1, NONE, np.int32)  # the last is for a home of NONE
    slot_after[slot_before[continued]] = continued
    old_home = slot_after[live.cover.home] if sums_are_accurate(edges, live.used_slots) else None
    communities = communities_of(edges, rows, marks, slots, next_id)
    follow_moves(host, communities, old_home)
    return communities


def adopted_levels(live: Communities, new: Replacement, stayed: Bools, ids: Int64s) -> Hierarchy:
    """Return a re-solve's levels with the live numbers of the nodes, and with real ids.

    `live` is the result of `adopted_communities`. Its `next_id` advances past the ids given here.
    """
    leaf = np.full(len(live.cover.home), NONE, np.int32)
    leaf[new.nodes[stayed]] = new.levels.leaf[stayed]
    paths, finer = new.levels.paths.copy(), new.levels.finer
    paths[:, finer] = ids[paths[:, finer]]
    provisional, number = np.unique(paths[paths < 0], return_inverse=True)
    paths[paths < 0] = live.counts["next_id"][0] + number
    live.counts["next_id"] += len(provisional)
    return Hierarchy(leaf, paths, finer)


def still_there(edges: Edges, live: Communities, new: Replacement) -> Bools:
    """For each frozen node, whether it is still in the graph under the same number."""
    degree, touched = edges.graph.degree[new.nodes], live.marks.touched[new.nodes]
    return (degree > 0) & (touched != ARRIVED)
