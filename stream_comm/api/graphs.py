"""The graphs of NetworkX, igraph and SciPy. Each is known by its methods, and none is imported."""

from collections.abc import ItemsView, Iterable, Mapping
from typing import Any

import numpy as np

from stream_comm.api.naming import field_of
from stream_comm.cover.named import vertex_names
from stream_comm.events.values import any_node_id, shown
from stream_comm.support.arrays import Array
from stream_comm.support.errors import InputError

Edge = tuple[Any, Any, Mapping[Any, Any]]  # the ends, and the attributes

_SYMMETRY = 1e-9  # of the heaviest weight: a smaller difference across the diagonal is rounding


def edges_of(graph: Any) -> list[Edge] | None:
    """Of a graph, a view of its edges, or a dict by pairs. None for anything else.

    One value for each edge is its weight, unless its name and value say that it is a time.
    """

    def attributes(data: Any, name: object = None) -> Mapping[Any, Any]:
        if isinstance(data, Mapping):
            return data
        is_time = isinstance(name, str) and field_of(name, data) == "ts"
        return {name if is_time else "weight": data}

    if hasattr(graph, "adj"):
        return _named(graph.edges(data=True))
    if type(graph).__module__.startswith("networkx") and "Edge" in type(graph).__name__:
        # A multigraph's keys would pass for weights, and only this tells the two apart.
        data = getattr(graph, "_data", False)
        return _named(
            (u, v, {} if data is False else attributes(rest[-1], data)) for u, v, *rest in graph
        )
    if is_igraph(graph):
        sequence = getattr(graph, "es", graph)
        names = vertex_names(sequence.graph)
        return _named((names[it.source], names[it.target], it.attributes()) for it in sequence)
    if pairs := _by_pairs(graph):
        name = getattr(graph, "name", None)
        return _named((u, v, attributes(data, name)) for (u, v), data in pairs)
    return None


def is_igraph(graph: Any) -> bool:
    """Or a sequence of its edges."""
    return type(graph).__module__.startswith("igraph") and hasattr(
        getattr(graph, "graph", graph), "get_edgelist"
    )


def _by_pairs(given: Any) -> list[tuple[Any, Any]]:
    """The items of a Counter of pairs, say, or of pandas' Series after a `groupby`."""
    if not isinstance(given, ItemsView) and not hasattr(given, "items"):
        return []
    if getattr(getattr(given, "dtype", None), "kind", None) == "O":  # its values are the events
        return []
    items = list(given if isinstance(given, ItemsView) else given.items())
    return items if all(type(key) is tuple and len(key) == 2 for key, _ in items) else []


def edges_of_matrix(matrix: Any, is_two_mode: bool) -> tuple[Array, Array, Array]:
    """A symmetric matrix lists each edge twice. In any other, the two directions add up.

    That of a two-mode graph has a row for each source and a column for each target.
    """
    from scipy.sparse import csr_array, triu

    is_shaped = matrix.ndim == 2 and (is_two_mode or matrix.shape[0] == matrix.shape[1])
    if not is_shaped or matrix.dtype.kind not in "biuf":
        raise InputError(f"a matrix must be square and of real numbers, not {shown(matrix)}")
    matrix = csr_array(matrix, dtype=np.float64, copy=True)
    matrix.eliminate_zeros()
    if not (np.isfinite(matrix.data) & (matrix.data > 0)).all():
        raise InputError("the matrix has a weight that is negative or not finite")
    skew = np.inf if is_two_mode else np.abs((matrix - matrix.T).data).max(initial=0)
    edges = triu(matrix) if skew <= _SYMMETRY * matrix.data.max(initial=0) else matrix.tocoo()
    return edges.row, edges.col, edges.data


def _named(edges: Iterable[Edge]) -> list[Edge]:
    edges = list(edges)
    texts = {node: any_node_id(node) for node in {end: None for it in edges for end in it[:2]}}
    owners = {text: node for node, text in texts.items()}
    for node in (node for node, text in texts.items() if owners[text] is not node):
        raise InputError(
            f"the nodes {shown(node)} and {shown(owners[texts[node]])} are one as text"
        )
    return [(texts[source], texts[target], attributes) for source, target, attributes in edges]
