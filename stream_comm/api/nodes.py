"""Taking the names and attributes of nodes from a Python value."""

import os
from collections.abc import Mapping
from typing import Any

from stream_comm.api.tables import as_table, is_table
from stream_comm.display.node_table import NodeTable
from stream_comm.events.values import shown
from stream_comm.support.errors import InputError


def as_node_table(nodes: Any) -> NodeTable:
    """Take a path, a table, a NetworkX graph, or a dict from nodes to names or attributes."""
    if nodes is None:
        return NodeTable()
    # The readers of files are slow to load.
    from stream_comm.files.reading.nodes import arrow_nodes, listed_nodes, read_nodes

    if isinstance(nodes, str | os.PathLike):
        return NodeTable(read_nodes(os.fspath(nodes)))
    if is_table(nodes):
        # pandas keeps ids in its index, unless that only numbers the rows.
        if hasattr(nodes, "rename_axis") and type(nodes.index).__name__ != "RangeIndex":
            nodes = nodes if nodes.index.names != [None] else nodes.rename_axis("id")
        return NodeTable(arrow_nodes(as_table(nodes), "nodes"))
    nodes = getattr(nodes, "nodes", nodes)
    if not isinstance(nodes, Mapping):
        raise InputError(f"nodes must be a file, a table, a graph or a dict, not {shown(nodes)}")
    pairs = ((node, it if isinstance(it, Mapping) else {"name": it}) for node, it in nodes.items())
    return NodeTable(listed_nodes(pairs))
