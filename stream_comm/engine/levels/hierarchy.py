"""The levels as data. Each node has a *leaf*, its finest community, and each leaf has a *path*.

With one finer and one coarser level, the path [57, 3, 90] says that leaf 57 lies in the home 3,
which lies in the group 90.
"""

from typing import NamedTuple

import numpy as np

from stream_comm.support.arrays import NONE, Int32s, Int64s


class Hierarchy(NamedTuple):
    """Nested partitions. A flat graph has paths of one id: that of the home."""

    leaf: Int32s  # for each node: a row of `paths`, or NONE
    paths: Int64s  # for each leaf: its community's id at each level, the finest first
    finer: int  # how many levels lie below level 0. So it is also the column of the homes

    @property
    def numbers(self) -> range:
        """The numbers of the levels, the finest first."""
        return range(-self.finer, self.paths.shape[1] - self.finer)

    def ids_at(self, level: int) -> Int64s:
        """For each node, the id of its community at this level, or NONE if it has no leaf."""
        return np.append(self.paths[:, self.finer + level], NONE)[self.leaf]

    def labels_at(self, level: int) -> Int32s:
        """Return this level as a partition, numbered from 0. Nodes with no leaf share a label."""
        ids, labels = np.unique(self.paths[:, self.finer + level], return_inverse=True)
        return np.append(labels, len(ids)).astype(np.int32)[self.leaf]


def flat_hierarchy(nodes: int) -> Hierarchy:
    """Return a hierarchy that has only level 0, and no node placed yet."""
    return Hierarchy(np.full(nodes, NONE, np.int32), np.zeros((0, 1), np.int64), 0)
