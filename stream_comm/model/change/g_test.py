"""The G-test: whether two samples differ in their share of something."""

import math

from stream_comm.support.compiled import inline

SPECK = 1e-9  # in place of 0, where that would be divided by


@inline
def g_test(count: float, share: float, other_count: float, other_share: float) -> float:
    """The log-likelihood ratio that two samples have shares of their own, and not one in common."""
    common = (count * share + other_count * other_share) / (count + other_count)
    return count * divergence(share, common) + other_count * divergence(other_share, common)


@inline
def divergence(share: float, other: float) -> float:
    """The Kullback-Leibler divergence between two coins with these chances of heads."""
    heads = share * math.log(max(share, SPECK) / max(other, SPECK))
    return heads + (1 - share) * math.log(max(1 - share, SPECK) / max(1 - other, SPECK))
