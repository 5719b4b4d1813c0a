"""Small helpers for the flat arrays that hold all state."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

NONE = -1  # in place of the index of a node, an edge or a community


def resized(array: Array, length: int, fill: float = 0) -> Array:
    """A copy with `length` rows. Rows of zeros take no memory until they are written."""
    copy = np.zeros((length, *array.shape[1:]), array.dtype)
    kept = min(length, len(array))
    copy[:kept] = array[:kept]
    if fill:
        copy[kept:] = fill
    return copy


def roomy(needed: int) -> int:
    """A capacity with enough to spare that growing costs a constant for each item."""
    return needed + needed // 2 + 64


def offsets_of(lengths: Array) -> Array:
    """Where each of these runs starts when they are laid end to end, and where the last ends."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets
