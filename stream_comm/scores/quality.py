"""How well a cover fits a graph, with no truth to compare it to.

Q_ov and Q_ds extend modularity and modularity density to covers. An edge between a member of one
community and a member of another, or the same, counts by how much its ends belong there. Senthil's
thesis (2016) numbers the four ways to do that:

                                              product of the ends    mean of the ends
    a node belongs equally to its communities        case 1              case 2
    or by its weight into each                       case 3              case 4
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array

from stream_comm.cover.named import Cover
from stream_comm.graph.finished import FinishedGraph
from stream_comm.scores.tables import labels_of, numbering, overlaps, table_of
from stream_comm.support.arrays import Float64s


class _Links(NamedTuple):
    """Sums over the edges from each community to each other, and to itself from both ends."""

    product: csr_array
    mean: csr_array


def quality(cover: Cover, graph: FinishedGraph) -> dict[str, float | None]:
    """Members that are not in the graph are left out. Modularity is None if communities overlap."""
    table = table_of(cover, numbering(graph.names))
    matrix = graph.matrix
    strength = matrix.sum(axis=1)
    total = strength.sum() or 1.0
    inner = (matrix @ table) * table
    volume = table.T @ strength
    smaller_side = np.minimum(volume, total - volume) * (table.sum(axis=0) < len(strength))
    conductance = np.clip(_ratio(volume - inner.sum(axis=0), smaller_side), 0, 1)
    scores = {
        "modularity": None if overlaps(table) else graph.modularity(labels_of(table)),
        "conductance": float(conductance.mean()) if len(conductance) else 0.0,
    }
    q_ov, q_ds = [], []
    for belonging in (_shares(table), belonging_by_weight(inner, table)):
        links = _links(matrix, table, belonging)
        # Densities count edges, whatever they weigh.
        counted = links if graph.pattern is matrix else _links(graph.pattern, table, belonging)
        for part, count, pairs in zip(links, counted, _pair_sums(table, belonging), strict=True):
            q_ov.append(_q_ov(part / total))
            q_ds.append(_q_ds(part / total, _densities(count.tocoo(), *pairs)))
    scores |= {f"q_ov_{case}": score for case, score in enumerate(q_ov, 1)}
    return scores | {f"q_ds_{case}": score for case, score in enumerate(q_ds, 1)}


def belonging_by_weight(inner: csr_array, table: csr_array) -> csr_array:
    """From each node's weight into each of its communities. With none at all, equal parts."""
    has_no_link = diags_array((inner.sum(axis=1) == 0).astype(float))
    return _shares(inner + has_no_link @ table)


def _ratio(above: Float64s, below: Float64s) -> Float64s:
    return np.divide(above, below, out=np.zeros(len(above)), where=below > 0)


def _shares(table: csr_array) -> csr_array:
    """The same, with each node's row adding up to 1."""
    return diags_array(_ratio(np.ones(table.shape[0]), table.sum(axis=1))) @ table


def _links(matrix: csr_array, table: csr_array, belonging: csr_array) -> _Links:
    from_community = belonging.T.tocsr() @ matrix
    one_end = from_community @ table
    return _Links(from_community @ belonging, (one_end + one_end.T) / 2)


def _pair_sums(table: csr_array, belonging: csr_array) -> list[tuple[Float64s, Float64s, Float64s]]:
    """The arguments of `_densities`, for the product and for the mean."""
    mass = belonging.sum(axis=0)
    return [(mass, mass, (belonging * belonging).sum(axis=0)), (mass, table.sum(axis=0), mass)]


def _densities(
    edges: coo_array, mass: Float64s, partner: Float64s, with_itself: Float64s
) -> csr_array:
    """The edges between two communities, over what they would be if all their nodes were linked."""
    row, column = edges.row, edges.col
    pairs = (mass[row] * partner[column] + partner[row] * mass[column]) / 2
    pairs -= with_itself[row] * (row == column)
    return csr_array((_ratio(edges.data, pairs), (row, column)), edges.shape)


def _q_ov(links: csr_array) -> float:
    return float(links.diagonal().sum() - np.square(links.sum(axis=1)).sum())


def _q_ds(links: csr_array, density: csr_array) -> float:
    own = density.diagonal()
    inside = links.diagonal() @ own
    split_penalty = (links * density).sum() - inside
    return float(inside - np.square(links.sum(axis=1) * own).sum() - split_penalty)
