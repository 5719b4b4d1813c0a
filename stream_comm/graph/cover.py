"""A finished result: the communities of every node, as columns."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from stream_comm.arrays import Array


@dataclass(frozen=True, eq=False)
class Cover:
    """One row a membership, in the order of the nodes, and each node's home first."""

    names: list[str]
    node: Array  # for each row: an index into `names`
    community: Array  # for each row: the community's id
    strength: Array  # for each row: that community's part of the node's weight into all of its own
    labels: dict[int, str] = field(default_factory=dict)  # of the communities that have one

    def communities(self) -> dict[int, list[str]]:
        """The members of each community, by rising id."""
        return self._grouped(self.node, self.community)

    def partition(self) -> dict[int, list[str]]:
        """The same, with each node only in its home."""
        is_home = np.diff(self.node, prepend=-1) != 0
        return self._grouped(self.node[is_home], self.community[is_home])

    def _grouped(self, node: Array, community: Array) -> dict[int, list[str]]:
        order = np.argsort(community, kind="stable")
        ids, starts = np.unique(community[order], return_index=True)
        members = np.array(self.names, dtype=object)[node[order]].tolist()
        bounds = pairwise([*starts.tolist(), len(members)])
        return {id_: members[a:b] for id_, (a, b) in zip(ids.tolist(), bounds, strict=True)}
