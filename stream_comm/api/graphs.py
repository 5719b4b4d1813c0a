"""The graphs of NetworkX, igraph and SciPy. Each is known by its methods, and none is imported."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from stream_comm.events.values import any_node_id, shown
from stream_comm.support.arrays import Array
from stream_comm.support.errors import InputError

Edge = tuple[Any, Any, Mapping[Any, Any]]  # the ends, and the attributes

_SYMMETRY = 1e-9  # of the heaviest weight: a smaller difference across the diagonal is rounding


def edges_of(graph: Any) -> list[Edge] | None:
    """Of a graph or a view of its edges, with their ends as text. None for anything else."""
    if hasattr(graph, "adj"):
        return _named(graph.edges(data=True))
    if type(graph).__module__.startswith("networkx") and "Edge" in type(graph).__name__:
        # A multigraph's keys would pass for weights, and only this tells the two apart.
        has_data = getattr(graph, "_data", False) is not False
        return _named((u, v, _attributes(rest[-1]) if has_data else {}) for u, v, *rest in graph)
    sequence = graph.es if hasattr(graph, "get_edgelist") else graph
    if hasattr(getattr(sequence, "graph", None), "get_edgelist"):
        vertices = sequence.graph.vs
        names = vertices["name"] if "name" in vertices.attributes() else range(len(vertices))
        return _named((names[it.source], names[it.target], it.attributes()) for it in sequence)
    return None


def edges_of_matrix(matrix: Any) -> tuple[Array, Array, Array]:
    """A symmetric matrix lists each edge twice. In any other, the two directions add up."""
    from scipy.sparse import csr_array, triu

    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind not in "biuf":
        raise InputError(f"a matrix must be square and of real numbers, not {shown(matrix)}")
    matrix = csr_array(matrix, dtype=np.float64, copy=True)
    matrix.eliminate_zeros()
    if not (np.isfinite(matrix.data) & (matrix.data > 0)).all():
        raise InputError("the matrix has a weight that is negative or not finite")
    skew = np.abs((matrix - matrix.T).data).max(initial=0)
    edges = triu(matrix) if skew <= _SYMMETRY * matrix.data.max(initial=0) else matrix.tocoo()
    return edges.row, edges.col, edges.data


def _attributes(data: Any) -> Mapping[Any, Any]:
    """A view with `data=` has all of them, or the value of one."""
    return data if isinstance(data, Mapping) else {"weight": data}


def _named(edges: Iterable[Edge]) -> list[Edge]:
    edges = list(edges)
    texts = {node: any_node_id(node) for node in {end: None for it in edges for end in it[:2]}}
    owners = {text: node for node, text in texts.items()}
    for node in (node for node, text in texts.items() if owners[text] is not node):
        raise InputError(
            f"the nodes {shown(node)} and {shown(owners[texts[node]])} are one as text"
        )
    return [(texts[source], texts[target], attributes) for source, target, attributes in edges]
