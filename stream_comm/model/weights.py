"""How much an edge's weight tells beyond its existence, learned from the present communities.

As in a weighted block model (Aicher, Jacobs and Clauset 2015), existence and weight are separate
evidence that two nodes belong together, and an edge's damped weight is the sum of both log odds:

- Existence tells as much as communities are denser than chance.
- Weight tells as much as its magnitude sets the edges inside communities apart from those across
  (Fisher's discriminant), *given* the neighbours that the ends share. Friends have long talks and
  also common friends, so there a burst of repeats says nothing new. Where all pairs have met, it is
  all that there is. Where the communities are faint, the condition is dropped: see `_evidence`.
"""

import math
from typing import NamedTuple

import numpy as np

from stream_comm.graph.changing import ChangingGraph
from stream_comm.graph.damping import Damping, damp_all, typical_weight
from stream_comm.graph.store import Store
from stream_comm.model import thresholds
from stream_comm.support.arrays import NONE, Float64s, Int32s, Structs
from stream_comm.support.compiled import kernel
from stream_comm.support.sums import counted, summed

_SPECK = 1e-3  # in place of 0, where that would be divided by


class _Evidence(NamedTuple):
    """Log odds that an edge lies inside a community: existence + slope * (magnitude - centre)."""

    existence: float
    slope: float
    centre: float


def fit_damping(graph: ChangingGraph, home: Int32s, density: float) -> tuple[Damping, float | None]:
    """From the window's edges, which are this share of all pairs.

    The damping stays as it is unless it is clearly off, since a change takes a pass over all edges.
    With it comes the trust in weights: their part in what an edge of three times the typical weight
    tells, or None if all weigh the same.
    """
    sample, weights = _sample(graph)
    if not len(weights):
        return graph.damping, None
    fitted, trust = Damping(typical_weight(weights)), None
    if (weights != fitted.unit).any():
        magnitude = damp_all(weights, fitted)
        existence, slope, centre = _evidence(graph.store, sample, magnitude, home, density)
        typical = max(existence, _SPECK) + slope * (1 - centre)
        mean = np.maximum(typical + slope * (magnitude - 1), _SPECK).mean()
        line = np.array([typical, slope, thresholds.LIGHTEST * mean])
        damped = damp_all(weights, Damping(fitted.unit, *line.tolist()))
        trust = float(slope / (slope + max(typical, _SPECK)))
        # The scores take weights for counts, whose variance is their mean. In a sparse graph, fully
        # trusted weights tell up to twice that, and small groups need it to stand apart.
        scale = (1 + trust**4 * (1 - density)) * damped.sum() / np.square(damped).sum()
        fitted = Damping(fitted.unit, *(line * scale).tolist())
    error = np.abs(damp_all(weights, fitted) - damp_all(weights, graph.damping)).mean()
    return fitted if error > thresholds.REWEIGH else graph.damping, trust


def oldest_evidence(graph: ChangingGraph, half_life: float) -> float | None:
    """The time of the oldest event that counts, leaving out the oldest tenth of the edges."""
    if not graph.has_evidence:
        return None
    evidence = _counting(graph)[1]
    first = evidence["time"] - np.minimum(
        evidence["reach"], min(graph.window or math.inf, half_life)
    )
    first = np.sort(first[first > -math.inf])
    return float(first[len(first) // 10]) if len(first) else None


def _sample(graph: ChangingGraph) -> tuple[Structs, Float64s]:
    """The records of some edges, and the weight that is counted of each."""
    if graph.has_evidence:
        records, evidence = _counting(graph)
        return records, evidence["counted"].astype(np.float64)
    records = graph.store.sample(1 + graph.edge_count // thresholds.WEIGHT_SAMPLE)
    return records, records["weight"].copy()


def _counting(graph: ChangingGraph) -> tuple[Structs, Structs]:
    """The records and the evidence of a sample of the edges that have not faded much."""
    every = 1 + (graph.edge_count + graph.remembered_count) // thresholds.WEIGHT_SAMPLE
    records, evidence = graph.store.sample_evidence(every)
    counts = evidence["share"] > thresholds.COUNTING_SHARE
    return records.compress(counts), evidence.compress(counts)


def _evidence(
    store: Store, sample: Structs, magnitude: Float64s, home: Int32s, density: float
) -> _Evidence:
    homes = home[sample["low"]], home[sample["high"]]
    inside = homes[0] == homes[1]
    if inside.all() or not inside.any():  # nothing to learn from, so the prior stands
        return _Evidence(-math.log(density), 1.0, magnitude.mean())
    share, ends = inside.mean(), np.bincount(np.concatenate(homes))
    chance = np.square(ends / ends.sum()).sum()
    existence = math.log(share / (1 - share) * (1 - chance) / chance)

    features = np.stack((magnitude, _embeddedness(store, sample)))
    within, across = (features[:, side].mean(axis=1) for side in (inside, ~inside))
    spread = features - np.where(inside, within[:, None], across[:, None])
    # The prior counts as a few more edges, whose magnitudes vary by one and have a slope of one.
    prior = thresholds.WEIGHT_PRIOR / (len(sample) * share * (1 - share))
    covariance = spread @ spread.T / len(sample) + np.diag([prior, _SPECK])
    gap = within - across + [prior, 0]
    slope = np.linalg.solve(covariance, gap)[0]
    # Where most edges cross, the communities may be wrong, and they were drawn from those same
    # shared neighbours. So there the weights are judged on their own as well.
    slope = max(slope, min((1 - share) / share, 1.0) ** 2 * gap[0] / covariance[0, 0])
    return _Evidence(existence, max(slope, 0.0), (within[0] + across[0]) / 2)


def _embeddedness(store: Store, sample: Structs) -> Float64s:
    """For each edge, the share of its smaller end's other neighbours that the larger has too."""
    degree, low, high = store.edges.graph.degree, sample["low"], sample["high"]
    small, large = np.where(degree[low] > degree[high], (high, low), (low, high))
    first = store.first_neighbors(small, thresholds.WEIGHT_NEIGHBORS + 1)  # the larger may be one
    pairs = np.empty((2, first.size), np.int32)
    edge, other = pairs[:, : _list_others(first, large, pairs)]
    shared = summed(edge, store.has(large.take(edge), other), len(sample))
    return shared / np.maximum(counted(edge, len(sample)), 1)


@kernel
def _list_others(first: Int32s, large: Int32s, pairs: Int32s) -> int:
    """Each edge with each of those neighbours but its larger end. Returns how many that makes."""
    count = 0
    for edge in range(len(first)):
        stop = count + first.shape[1] - 1
        for other in first[edge]:
            if other == NONE or count == stop:
                break
            pairs[0, count], pairs[1, count] = edge, other
            count += other != large[edge]
    return count
