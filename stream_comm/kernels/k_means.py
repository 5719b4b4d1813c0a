"""Spherical k-means: points in clusters, by their direction from the origin."""

import math

import numpy as np

from stream_comm.cover.partition import renumbered
from stream_comm.support.arrays import Float32s, Float64s, Int32s
from stream_comm.support.compiled import kernel

_SAMPLE = 2000  # points fix the centres, however many there are
_STARTS = 10  # one start in two or three leaves a cluster with no centre
_ROUNDS = 10


def k_means(points: Float32s, count: int, random: np.random.Generator) -> Int32s:
    """Label each point with one of at most `count` clusters."""
    points = points.astype(np.float64, order="C")
    points /= np.maximum(np.sqrt(np.square(points).sum(axis=1, keepdims=True)), 1e-300)
    sample, labels = points[random.permutation(len(points))[:_SAMPLE]], np.empty(len(points), "i4")
    starts = sample[random.integers(len(sample), size=(_STARTS, count))]
    fits = [_fit(sample, centres, _ROUNDS, labels) for centres in starts]
    _assign(points, starts[np.argmax(fits)], labels)
    return renumbered(labels)


@kernel
def _fit(points: Float64s, centres: Float64s, rounds: int, labels: Int32s) -> float:
    """Move the centres by Lloyd's algorithm. Returns what `_assign` then does."""
    for _ in range(rounds):
        _assign(points, centres, labels)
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
    """Label each point with its nearest centre. Returns the sum of the cosines to those."""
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
