"""Spherical k-means: cluster points by their direction from the origin."""

import math

import numpy as np

from stream_comm.cover.partition import renumbered
from stream_comm.support.arrays import Float32s, Float64s, Int32s
from stream_comm.support.compiled import kernel

_SAMPLE = 2000  # the centres are fitted to at most this many points
_STARTS = 10  # random starts; one in two or three of them leaves a true cluster without a centre
_ROUNDS = 10  # of Lloyd's algorithm, for each start


def k_means(points: Float32s, count: int, random: np.random.Generator) -> Int32s:
    """Label each point with one of at most `count` clusters."""
    directions = points.astype(np.float64, order="C")
    directions /= np.maximum(np.sqrt(np.square(directions).sum(axis=1, keepdims=True)), 1e-300)
    sample = directions[random.permutation(len(points))[:_SAMPLE]]
    labels = np.empty(len(points), np.int32)
    starts = sample[random.integers(len(sample), size=(_STARTS, count))]
    fits = [_fit(sample, centres, _ROUNDS, labels) for centres in starts]
    _assign(directions, starts[np.argmax(fits)], labels)
    return renumbered(labels)


@kernel
def _fit(points: Float64s, centres: Float64s, rounds: int, labels: Int32s) -> float:
    """Move `centres` in place by Lloyd's algorithm. Return their fit, as `_assign` measures it."""
    fit = -np.inf
    for _ in range(rounds):
        before, fit = fit, _assign(points, centres, labels)
        if fit == before:
            return fit
        centres[:] = 0.0
        for row in range(len(points)):
            for axis in range(points.shape[1]):
                centres[labels[row], axis] += points[row, axis]
        for centre in centres:
            square = 0.0
            for value in centre:
                square += value**2
            for axis in range(len(centre)):
                centre[axis] /= math.sqrt(square) + 1e-300
    return _assign(points, centres, labels)


@kernel
def _assign(points: Float64s, centres: Float64s, labels: Int32s) -> float:
    """Label each point with its nearest centre. Return the sum of the cosines to those centres."""
    total = 0.0
    for row in range(len(points)):
        best = -np.inf
        for label in range(len(centres)):
            cosine = 0.0
            for axis in range(points.shape[1]):
                cosine += points[row, axis] * centres[label, axis]
            if cosine > best:
                best, labels[row] = cosine, label
        total += best
    return total
