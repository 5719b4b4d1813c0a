"""The communities at one moment, arranged for people: by size, by member, and as a map.

The API, the page, the report and the Gephi files all draw on this. Its cost follows the number
of nodes, since the links between communities are estimated from a bounded sample of the edges.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple, Self

import numpy as np

from stream_comm.cover.named import Cover
from stream_comm.display.node_table import NodeTable
from stream_comm.display.traits import description_of, traits_of, traits_of_group
from stream_comm.engine.changes.records import Record
from stream_comm.engine.core import Core
from stream_comm.events.texts import Texts, unpack
from stream_comm.support.arrays import NONE, Bools, Floats, Int64s, Ints, indexes_in, offsets_of

SAMPLED_EDGES = 200_000  # graphs up to this size get exact links
MAPPED_COMMUNITIES = 10_000
LINKS_OF_A_COMMUNITY = 4  # that each picks, by weight and by shared members; more would clutter
COUNTED_OVERLAPS = 2_000_000  # some methods put a node in thousands of communities
LEADERS = 3

SampledEdges = tuple[Ints, Ints, Floats]  # sources, targets, weights
Decode = Callable[[Texts], Sequence[str]]
Order = Literal["size", "trend", "growth"]


def sampling_stride(edges: int) -> int:
    """Return the least n such that one edge in n leaves at most SAMPLED_EDGES."""
    return max(1, -(-edges // SAMPLED_EDGES))


class _Groups(NamedTuple):
    """The rows of a cover, grouped by community."""

    ids: Ints  # the largest community first. A community's index here is its *rank*
    sizes: Int64s
    rank: Int64s  # for each row of the cover: its community's rank
    rows: Int64s  # sorted by rank, and in each community the best connected member first
    starts: Int64s  # where each community begins in `rows`, and where the last ends


@dataclass(frozen=True)
class Captions:
    """What is known of nodes and communities beside the cover."""

    nodes: NodeTable = field(default_factory=NodeTable)
    names: Mapping[int, str] = field(default_factory=dict)  # given to communities, by their ids
    pulse: Mapping[int, Record] = field(default_factory=dict)  # `trend` and `growth`, at level 0

    @classmethod
    def of(cls, core: Core, nodes: NodeTable) -> Self:
        ids, trend, growth = (column.tolist() for column in core.pulse())
        pulses = ({"trend": it[0], "growth": it[1]} for it in zip(trend, growth, strict=True))
        return cls(nodes, core.names, dict(zip(ids, pulses, strict=True)))


@dataclass(frozen=True, eq=False)
class Overview:
    """A cover with its communities ranked by size and their members by links, and their map."""

    cover: Cover
    degree: Ints  # for each node
    edges: SampledEdges  # one edge in every `stride`
    stride: int
    captions: Captions = field(default_factory=Captions)

    @classmethod
    def of(cls, core: Core, nodes: NodeTable, decode: Decode = unpack) -> Self:
        """Copy what an overview needs out of the engine."""
        view, stride = core.view(), sampling_stride(core.edge_count)
        edges, captions = view.edges(stride), Captions.of(core, nodes)
        return cls(view.cover(decode), view.degrees(), edges, stride, captions)

    @cached_property
    def traits(self) -> dict[int, list[Record]]:
        return traits_of(self.cover, self.captions.nodes)

    def description_of(self, id_: int) -> str | None:
        name, label = self.captions.names.get(id_), self.cover.labels.get(id_)
        return description_of(name, label, self.traits.get(id_, []))

    def ranks_by(self, order: Order) -> Int64s:
        """Return the communities' ranks by size, with the highest in this order first."""
        if order == "size":
            return np.arange(len(self.groups.ids))
        pulse = self.captions.pulse
        return np.argsort([-pulse[id_][order] for id_ in self.groups.ids.tolist()], kind="stable")

    @cached_property
    def groups(self) -> _Groups:
        """The communities ranked by size, each with its members ranked by their links into it."""
        ids, index, sizes = np.unique(self.cover.community, return_inverse=True, return_counts=True)
        by_size = np.argsort(-sizes, kind="stable")
        rank = np.argsort(by_size)[index]
        links = np.ceil(self.degree[self.cover.node] * self.cover.strength).astype(np.int64)
        rows = np.argsort((rank << 32) - links, kind="stable")
        return _Groups(ids[by_size], sizes[by_size], rank, rows, offsets_of(sizes[by_size]))

    @cached_property
    def by_kind(self) -> dict[str, "Overview"]:
        """For each kind of a two-mode graph, an overview of only the members of that kind."""
        return {kind: replace(self, cover=self.cover.of_kind(kind)) for kind in self.cover.kinds}

    @property
    def mapped(self) -> int:
        """How many of the largest communities the map has."""
        return min(len(self.groups.ids), MAPPED_COMMUNITIES)

    def rank_of(self, id_: int) -> int | None:
        """Return the community's rank by size, from 0, or None if there is no such community."""
        found = np.flatnonzero(self.groups.ids == id_)
        return int(found[0]) if len(found) else None

    def communities(self, ranks: slice | Ints) -> list[Record]:
        """Describe the communities of these ranks. Their leaders are the best connected members."""
        ids = self.groups.ids[ranks]
        by_kind = {kind: it._summaries_by_id(ids) for kind, it in self.by_kind.items()}
        return [
            {
                "id": id_,
                "size": size,
                "label": self.cover.labels.get(id_),
                "name": self.captions.names.get(id_),
                "traits": self.traits.get(id_, []),
                "description": self.description_of(id_),
                "leaders": leaders,
                "leader_names": [*map(self.captions.nodes.shown, leaders)],
                **self.captions.pulse.get(id_, {"trend": None, "growth": None}),
                "kinds": {kind: it[id_] for kind, it in by_kind.items()} or None,
            }
            for id_, (size, leaders) in zip(ids.tolist(), self._summaries(ranks), strict=True)
        ]

    def _summaries_by_id(self, ids: Ints) -> dict[int, Record]:
        """Return the size and the leaders of these communities, which may have no member here."""
        ranks = indexes_in(self.groups.ids, ids)
        found = zip(ids[ranks != NONE].tolist(), self._summaries(ranks[ranks != NONE]), strict=True)
        empty = {id_: {"size": 0, "leaders": []} for id_ in ids.tolist()}
        return empty | {id_: {"size": size, "leaders": leaders} for id_, (size, leaders) in found}

    def _summaries(self, ranks: slice | Ints) -> list[tuple[int, list[str]]]:
        """Return the size and the leaders of the communities of these ranks."""
        groups = self.groups
        places = groups.starts[:-1][ranks, None] + np.arange(LEADERS)
        leaders = self.cover.node[groups.rows.take(places, mode="clip")].tolist()
        return [
            (size, [self.cover.names[node] for node in nodes[:size]])
            for size, nodes in zip(groups.sizes[ranks].tolist(), leaders, strict=True)
        ]

    def members(self, rank: int, start: int, stop: int) -> list[Record]:
        """Return a slice of a community's members, the best connected first."""
        starts = self.groups.starts
        rows = self.groups.rows[starts[rank] : starts[rank + 1]][start:stop]
        columns = self.cover.node[rows], self.cover.strength[rows], self.cover.is_home[rows]
        return self.captions.nodes.with_names(
            {"node": self.cover.names[node], "strength": round(strength, 4), "home": home}
            for node, strength, home in zip(*(each.tolist() for each in columns), strict=True)
        )

    def links(self) -> list[Record]:
        """Return the main links of each mapped community, by edge weight and by shared members."""
        count = self.mapped
        if not count:
            return []
        home = np.full(len(self.cover.names), NONE)
        home[self.cover.node[self.cover.is_home]] = self.groups.rank[self.cover.is_home]
        sources, targets, weights = self.edges
        edge_keys, kept = _pair_keys(home[sources], home[targets], count)
        overlap_keys, _ = _pair_keys(*self._overlapping_ranks(), count)
        pairs, index = np.unique(np.concatenate((edge_keys, overlap_keys)), return_inverse=True)
        pair_of_edge, pair_of_overlap = index[: len(edge_keys)], index[len(edge_keys) :]
        weight = np.bincount(pair_of_edge, weights[kept], len(pairs)) * self.stride
        shared = np.bincount(pair_of_overlap, minlength=len(pairs))

        ends = np.stack(np.divmod(pairs, count))  # two rows of ranks, with a column for each pair
        # A crowded map gets fewer for each community.
        most = min(LINKS_OF_A_COMMUNITY, MAPPED_COMMUNITIES // count)
        main = np.union1d(_top_links(ends, weight, most), _top_links(ends, shared, most))
        columns = *self.groups.ids[ends[:, main]], weight[main], shared[main]
        return [
            {"source": source, "target": target, "weight": weight, "shared": shared}
            for source, target, weight, shared in zip(*(c.tolist() for c in columns), strict=True)
        ]

    def _overlapping_ranks(self) -> tuple[Int64s, Int64s]:
        """Return the two ranks of each pair of communities, once for each node that is in both.

        A node's rows lie together, so rows 1 apart are compared, then rows 2 apart, and so on. The
        search stops early after COUNTED_OVERLAPS pairs.
        """
        rows = np.arange(len(self.cover.node))
        earlier, later = [rows[:0]], [rows[:0]]
        distance = 0
        while len(rows) and sum(map(len, earlier)) < COUNTED_OVERLAPS:
            distance += 1
            rows = rows[rows + distance < len(self.cover.node)]
            rows = rows[self.cover.node[rows] == self.cover.node[rows + distance]]
            earlier.append(rows)
            later.append(rows + distance)
        return self.groups.rank[np.concatenate(earlier)], self.groups.rank[np.concatenate(later)]


def described(
    communities: list[Record],
    overview: Overview,
    members_of: Callable[[int], Sequence[str]] | None = None,
) -> list[Record]:
    """Add a `description` to communities of the past, each of which has an `id` and its `label`.

    One that lives has today's traits. One that has ended has those of its `members_of`, if given.
    """
    names, table = overview.captions.names, overview.captions.nodes

    def traits(id_: int) -> list[Record]:
        if members_of and table.has_attributes and overview.rank_of(id_) is None:
            return traits_of_group(members_of(id_), table)
        return overview.traits.get(id_, [])

    return [
        it | {"description": description_of(names.get(it["id"]), it["label"], traits(it["id"]))}
        for it in communities
    ]


def _pair_keys(one: Int64s, other: Int64s, count: int) -> tuple[Int64s, Bools]:
    """Return a key for each pair of two different ranks below `count`, and a mask of those pairs.

    With a count of 10, the pairs (2, 7) and (7, 2) both have the key 27.
    """
    low, high = np.minimum(one, other), np.maximum(one, other)
    kept = (low != NONE) & (low < high) & (high < count)
    return low[kept] * count + high[kept], kept


def _top_links(ends: Int64s, value: Floats | Ints, most: int) -> Int64s:
    """Return the links that are among the `most` of greatest value at either of their ends."""
    links = np.flatnonzero(value)
    links = links[np.argsort(-value[links], kind="stable")]
    end = ends[:, links].T.ravel().astype(np.int16)  # which NumPy sorts in linear time
    order = np.argsort(end, kind="stable")
    first_at_end = offsets_of(np.bincount(end))[end[order]]
    place_at_end = np.arange(len(end)) - first_at_end  # 0 for a community's greatest link
    return links[order[place_at_end < most] // 2]  # each link is in `end` twice
