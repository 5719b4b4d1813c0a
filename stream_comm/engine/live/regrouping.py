"""Running the tests for merges and splits on some communities. `forgetting.py` decides when."""

import numpy as np

from stream_comm.cover.partition import nodes_by_label, renumbered
from stream_comm.engine.live.communities import Communities
from stream_comm.graph.changing import ChangingGraph
from stream_comm.graph.memory import VERDICT, Verdict
from stream_comm.model.change.activity import Activity
from stream_comm.model.change.merges import find_merges
from stream_comm.model.change.splits import find_splits
from stream_comm.support.arrays import Float64s, Int32s, Int64s, Structs, offsets_of
from stream_comm.support.sums import counted


def activity_of(communities: Communities) -> Activity:
    return Activity(communities.marks.last_contact, communities.marks.last_turn)


def regroupings(graph: ChangingGraph, communities: Communities, nodes: Int32s) -> Structs:
    """Test some communities for merges and splits, and return a VERDICT for each edge to forget.

    `nodes` are all the residents of those communities, in rising order.
    """
    if not len(nodes):
        return np.zeros(0, VERDICT)

    # Group the contacts and the members by community, with the newest contacts first.
    home, contacts = communities.cover.home, graph.store.contacts_of(nodes)
    row_of_node = renumbered(home[nodes] - home[nodes].min())
    row_of_contact = row_of_node.repeat(graph.adjacency.degree[nodes])
    contacts = contacts.take(_by_row_and_age(row_of_contact, contacts["time"]))
    members, sizes = nodes[nodes_by_label(row_of_node)], counted(row_of_node)
    first = offsets_of(counted(row_of_contact, len(sizes)))

    # A merge outdates all of a community's older contacts.
    merged_at = find_merges(communities.cover, activity_of(communities), contacts, first, sizes)
    changed_at = merged_at.repeat(np.diff(first))  # for each contact

    # A split outdates those between its parts. An edge inside is listed twice, but counts once.
    ends, others = contacts["node"].copy(), contacts["other"].copy()
    is_inside = home.take(ends) == home.take(others)
    is_duplicate = is_inside & (ends > others)
    inside = np.flatnonzero(is_inside & ~is_duplicate)
    first_inside = np.searchsorted(inside, first)
    split_at = _split_times(contacts.take(inside), first_inside, members, offsets_of(sizes))
    changed_at[inside] = np.maximum(changed_at[inside], split_at)

    outdated = np.flatnonzero((contacts["time"] < changed_at) & ~is_duplicate)
    verdicts = np.zeros(len(outdated), VERDICT)
    verdicts["node"], verdicts["other"] = ends[outdated], others[outdated]
    verdicts["verdict"], verdicts["since"] = Verdict.FORGET, changed_at[outdated]
    verdicts["is_of_community"] = True
    return verdicts


def _by_row_and_age(row: Int32s, time: Float64s) -> Int64s:
    """Return the order of `np.lexsort((-time, row))`, which itself takes several times as long."""
    count, age = len(row), np.unique(-time, return_inverse=True)[1]
    by_age = np.sort(age * count + np.arange(count)) % count
    return by_age.take(nodes_by_label(row.take(by_age)))


def _split_times(edges: Structs, first: Int64s, members: Int32s, first_member: Int64s) -> Float64s:
    """For each edge inside a community, the time of the split that it crosses, or -inf.

    The ends in `edges` are overwritten with their places in `members`.
    """
    number = np.empty(members.max() + 1, np.int32)
    number[members] = np.arange(len(members))
    edges["node"], edges["other"] = number[edges["node"]], number[edges["other"]]
    split_at, side = find_splits(edges, first, first_member)
    is_across = side[edges["node"]] * side[edges["other"]] < 0
    return np.where(is_across, split_at.repeat(np.diff(first)), -np.inf)
