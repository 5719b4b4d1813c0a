"""A batch of events, held as columns.

Every event has a kind, a time and a list of *names*. The first name is the node that the event is
about. The others are the far ends of its edges or, for a seed, its labels. The names of all events
lie end to end, as the rows of a CSR matrix do. Take these three events:

    {"source": "a", "target": "b", "weight": 2}
    {"node": "c", "neighbors": {"a": 3, "d": 4}}
    {"op": "remove", "node": "b"}

They are held as:

    kind        ADD_EDGE  SET_NEIGHBORS  REMOVE_NODE
    first_name  0         2              5            6
    names       a  b      c  a  d        b
    weight      2  2      1  3  4        1

The weight beside an event's first name means nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from stream_comm.events.texts import Texts, unpack
from stream_comm.support.arrays import Bytes, Float64s, Int32s, Int64s

MAX_MEMBERSHIPS = 16  # communities of one node, and so also labels of one seed
# A partition's number in a batch is its own, plus this for each topic that comes before its topic.
TOPIC_STRIDE = 1 << 20


class Kind(IntEnum):
    """What an event does. The comment beside each kind lists the event's names."""

    ADD_EDGE = 0  # source, target
    REMOVE_EDGE = 1  # source, target
    SET_NEIGHBORS = 2  # node, neighbours...
    REPLACE_NEIGHBORS = 3  # node, neighbours...
    REMOVE_NODE = 4  # node
    SEED = 5  # node, labels...
    REJECTED = 6  # counts as read and does nothing; it needs no names
    FILTERED = 7  # the same, for a record that the user's options pass over
    SUBTRACT_WEIGHT = 8  # source, target


# For each kind, whether it adds weight to edges.
ADDING = np.isin(list(Kind), (Kind.ADD_EDGE, Kind.SET_NEIGHBORS, Kind.REPLACE_NEIGHBORS))
# For each kind, whether it is only counted.
IGNORED = np.isin(list(Kind), (Kind.REJECTED, Kind.FILTERED))


@dataclass(frozen=True)
class Batch:
    """Events that are valid, except that only the engine can judge their times."""

    kind: Bytes  # a Kind for each event
    time: Float64s  # epoch seconds for each event; NaN where there is none
    first_name: Int64s  # starts at 0. Event i has names[first_name[i]:first_name[i + 1]]
    names: Texts
    weight: Float64s  # for each name: the weight of the edge that ends there
    # A source with several partitions says where each event came from, and which
    # partitions are not idle. Event time waits for the slowest of those.
    partition: Int32s | None = None
    busy_partitions: tuple[int, ...] = ()
    lagging_partitions: tuple[int, ...] = ()  # the busy ones that are not read to their end
    # Two kinds of node, such as ("user", "item"), if a table's header suggests a bipartite graph.
    suspected_kinds: tuple[str, str] | None = None

    def __len__(self) -> int:
        return len(self.kind)

    def part(self, start: int, stop: int) -> "Batch":
        """Return the events from `start` up to `stop`, without copying them."""
        first_name = self.first_name[start : stop + 1]
        low, high = first_name[0], first_name[-1]
        return Batch(
            self.kind[start:stop],
            self.time[start:stop],
            first_name - low,
            Texts(self.names.data, self.names.offsets[low : high + 1]),
            self.weight[low:high],
            None if self.partition is None else self.partition[start:stop],
            self.busy_partitions,
            self.lagging_partitions,
            self.suspected_kinds,
        )

    def valid_times(self) -> Float64s:
        """Return a copy of the times, with NaN for each event that is rejected or filtered."""
        return np.where(IGNORED[self.kind], np.nan, self.time)

    def seeds(self) -> dict[str, list[str]]:
        """Return the labels that the batch's seed events give each node. A later event wins."""
        events = np.flatnonzero(self.kind == Kind.SEED.value).tolist()
        name_lists = (unpack(self.part(event, event + 1).names) for event in events)
        return {node: labels for node, *labels in name_lists}

    def rejecting(self, events: Sequence[int]) -> "Batch":
        """Return a copy in which the events at these indexes are marked as rejected."""
        kind = self.kind.copy()
        kind[list(events)] = Kind.REJECTED
        return replace(self, kind=kind)


def edge_batch(ends: Texts, weight: Float64s | None = None, time: Float64s | None = None) -> Batch:
    """Return a batch that adds edges. `ends` holds a source, its target, the next source..."""
    count = (len(ends.offsets) - 1) // 2
    return Batch(
        np.full(count, Kind.ADD_EDGE, np.uint8),
        np.full(count, np.nan) if time is None else np.array(time, np.float64),
        np.arange(0, 2 * count + 1, 2, dtype=np.int64),
        ends,
        np.ones(2 * count) if weight is None else np.repeat(np.asarray(weight, np.float64), 2),
    )
