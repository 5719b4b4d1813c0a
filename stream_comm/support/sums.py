"""`np.bincount` for our labels. It first copies them to 64 bits, and holds the GIL meanwhile."""

import numpy as np

from stream_comm.support.arrays import Array
from stream_comm.support.compiled import kernel


def counted(labels: Array, least: int = 0) -> Array:
    """How often each label occurs: up to the largest, and `least` labels at least."""
    labels = np.ascontiguousarray(labels, np.int32)
    counts = np.zeros(max(least, _room(labels)), np.int64)
    _count(labels, counts)
    return counts


def summed(labels: Array, amounts: Array, least: int = 0) -> Array:
    """The same for the amounts beside them."""
    labels = np.ascontiguousarray(labels, np.int32)
    sums = np.zeros(max(least, _room(labels)))
    _add(labels, np.ascontiguousarray(amounts, np.float64).reshape(len(labels)), sums)
    return sums


def _room(labels: Array) -> int:
    lowest, highest = _extremes(labels)
    if lowest < 0:
        raise ValueError("a label is negative")
    return highest + 1


@kernel
def _extremes(labels: Array) -> tuple[int, int]:
    lowest, highest = np.int32(0), np.int32(-1)
    for place in range(len(labels)):
        lowest, highest = min(lowest, labels[place]), max(highest, labels[place])
    return lowest, highest  # type: ignore[return-value]


@kernel
def _count(labels: Array, counts: Array) -> None:
    for label in labels:
        counts[label] += 1


@kernel
def _add(labels: Array, amounts: Array, sums: Array) -> None:
    for place, label in enumerate(labels):
        sums[label] += amounts[place]
