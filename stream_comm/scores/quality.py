"""Scores of how well a cover fits a graph, for when there is no truth to compare it to.

Q_ov and Q_ds extend modularity and modularity density to covers. Each node has a *belonging* to
each of its communities, and its belongings add up to 1. An edge counts between a community of one
end and a community of the other, which may be the same, by the belongings of the two ends.
Senthil's thesis (2016) numbers the four ways to do that:

                                              product of the ends    mean of the ends
    a node belongs equally to its communities        case 1              case 2
    or by its weight into each                       case 3              case 4

Say one end of an edge is only in A, and the other is in A and B. Within A, the edge then counts 1 *
1/2 = 0.5 in case 1, and (1 + 1/2) / 2 = 0.75 in case 2.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array

from stream_comm.cover.named import Cover
from stream_comm.graph.finished import FinishedGraph
from stream_comm.scores.tables import labels_of, numbering, overlaps, table_of
from stream_comm.support.arrays import Float64s


class _EdgeSums(NamedTuple):
    """For each pair of communities, the sum of the edges between them, counted in two ways.

    An edge within a community counts twice, once from each end.
    """

    product: csr_array  # each edge times the product of its ends' belongings
    mean: csr_array  # each edge times their mean


def quality(cover: Cover, graph: FinishedGraph) -> dict[str, float | None]:
    """Return modularity, conductance, and the four cases of Q_ov and Q_ds, by their names.

    Members that are not in the graph are left out. Modularity is None if communities overlap.
    """
    table = table_of(cover, numbering(graph.names))
    matrix = graph.matrix
    strength = matrix.sum(axis=1)
    total = strength.sum() or 1.0
    inner = (matrix @ table) * table  # each node's weight into each of its own communities
    volume = table.T @ strength
    smaller_side = np.minimum(volume, total - volume) * (table.sum(axis=0) < len(strength))
    conductance = np.clip(_ratio(volume - inner.sum(axis=0), smaller_side), 0, 1)
    scores = {
        "modularity": None if overlaps(table) else graph.modularity(labels_of(table)),
        "conductance": float(conductance.mean()) if len(conductance) else 0.0,
    }
    q_ov, q_ds = [], []
    for belonging in (_normalize_rows(table), belonging_by_weight(inner, table)):
        links = _edge_sums(matrix, table, belonging)
        # Densities count edges, whatever they weigh.
        counted = links if graph.pattern is matrix else _edge_sums(graph.pattern, table, belonging)
        for part, count, pairs in zip(links, counted, _pair_sums(table, belonging), strict=True):
            q_ov.append(_q_ov(part / total))
            q_ds.append(_q_ds(part / total, _densities(count.tocoo(), *pairs)))
    scores |= {f"q_ov_{case}": score for case, score in enumerate(q_ov, 1)}
    return scores | {f"q_ds_{case}": score for case, score in enumerate(q_ds, 1)}


def belonging_by_weight(inner: csr_array, table: csr_array) -> csr_array:
    """Return each node's belonging to its communities, in proportion to its weight into each.

    `inner` has those weights. A node with no weight into any of its communities belongs to all
    equally.
    """
    has_no_link = diags_array((inner.sum(axis=1) == 0).astype(float))
    return _normalize_rows(inner + has_no_link @ table)


def _ratio(numerator: Float64s, denominator: Float64s) -> Float64s:
    """Divide, with 0 where the denominator is not positive."""
    return np.divide(numerator, denominator, out=np.zeros(len(numerator)), where=denominator > 0)


def _normalize_rows(table: csr_array) -> csr_array:
    """Scale each row so that it adds up to 1."""
    return diags_array(_ratio(np.ones(table.shape[0]), table.sum(axis=1))) @ table


def _edge_sums(matrix: csr_array, table: csr_array, belonging: csr_array) -> _EdgeSums:
    from_community = belonging.T.tocsr() @ matrix
    one_end = from_community @ table
    return _EdgeSums(from_community @ belonging, (one_end + one_end.T) / 2)


def _pair_sums(table: csr_array, belonging: csr_array) -> list[tuple[Float64s, Float64s, Float64s]]:
    """Return the last three arguments of `_densities`: first for the product, then for the mean."""
    mass = belonging.sum(axis=0)
    return [(mass, mass, (belonging * belonging).sum(axis=0)), (mass, table.sum(axis=0), mass)]


def _densities(
    edges: coo_array, mass: Float64s, partner: Float64s, with_itself: Float64s
) -> csr_array:
    """For each pair of communities, divide their edges by the most edges that they could have.

    The pairs of nodes from communities c and d count `mass[c] * partner[d]`, averaged over both
    orders. `with_itself` is the part of that which pairs a node with itself, and is left out.
    """
    row, column = edges.row, edges.col
    pairs = (mass[row] * partner[column] + partner[row] * mass[column]) / 2
    pairs -= with_itself[row] * (row == column)
    return csr_array((_ratio(edges.data, pairs), (row, column)), edges.shape)


def _q_ov(links: csr_array) -> float:
    """Return modularity, from the part of the total weight between each pair of communities."""
    return float(links.diagonal().sum() - np.square(links.sum(axis=1)).sum())


def _q_ds(links: csr_array, density: csr_array) -> float:
    """Return modularity density, from the weights and densities between communities."""
    inner_density = density.diagonal()
    inside = links.diagonal() @ inner_density
    split_penalty = (links * density).sum() - inside
    return float(inside - np.square(links.sum(axis=1) * inner_density).sum() - split_penalty)
