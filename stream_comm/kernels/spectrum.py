"""The leading eigenvectors of a graph, and a test of which of them are more than chance.

An eigenvector gives each node a number, such that neighbours tend to have similar numbers. K large
groups show as K leading eigenvectors, of which the first only reflects the degrees.

In a sparse graph, the leading eigenvectors of the usual matrices are concentrated on hubs or on
dangling trees. So the matrix is *regularised*: the mean strength is added to each node's strength
(Qin and Rohe 2013). That is much the same as using the Bethe Hessian (Saade, Krzakala and Zdeborová
2014). Groups then show almost down to the limit at which any method can find them.

A random graph has leading eigenvectors too. `spectrum_of` tells them apart by cross-validation:

1. Hold out one *fold* of the edges, a sixteenth, and compute the eigenvectors from the others.
2. For each eigenvector, measure its *agreement*: how strongly its values at the two ends of the
   held-out edges correlate, as a z-score. Chance cannot make that high.
3. Count the eigenvectors with a high agreement. Those are called *real*.

On 3,000 nodes of mean degree 10 in three planted groups, the second and third eigenvectors had
agreements of 26 and 25, and the others below 1. In a random graph of that size, none reached 2.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from stream_comm.graph.adjacency import Adjacency, arcs
from stream_comm.graph.shares import in_ranges
from stream_comm.graph.table import scramble
from stream_comm.support.arrays import Float32s, Float64s, Floats
from stream_comm.support.compiled import inline, kernel

# The number of eigenvectors. Where a graph has more groups than this, Leiden finds them by itself.
# It is when they are fewer that Leiden misses them.
WIDTH = 8

_FOLDS = 16
_ENOUGH_HELD_OUT = 2000  # edges; if one fold has fewer, further trials hold out other folds
_MOST_TRIALS = 8
_SURE_Z = 4.5  # the agreement that shows that the graph has any structure at all
_LIKELY_Z = 3.5  # the agreement that then makes an eigenvector real, or confirms earlier structure
_ROUNDS = 5  # of subspace iteration
_STEPS = 8  # the filter's degree; with more, the first vector would swamp the others in 32 bits
_ZEROS, _WIDE_ZEROS = (np.float32(0),) * WIDTH, (0.0,) * WIDTH


class Spectrum(NamedTuple):
    """The leading eigenvectors, by falling eigenvalue."""

    vectors: Float32s  # a row for each node, and a column for each eigenvector
    real: int  # how many of them, after the first, the held-out edges agree on


class _Matrix(NamedTuple):
    """The regularised matrix of a graph, without one fold of its edges."""

    graph: Adjacency
    added: float  # what the regularisation adds to each node's strength
    fold: int  # the fold that is held out


def spectrum_of(graph: Adjacency, random: np.random.Generator, was_real: bool = False) -> Spectrum:
    """Compute the leading eigenvectors of the graph, and count the real ones.

    `was_real` says that the previous call found structure. Less evidence is then needed, so that
    the structure does not come and go.
    """
    trials = min(math.ceil(_ENOUGH_HELD_OUT * _FOLDS / (graph.degree.sum() / 2)), _MOST_TRIALS)
    sums = np.zeros((2, WIDTH))
    for fold in range(trials):
        vectors = _eigenvectors(_Matrix(graph, float(graph.strength.mean()), fold), random)
        mean = np.einsum("n,ni->i", graph.strength, vectors) / graph.strength.sum()
        sums += np.sum(in_ranges(graph, _held_out_products, vectors, mean, fold), axis=0)
    products, squares = sums[:, 1:]  # the first eigenvector only reflects the degrees
    # Each trial learned from the others' held-out edges, so the trials correlate: allow for that.
    agreement = products / np.sqrt(squares * (1 + (trials - 1) / _FOLDS) + 1e-300)
    return Spectrum(vectors, _count_real(agreement, _LIKELY_Z if was_real else _SURE_Z))


def _count_real(agreement: Float64s, needed: float) -> int:
    """Count the real eigenvectors. There are none unless some z-score is above `needed`."""
    pooled = np.cumsum(agreement) / np.sqrt(np.arange(1, WIDTH))  # of the first 1, 2, ... together
    if max(pooled.max(), agreement.max()) <= needed:
        return 0
    return int(max((agreement > _LIKELY_Z).sum(), pooled.argmax() + 1))


def _eigenvectors(matrix: _Matrix, random: np.random.Generator) -> Float32s:
    """Find the eigenvectors by Chebyshev-filtered subspace iteration (Zhou and Saad 2007)."""
    vectors = random.standard_normal((len(matrix.graph.degree), WIDTH), np.float32)
    vectors[:, 0], lowest = 1, 0.0
    for _ in range(_ROUNDS):
        values, vectors = _rayleigh_ritz(matrix, _chebyshev_filter(matrix, vectors, lowest))
        lowest = max(values.item(-1), 0.0)
    return vectors


def _chebyshev_filter(matrix: _Matrix, vectors: Float32s, lowest: float) -> Float32s:
    """Amplify the eigenvectors whose eigenvalue is above `lowest`, by a Chebyshev polynomial.

    No eigenvalue is below -1, so the range to damp, from -1 to `lowest`, is mapped to that from -1
    to 1.
    """
    scale, shift = 2 / (1 + lowest), (1 - lowest) / (1 + lowest)
    earlier, vectors = vectors, _multiply(matrix, vectors, scale, shift)
    for _ in range(_STEPS - 1):
        later = _multiply(matrix, vectors, 2 * scale, 2 * shift)
        later -= earlier
        earlier, vectors = vectors, later
    return vectors


def _rayleigh_ritz(matrix: _Matrix, vectors: Float32s) -> tuple[Float64s, Float32s]:
    """Approximate the eigenvalues and eigenvectors within the span of `vectors` (Rayleigh-Ritz)."""
    mass = matrix.graph.strength + matrix.added
    lengths, axes = np.linalg.eigh(_inner_products(mass, vectors, vectors))
    is_independent = lengths > 1e-12 * lengths[-1]  # a tiny graph has fewer than WIDTH
    vectors = _combine(vectors, axes * is_independent / np.sqrt(np.abs(lengths) + 1e-300))
    projected_matrix = _inner_products(mass, vectors, _multiply(matrix, vectors, 1.0, 0.0))
    values, axes = np.linalg.eigh(projected_matrix)
    return values[::-1], _combine(vectors, axes[:, ::-1])


def _multiply(matrix: _Matrix, vectors: Float32s, scale: float, shift: float) -> Float32s:
    """Return `scale * (matrix @ vectors) + shift * vectors`.

    The matrix takes the weighted sum over a node's neighbours, and divides by its regularised
    strength.
    """
    parts = in_ranges(matrix.graph, _multiply_in_range, matrix[1:], vectors, scale, shift)
    return np.concatenate(parts)


def _multiply_in_range(
    graph: Adjacency,
    nodes: slice,
    added_and_fold: tuple[float, int],
    vectors: Float32s,
    scale: float,
    shift: float,
) -> Float32s:
    result = np.empty((nodes.stop - nodes.start, WIDTH), np.float32)
    _write_product(_Matrix(graph, *added_and_fold), vectors, scale, shift, nodes.start, result)
    return result


# The next two functions avoid BLAS, whose rounding may depend on the number of cores.
def _inner_products(mass: Float64s, left: Float32s, right: Float32s) -> Float64s:
    """Return `left.T @ diag(mass) @ right`."""
    products = np.empty((WIDTH, WIDTH))
    _write_inner_products(mass, left, right, products)
    return products


def _combine(vectors: Float32s, coefficients: Float64s) -> Float32s:
    """Return `vectors @ coefficients`."""
    result = np.empty_like(vectors)
    _write_combination(vectors, np.ascontiguousarray(coefficients), result)
    return result


def _held_out_products(
    graph: Adjacency, nodes: slice, vectors: Float32s, mean: Float64s, fold: int
) -> Float64s:
    """Multiply each vector's centred values at the two ends of each held-out edge, and its weight.

    Return two rows, with a column for each vector: the sum of the products, and that of their
    squares.
    """
    sums = np.zeros((2, WIDTH))
    _add_held_out_products(graph, vectors, mean, fold, nodes.start, nodes.stop, sums)
    return sums


@inline
def _fold_of(node: int, other: int) -> int:
    return scramble(min(node, other) * 2**32 + max(node, other)) % _FOLDS


@inline
def _plus(sums: Any, factor: Any, row: Floats) -> Any:
    """Return `sums + factor * row`. As a tuple, the WIDTH sums stay in registers."""
    return (
        sums[0] + factor * row[0],
        sums[1] + factor * row[1],
        sums[2] + factor * row[2],
        sums[3] + factor * row[3],
        sums[4] + factor * row[4],
        sums[5] + factor * row[5],
        sums[6] + factor * row[6],
        sums[7] + factor * row[7],
    )


@kernel
def _write_product(
    matrix: _Matrix, vectors: Float32s, scale: float, shift: float, first: int, result: Float32s
) -> None:
    """Write the rows of `_multiply` for the nodes from `first` on."""
    graph, added, fold = matrix
    for row in range(len(result)):
        node = first + row
        sums = _plus(_ZEROS, np.float32(shift), vectors[node])
        node_scale = np.float32(scale / (graph.strength[node] + added))
        for arc in arcs(graph, node):
            other = graph.neighbors[arc]
            weight = node_scale * graph.weights[arc] * np.float32(_fold_of(node, other) != fold)
            sums = _plus(sums, weight, vectors[other])
        for column in range(WIDTH):
            result[row, column] = sums[column]


@kernel
def _write_inner_products(
    mass: Float64s, left: Float32s, right: Float32s, products: Float64s
) -> None:
    for row in range(WIDTH):
        sums = _WIDE_ZEROS
        for node in range(len(mass)):
            sums = _plus(sums, mass[node] * left[node, row], right[node])
        for column in range(WIDTH):
            products[row, column] = sums[column]


@kernel
def _write_combination(vectors: Float32s, coefficients: Float64s, result: Float32s) -> None:
    for node in range(len(vectors)):
        sums = _WIDE_ZEROS
        for row in range(WIDTH):
            sums = _plus(sums, vectors[node, row], coefficients[row])
        for column in range(WIDTH):
            result[node, column] = sums[column]


@kernel
def _add_held_out_products(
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
