"""A cover as users get it: its rows, with the names of its nodes, strengths and labels."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from stream_comm.cover.rows import Rows
from stream_comm.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Cover(Rows):
    """Communities that may overlap. In a row, `node` indexes `names` and `community` is an id."""

    names: Sequence[str]
    strength: Array  # for each row: that community's part of the node's weight into all of its own
    labels: dict[int, str] = field(default_factory=dict)  # of the communities that have one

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
