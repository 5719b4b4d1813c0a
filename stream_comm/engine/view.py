"""Questions about the communities as they are."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stream_comm.arrays import NONE, Array
from stream_comm.engine.strengths import rows_with_strength, weights_into
from stream_comm.events.texts import Texts, unpack
from stream_comm.graph.adjacency import Adjacency
from stream_comm.graph.cover import Cover
from stream_comm.graph.ids import NodeIds
from stream_comm.methods.memberships import Memberships, members_of


class Membership(NamedTuple):
    id: int
    strength: float  # this community's part of the node's weight into all of its communities
    label: str | None
    weight: float  # of the node's edges to the community's members


@dataclass(frozen=True, eq=False)
class View:
    """It shares the engine's arrays, and so holds only until the next batch."""

    _ids: NodeIds
    _graph: Adjacency
    _records: Array
    _unit: float
    _cover: Memberships
    _slot_ids: Array
    labels: dict[int, str]  # by community id
    seeds: Mapping[str, tuple[str, ...]]  # each pinned node's labels

    def communities_of(self, name: str) -> list[Membership]:
        """Home first. Empty for a node that is not in the graph."""
        node = self._ids.find(name)
        if node == NONE:
            return []
        nodes = np.array([node], np.int32)
        index, slot, strength = rows_with_strength(self._graph, self._cover, nodes)
        weight = weights_into(self._graph, self._cover, nodes[index], slot) * self._unit
        rows = zip(self._slot_ids[slot].tolist(), strength.tolist(), weight.tolist(), strict=True)
        # Arcs hold weights to seven digits.
        return [Membership(id_, s, self.labels.get(id_), float(f"{w:.6g}")) for id_, s, w in rows]

    def members(self, id_: int) -> list[str]:
        """Empty for a community that does not exist."""
        slots = np.flatnonzero(self._slot_ids == id_).tolist()
        return self._ids.names(members_of(self._cover, slots))

    def sizes(self) -> tuple[Array, Array]:
        """The id of each community, and how many members it has."""
        slots = np.flatnonzero(self._cover.size)
        return self._slot_ids[slots], self._cover.size[slots]

    def cover(self) -> Cover:
        return Cover(unpack(self.texts()), *self.rows(), self.labels)

    # The parts of a cover, as copies. Nodes are numbered from 0 in the order of `texts`.

    def texts(self) -> Texts:
        return self._ids.texts(self._nodes())

    def degrees(self) -> Array:
        return self._graph.degree[self._nodes()]

    def rows(self) -> tuple[Array, Array, Array]:
        """The node, community id and strength of each membership."""
        index, slot, strength = rows_with_strength(self._graph, self._cover, self._nodes())
        return index, self._slot_ids[slot], strength

    def edges(self, every: int = 1) -> tuple[Array, Array, Array]:
        """The ends and the weight of each edge, or of an even sample."""
        number = np.cumsum(self._cover.held > 0, dtype=np.int32) - 1
        records = self._records[::every]
        return number[records["low"]], number[records["high"]], records["weight"].copy()

    def _nodes(self) -> Array:
        return np.flatnonzero(self._cover.held).astype(np.int32)
