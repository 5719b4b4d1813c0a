"""What a lifecycle record says of a community's members: who leads, and how many are new."""

import numpy as np

from stream_comm.engine.changes.records import Record
from stream_comm.engine.live.communities import Communities
from stream_comm.graph.changing import ChangingGraph
from stream_comm.graph.edges import Edges
from stream_comm.support.arrays import NONE, Int32s, Int64s, indexes_in
from stream_comm.support.compiled import kernel

LEADERS = 5


def with_members(
    events: list[Record], graph: ChangingGraph, communities: Communities, are_news: bool
) -> list[Record]:
    """Add `leaders` to each event, `parts` to a split, and `new_share` to a birth.

    If the events `are_news`, and not told again, their members count as known from now on. With any
    event, this reads every node's home once.
    """
    if not events:
        return events
    ids = np.unique([id_ for event in events for id_ in event.get("into", [event["id"]])])
    row_of_slot = indexes_in(ids, communities.used_slots["id"])
    nodes, counts = np.full((len(ids), LEADERS), NONE, np.int32), np.zeros((len(ids), 2), np.int64)
    _survey(graph.edges, communities, row_of_slot, nodes, counts, are_news)
    names = iter(graph.ids.names(nodes[nodes != NONE]))
    found = {
        id_: ([next(names) for _ in range(min(size, LEADERS))], size, new)
        for id_, (size, new) in zip(ids.tolist(), counts.tolist(), strict=True)
    }

    def described(event: Record) -> Record:
        leaders, size, new = found[event["id"]]
        event = event | {"leaders": leaders}
        if event["event"] == "birth":
            event.setdefault("new_share", round(new / max(size, 1), 4))
        if event["event"] == "split":
            parts = ((id_, *found[id_]) for id_ in event["into"])
            event["parts"] = [{"id": it[0], "size": it[2], "leaders": it[1]} for it in parts]
        return event

    return [*map(described, events)]


@kernel
def _survey(
    edges: Edges,
    communities: Communities,
    row_of_slot: Int64s,
    leaders: Int32s,
    counts: Int64s,
    marks_known: bool,
) -> None:
    """Fill in each wanted slot's row: its leaders, its count of residents, and of new ones."""
    marks, degree = communities.marks, edges.graph.degree
    for node, home in enumerate(communities.cover.home):
        if home == NONE or row_of_slot[home] == NONE or not marks.present[node]:
            continue
        row = row_of_slot[home]
        place = min(counts[row, 0], LEADERS)
        while place and degree[node] > degree[leaders[row, place - 1]]:
            if place < LEADERS:
                leaders[row, place] = leaders[row, place - 1]
            place -= 1
        if place < LEADERS:
            leaders[row, place] = node
        counts[row, 0] += 1
        counts[row, 1] += not marks.is_known[node]
        marks.is_known[node] |= marks_known
