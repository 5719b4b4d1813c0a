"""Which community of one partition carries on which of another."""

from typing import NamedTuple

import numpy as np

from stream_comm.cover.partition import by_label, label_count
from stream_comm.model import thresholds
from stream_comm.support.arrays import NONE, Array
from stream_comm.support.compiled import kernel


class Overlaps(NamedTuple):
    """A row for each pair of communities that share nodes, the largest overlap first."""

    old: Array
    new: Array
    shared: Array

    def largest_of(self, column: Array) -> Array:
        """The row of the largest overlap of each community in `old` or `new`."""
        first = np.full(label_count(column), len(column))
        np.minimum.at(first, column, np.arange(len(column)))
        return first[first < len(column)]


def overlaps_of(old: Array, new: Array, weight: Array | None = None) -> Overlaps:
    """Nodes whose old community is NONE are left out. Each counts 1, or its `weight`."""
    known, room = old != NONE, max(label_count(new), 1)
    pairs = old[known].astype(np.int64) * room + new[known]
    keys, shared = np.unique(pairs, return_counts=True)
    if weight is not None:
        shared = np.bincount(np.searchsorted(keys, pairs), weight[known])
        order = np.argsort(-shared, kind="stable")
    else:
        order = by_label(shared.max(initial=0) - shared)
    return Overlaps(*np.divmod(keys[order], room), shared[order])


def match(overlaps: Overlaps, new_count: int) -> Array:
    """For each new community the old one that it carries on, or NONE."""
    old, new, shared = overlaps
    old_size = np.bincount(old, shared)
    is_heir = shared >= thresholds.HEIR_SHARE * old_size[old]
    is_heir[overlaps.largest_of(old)] = True
    matched = np.full(new_count, NONE)
    _match(old[is_heir], new[is_heir], np.zeros(label_count(old), bool), matched)
    return matched


@kernel
def _match(old: Array, new: Array, taken: Array, matched: Array) -> None:
    for row in range(len(old)):
        if not taken[old[row]] and matched[new[row]] == NONE:
            taken[old[row]], matched[new[row]] = True, old[row]
