"""The leading eigenvectors of a graph, and which of them are more than chance.

An eigenvector gives each node a number, such that neighbours tend to have the same. K large groups
show as K leading eigenvectors, of which the first only reflects the degrees. In a sparse graph,
those of the plain matrix sit on hubs or on dangling trees. So the mean strength is added to each
node's (Qin and Rohe 2013), which is much the same as using the Bethe Hessian (Saade, Krzakala
and Zdeborová 2014). Groups then show down to near the limit at which any method can find them.

A random graph has leading eigenvectors too. To tell them apart, one *fold* of the edges, a
sixteenth, is held out. An
eigenvector is real if the ends of those edges agree on it as well, which chance cannot arrange.
"""

import math
from typing import NamedTuple

import numpy as np

from stream_comm.graph.adjacency import Adjacency, arcs
from stream_comm.graph.shares import in_ranges
from stream_comm.graph.table import scramble
from stream_comm.support.arrays import Float32s, Float64s
from stream_comm.support.compiled import inline, kernel

WIDTH = 8  # eigenvectors. Leiden finds more groups than this by itself, and misses fewer

_FOLDS = 16
_ENOUGH = 2000  # held-out edges. A graph with fewer in one fold is solved again without another
_MOST_TRIALS = 8
_SURE = 4.5  # standard deviations of agreement, to say that there is any structure at all
_LIKELY = 3.5  # and then to count an eigenvector among the real ones, or to go on saying so
_ROUNDS = 5
_STEPS = 8  # in a round. With more, the first vector would swamp the others in 32 bits


class Spectrum(NamedTuple):
    """The leading eigenvectors, in falling order."""

    vectors: Float32s  # float32, a row for each node
    real: int  # how many of them, after the first, the held-out edges agree on


class _Matrix(NamedTuple):
    """The regularised matrix of a graph, without one fold of its edges."""

    graph: Adjacency
    added: float  # to each node's strength
    fold: int


def spectrum_of(graph: Adjacency, random: np.random.Generator, was_real: bool = False) -> Spectrum:
    """Structure that `was_real` the last time needs less proof, so that it does not come and go."""
    trials = min(math.ceil(_ENOUGH * _FOLDS / (graph.degree.sum() / 2)), _MOST_TRIALS)
    sums = np.zeros((2, WIDTH))
    for fold in range(trials):
        vectors = _eigenvectors(_Matrix(graph, float(graph.strength.mean()), fold), random)
        mean = np.einsum("n,ni->i", graph.strength, vectors) / graph.strength.sum()
        sums += np.sum(in_ranges(graph, _held_out_products, vectors, mean, fold), axis=0)
    # Each trial has learned from the others' held-out edges, which makes their results vary alike.
    agreement = sums[0, 1:] / np.sqrt(sums[1, 1:] * (1 + (trials - 1) / _FOLDS) + 1e-300)
    pooled = np.cumsum(agreement) / np.sqrt(np.arange(1, WIDTH))
    if max(pooled.max(), agreement.max()) <= (_LIKELY if was_real else _SURE):
        return Spectrum(vectors, 0)
    return Spectrum(vectors, int(max((agreement > _LIKELY).sum(), pooled.argmax() + 1)))


def _eigenvectors(matrix: _Matrix, random: np.random.Generator) -> Float32s:
    """Find them by subspace iteration with a Chebyshev filter (Zhou and Saad 2007)."""
    vectors = random.standard_normal((len(matrix.graph.degree), WIDTH), np.float32)
    vectors[:, 0], lowest = 1, 0.0
    for _ in range(_ROUNDS):
        values, vectors = _eigenvectors_within(matrix, _filtered(matrix, vectors, lowest))
        lowest = max(values.item(-1), 0.0)
    return vectors


def _filtered(matrix: _Matrix, vectors: Float32s, lowest: float) -> Float32s:
    """Amplify the eigenvectors whose eigenvalue is above `lowest`. None is below -1."""
    scale, shift = 2 / (1 + lowest), (1 - lowest) / (1 + lowest)
    earlier, vectors = vectors, _step(matrix, vectors, scale, shift)
    for _ in range(_STEPS - 1):
        later = _step(matrix, vectors, 2 * scale, 2 * shift)
        later -= earlier
        earlier, vectors = vectors, later
    return vectors


