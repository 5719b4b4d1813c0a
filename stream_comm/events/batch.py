"""A batch of events as columns.

Every event is a kind, a time and a run of names. The first name is the node that the event is
about. The others are the far ends of its edges or, for a seed, its labels.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from stream_comm.events.texts import Texts, unpack
from stream_comm.support.arrays import Array, Bytes, Float64s, Int64s

MAX_MEMBERSHIPS = 16  # of one node, so also the labels of one seed


class Kind(IntEnum):
    """What an event does. Beside each kind stand its names."""

    ADD_EDGE = 0  # source, target
    REMOVE_EDGE = 1  # source, target
    SET_NEIGHBORS = 2  # node, neighbours...
    REPLACE_NEIGHBORS = 3  # node, neighbours...
    REMOVE_NODE = 4  # node
    SEED = 5  # node, labels...
    REJECTED = 6  # counts as read and does nothing; it needs no names


# For each kind, whether it adds weight to edges.
ADDING = np.isin(list(Kind), (Kind.ADD_EDGE, Kind.SET_NEIGHBORS, Kind.REPLACE_NEIGHBORS))


@dataclass(frozen=True)
class Batch:
    """Events that are already valid, but for their times, which only the engine can judge."""

    kind: Bytes  # uint8, for each event
    time: Float64s  # float64 epoch seconds, for each event; NaN where there is none
    first_name: Int64s  # int64 from 0: event i has names first_name[i] to first_name[i + 1]
    names: Texts
    weight: Float64s  # float64, for each name: the weight of the edge that ends there
    # A source with several partitions says where each event came from (int32), and which
    # partitions are not idle. Event time waits for the slowest of those.
    partition: Array | None = None
    busy_partitions: tuple[int, ...] = ()
    lagging_partitions: tuple[int, ...] = ()  # those of them that are not read to their end
    # What a table's column names call its sources and targets, if those seem to be of two kinds.
    suspected_kinds: tuple[str, str] | None = None

    def __len__(self) -> int:
        return len(self.kind)

    def part(self, start: int, stop: int) -> "Batch":
        """The events from `start` up to `stop`."""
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

    def seeds(self) -> dict[str, list[str]]:
        """The labels that each node has after the batch's seed events."""
        events = np.flatnonzero(self.kind == Kind.SEED.value).tolist()
        runs = (unpack(self.part(event, event + 1).names) for event in events)
        return {node: labels for node, *labels in runs}

    def rejecting(self, events: Sequence[int]) -> "Batch":
        kind = self.kind.copy()
        kind[list(events)] = Kind.REJECTED
        return replace(self, kind=kind)


def edge_batch(ends: Texts, weight: Float64s | None = None, time: Float64s | None = None) -> Batch:
    """A batch that adds edges. `ends` holds a source, its target, the next source, and so on."""
    count = (len(ends.offsets) - 1) // 2
    return Batch(
        np.full(count, Kind.ADD_EDGE, np.uint8),
        np.full(count, np.nan) if time is None else np.array(time, np.float64),
        np.arange(0, 2 * count + 1, 2, dtype=np.int64),
        ends,
        np.ones(2 * count) if weight is None else np.repeat(np.asarray(weight, np.float64), 2),
    )
