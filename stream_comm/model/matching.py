"""Which community of one partition carries on which of another."""

from typing import NamedTuple

import numpy as np

from stream_comm.cover.partition import by_label, label_count
from stream_comm.model import thresholds
from stream_comm.support.arrays import (
    NONE,
    Bools,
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

    old: Int64s
    new: Int64s
    shared: Float64s

    def largest_of(self, column: Int64s) -> Int64s:
        """The row of the largest overlap of each community in `old` or `new`."""
        first = np.full(label_count(column), len(column))
        np.minimum.at(first, column, np.arange(len(column)))
        return first[first < len(column)]


def overlaps_of(old: Ints, new: Int32s, weight: Floats | None = None) -> Overlaps:
    """Nodes whose old community is NONE are left out. Each counts 1, or its `weight`."""
    old, new = old.astype(np.int32) + 1, new.astype(np.int32, copy=False)  # with NONE at 0
    amounts = np.ones(len(old)) if weight is None else weight.astype(np.float64)
    rows = Overlaps(*(np.empty(len(old), kind) for kind in ("i8", "i8", "f8")))
    count = _list_overlaps(by_label(old), old, new, amounts, new_tally(label_count(new)), rows)
    shared = rows.shared[:count]
    if weight is None:  # counts can be sorted by counting
        return rows_of(rows, by_label(shared.max(initial=0) - shared))
    return rows_of(rows, np.argsort(-shared, kind="stable"))


def match(overlaps: Overlaps, new_count: int) -> Int64s:
    """For each new community the old one that it carries on, or NONE."""
    old, new, shared = overlaps
    old_size = np.bincount(old, shared)
    is_heir = shared >= thresholds.SUCCESSOR_SHARE * old_size[old]
    is_heir[overlaps.largest_of(old)] = True
    matched = np.full(new_count, NONE)
    _match(old[is_heir], new[is_heir], np.zeros(label_count(old), bool), matched)
    return matched


@kernel
def _list_overlaps(
    order: Int32s, old: Int32s, new: Int32s, amounts: Float64s, tally: Tally, rows: Overlaps
) -> int:
    count = 0
    for index, node in enumerate(order):
        add(tally, new[node], amounts[node] * (old[node] > 0))
        if index + 1 == len(order) or old[order[index + 1]] != old[node]:
            for label in tally.keys[: tally.used[0]]:
                rows.old[count], rows.new[count] = old[node] - 1, label
                rows.shared[count], count = tally.total[label], count + 1
            clear(tally)
    return count


@kernel
def _match(old: Int64s, new: Int64s, taken: Bools, matched: Int64s) -> None:
    for row in range(len(old)):
        if not taken[old[row]] and matched[new[row]] == NONE:
            taken[old[row]], matched[new[row]] = True, old[row]
