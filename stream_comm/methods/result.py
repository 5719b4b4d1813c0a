"""What a published method returns, and the steps on sparse tables that several of them share."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csr_array

from stream_comm.cover.rows import Rows
from stream_comm.support.arrays import Bools, Float64s, Floats, Int32s, Int64s, Ints

TIE = 1e-6  # relative: values this close are equal, so that rounding decides nothing


@dataclass(frozen=True, eq=False)
class MethodResult(Rows):
    """A method's memberships, which `detect` then puts in order. A node may have none."""

    # For each row. A node's home is its row of the highest rank. Among equal ranks, it is the
    # community into which the node has the most weight.
    rank: Floats | Bools | None = None
    labels: dict[int, str] = field(default_factory=dict)
    affinities: csr_array | None = None  # a row for each node, a column for each community
    levels: list[Int32s] = field(default_factory=list)  # partitions, the finest first
    other_levels: dict[int, Int64s] = field(default_factory=dict)  # as in `Cover`
    overlapping: Int64s | None = None  # nodes said to overlap, though they may have one community


def partition(home: Int32s) -> MethodResult:
    """Return the result in which each node is only in its home."""
    return MethodResult(np.arange(len(home)), home)


def from_lists(communities: Sequence[Ints]) -> MethodResult:
    """Return the result whose communities have these members."""
    sizes = np.fromiter(map(len, communities), np.int64)
    node = np.concatenate([np.zeros(0, np.int32), *communities])
    return MethodResult(node, np.repeat(np.arange(len(sizes)), sizes))


def table(rows: Rows, nodes: int) -> csr_array:
    """Return a sparse table of nodes by communities, with a 1 for each membership."""
    shape = (nodes, int(rows.community.max(initial=0)) + 1)
    places = (rows.node.astype(np.int32), rows.community.astype(np.int32))
    return csr_array((np.ones(len(rows.node)), places), shape)


def row_maxima(values: csr_array) -> Float64s:
    """For each stored entry of the table, return the largest value in its row."""
    return np.repeat(values.max(axis=1).toarray(), np.diff(values.indptr))


def at_least(values: csr_array, least: Float64s | float) -> MethodResult:
    """Return a membership for each stored entry that is at least `least`, ranked by its value."""
    kept = np.flatnonzero(values.data >= least * (1 - TIE))
    node = np.searchsorted(values.indptr, kept, "right") - 1
    return MethodResult(node, values.indices[kept], values.data[kept].astype(np.float32))
