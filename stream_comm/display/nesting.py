"""The communities of every level, each in its parent, and the map that is drawn of them."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stream_comm.display.overview import Overview
from stream_comm.engine.changes.records import Record
from stream_comm.support.arrays import Int64s, Ints


@dataclass(frozen=True, eq=False)
class Nesting:
    """An overview for each level. Only that of level 0 has overlapping communities."""

    overview: Overview

    @cached_property
    def levels(self) -> dict[int, Overview]:
        return {
            level: replace(self.overview, cover=partition) if level else self.overview
            for level, partition in self.overview.cover.hierarchy.items()
        }

    def communities(self, level: int, ranks: slice | Ints) -> list[Record]:
        """Describe a level's communities of these ranks by size, with parent and children."""
        parents, children = self.overview.cover.parents, self._child_counts
        return [
            it | {"level": level, "parent": parents.get(it["id"]), "children": children[it["id"]]}
            for it in self.levels[level].communities(ranks)
        ]

    def child_ranks(self, id_: int, level: int) -> Int64s:
        """Return the ranks by size of a community's children. `level` is that of the children."""
        ids = self.levels[level].groups.ids.tolist() if level in self.levels else []
        return np.flatnonzero([self.overview.cover.parents.get(child) == id_ for child in ids])

    def map(self) -> Record:
        """Return the map: the largest communities of level 0, their links, groups and parts.

        A community and its only child would be drawn as the same circle. So the one nearer to level
        0 *stands in* for both.
        """
        mapped = {
            level: self.communities(level, slice(it.mapped)) for level, it in self.levels.items()
        }
        stand_in, nested = self._stand_ins(mapped), []
        for level, communities in mapped.items():
            drawn = [it for it in communities if stand_in.get(it["id"]) == it["id"]]
            for community in drawn:
                community["inside"] = self._drawn_parent(community["id"], stand_in)
            nested += drawn if level else []
        return {
            "total": len(self.overview.groups.ids),
            "sampled": self.overview.stride > 1,
            "communities": mapped[0],
            "links": self.overview.links(),
            "nested": nested,
            "nested_links": self._group_links(stand_in, {it["id"] for it in nested}),
        }

    @cached_property
    def _child_counts(self) -> Counter[int]:
        return Counter(self.overview.cover.parents.values())

    def _stand_ins(self, mapped: dict[int, list[Record]]) -> dict[int, int]:
        """For each community on the map, return the id that is drawn for it: often its own."""
        stand_in = {community["id"]: community["id"] for community in mapped[0]}
        for level in range(1, max(mapped) + 1):
            children = (child for child in mapped[level - 1] if child["id"] in stand_in)
            drawn_child = {child["parent"]: stand_in[child["id"]] for child in children}
            for group in mapped[level]:
                if (id_ := group["id"]) in drawn_child:
                    stand_in[id_] = id_ if group["children"] > 1 else drawn_child[id_]
        for level in range(-1, min(mapped) - 1, -1):
            for part in (it for it in mapped[level] if it["parent"] in stand_in):
                is_only_child = self._child_counts[part["parent"]] == 1
                stand_in[part["id"]] = stand_in[part["parent"]] if is_only_child else part["id"]
        return stand_in

    def _drawn_parent(self, id_: int, stand_in: dict[int, int]) -> int | None:
        """Return the smallest drawn community around this one, or None."""
        parent = self.overview.cover.parents.get(id_)
        while parent is not None and stand_in.get(parent) == id_:
            parent = self.overview.cover.parents.get(parent)
        return None if parent is None else stand_in.get(parent)

    def _group_links(self, stand_in: dict[int, int], groups: set[int]) -> list[Record]:
        """Return the links above level 0 that touch one of `groups`, between the drawn ids."""
        links = {}
        for level in range(1, max(self.levels) + 1):
            for link in self.levels[level].links():
                ends = stand_in.get(link["source"]), stand_in.get(link["target"])
                if None not in ends and groups.intersection(ends):
                    links[frozenset(ends)] = link | {"source": ends[0], "target": ends[1]}
        return list(links.values())
