"""The forms in which a caller may give a graph, a cover and seeds."""

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any

import numpy as np
from scipy.sparse import csr_array, issparse, triu

from stream_comm.cover.named import Cover
from stream_comm.events.batch import Batch
from stream_comm.events.python import as_batch
from stream_comm.events.values import node_id, node_ids, shown
from stream_comm.graph.changing import ChangingGraph
from stream_comm.graph.finished import FinishedGraph
from stream_comm.scores.tables import cover_of
from stream_comm.support.errors import InputError
from stream_comm.support.parameters import check_choice, check_number

_EVENTS_AT_ONCE = 100_000  # a batch needs several times its own size while it is applied
_SYMMETRY = 1e-9  # of the heaviest weight: a smaller difference across the diagonal is rounding


def as_graph(graph: Any) -> FinishedGraph:
    """From a NetworkX graph, a SciPy sparse matrix, or events in any form that `Engine` takes."""
    if isinstance(graph, FinishedGraph):
        return graph
    if isinstance(graph, str | PathLike):
        raise InputError("graph must be edges, a matrix or a NetworkX graph; commands read files")
    if issparse(graph):
        graph = _edges_of_matrix(graph)
    elif hasattr(graph, "adj"):
        edges = graph.edges(data="weight", default=1)
        graph = [(_plain(source), _plain(target), weight) for source, target, weight in edges]
    batch = as_batch(graph)
    starts = range(0, len(batch), _EVENTS_AT_ONCE)
    return finished_graph(batch.part(start, start + _EVENTS_AT_ONCE) for start in starts)


def finished_graph(
    batches: Iterable[Batch], repeats: str = "add", directed: bool = False
) -> FinishedGraph:
    """What is left after all these events."""
    check_choice("repeats", repeats, ("add", "last"))
    graph = ChangingGraph(repeats=repeats, directed=directed)
    for batch in batches:
        graph.apply(batch)
    return FinishedGraph(*graph.finished())


def as_cover(cover: Any, name: str) -> Cover:
    """From a Cover, a list of communities, or a dict of them. A community is its node ids."""
    if isinstance(cover, Cover):
        return cover
    communities = cover.values() if isinstance(cover, Mapping) else cover
    if not _is_collection(communities) or not all(map(_is_collection, lists := list(communities))):
        raise InputError(f"{name} must be communities, each a list of nodes, not {shown(cover)}")
    return cover_of(as_nodes(members) for members in lists)


def as_nodes(nodes: Any) -> list[str]:
    """From one id or several."""
    nodes = list(nodes) if _is_collection(nodes) else [nodes]
    are_plain = set(map(type, nodes)) <= {int, str}
    return node_ids(nodes if are_plain else list(map(_plain, nodes)), "node")


def as_seeds(seeds: Any) -> dict[str, dict[str, float]]:
    """From a dict that gives each seed a label, several, or a dict of its affinities to them."""
    if not isinstance(seeds, Mapping):
        raise InputError(f"seeds must be a dict from nodes to their labels, not {shown(seeds)}")
    affinities: dict[str, dict[str, float]] = {}
    for node, labels in seeds.items():
        if not isinstance(labels, Mapping):
            labels = dict.fromkeys(labels if _is_collection(labels) else [labels], 1.0)
        for label, affinity in labels.items():
            check_number(f"the affinity of {shown(node)} in seeds", affinity, 0, 1)
            own = affinities.setdefault(node_id(_plain(node), "seed"), {})
            own[node_id(label, "label")] = float(affinity)
    return affinities


def _edges_of_matrix(matrix: Any) -> tuple[Any, ...]:
    """A symmetric matrix lists each edge twice. In any other, the two directions add up."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind not in "biuf":
        raise InputError(f"graph must be a square matrix of real numbers, not {shown(matrix)}")
    matrix = csr_array(matrix, dtype=np.float64, copy=True)
    matrix.eliminate_zeros()
    if not (np.isfinite(matrix.data) & (matrix.data > 0)).all():
        raise InputError("graph has a weight that is negative or not finite")
    skew = np.abs((matrix - matrix.T).data).max(initial=0)
    edges = triu(matrix) if skew <= _SYMMETRY * matrix.data.max(initial=0) else matrix.tocoo()
    return edges.row, edges.col, edges.data


def _plain(node: Any) -> Any:
    """NetworkX also names nodes with tuples."""
    return str(node) if isinstance(node, tuple) else node


def _is_collection(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)
