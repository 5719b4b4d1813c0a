"""The common part of formats that list nodes and edges separately, such as GML and Pajek.

Their edges refer to nodes by id. Here each id is replaced by the node's name, if it has one.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import Any, NamedTuple

from stream_comm.events.options import ENDS, ReadOptions
from stream_comm.events.records import parse_records
from stream_comm.events.values import shown
from stream_comm.files.reading.chunk import Chunk, Reading, line_origin
from stream_comm.files.reading.record_fields import (
    describe_fields,
    detect_fields,
    warn_of_unused_weights,
)
from stream_comm.files.reading.text import Text
from stream_comm.support.errors import InputError
from stream_comm.support.wording import Message, Option

_CHUNK_EDGES = 10_000


class Element(NamedTuple):
    """A node or an edge, as the file lists it."""

    kind: str  # "node" or "edge"
    line: int
    attributes: dict[str, Any]


def read_elements(
    form: str, text: Text, elements: Iterator[Element], name_key: str, options: ReadOptions
) -> Reading:
    """Turn the nodes and edges of a file into edge events. `form` names the format to the user.

    Nodes are named by the attribute `name_key` if each has a different one, and else by their id.
    """
    paths = dict(options.fields.paths)
    asked_key = paths.pop("node", None)
    key, nodes = asked_key or name_key, dict[Any, dict[str, Any]]()
    edges = _edges_after_nodes(elements, nodes, needs_nodes=key != "id")
    first = list(islice(edges, _CHUNK_EDGES))
    names = _unique_names(nodes, key) if key != "id" else None
    nodes_named = len(nodes)
    if asked_key not in (None, "id") and names is None:
        raise InputError(f"{text.name}: not every node has a {shown(asked_key)} of its own")
    how = f"{form}; nodes are named by their {shown(key if names else 'id')}" if nodes else form
    if key == "id" and not asked_key:
        for other in ("label", "name"):
            if _unique_names(nodes, other):
                how = Message(how, " (or say ", Option("field", {"node": other}, of="read"), ")")

    # An edge's other attributes are no event fields, whatever they are called.
    explicit = replace(options.fields, paths={"node": "", "op": "", **paths})
    sample = [edge.attributes for edge in first]
    fields = detect_fields(text.name, sample, explicit)
    warn_of_unused_weights(sample, fields, text.warnings)

    def chunk(listed: list[Element]) -> Chunk:
        """Parse these edges, first naming any nodes that have turned up since the last chunk."""
        nonlocal names, nodes_named, fields
        if names and len(nodes) > nodes_named:
            names, nodes_named = _unique_names(nodes, key), len(nodes)
            if names is None:
                raise InputError(
                    f"{text.name}: a node that follows the edges has no {shown(key)} of its own;"
                    " say ",
                    Option("field", {"node": "id"}, of="read"),
                )
        records = [_with_names(edge.attributes, names or {}) for edge in listed]
        fields = detect_fields(text.name, records, fields)  # the first edges may have no weight
        return Chunk(
            *parse_records(records, fields),
            lambda event: line_origin(
                text.name, listed[event].line, shown(records[event]).encode()
            ),
        )

    rest = iter(lambda: list(islice(edges, _CHUNK_EDGES)), [])
    return Reading(
        Message(how, describe_fields(fields, sample)),
        map(chunk, chain([first], rest)),
        lambda: (((names or {}).get(id_, id_), it) for id_, it in nodes.items()),
    )


def _edges_after_nodes(
    elements: Iterator[Element], nodes: dict[Any, dict[str, Any]], needs_nodes: bool
) -> Iterator[Element]:
    """Yield the edges in order, and meanwhile put each node's attributes in `nodes`, by its id.

    If `needs_nodes` and an edge comes before its node, it and all later edges wait for the end.
    """
    waiting: list[Element] = []
    for element in elements:
        if element.kind == "node":
            nodes[element.attributes.get("id")] = element.attributes
        elif waiting or (
            needs_nodes and not all(element.attributes.get(end) in nodes for end in ENDS)
        ):
            waiting.append(element)
        else:
            yield element
    yield from waiting


def _unique_names(nodes: dict[Any, dict[str, Any]], key: str) -> dict[Any, str] | None:
    """Return each node's `key` attribute by its id. None if one is missing, or two are the same."""
    names = {id_: attributes.get(key, "") for id_, attributes in nodes.items()}
    return names if all(names.values()) and 0 < len(set(names.values())) == len(names) else None


def _with_names(edge: dict[str, Any], names: dict[Any, str]) -> dict[str, Any]:
    """Return the edge's attributes, with the ids of its ends replaced by their names."""
    return edge | {end: names.get(edge.get(end), edge.get(end)) for end in ENDS}
