"""A cover as rows, the form in which it is passed around. Kernels change it as `Memberships`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stream_comm.support.arrays import Bools, Ints, starts_run


@dataclass(frozen=True, eq=False)
class Rows:
    """A cover with one row for each membership, sorted by node. Each node's home comes first."""

    node: Ints
    community: Ints

    @cached_property
    def is_home(self) -> Bools:
        return starts_run(self.node)

    @cached_property
    def home(self) -> Ints:
        """The home of each node that has a row."""
        return self.community[self.is_home]

    def where(self, kept: Bools) -> "Rows":
        return Rows(self.node[kept], self.community[kept])


def joined_rows(*parts: Rows) -> Rows:
    """Merge the rows of several covers. A node's home is from the first part that has the node."""
    node = np.concatenate([part.node for part in parts], dtype=np.int32)
    order = np.argsort(node, kind="stable")
    return Rows(node[order], np.concatenate([part.community for part in parts])[order])
