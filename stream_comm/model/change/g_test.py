"""The G-test: whether two samples differ in their share of something.

Say 8 of 10 recent contacts are with one group, and 10 of 100 older ones were. Together that is a
share of 18/110. The two separate shares fit the samples better than that pooled one by 11.5 nats.
"""

import math

from stream_comm.support.compiled import inline

EPSILON = 1e-9  # in place of a 0 that would be divided by, or whose logarithm is taken


@inline
def g_test(count: float, share: float, other_count: float, other_share: float) -> float:
    """Return the log-likelihood ratio of separate shares to a pooled one, which is half of G.

    Each sample is given by its size, `count`, and the share of it that are hits.
    """
    common = (count * share + other_count * other_share) / (count + other_count)
    return count * divergence(share, common) + other_count * divergence(other_share, common)


@inline
def divergence(share: float, other: float) -> float:
    """Return the Kullback-Leibler divergence in nats of two coins with these chances of heads."""
    heads = share * math.log(max(share, EPSILON) / max(other, EPSILON))
    return heads + (1 - share) * math.log(max(1 - share, EPSILON) / max(1 - other, EPSILON))
