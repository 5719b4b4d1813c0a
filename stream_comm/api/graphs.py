"""The edges of NetworkX, igraph and SciPy graphs, which are recognised without importing those."""

from collections.abc import ItemsView, Iterable, Mapping
from typing import Any

import numpy as np

from stream_comm.api.naming import field_of_column
from stream_comm.cover.named import vertex_names
from stream_comm.events.values import any_node_id, shown
from stream_comm.support.arrays import Float64s, Ints
from stream_comm.support.errors import InputError

Edge = tuple[Any, Any, Mapping[Any, Any]]  # the ends, and the attributes

# As a share of the heaviest weight. A smaller difference across the diagonal is only rounding.
_SYMMETRY_TOLERANCE = 1e-9


def graph_edges(graph: Any) -> list[Edge] | None:
    """Return the edges of a graph, of a view of its edges, or of a dict keyed by pairs; else None.

    If each edge has a single value, that is its weight, unless its name and size mark it as a time.
    """

    def attributes(data: Any, name: object = None) -> Mapping[Any, Any]:
        if isinstance(data, Mapping):
            return data
        is_time = isinstance(name, str) and field_of_column(name, data) == "ts"
        return {name if is_time else "weight": data}

    if hasattr(graph, "adj"):
        return _with_text_ids(graph.edges(data=True))
    if type(graph).__module__.startswith("networkx") and "Edge" in type(graph).__name__:
        # Only the private `_data` says whether an edge's last item is data or a multigraph's key.
        data = getattr(graph, "_data", False)
        return _with_text_ids(
            (u, v, {} if data is False else attributes(rest[-1], data)) for u, v, *rest in graph
        )
    if is_igraph(graph):
        sequence = getattr(graph, "es", graph)
        names = vertex_names(sequence.graph)
        return _with_text_ids(
            (names[edge.source], names[edge.target], edge.attributes()) for edge in sequence
        )
    if pairs := _items_keyed_by_pairs(graph):
        name = getattr(graph, "name", None)
        return _with_text_ids((u, v, attributes(data, name)) for (u, v), data in pairs)
    return None


def is_igraph(graph: Any) -> bool:
    """Whether this is an igraph graph, or an object that belongs to one, such as its `es`."""
    return type(graph).__module__.startswith("igraph") and hasattr(
        getattr(graph, "graph", graph), "get_edgelist"
    )


def _items_keyed_by_pairs(given: Any) -> list[tuple[Any, Any]]:
    """Return the items if every key is a pair of nodes, and otherwise an empty list.

    Such are a Counter of pairs, and a pandas Series after `groupby` on two columns.
    """
    if not isinstance(given, ItemsView) and not hasattr(given, "items"):
        return []
    if getattr(getattr(given, "dtype", None), "kind", None) == "O":  # its values are the events
        return []
    items = list(given if isinstance(given, ItemsView) else given.items())
    return items if all(type(key) is tuple and len(key) == 2 for key, _ in items) else []


def matrix_edges(matrix: Any, is_two_mode: bool) -> tuple[Ints, Ints, Float64s]:
    """Return the sources, targets and weights of a sparse matrix.

    A symmetric matrix lists each edge twice, so only its upper triangle is used. In any other, the
    two directions add up. A two-mode matrix has a row for each source and a column for each target.
    """
    from scipy.sparse import csr_array, triu

    is_shaped = matrix.ndim == 2 and (is_two_mode or matrix.shape[0] == matrix.shape[1])
    if not is_shaped or matrix.dtype.kind not in "biuf":
        raise InputError(f"a matrix must be square and of real numbers, not {shown(matrix)}")
    matrix = csr_array(matrix, dtype=np.float64, copy=True)
    matrix.eliminate_zeros()
    if not (np.isfinite(matrix.data) & (matrix.data > 0)).all():
        raise InputError("the matrix has a weight that is negative or not finite")
    asymmetry = np.inf if is_two_mode else np.abs((matrix - matrix.T).data).max(initial=0)
    is_symmetric = asymmetry <= _SYMMETRY_TOLERANCE * matrix.data.max(initial=0)
    edges = triu(matrix) if is_symmetric else matrix.tocoo()
    return edges.row, edges.col, edges.data


def _with_text_ids(edges: Iterable[Edge]) -> list[Edge]:
    """Replace each node by its id. Refuse two nodes with the same id, such as 1 and "1"."""
    edges = list(edges)
    nodes = dict.fromkeys(end for edge in edges for end in edge[:2])
    texts = {node: any_node_id(node) for node in nodes}
    owners = {text: node for node, text in texts.items()}
    for node in (node for node, text in texts.items() if owners[text] is not node):
        raise InputError(
            f"the nodes {shown(node)} and {shown(owners[texts[node]])} are one as text"
        )
    return [(texts[source], texts[target], attributes) for source, target, attributes in edges]
