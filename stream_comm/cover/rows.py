"""A cover as rows, the form in which it is passed around. Kernels change it as `Memberships`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stream_comm.support.arrays import Bools, Int32s, Ints, starts_run


@dataclass(frozen=True, eq=False)
class Rows:
    """One row a membership. The rows go by node, and each node's home comes first."""

    node: Ints
    community: Ints

    @cached_property
    def is_home(self) -> Bools:
        return starts_run(self.node)

    @cached_property
    def home(self) -> Int32s:
        """Of each node that has a row."""
        return self.community[self.is_home]

    def where(self, kept: Bools) -> "Rows":
        return Rows(self.node[kept], self.community[kept])


def joined_rows(*parts: Rows) -> Rows:
    """All these rows, by node. A node's home is from the first part that has the node."""
    node = np.concatenate([part.node for part in parts], dtype=np.int32)
    order = np.argsort(node, kind="stable")
    return Rows(node[order], np.concatenate([part.community for part in parts])[order])
