"""Replacements for `np.bincount`, which copies 32-bit labels to 64 bits and holds the GIL."""

import numpy as np

from stream_comm.support.arrays import Array, Float64s, Int32s, Int64s, Ints
from stream_comm.support.compiled import kernel


def counted(labels: Ints, least: int = 0) -> Int64s:
    """Count how often each label occurs, from 0 to the highest. The length is at least `least`."""
    labels = np.ascontiguousarray(labels, np.int32)
    counts = np.zeros(max(least, _checked_label_count(labels)), np.int64)
    _count(labels, counts)
    return counts


def summed(labels: Ints, amounts: Array, least: int = 0) -> Float64s:
    """Sum the amounts by their labels, from 0 to the highest. The length is at least `least`."""
    labels = np.ascontiguousarray(labels, np.int32)
    sums = np.zeros(max(least, _checked_label_count(labels)))
    _add(labels, np.ascontiguousarray(amounts, np.float64).reshape(len(labels)), sums)
    return sums


def _checked_label_count(labels: Int32s) -> int:
    """Return the highest label plus 1. Refuse a negative one, which is huge as unsigned."""
    highest = int(labels.view(np.uint32).max()) if len(labels) else -1
    if highest >= 2**31:
        raise ValueError("a label is negative")
    return highest + 1


@kernel
def _count(labels: Int32s, counts: Int64s) -> None:
    for label in labels:
        counts[label] += 1


@kernel
def _add(labels: Int32s, amounts: Float64s, sums: Float64s) -> None:
    for place, label in enumerate(labels):
        sums[label] += amounts[place]
