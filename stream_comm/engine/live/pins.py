"""The user's seeds. A pin is kept by name, so it holds for a node that comes later, or again."""

from collections import Counter
from collections.abc import Sequence
from zlib import crc32

import numpy as np

from stream_comm.cover.memberships import members_of
from stream_comm.cover.rows import Rows
from stream_comm.engine.live.communities import TOUCHED, Communities, move, open_slot
from stream_comm.engine.live.propagation import activate_neighbors
from stream_comm.events.texts import Texts, pack
from stream_comm.graph.changing import ChangingGraph
from stream_comm.model import thresholds
from stream_comm.support.arrays import NONE, Array, Int32s, Int64s
from stream_comm.support.node_queue import Queue, queue_all


class Pins:
    """The labels of each seed, and the community that carries each label."""

    def __init__(self) -> None:
        self.of: dict[str, tuple[str, ...]] = {}
        self.labels = [""]  # by the numbers that slots hold; 0 is no label
        self._slot: dict[str, int] = {}  # true only while that slot holds the label
        self._seeds: Counter[str] = Counter()
        self._columns: tuple[Array, Texts] | None = None

    def columns(self) -> tuple[Int64s, Texts]:
        """For each label's number, a hash of the label and the label itself."""
        if self._columns is None:
            hashes = np.array([crc32(label.encode()) << 31 for label in self.labels], np.int64)
            self._columns = hashes, pack(self.labels)
        return self._columns

    def set(self, name: str, labels: Sequence[str]) -> bool:
        """Returns whether that changes anything."""
        old, new = self.of.get(name, ()), tuple(dict.fromkeys(labels))
        if old == new:
            return False
        self._seeds.subtract(old)
        self._seeds.update(new)
        self.of[name] = new
        if not new:
            del self.of[name]
        return True

    def as_rows(self, nodes: Int64s, names: Sequence[str]) -> tuple[Rows, list[str]]:
        """A row for each label of these seeds, with an index into the labels that come with it."""
        number: dict[str, int] = {}
        rows = [
            (node, number.setdefault(label, len(number)))
            for node, name in zip(nodes.tolist(), names, strict=True)
            for label in self.of[name]
        ]
        return Rows(*np.array(rows, np.int32).reshape(-1, 2).T.copy()), list(number)

    def relabel(self, communities: Communities, slots: dict[str, int]) -> None:
        """Start afresh, with these labels on these slots."""
        self.labels, self._slot, self._seeds = [""], {}, +self._seeds
        self._columns = None
        communities.used_slots["label"] = 0
        for label, slot in slots.items():
            self._attach(communities, label, slot)

    def slots(self, communities: Communities) -> dict[str, int]:
        numbers = communities.used_slots["label"]
        return {self.labels[numbers[slot]]: slot for slot in np.flatnonzero(numbers).tolist()}

    def enforce(
        self, graph: ChangingGraph, communities: Communities, active: Queue, names: Sequence[str]
    ) -> None:
        """Put these nodes where their pins say, or let them go if they have none."""
        relabelled = [slot for label, slot in self._slot.items() if not self._seeds[label]]
        for slot in relabelled:
            self._detach_unused(communities, slot)
        self._slot = {label: slot for label, slot in self._slot.items() if self._seeds[label]}
        nodes = graph.ids.find_all(pack(names))
        nodes = nodes[nodes != NONE]
        marks, share = communities.marks, thresholds.ACTIVATION
        for edges, run in graph.store.reading(nodes[graph.adjacency.degree[nodes] > 0]):
            for node, name in zip(run.tolist(), graph.ids.names(run), strict=True):
                marks.pinned[node] = name in self.of
                marks.touched[node] = max(marks.touched[node], TOUCHED)
                if name in self.of:
                    row = self._slots_for(communities, node, self.of[name], relabelled)
                    move(edges, communities, node, row)
                    activate_neighbors(edges.graph, communities, active, node, share)
                else:
                    queue_all(active, np.array([node], np.int32))
        if relabelled:
            queue_all(communities.changed, members_of(communities.cover, relabelled))

    def _slots_for(
        self, communities: Communities, node: int, labels: Sequence[str], relabelled: list[int]
    ) -> Int32s:
        for label in labels:
            if not self._holds(communities, label):
                home = int(communities.cover.home[node])
                if communities.slots["label"][home]:
                    home = open_slot(communities)
                elif communities.cover.size[home] > 1:
                    relabelled.append(home)
                self._attach(communities, label, home)
        return np.array([self._slot[label] for label in labels], np.int32)

    def _holds(self, communities: Communities, label: str) -> bool:
        slot = self._slot.get(label)
        return slot is not None and self.labels[communities.slots["label"][slot]] == label

    def _attach(self, communities: Communities, label: str, slot: int) -> None:
        communities.slots["label"][slot], self._slot[label] = len(self.labels), slot
        self.labels.append(label)
        self._columns = None

    def _detach_unused(self, communities: Communities, slot: int) -> None:
        if not self._seeds[self.labels[communities.slots["label"][slot]]]:
            communities.slots["label"][slot] = 0
