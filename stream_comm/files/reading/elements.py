"""Formats that list nodes and edges apart: giving each edge the names of its ends."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import Any, NamedTuple

from stream_comm.events.options import ReadOptions
from stream_comm.events.records import parse_records
from stream_comm.events.values import shown
from stream_comm.files.reading.chunk import Chunk, Reading, line_origin
from stream_comm.files.reading.json_events import described, fitted_fields
from stream_comm.files.reading.text import Text
from stream_comm.support.errors import InputError

_CHUNK_EDGES = 10_000
_ENDS = ("source", "target")


class Element(NamedTuple):
    """A node or an edge, as the file lists it."""

    kind: str  # "node" or "edge"
    line: int
    attributes: dict[str, Any]


def read_elements(
    form: str, text: Text, elements: Iterator[Element], name_key: str, options: ReadOptions
) -> Reading:
    """Nodes go by their `name_key`, if each has one of its own."""
    paths = dict(options.fields.paths)
    asked_key = paths.pop("node", None)
    key, nodes = asked_key or name_key, dict[Any, dict[str, Any]]()
    edges = _edges(elements, nodes, needs_nodes=key != "id")
    first = list(islice(edges, _CHUNK_EDGES))
    names, named = _names(nodes, key) if key != "id" else None, len(nodes)
    if asked_key not in (None, "id") and names is None:
        raise InputError(f"{text.name}: not every node has a {shown(asked_key)} of its own")
    how = f"{form}; nodes are named by their {shown(key if names else 'id')}" if nodes else form
    if key == "id" and not asked_key:
        how += "".join(f" (or say --field node={k})" for k in ("label", "name") if _names(nodes, k))

    # An edge's other attributes are no event fields, whatever they are called.
    own = replace(options.fields, paths={"node": "", "op": "", **paths})
    sample = [edge.attributes for edge in first]
    fields = fitted_fields(text.name, sample, own)

    def chunk(some: list[Element]) -> Chunk:
        nonlocal names, named, fields
        if names and len(nodes) > named:
            names, named = _names(nodes, key), len(nodes)
            if names is None:
                raise InputError(
                    f"{text.name}: a node that follows the edges has no {shown(key)} of its own;"
                    " say --field node=id"
                )
        records = [_with_names(edge.attributes, names or {}) for edge in some]
        fields = fitted_fields(text.name, records, fields)  # the first edges may have no weight
        return Chunk(
            *parse_records(records, fields),
            lambda event: line_origin(text.name, some[event].line, shown(records[event]).encode()),
        )

    rest = iter(lambda: list(islice(edges, _CHUNK_EDGES)), [])
    return Reading(how + described(fields, sample), map(chunk, chain([first], rest)))


def _edges(
    elements: Iterator[Element], nodes: dict[Any, dict[str, Any]], needs_nodes: bool
) -> Iterator[Element]:
    """This fills `nodes`. Once an edge comes before its node, the rest wait for the end."""
    waiting: list[Element] = []
    for element in elements:
        if element.kind == "node":
            nodes[element.attributes.get("id")] = element.attributes
        elif waiting or (
            needs_nodes and not all(element.attributes.get(e) in nodes for e in _ENDS)
        ):
            waiting.append(element)
        else:
            yield element
    yield from waiting


def _names(nodes: dict[Any, dict[str, Any]], key: str) -> dict[Any, str] | None:
    """Each node's name by its id, if all have one and no two the same."""
    names = {id_: attributes.get(key, "") for id_, attributes in nodes.items()}
    return names if all(names.values()) and 0 < len(set(names.values())) == len(names) else None


def _with_names(edge: dict[str, Any], names: dict[Any, str]) -> dict[str, Any]:
    return edge | {end: names.get(edge.get(end), edge.get(end)) for end in _ENDS}
