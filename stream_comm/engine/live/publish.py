"""Finding the nodes whose record would differ from their last one, and giving out ids."""

import numpy as np

from stream_comm.cover.memberships import community_at
from stream_comm.cover.strengths import rows_with_strength
from stream_comm.engine.changes.encoding import MembershipColumns
from stream_comm.engine.live.communities import Communities
from stream_comm.engine.live.pins import Pins
from stream_comm.events.texts import Texts
from stream_comm.graph.edges import Edges
from stream_comm.graph.table import mix
from stream_comm.support.arrays import NONE, Array, offsets_of
from stream_comm.support.compiled import inline, kernel
from stream_comm.support.node_queue import pop, waiting


def take_changed(communities: Communities, pins: Pins) -> Array:
    """The nodes to publish. From now on they count as published."""
    nodes = np.empty(communities.changed.extent[1], np.int32)
    return nodes[: _take_changed(communities, pins.columns()[0], nodes)]


def columns_of(
    edges: Edges, communities: Communities, pins: Pins, nodes: Array, names: Texts
) -> MembershipColumns:
    """What the records of these nodes say. NONE stands for a node that is gone."""
    is_present = nodes != NONE
    is_present[is_present] = communities.marks.present[nodes[is_present]]
    known, held = nodes[is_present], np.zeros(len(nodes), np.int8)
    held[is_present] = communities.cover.held[known]
    rows, strength = rows_with_strength(edges, communities.cover, known)
    ids, label = (communities.slots[field][rows.community] for field in ("id", "label"))
    return MembershipColumns(names, offsets_of(held), ids, strength, label, pins.columns()[1])


@kernel
def _take_changed(communities: Communities, label_hashes: Array, nodes: Array) -> int:
    count = 0
    while waiting(communities.changed):
        node = pop(communities.changed)
        record = _hash_record(communities, label_hashes, node)
        if record != communities.marks.published[node]:
            communities.marks.published[node] = record
            nodes[count] = node
            count += 1
    return count


@inline
def _hash_record(communities: Communities, label_hashes: Array, node: int) -> int:
    """64 bits that depend on the home, the set of communities and their labels."""
    record = 0
    for place in range(communities.cover.held[node]):
        slot = communities.slots[community_at(communities.cover, node, place)]
        if slot.id == 0:
            slot.id = communities.counts[0].next_id
            communities.counts[0].next_id += 1
        record += mix(2 * slot.id + (place == 0) + label_hashes[slot.label])
    return record if communities.marks.present[node] else 0
