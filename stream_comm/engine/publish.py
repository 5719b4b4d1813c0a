"""Finding the nodes whose record would differ from their last one, and giving out ids."""

import numpy as np

from stream_comm.arrays import Array, offsets_of
from stream_comm.compiled import inline, step
from stream_comm.engine.communities import Communities
from stream_comm.engine.encode import MembershipColumns
from stream_comm.engine.pins import Pins
from stream_comm.engine.strengths import rows_with_strength
from stream_comm.graph.changing import ChangingGraph
from stream_comm.graph.table import mix
from stream_comm.methods.memberships import community_at
from stream_comm.methods.queue import pop, waiting


def publish(graph: ChangingGraph, communities: Communities, pins: Pins) -> MembershipColumns:
    nodes = np.empty(communities.changed.extent[1], np.int32)
    label_hashes, labels = pins.columns()
    nodes = nodes[: _take_changed(communities, label_hashes, nodes)]
    _, slot, strength = rows_with_strength(graph.adjacency, communities.cover, nodes)
    first_row = offsets_of(communities.cover.held[nodes])
    ids, label = communities.slots["id"][slot], communities.slots["label"][slot]
    return MembershipColumns(graph.ids.texts(nodes), first_row, ids, strength, label, labels)


@step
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
    return record
