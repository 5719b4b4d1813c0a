"""Finding the nodes whose record would differ from their last one, and giving out ids."""

import numpy as np

from stream_comm.cover.memberships import community_at
from stream_comm.cover.strengths import strengths_of
from stream_comm.engine.changes.encoding import MembershipColumns
from stream_comm.engine.live.communities import Communities
from stream_comm.engine.live.host import Host
from stream_comm.engine.live.pins import Pins
from stream_comm.events.texts import Texts
from stream_comm.graph.table import mix
from stream_comm.support.arrays import NONE, Float64s, Int32s, Int64s, Ints
from stream_comm.support.compiled import inline, kernel
from stream_comm.support.node_queue import pop, queue_length


def take_changed(communities: Communities, pins: Pins) -> Int32s:
    """Return the nodes whose record would differ from their last one, and mark them as published.

    Their new communities get ids.
    """
    nodes = np.empty(communities.changed.extent[1], np.int32)
    return nodes[: _take_changed(communities, pins.label_columns()[0], nodes)]


def record_columns(
    host: Host, communities: Communities, pins: Pins, nodes: Int32s, names: Texts
) -> MembershipColumns:
    """Return the content of these nodes' membership records. A node that is gone is NONE."""
    first_row = np.empty(len(nodes) + 1, np.int64)
    rows = _count_rows(communities, nodes, first_row)
    strength = row_strengths(host, communities, nodes, first_row[1:] - first_row[:-1])
    ids, label = np.empty(rows, np.int64), np.empty(rows, np.int32)
    columns = MembershipColumns(names, first_row, ids, strength, label, pins.label_columns()[1])
    _fill_ids_and_labels(communities, nodes, columns)
    return columns


def row_strengths(host: Host, communities: Communities, nodes: Int32s, rows: Ints) -> Float64s:
    """Return the strength of each membership of these nodes, which have `rows` memberships each.

    A sole membership has strength 1, so only the nodes with several have their arcs read.
    """
    has_several = rows > 1
    needs_arcs = has_several.repeat(rows)
    strength = np.ones(len(needs_arcs))
    if len(several := nodes[has_several]):
        strength[needs_arcs] = host.at_nodes(strengths_of, communities, several)
    return strength


@kernel
def _count_rows(communities: Communities, nodes: Int32s, first_row: Int64s) -> int:
    """Write where each node's memberships begin, and return their total. A gone node has none."""
    first_row[0] = 0
    for index, node in enumerate(nodes):
        is_present = node != NONE and communities.marks.present[node]
        first_row[index + 1] = first_row[index] + (
            communities.cover.held[node] if is_present else 0
        )
    return first_row[len(nodes)]


@kernel
def _fill_ids_and_labels(
    communities: Communities, nodes: Int32s, columns: MembershipColumns
) -> None:
    for index, node in enumerate(nodes):
        first, stop = columns.first_row[index], columns.first_row[index + 1]
        for row in range(first, stop):
            slot = communities.slots[community_at(communities.cover, node, row - first)]
            columns.ids[row], columns.label[row] = slot.id, slot.label


@kernel
def _take_changed(communities: Communities, label_hashes: Int64s, nodes: Int32s) -> int:
    """Empty the queue of changed nodes. List in `nodes` those with a new hash, and count them."""
    count = 0
    while queue_length(communities.changed):
        node = pop(communities.changed)
        record = _hash_record(communities, label_hashes, node)
        if record != communities.marks.published[node]:
            communities.marks.published[node] = record
            nodes[count] = node
            count += 1
    return count


@inline
def _hash_record(communities: Communities, label_hashes: Int64s, node: int) -> int:
    """Return a 64-bit hash of the node's home, communities and labels, or 0 if it is not present.

    Any of its communities that has no id yet is given one.
    """
    record = 0
    for place in range(communities.cover.held[node]):
        slot = communities.slots[community_at(communities.cover, node, place)]
        if slot.id == 0:
            slot.id = communities.counts[0].next_id
            communities.counts[0].next_id += 1
        record += mix(2 * slot.id + (place == 0) + label_hashes[slot.label])
    return record if communities.marks.present[node] else 0