def _eigenvectors_within(matrix: _Matrix, vectors: Float32s) -> tuple[Float64s, Float32s]:
    """The eigenvalues and eigenvectors, as well as these vectors can form them (Rayleigh-Ritz)."""
    mass = matrix.graph.strength + matrix.added
    lengths, axes = np.linalg.eigh(_inner_products(mass, vectors, vectors))
    is_independent = lengths > 1e-12 * lengths[-1]  # a tiny graph has fewer than WIDTH
    vectors = _mixed(vectors, axes * is_independent / np.sqrt(np.abs(lengths) + 1e-300))
    values, axes = np.linalg.eigh(_inner_products(mass, vectors, _step(matrix, vectors, 1.0, 0.0)))
    return values[::-1], _mixed(vectors, axes[:, ::-1])


def _step(matrix: _Matrix, vectors: Float32s, scale: float, shift: float) -> Float32s:
    """For each node, `scale` times the mean over its neighbours, plus `shift` times its own."""
    parts = in_ranges(matrix.graph, _step_in_range, matrix[1:], vectors, (scale, shift))
    return np.concatenate(parts)


def _step_in_range(
    graph: Adjacency,
    nodes: slice,
    rest: tuple[float, int],
    vectors: Float32s,
    by: tuple[float, float],
) -> Float32s:
    result = np.empty((nodes.stop - nodes.start, WIDTH), np.float32)
    _write_step(_Matrix(graph, *rest), vectors, *by, nodes.start, result)
    return result


# These two do without BLAS, whose rounding may depend on the number of cores.
def _inner_products(mass: Float64s, left: Float32s, right: Float32s) -> Float64s:
    products = np.zeros((WIDTH, WIDTH))
    _add_inner_products(mass, left, right, products)
    return products


def _mixed(vectors: Float32s, mixture: Float64s) -> Float32s:
    result = np.empty_like(vectors)
    _mix(vectors, np.ascontiguousarray(mixture), result)
    return result


def _held_out_products(
    graph: Adjacency, nodes: slice, vectors: Float32s, mean: Float64s, fold: int
) -> Float64s:
    """For each vector, the sum of the products of its values at an edge's ends, and of squares."""
    sums = np.zeros((2, WIDTH))
    _add_products(graph, vectors, mean, fold, nodes.start, nodes.stop, sums)
    return sums


@inline
def _fold_of(node: int, other: int) -> int:
    return scramble(min(node, other) * 2**32 + max(node, other)) % _FOLDS


@kernel
def _write_step(
    matrix: _Matrix, vectors: Float32s, scale: float, shift: float, first: int, result: Float32s
) -> None:
    graph, added, fold = matrix
    for row in range(len(result)):
        node = first + row
        for column in range(WIDTH):
            result[row, column] = np.float32(shift) * vectors[node, column]
        share = np.float32(scale / (graph.strength[node] + added))
        for arc in arcs(graph, node):
            other = graph.neighbors[arc]
            weight = share * graph.weights[arc] * np.float32(_fold_of(node, other) != fold)
            for column in range(WIDTH):
                result[row, column] += weight * vectors[other, column]


@kernel
def _add_inner_products(
    mass: Float64s, left: Float32s, right: Float32s, products: Float64s
) -> None:
    for node in range(len(mass)):
        for row in range(WIDTH):
            weighted = mass[node] * left[node, row]
            for column in range(WIDTH):
                products[row, column] += weighted * right[node, column]


@kernel
def _mix(vectors: Float32s, mixture: Float64s, result: Float32s) -> None:
    for node in range(len(vectors)):
        for column in range(WIDTH):
            total = 0.0
            for row in range(WIDTH):
                total += vectors[node, row] * mixture[row, column]
            result[node, column] = total


@kernel
def _add_products(
    graph: Adjacency,
    vectors: Float32s,
    mean: Float64s,
    fold: int,
    first: int,
    stop: int,
    sums: Float64s,
) -> None:
    for node in range(first, stop):
        for arc in arcs(graph, node):
            other = graph.neighbors[arc]
            if node < other and _fold_of(node, other) == fold:
                for column in range(WIDTH):
                    product = graph.weights[arc] * (vectors[node, column] - mean[column])
                    product *= vectors[other, column] - mean[column]
                    sums[0, column] += product
                    sums[1, column] += product**2
