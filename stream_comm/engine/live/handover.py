"""What the live cover hands to a re-solve, and what it takes back some batches later."""

from typing import NamedTuple

import numpy as np

from stream_comm.cover.memberships import as_rows
from stream_comm.cover.rows import Rows, joined_rows
from stream_comm.engine.live.communities import ARRIVED, Communities, communities_of
from stream_comm.graph.adjacency import Adjacency
from stream_comm.model.estimates import Estimates
from stream_comm.support.arrays import NONE, Array, rows_of


class FrozenCover(NamedTuple):
    """A copy of the graph and its cover, with the nodes numbered anew from 0."""

    nodes: Array  # the live number of each node
    graph: Adjacency
    rows: Rows  # whose communities are slots
    estimates: Estimates
    labelled: dict[str, int]  # the slot of each label
    seeds: Rows  # in place of a community, an index into `labels`
    labels: list[str]
    touched: Array  # for each node: whether anything happened to it since the last re-solve
    anchor: Array  # for each node
    ids: Array  # for each slot
    next_id: int


class Replacement(NamedTuple):
    """A cover of the nodes that were frozen, with communities numbered anew from 0."""

    nodes: Array  # as in `FrozenCover`
    rows: Rows
    estimates: Estimates
    labelled: dict[str, int]
    first_later_id: int  # of the communities that the live step has opened since


def replaced(
    graph: Adjacency, span: int, live: Communities, new: Replacement, ids: Array, anchor: Array
) -> Communities:
    """The new cover with these ids and anchors, brought up to date with the `span` live nodes.

    A node that came meanwhile keeps what still exists of its communities.
    """
    marks = rows_of(live.marks, slice(span))
    stayed = (graph.degree[new.nodes] > 0) & (marks.touched[new.nodes] != ARRIVED)
    marks.anchor[new.nodes[stayed]] = anchor[stayed]
    solved = Rows(new.nodes[new.rows.node], new.rows.community).where(stayed[new.rows.node])

    arrivals = np.flatnonzero(marks.touched == ARRIVED)
    theirs = as_rows(live.cover, arrivals)
    their_ids = live.slots["id"][theirs.community]
    ids = np.concatenate((ids, np.unique(their_ids[their_ids >= new.first_later_id])))
    slot = _places(ids, their_ids)
    rows = joined_rows(solved, Rows(arrivals[theirs.node], slot).where(slot != NONE))
    next_id = max(int(live.counts["next_id"][0]), int(ids.max(initial=0)) + 1)
    return communities_of(graph, rows, marks, ids, next_id)


def _places(values: Array, wanted: Array) -> Array:
    """Where each wanted one is among the values, or NONE."""
    if not len(values):
        return np.full(len(wanted), NONE)
    order = np.argsort(values)
    place = order[np.minimum(np.searchsorted(values, wanted, sorter=order), len(values) - 1)]
    return np.where(values[place] == wanted, place, NONE)
