"""`np.bincount` for our labels. It first copies them to 64 bits, and holds the GIL meanwhile."""

import numpy as np

from stream_comm.support.arrays import Array, Float64s, Int32s, Int64s, Ints
from stream_comm.support.compiled import kernel


def counted(labels: Array, least: int = 0) -> Int64s:
    """How often each label occurs: up to the largest, and `least` labels at least."""
    labels = np.ascontiguousarray(labels, np.int32)
    counts = np.zeros(max(least, _room(labels)), np.int64)
    _count(labels, counts)
    return counts


def summed(labels: Ints, amounts: Array, least: int = 0) -> Float64s:
    """The same for the amounts beside them."""
    labels = np.ascontiguousarray(labels, np.int32)
    sums = np.zeros(max(least, _room(labels)))
    _add(labels, np.ascontiguousarray(amounts, np.float64).reshape(len(labels)), sums)
    return sums


def _room(labels: Int32s) -> int:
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
