"""A cover as users get it: its rows, with the names of its nodes, strengths and labels."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from stream_comm.cover.rows import Rows
from stream_comm.support.arrays import NONE, Array


@dataclass(frozen=True, eq=False)
class Cover(Rows):
    """Communities that may overlap. In a row, `node` indexes `names` and `community` is an id."""

    names: Sequence[str]
    strength: Array  # for each row: that community's part of the node's weight into all of its own
    labels: dict[int, str] = field(default_factory=dict)  # of the communities that have one
    # For each level but 0, the id of each of `names` there, or NONE.
    other_levels: dict[int, Array] = field(default_factory=dict, kw_only=True, repr=False)

    @cached_property
    def hierarchy(self) -> dict[int, "Cover"]:
        """The partition at each level, the finest first. Level 0 is the homes."""
        homes = Cover(
            self.node[self.is_home], self.home, self.names, np.ones(len(self.home)), self.labels
        )
        levels = {0: homes}
        for level, ids in self.other_levels.items():
            node = np.flatnonzero(ids != NONE)
            levels[level] = Cover(node, ids[node], self.names, np.ones(len(node)))
        return dict(sorted(levels.items()))

    @cached_property
    def parents(self) -> dict[int, int]:
        """For each community below the top level, the one of the next level that holds it."""
        parents: dict[int, int] = {}
        for fine, coarse in pairwise(self.hierarchy.values()):
            above = np.full(len(self.names), NONE)
            above[coarse.node] = coarse.community
            known = above[fine.node] != NONE
            ids, first = np.unique(fine.community[known], return_index=True)
            parents |= zip(ids.tolist(), above[fine.node[known][first]].tolist(), strict=True)
        return parents

    def communities(self) -> dict[int, list[str]]:
        """The members of each community, by rising id."""
        return self._grouped(self.node, self.community)

    def partition(self) -> dict[int, list[str]]:
        """The same, with each node only in its home."""
        return self._grouped(self.node[self.is_home], self.home)

    def _grouped(self, node: Array, community: Array) -> dict[int, list[str]]:
        order = np.argsort(community, kind="stable")
        ids, starts = np.unique(community[order], return_index=True)
        members = np.array(self.names, dtype=object)[node[order]].tolist()
        bounds = pairwise([*starts.tolist(), len(members)])
        return {id_: members[a:b] for id_, (a, b) in zip(ids.tolist(), bounds, strict=True)}
