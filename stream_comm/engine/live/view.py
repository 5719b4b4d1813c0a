"""Read-only queries on the present communities."""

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
from stream_comm.engine.live.nearby import (
    NearbyCommunity,
    Suggestion,
    nearby_communities,
    suggestions,
)
from stream_comm.engine.live.publish import row_strengths
from stream_comm.events.texts import Texts, pack, unpack
from stream_comm.graph.changing import ChangingGraph
from stream_comm.graph.edges import raw_weights_of
from stream_comm.support.arrays import NONE, Float64s, Int32s, Int64s


class Membership(NamedTuple):
    """One of a node's communities."""

    id: int
    strength: float  # this community's part of the node's weight into all of its communities
    label: str | None
    weight: float  # of the node's edges to the community's members


class WeightedNeighbor(NamedTuple):
    """The far end of one of a node's edges."""

    node: str
    weight: float  # of the edge, as given
    home: int  # the id of the neighbour's home


@dataclass(frozen=True, eq=False)
class View:
    """Read-only access to the live cover. It shares its arrays, so it is valid for one batch."""

    _graph: ChangingGraph
    _host: Host
    _communities: Communities
    _levels: LiveLevels
    labels: dict[int, str]  # by community id
    seeds: Mapping[str, tuple[str, ...]]  # each pinned node's labels
    kinds: tuple[str, ...]  # the two kinds of node in a two-mode graph, or else empty

    def communities_of(self, name: str) -> list[Membership]:
        """Return the node's communities, home first. A dormant or unknown node has none."""
        node = self._graph.ids.find(name)
        if node == NONE or not self._communities.marks.present[node]:
            return []
        edges, nodes = next(self._graph.store.reading(np.array([node], np.int32)))
        cover = self._communities.cover
        slots, strengths = as_rows(cover, nodes).community, strengths_of(edges, cover, nodes)
        weights = np.array([weight_into(edges, cover, node, slot) for slot in slots])
        columns = self._communities.used_slots["id"][slots], strengths, weights
        rows = zip(*(column.tolist() for column in columns), strict=True)
        return [Membership(id_, part, self.labels.get(id_), weight) for id_, part, weight in rows]

    def neighbors_of(self, name: str, rows: slice) -> tuple[list[WeightedNeighbor], int]:
        """Return one page of the node's neighbours, heaviest first, and the number of all of them.

        Only edges in the window count. `rows` selects the page.
        """
        node = self._graph.ids.find(name)
        if node == NONE:
            return [], 0
        edges, nodes = next(self._graph.store.reading(np.array([node], np.int32)))
        weight = raw_weights_of(edges, nodes)
        others = edges.graph.neighbors[edges.graph.start[node] :][: len(weight)]
        order = np.lexsort((others, -weight))[: np.count_nonzero(weight)]  # expired edges weigh 0
        others, weight = others[order[rows]], weight[order[rows]]
        home = self._communities.used_slots["id"][self._communities.cover.home[others]]
        columns = self._graph.ids.names(others), weight.tolist(), home.tolist()
        return [*map(WeightedNeighbor, *columns)], len(order)

    def suggestions_for(
        self, name: str, count: int, shown: Callable[[str], str]
    ) -> list[Suggestion]:
        """Return the nodes that this one is likeliest to meet. An unknown node has none."""
        node = self._graph.ids.find(name)
        if node == NONE or not self._communities.marks.present[node]:
            return []
        return suggestions(self._graph, self._communities, node, count, bool(self.kinds), shown)

    def near_node(self, name: str, count: int) -> list[NearbyCommunity]:
        """Return the communities that are closest to a node, other than its own."""
        nodes = self._graph.ids.find_all(pack([name]))
        if nodes[0] == NONE or not self._communities.marks.present[nodes[0]]:
            return []
        own = as_rows(self._communities.cover, nodes).community
        return nearby_communities(self._graph, self._communities, nodes, own, count)

    def near_community(self, id_: int, count: int) -> list[NearbyCommunity]:
        """Return the communities of level 0 that are closest to a community of any level."""
        members = self._members(id_)
        slot = np.flatnonzero(self._communities.used_slots["id"] == id_)
        own = slot if len(slot) else self._communities.cover.home[members]
        return nearby_communities(self._graph, self._communities, members, own, count)

    def levels_of(self, name: str) -> dict[int, int]:
        """Return the node's community at each level, finest first, if it is in the window."""
        node = self._graph.ids.find(name)
        if node == NONE or not self._communities.marks.present[node]:
            return {}
        levels = self._levels.hierarchy(np.array([node]))
        return dict(zip(levels.numbers, levels.paths[levels.leaf[0]].tolist(), strict=True))

    def members(self, id_: int) -> list[str]:
        """Return the members of a community of any level, or none if it does not exist."""
        return self._graph.ids.names(self._members(id_))

    def has_community(self, id_: int) -> bool:
        """Whether a community of any level has this id."""
        return len(self._members(id_)) > 0

    def sizes(self) -> tuple[Int64s, Int32s]:
        """Return the id of each community, and how many members it has."""
        slots = self._communities.used_slots
        slots = slots[slots["present"] > 0]
        return slots["id"], slots["present"]

    def cover(self, decode: Callable[[Texts], Sequence[str]] = unpack) -> Cover:
        """Return a copy of the cover. `degrees` and `edges` number the nodes in the same way."""
        nodes = self._present_nodes()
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

    def degrees(self) -> Int32s:
        """Return each present node's number of edges in the window."""
        nodes, edges = self._present_nodes(), self._graph.edges
        return edges.graph.degree[nodes] - edges.remembered[nodes]

    def edges(self, every: int = 1) -> tuple[Int32s, Int32s, Float64s]:
        """Return the two ends and the weight of each edge in the window, or of one in `every`."""
        number = np.cumsum(self._communities.marks.present, dtype=np.int32) - 1
        records = self._graph.store.sample(every)
        return number[records["low"]], number[records["high"]], records["weight"].copy()

    def _members(self, id_: int) -> Int32s:
        slots = np.flatnonzero(self._communities.used_slots["id"] == id_).tolist()
        if not slots:
            leaf, paths, _ = self._levels.hierarchy(nodes := self._present_nodes())
            return nodes[(paths == id_).any(axis=1)[leaf]]
        nodes = members_of(self._communities.cover, slots)
        return nodes[self._communities.marks.present[nodes]]

    def _present_nodes(self) -> Int32s:
        return np.flatnonzero(self._communities.marks.present).astype(np.int32)
