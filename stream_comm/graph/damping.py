"""Damped weights, which the engine's algorithms see in place of the raw ones.

Counts of contacts or messages span orders of magnitude, and a burst of 100 repeats says less than
100 independent edges. So an edge gets some weight for existing, and more with the logarithm of its
raw weight. `model/weights.py` fits both amounts. With the defaults, the raw weights 1, 3 and 1023
become 1, 2 and 10.
"""

import math
from typing import NamedTuple

import numpy as np

from stream_comm.support.arrays import Float64s
from stream_comm.support.compiled import inline, kernel

_SAMPLE = 10_000


class Damping(NamedTuple):
    """The damped weight as a linear function of `magnitude`, with a floor.

    Checkpoints store it under these field names.
    """

    unit: float = 1.0  # the median raw weight, so that the user's unit of weight does not matter
    typical: float = 1.0  # the damped weight of an edge of that weight
    slope: float = 1.0  # what each further unit of magnitude adds
    floor: float = 1e-6  # so that an edge is never lost in the rounding of a sum


def typical_weight(weights: Float64s) -> float:
    """Return the median weight. If there are many, use an evenly spaced sample."""
    sample = weights[:: 1 + len(weights) // _SAMPLE]
    return float(np.partition(sample, len(sample) // 2)[len(sample) // 2])


@inline
def magnitude(weight: float, unit: float) -> float:
    """Return log2(1 + weight / unit): 0 for no edge, 1 for a typical one, about +1 a doubling."""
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
