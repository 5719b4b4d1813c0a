"""Matching the communities of a new partition with those of an old one, by the nodes they share."""

from typing import NamedTuple

import numpy as np

from stream_comm.cover.partition import label_count, nodes_by_label
from stream_comm.support.arrays import (
    NONE,
    Float64s,
    Floats,
    Int32s,
    Int64s,
    Ints,
    rows_of,
)
from stream_comm.support.compiled import kernel
from stream_comm.support.tally import Tally, add, clear, new_tally


class Overlaps(NamedTuple):
    """A row for each pair of communities that share nodes, the largest overlap first."""

    old: Int64s  # a community of the old partition
    new: Int64s  # a community of the new partition
    shared: Float64s  # the number of nodes in both, or their weight

    def largest_of(self, column: Int64s) -> Int64s:
        """Return the row of each community's largest overlap, in the order of the communities.

        `column` is `self.old` or `self.new`. A community with no overlap is left out.
        """
        first = np.full(label_count(column), len(column))
        np.minimum.at(first, column, np.arange(len(column)))
        return first[first < len(column)]


def overlaps_of(old: Ints, new: Int32s, weight: Floats | None = None) -> Overlaps:
    """Count the nodes that each old community shares with each new one.

    `old` and `new` have a label for each node. A node counts 1, or its `weight`. Nodes whose old
    community is NONE are left out.
    """
    old, new = old.astype(np.int32) + 1, new.astype(np.int32, copy=False)  # with NONE at 0
    amounts = np.ones(len(old)) if weight is None else weight.astype(np.float64)
    rows = Overlaps(*(np.empty(len(old), dtype) for dtype in ("i8", "i8", "f8")))
    count = _list_overlaps(
        nodes_by_label(old), old, new, amounts, new_tally(label_count(new)), rows
    )
    shared = rows.shared[:count]
    if weight is None:  # counts can be sorted by counting
        return rows_of(rows, nodes_by_label(shared.max(initial=0) - shared))
    return rows_of(rows, np.argsort(-shared, kind="stable"))


def match(overlaps: Overlaps, new_count: int) -> Int64s:
    """For each new community, the old community that it continues, or NONE.

    An old community goes on only in its largest part. If several have the same one, the largest
    overlap wins.
    """
    largest = np.sort(overlaps.largest_of(overlaps.old))
    old, new, _ = by_size = rows_of(overlaps, largest)
    winners = by_size.largest_of(new)
    matched = np.full(new_count, NONE)
    matched[new[winners]] = old[winners]
    return matched


@kernel
def _list_overlaps(
    order: Int32s, old: Int32s, new: Int32s, amounts: Float64s, tally: Tally, rows: Overlaps
) -> int:
    """Fill `rows` with the overlaps, and return their number.

    `order` lists the nodes by old community. The labels in `old` are one too high, so 0 means none.
    """
    count = 0
    for index, node in enumerate(order):
        add(tally, new[node], amounts[node] * (old[node] > 0))
        if index + 1 == len(order) or old[order[index + 1]] != old[node]:
            for label in tally.keys[: tally.used[0]]:
                rows.old[count], rows.new[count] = old[node] - 1, label
                rows.shared[count], count = tally.total[label], count + 1
            clear(tally)
    return count
