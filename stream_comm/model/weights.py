"""How much an edge's weight tells beyond its existence, learned from the present communities.

As in a weighted block model (Aicher, Jacobs and Clauset 2015), existence and weight are separate
evidence that two nodes belong together, and an edge's damped weight is the sum of both log odds:

- Existence tells as much as communities are denser than chance.
- Weight tells as much as its *magnitude*, about its logarithm, sets the edges inside communities
  apart from those across (Fisher's discriminant), *given* the neighbours that the ends share.
  Friends have long talks and also common friends, so there a burst of repeats says nothing new.
  Where all pairs have met, weight is all that there is. Where the communities are faint, the
  shared neighbours are ignored: see `_fit_log_odds`.

Say 80% of the edges lie inside communities, where chance would put 10%. Existence then tells
ln(0.8/0.2 * 0.9/0.1) = 3.6 nats. Say also that each unit of magnitude adds 0.9 nats, and that an
edge of the median weight, whose magnitude is 1, gets just the 3.6. An edge of three times that
weight has magnitude 2 and tells 4.5 nats, so it counts only a quarter more. The part of those nats
that is due to weight, 0.9 / 4.5 = 0.2, is the *trust* in weights.

`fit_damping` takes four steps: sample the edges, fit the log odds as a line over magnitude, scale
that line so that a typical edge weighs about 1, and compare it with the present damping.
"""

import math
from typing import NamedTuple

import numpy as np

from stream_comm.graph.changing import ChangingGraph
from stream_comm.graph.damping import Damping, damp_all, typical_weight
from stream_comm.graph.store import Store
from stream_comm.model import budgets, thresholds
from stream_comm.support.arrays import NONE, Float64s, Int32s, Structs
from stream_comm.support.compiled import kernel
from stream_comm.support.sums import counted, summed

_EPSILON = 1e-3  # in place of a 0 that would be divided by


class _LogOdds(NamedTuple):
    """Log odds that an edge lies inside a community: existence + slope * (magnitude - centre)."""

    existence: float
    slope: float
    centre: float


def fit_damping(graph: ChangingGraph, home: Int32s, density: float) -> tuple[Damping, float | None]:
    """Return the damping that fits these homes, and the trust in weights.

    `density` is the share of all pairs that have an edge in the window. The trust is None if all
    edges weigh the same. The present damping is returned unless it is clearly off, since a change
    takes a pass over all edges.
    """
    sample, weights = _sample_edges(graph)
    if not len(weights):
        return graph.damping, None
    fitted, trust = Damping(typical_weight(weights)), None
    if (weights != fitted.unit).any():
        magnitude = damp_all(weights, fitted)  # the default line is the magnitude itself
        log_odds = _fit_log_odds(graph.store, sample, magnitude, home, density)
        fitted, trust = _scaled_damping(log_odds, fitted.unit, weights, magnitude, density)
    error = np.abs(damp_all(weights, fitted) - damp_all(weights, graph.damping)).mean()
    return fitted if error > budgets.REWEIGH else graph.damping, trust


def _scaled_damping(
    log_odds: _LogOdds, unit: float, weights: Float64s, magnitude: Float64s, density: float
) -> tuple[Damping, float]:
    """Scale the log odds so that a typical edge weighs about 1. Also return the trust."""
    existence, slope, centre = log_odds
    typical = max(existence, _EPSILON) + slope * (1 - centre)  # the log odds at magnitude 1
    mean = np.maximum(typical + slope * (magnitude - 1), _EPSILON).mean()
    line = np.array([typical, slope, thresholds.LIGHTEST * mean])  # the last is the floor
    damped = damp_all(weights, Damping(unit, *line.tolist()))
    trust = float(slope / (slope + max(typical, _EPSILON)))
    # The scores take weights for counts, whose variance is their mean. In a sparse graph, fully
    # trusted weights tell up to twice that, and small groups need it to stand apart.
    scale = (1 + trust**4 * (1 - density)) * damped.sum() / np.square(damped).sum()
    return Damping(unit, *(line * scale).tolist()), trust


