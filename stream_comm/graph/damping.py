"""Damped weights, which are what the engine's methods see.

Counts of contacts or messages span orders of magnitude, and a burst of repeats is not so many
independent edges. So an edge weighs what it tells: something for existing, and more with the
logarithm of its weight. `model/weights.py` learns how much of each.
"""

import math
from typing import NamedTuple

import numpy as np

from stream_comm.support.arrays import Float64s
from stream_comm.support.compiled import inline, kernel

_SAMPLE = 10_000


class Damping(NamedTuple):
    """A straight line over `magnitude`, with a floor. A stored format."""

    unit: float = 1.0  # the median weight, so that the user's unit of weight does not matter
    typical: float = 1.0  # the damped weight of an edge of that weight
    slope: float = 1.0
    floor: float = 1e-6  # so that an edge is never lost in the rounding of a sum


def typical_weight(weights: Float64s) -> float:
    """The median, of an even sample if there are many."""
    sample = weights[:: 1 + len(weights) // _SAMPLE]
    return float(np.partition(sample, len(sample) // 2)[len(sample) // 2])


@inline
def magnitude(weight: float, unit: float) -> float:
    """0 for no edge, 1 for a typical one, and about one more for each doubling."""
    return 1.0 if weight == unit else math.log2(1 + weight / unit)


@inline
def damp(weight: float, damping: Damping) -> float:
    line = damping.typical + damping.slope * (magnitude(weight, damping.unit) - 1)
    return max(line, damping.floor)


def damp_all(weights: Float64s, damping: Damping) -> Float64s:
    damped = np.empty(len(weights))
    _damp_all(np.ascontiguousarray(weights), damping, damped)
    return damped


@kernel
def _damp_all(weights: Float64s, damping: Damping, damped: Float64s) -> None:
    for edge, weight in enumerate(weights):
        damped[edge] = damp(weight, damping)
