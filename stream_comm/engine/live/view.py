"""Questions about the communities as they are."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stream_comm.cover.memberships import as_rows, members_of
from stream_comm.cover.named import Cover
from stream_comm.cover.strengths import strengths_of, weight_into
from stream_comm.engine.live.communities import Communities
from stream_comm.engine.live.host import Host
from stream_comm.engine.live.levels import LiveLevels
from stream_comm.engine.live.publish import row_strengths
from stream_comm.events.texts import Texts, unpack
from stream_comm.graph.changing import ChangingGraph
from stream_comm.graph.edges import raw_weights_of
from stream_comm.support.arrays import NONE, Array, Int32s


class Membership(NamedTuple):
    """One of a node's communities."""

    id: int
    strength: float  # this community's part of the node's weight into all of its communities
    label: str | None
    weight: float  # of the node's edges to the community's members


class Neighbor(NamedTuple):
    """The far end of an edge."""

    node: str
    weight: float
    home: int


@dataclass(frozen=True, eq=False)
class View:
    """Read-only access to the live cover. It shares its arrays, so it holds for one batch."""

    _graph: ChangingGraph
    _host: Host
    _communities: Communities
    _levels: LiveLevels
    labels: dict[int, str]  # by community id
    seeds: Mapping[str, tuple[str, ...]]  # each pinned node's labels
    kinds: tuple[str, ...]  # of a two-mode graph

    def communities_of(self, name: str) -> list[Membership]:
        """Home first. Empty for a node that is not in the graph."""
        node = self._graph.ids.find(name)
        if node == NONE or not self._communities.marks.present[node]:
            return []
        edges, nodes = next(self._graph.store.reading(np.array([node], np.int32)))
        cover = self._communities.cover
        own, strength = as_rows(cover, nodes), strengths_of(edges, cover, nodes)
        weight = np.array([weight_into(edges, cover, node, it) for it in own.community])
        columns = self._communities.used_slots["id"][own.community], strength, weight
        rows = zip(*(column.tolist() for column in columns), strict=True)
        return [Membership(id_, s, self.labels.get(id_), w) for id_, s, w in rows]

    def neighbors_of(self, name: str, rows: slice) -> tuple[list[Neighbor], int]:
        """Those rows of the window's, the heaviest first, and how many there are."""
        node = self._graph.ids.find(name)
        if node == NONE:
            return [], 0
        edges, nodes = next(self._graph.store.reading(np.array([node], np.int32)))
        weight = raw_weights_of(edges, nodes)
        others = edges.graph.neighbors[edges.graph.start[node] :][: len(weight)]
        order = np.lexsort((others, -weight))[: np.count_nonzero(weight)]
        others, weight = others[order[rows]], weight[order[rows]]
        home = self._communities.used_slots["id"][self._communities.cover.home[others]]
        columns = self._graph.ids.names(others), weight.tolist(), home.tolist()
        return [*map(Neighbor, *columns)], len(order)

    def levels_of(self, name: str) -> dict[int, int]:
        """The node's community at each level, the finest first. Empty as above."""
        node = self._graph.ids.find(name)
        if node == NONE or not self._communities.marks.present[node]:
            return {}
        levels = self._levels.hierarchy(np.array([node]))
        return dict(zip(levels.numbers, levels.paths[levels.leaf[0]].tolist(), strict=True))

    def members(self, id_: int) -> list[str]:
        """Of a community of any level. Empty if it does not exist."""
        slots = np.flatnonzero(self._communities.used_slots["id"] == id_).tolist()
        if not slots:
            leaf, paths, _ = self._levels.hierarchy(nodes := self._nodes())
            return self._graph.ids.names(nodes[(paths == id_).any(axis=1)[leaf]])
        nodes = members_of(self._communities.cover, slots)
        return self._graph.ids.names(nodes[self._communities.marks.present[nodes]])

    def sizes(self) -> tuple[Array, Array]:
        """The id of each community, and how many members it has."""
        slots = self._communities.used_slots
        slots = slots[slots["present"] > 0]
        return slots["id"], slots["present"]

    def cover(self, decode: Callable[[Texts], Sequence[str]] = unpack) -> Cover:
        """A copy. `degrees` and `edges` number the nodes in the same way."""
        nodes = self._nodes()
        rows, held = as_rows(self._communities.cover, nodes), self._communities.cover.held[nodes]
        strength = row_strengths(self._host, self._communities, nodes, held)
        names = decode(self._graph.ids.texts(nodes))
        levels = self._levels.hierarchy(nodes)
        return Cover(
            rows.node,
            self._communities.used_slots["id"][rows.community],
            names,
            strength,
            self.labels,
            other_levels={level: levels.ids_at(level) for level in levels.numbers if level},
            kinds=self.kinds,
            kind=self._communities.marks.is_target[nodes].astype(np.int8) if self.kinds else None,
        )

    def degrees(self) -> Array:
        nodes, edges = self._nodes(), self._graph.edges
        return edges.graph.degree[nodes] - edges.remembered[nodes]

    def edges(self, every: int = 1) -> tuple[Array, Array, Array]:
        """The ends and the weight of each edge, or of an even sample."""
        number = np.cumsum(self._communities.marks.present, dtype=np.int32) - 1
        records = self._graph.store.sample(every)
        return number[records["low"]], number[records["high"]], records["weight"].copy()

    def _nodes(self) -> Int32s:
        return np.flatnonzero(self._communities.marks.present).astype(np.int32)