def oldest_evidence(graph: ChangingGraph, half_life: float) -> float | None:
    """Return the time of the oldest event that still counts, or None if that is not known.

    It is estimated from a sample, without the oldest tenth of the edges.
    """
    if not graph.has_evidence:
        return None
    _, evidence = _sample_unfaded(graph)
    longest_duration = min(graph.window or math.inf, half_life)
    first = evidence["time"] - np.minimum(evidence["duration"], longest_duration)
    first = np.sort(first[first > -math.inf])
    return float(first[len(first) // 10]) if len(first) else None


def _sample_edges(graph: ChangingGraph) -> tuple[Structs, Float64s]:
    """Return the records of a sample of edges, and the part of each weight that still counts."""
    if graph.has_evidence:
        records, evidence = _sample_unfaded(graph)
        return records, evidence["counted"].astype(np.float64)
    records = graph.store.sample(1 + graph.edge_count // budgets.WEIGHT_SAMPLE)
    return records, records["weight"].copy()


def _sample_unfaded(graph: ChangingGraph) -> tuple[Structs, Structs]:
    """Return the records and the EVIDENCE of a sample of the edges that have not faded much."""
    every = 1 + (graph.edge_count + graph.remembered_count) // budgets.WEIGHT_SAMPLE
    records, evidence = graph.store.sample_evidence(every)
    is_unfaded = evidence["share"] > thresholds.COUNTING_SHARE
    return records.compress(is_unfaded), evidence.compress(is_unfaded)


def _fit_log_odds(
    store: Store, sample: Structs, magnitude: Float64s, home: Int32s, density: float
) -> _LogOdds:
    """Fit the log odds that a sampled edge lies inside a community, as a line over magnitude."""
    homes = home[sample["low"]], home[sample["high"]]
    is_inside = homes[0] == homes[1]
    if is_inside.all() or not is_inside.any():  # nothing to learn from, so the prior stands
        return _LogOdds(-math.log(density), 1.0, magnitude.mean())

    # Existence: the odds of lying inside, over those odds by chance.
    share, ends = is_inside.mean(), np.bincount(np.concatenate(homes))
    chance = np.square(ends / ends.sum()).sum()
    existence = math.log(share / (1 - share) * (1 - chance) / chance)

    # Weight: Fisher's discriminant on two features, of which only the first one's slope is used.
    features = np.stack((magnitude, _embeddedness(store, sample)))
    mean_inside, mean_across = (features[:, side].mean(axis=1) for side in (is_inside, ~is_inside))
    residuals = features - np.where(is_inside, mean_inside[:, None], mean_across[:, None])
    # The prior counts as a few more edges, whose magnitudes vary by one and have a slope of one.
    prior = thresholds.WEIGHT_PRIOR / (len(sample) * share * (1 - share))
    covariance = residuals @ residuals.T / len(sample) + np.diag([prior, _EPSILON])
    gap = mean_inside - mean_across + [prior, 0]
    slope = np.linalg.solve(covariance, gap)[0]

    # Where most edges cross, the communities may be wrong, and they were drawn from those same
    # shared neighbours. So there the weights are judged on their own as well.
    faintness = min((1 - share) / share, 1.0) ** 2
    slope = max(slope, faintness * gap[0] / covariance[0, 0])
    return _LogOdds(existence, max(slope, 0.0), (mean_inside[0] + mean_across[0]) / 2)


def _embeddedness(store: Store, sample: Structs) -> Float64s:
    """For each edge, the share of one end's other neighbours that the other end has too.

    The neighbours are read at the end with the smaller degree, and only the first few of them.
    """
    degree, low, high = store.edges.graph.degree, sample["low"], sample["high"]
    small, large = np.where(degree[low] > degree[high], (high, low), (low, high))
    neighbors = store.first_neighbors(small, budgets.WEIGHT_NEIGHBORS + 1)  # one may be `large`
    pairs = np.empty((2, neighbors.size), np.int32)
    edge, other = pairs[:, : _list_other_neighbors(neighbors, large, pairs)]
    shared = summed(edge, store.has(large.take(edge), other), len(sample))
    return shared / np.maximum(counted(edge, len(sample)), 1)


@kernel
def _list_other_neighbors(neighbors: Int32s, large: Int32s, pairs: Int32s) -> int:
    """Write a column (edge, neighbour) to `pairs` for each of an edge's `neighbors`.

    The edge's own end `large` is skipped. Return the number of columns.
    """
    count = 0
    for edge in range(len(neighbors)):
        stop = count + neighbors.shape[1] - 1
        for other in neighbors[edge]:
            if other == NONE or count == stop:
                break
            pairs[0, count], pairs[1, count] = edge, other
            count += other != large[edge]
    return count
