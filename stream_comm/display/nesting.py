"""The communities of every level, each in its parent, and the map that is drawn of them."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stream_comm.display.overview import Overview
from stream_comm.engine.changes.records import Record
from stream_comm.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Nesting:
    """An overview for each level. That of level 0 has the overlaps too."""

    overview: Overview

    @cached_property
    def levels(self) -> dict[int, Overview]:
        return {
            level: replace(self.overview, cover=partition) if level else self.overview
            for level, partition in self.overview.cover.hierarchy.items()
        }

    def communities(self, level: int, ranks: slice | Array) -> list[Record]:
        """Those of this level with these places by size."""
        parents, children = self.overview.cover.parents, self._child_counts
        return [
            it | {"level": level, "parent": parents.get(it["id"]), "children": children[it["id"]]}
            for it in self.levels[level].communities(ranks)
        ]

    def children(self, id_: int, level: int) -> Array:
        """The places by size of those that it holds at this level, the next one down."""
        ids = self.levels[level].groups.ids.tolist() if level in self.levels else []
        return np.flatnonzero([self.overview.cover.parents.get(child) == id_ for child in ids])

    def map(self) -> Record:
        """The largest communities of level 0 and their main links, with what is around and in them.

        Where a community has only one child, the one nearer to level 0 stands for both.
        """
        mapped = {
            level: self.communities(level, slice(it.mapped)) for level, it in self.levels.items()
        }
        stand_in = {community["id"]: community["id"] for community in mapped[0]}
        nested = []
        for level in range(1, max(mapped) + 1):
            held = {
                it["parent"]: stand_in[it["id"]] for it in mapped[level - 1] if it["id"] in stand_in
            }
            for group in (it for it in mapped[level] if it["id"] in held):
                stand_in[group["id"]] = group["id"] if group["children"] > 1 else held[group["id"]]
        for level in range(-1, min(mapped) - 1, -1):
            for part in (it for it in mapped[level] if it["parent"] in stand_in):
                is_alone = self._child_counts[part["parent"]] == 1
                stand_in[part["id"]] = stand_in[part["parent"]] if is_alone else part["id"]
        for level, communities in mapped.items():
            drawn = [it for it in communities if stand_in.get(it["id"]) == it["id"]]
            for community in drawn:
                community["inside"] = self._around(community["id"], stand_in)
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

    def _around(self, id_: int, stand_in: dict[int, int]) -> int | None:
        parent = self.overview.cover.parents.get(id_)
        while parent is not None and stand_in.get(parent) == id_:
            parent = self.overview.cover.parents.get(parent)
        return None if parent is None else stand_in.get(parent)

    def _group_links(self, stand_in: dict[int, int], groups: set[int]) -> list[Record]:
        links = {}
        for level in range(1, max(self.levels) + 1):
            for link in self.levels[level].links():
                ends = stand_in.get(link["source"]), stand_in.get(link["target"])
                if None not in ends and groups.intersection(ends):
                    links[frozenset(ends)] = link | {"source": ends[0], "target": ends[1]}
        return list(links.values())
