"""Damped weights, which are what the methods see.

Counts of contacts or messages span orders of magnitude, and a few heavy edges would decide
everything. A damped weight is log2(1 + weight / unit), where the unit is the median weight: a
typical edge weighs 1, and the user's unit of weight does not matter.
"""

import math

import numpy as np

from stream_comm.support.arrays import Array
from stream_comm.support.compiled import inline

_LIGHTEST = 1e-6  # so that an edge is never lost in the rounding of a sum
_SAMPLE = 10_000


def typical_weight(weights: Array) -> float:
    """The median, of an even sample if there are many."""
    sample = weights[:: 1 + len(weights) // _SAMPLE]
    return float(np.partition(sample, len(sample) // 2)[len(sample) // 2])


@inline
def damp(weight: float, unit: float) -> float:
    return 1.0 if weight == unit else max(math.log2(1 + weight / unit), _LIGHTEST)


@inline
def undamp(damped: float) -> float:
    """The weight as given, in units."""
    return 1.0 if damped == 1 else math.expm1(damped * math.log(2))
