"""The user's seeds: nodes that are pinned to labels.

A pin is kept by the node's name, so it also holds for a node that arrives later, or returns.
"""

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
from stream_comm.model import budgets
from stream_comm.support.arrays import NONE, Int32s, Int64s
from stream_comm.support.node_queue import NodeQueue, queue_all


class Pins:
    """The labels of each seed, and the community that carries each label."""

    def __init__(self) -> None:
        self.labels_of: dict[str, tuple[str, ...]] = {}  # by the seed's name
        self.labels = [""]  # a slot's field `label` is an index into this, with 0 for none
        self._slot_of: dict[str, int] = {}  # by label. It may be out of date: see `_has_slot`
        self._seed_count: Counter[str] = Counter()  # by label
        self._columns: tuple[Int64s, Texts] | None = None  # a cache

    def label_columns(self) -> tuple[Int64s, Texts]:
        """Return a hash of each entry of `labels`, and the entries as packed text."""
        if self._columns is None:
            hashes = np.array([crc32(label.encode()) << 31 for label in self.labels], np.int64)
            self._columns = hashes, pack(self.labels)
        return self._columns

    def set(self, name: str, labels: Sequence[str]) -> bool:
        """Set a node's labels, or unpin it if there are none. Return whether anything changed."""
        old, new = self.labels_of.get(name, ()), tuple(dict.fromkeys(labels))
        if old == new:
            return False
        self._seed_count.subtract(old)
        self._seed_count.update(new)
        self.labels_of[name] = new
        if not new:
            del self.labels_of[name]
        return True

    def labels_by_node(
        self, graph: ChangingGraph, communities: Communities
    ) -> dict[int, tuple[str, ...]]:
        """Return the labels of each seed that is in the graph, by its number."""
        nodes = np.flatnonzero(communities.marks.pinned if self.labels_of else [])
        names = graph.ids.names(nodes)
        return {node: self.labels_of[it] for node, it in zip(nodes.tolist(), names, strict=True)}

    def relabel(self, communities: Communities, slots: dict[str, int]) -> None:
        """Take every label off its community, and then put these labels on these slots."""
        self.labels, self._slot_of, self._columns = [""], {}, None
        self._seed_count = +self._seed_count  # drops the labels that have no seed
        communities.used_slots["label"] = 0
        for label, slot in slots.items():
            self._attach(communities, label, slot)

    def slots(self, communities: Communities) -> dict[str, int]:
        """Return the slot of each label that a community carries."""
        numbers = communities.used_slots["label"]
        return {self.labels[numbers[slot]]: slot for slot in np.flatnonzero(numbers).tolist()}

    def enforce(
        self,
        graph: ChangingGraph,
        communities: Communities,
        active: NodeQueue,
        names: Sequence[str],
    ) -> None:
        """Move these nodes into the communities of their labels, and activate the unpinned ones.

        A label that has lost its last seed is taken off its community. The members of a community
        whose label changes are queued to be published again.
        """
        relabelled = [slot for label, slot in self._slot_of.items() if not self._seed_count[label]]
        for slot in relabelled:
            self._detach_unused(communities, slot)
        self._slot_of = {
            label: slot for label, slot in self._slot_of.items() if self._seed_count[label]
        }
        nodes = graph.ids.find_all(pack(names))
        nodes = nodes[nodes != NONE]
        marks, share = communities.marks, budgets.ACTIVATION
        for edges, run in graph.store.reading(nodes[graph.adjacency.degree[nodes] > 0]):
            for node, name in zip(run.tolist(), graph.ids.names(run), strict=True):
                marks.pinned[node] = name in self.labels_of
                marks.touched[node] = max(marks.touched[node], TOUCHED)
                if name in self.labels_of:
                    row = self._slots_for(communities, node, self.labels_of[name], relabelled)
                    move(edges, communities, node, row)
                    activate_neighbors(edges.graph, communities, active, node, share)
                else:
                    queue_all(active, np.array([node], np.int32))
        if relabelled:
            queue_all(communities.changed, members_of(communities.cover, relabelled))

    def _slots_for(
        self, communities: Communities, node: int, labels: Sequence[str], relabelled: list[int]
    ) -> Int32s:
        """Return the slot of each of a seed's labels, finding one for each label that has none.

        Such a label takes the node's home, or a new slot if the home has a label already. A home
        that gets a label and has other members is added to `relabelled`.
        """
        for label in labels:
            if not self._has_slot(communities, label):
                home = int(communities.cover.home[node])
                if communities.slots["label"][home]:
                    home = open_slot(communities)
                elif communities.cover.size[home] > 1:
                    relabelled.append(home)
                self._attach(communities, label, home)
        return np.array([self._slot_of[label] for label in labels], np.int32)

    def _has_slot(self, communities: Communities, label: str) -> bool:
        """Whether a community still carries this label. A slot loses its label when it empties."""
        slot = self._slot_of.get(label)
        return slot is not None and self.labels[communities.slots["label"][slot]] == label

    def _attach(self, communities: Communities, label: str, slot: int) -> None:
        communities.slots["label"][slot], self._slot_of[label] = len(self.labels), slot
        self.labels.append(label)
        self._columns = None

    def _detach_unused(self, communities: Communities, slot: int) -> None:
        """Take the label off this slot, if that label has no seed."""
        if not self._seed_count[self.labels[communities.slots["label"][slot]]]:
            communities.slots["label"][slot] = 0


def seed_rows(seeds: dict[int, tuple[str, ...]], nodes: Int64s) -> tuple[Rows, list[str]]:
    """Return a row (place in `nodes`, label's index) for each label of a seed, and the labels."""
    places, number = np.flatnonzero(np.isin(nodes, list(seeds))), dict[str, int]()
    rows = [
        (place, number.setdefault(label, len(number)))
        for place, node in zip(places.tolist(), nodes[places].tolist(), strict=True)
        for label in seeds[node]
    ]
    return Rows(*np.array(rows, np.int32).reshape(-1, 2).T.copy()), list(number)
