"""Reading a JSON document: finding its list of edges at any depth, and the nodes beside it.

Programs put that list in many places. All of these give the edge from a to b:

    [{"source": "a", "target": "b"}]
    {"data": [{"from": "a", "to": "b"}], "total": 1}
    {"elements": {"edges": [{"data": {"source": "a", "target": "b"}}]}}
    {"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 0, "target": 1}]}
    {"edges": [["a", "b"]]}

So every list is tried, and the one whose records have a source and a target is read. Lists that
have the same path, such as those on the pages of an API's answer, count as one.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import Any, NamedTuple

import msgspec

from stream_comm.events.json_text import TOO_LONG, json_value
from stream_comm.events.limits import MAX_MESSAGE_BYTES
from stream_comm.events.options import ENDS, FieldMap, ReadOptions
from stream_comm.events.records import wanted_records
from stream_comm.events.values import shown
from stream_comm.files.reading.chunk import RAW_BYTES, Chunk, Reading
from stream_comm.files.reading.json_events import RecordParser
from stream_comm.files.reading.literals import is_epoch
from stream_comm.files.reading.names import names_matching
from stream_comm.files.reading.record_fields import (
    ATTRIBUTE_KEYS,
    MAX_KEYS,
    describe_fields,
    detect_fields,
    is_event,
)
from stream_comm.files.reading.sample import SAMPLE_ROWS
from stream_comm.files.reading.text import Text
from stream_comm.ports.source import Origin
from stream_comm.support.errors import InputError
from stream_comm.support.wording import Message, Option

LIST_KEYS = ("links", "edges", "events")  # NetworkX and D3 write the first two

_CHUNK_EVENTS = 10_000
_MAX_LISTS = 200  # only so many lists are tried
_NODE_KEYS = ("id", "key", "name", "label")

_CYTOSCAPE_KEYS = {"data", "group", "position", "classes", "selected", "selectable", "locked"}
_CYTOSCAPE_KEYS |= {"removed", "grabbable", "pannable"}

_Node = dict[str, Any]


class _List(NamedTuple):
    """The items of all lists at one path in a document."""

    path: str  # with a dot after each key; it is empty for the document itself
    items: list[Any]
    holders: list[dict[str, Any]]  # the objects that have these lists


def read_json_document(text: Text, options: ReadOptions) -> Reading:
    """Read a file that is one JSON value, or one such value on each line."""
    found = _edge_list(text.name, _top_level_items(text), options.fields)
    fields, records = _relative_to(found, options.fields), _as_records(found)
    nodes = [_flat(node) for node in _nodes_beside(found)]
    how = f"the JSON list {shown(found.path[:-1])}" if found.path else "a JSON list"
    if _go_by_position(records, nodes):
        how = Message(how, _name_by_position(text.name, records, nodes, fields.paths.get("node")))
        fields = replace(fields, paths={**fields.paths, "node": ""})
    first = wanted_records(records[:SAMPLE_ROWS], fields)
    parser = RecordParser(text, first, fields)

    def chunk(start: int) -> Chunk:
        def origin(event: int) -> Origin:
            raw = msgspec.json.encode(records[start + event])[:RAW_BYTES]
            return Origin(f"{text.name}, event {start + event + 1}", raw)

        return parser.chunk(records[start : start + _CHUNK_EVENTS], origin)

    return Reading(
        Message(how, describe_fields(parser.fields, first)),
        map(chunk, range(0, len(records), _CHUNK_EVENTS)),
        lambda: ((_id_of(node), node) for node in nodes),
    )


def holds_edge_lists(lines: list[Any], fields: FieldMap) -> bool:
    """Whether these decoded lines are no events themselves, but hold lists of them."""
    lists = islice(_lists_in(lines, "", []), _MAX_LISTS)
    return not _has_events(next(lists), fields) and any(_has_events(it, fields) for it in lists)


def _top_level_items(text: Text) -> list[Any]:
    """Return the items of the document if it is a list, or else the document or its lines."""
    content = bytearray()
    for block in text.blocks:
        content += block.data
        if len(content) > MAX_MESSAGE_BYTES:
            raise InputError(f"{text.name} is one JSON value {TOO_LONG}; write an event a line")
    document = json_value(bytes(content))
    if isinstance(document, InputError):
        lines = [json_value(bytes(line)) for line in content.splitlines() if line.strip()]
        if all(isinstance(line, dict | list) for line in lines):
            return _spread(lines)
        advice = "; for an event a line, say ", Option("format", "jsonl", of="read")
        raise InputError(f"{text.name}: ", document.message, *advice)
    if not isinstance(document, dict | list):
        raise InputError(f"{text.name} is not a list of events, but {shown(document)}")
    return _spread([document])


def _spread(values: list[Any]) -> list[Any]:
    """Return the values, with each list among them replaced by its items."""
    return [*chain.from_iterable(it if isinstance(it, list) else [it] for it in values)]


def _lists_in(items: list[Any], path: str, holders: list[dict[str, Any]]) -> Iterator[_List]:
    """Yield these items as a list, and then all lists inside them."""
    yield _List(path, items, holders)
    yield from _lists_below([item for item in items if isinstance(item, dict)], path)


def _lists_below(objects: list[dict[str, Any]], path: str) -> Iterator[_List]:
    keys = dict.fromkeys(
        key
        for each in objects[:SAMPLE_ROWS]
        for key, value in each.items()
        if isinstance(value, list | dict)
    )
    for key in islice(keys, MAX_KEYS):
        holders = [each for each in objects if isinstance(each.get(key), list)]
        if holders:
            yield from _lists_in(_spread([it[key] for it in holders]), f"{path}{key}.", holders)
        else:
            inner = [each[key] for each in objects if isinstance(each.get(key), dict)]
            yield from _lists_below(inner, f"{path}{key}.")


def _edge_list(name: str, items: list[Any], fields: FieldMap) -> _List:
    """Return the list that holds the edges. Raise InputError if several could."""
    top = _List("", items, [])
    is_graph = any(isinstance(it, dict) and it.keys() & LIST_KEYS for it in items[:1])
    if not items or (_has_events(top, fields) and not (is_graph and len(items) == 1)):
        return top
    lists = [*islice(_lists_in(items, "", []), _MAX_LISTS)]
    usual = [it for key in LIST_KEYS for it in lists if it.path == f"{key}."]
    with_events = [it for it in lists if _has_events(it, fields)]
    for preferred in (
        [it for it in with_events if it.path and fields.path("source").startswith(it.path)],
        [it for it in usual if it in with_events][:1],
        [it for it in with_events if _is_named_as_edges(it)],
        with_events,
    ):
        # A list inside another belongs to that one's records.
        outer = [it for it in preferred if it is preferred[0] or not _lies_in(it, preferred[0])]
        if len(outer) > 1:
            one, other = (it.path for it in outer[:2])
            raise InputError(
                f"{name}: both {shown(one[:-1])} and {shown(other[:-1])} list edges; choose one by"
                " the path to its sources, as in ",
                Option("field", {"source": one + _source_key(outer[0], fields)}, of="read"),
            )
        if outer:
            return outer[0]
    # None has events. The records of the likeliest list give the most useful error.
    return usual[0] if usual else max(lists, key=lambda it: _count_objects(it.items))


def _lies_in(inner: _List, outer: _List) -> bool:
    return inner.path.startswith(outer.path)


def _count_objects(items: list[Any]) -> int:
    return sum(isinstance(item, dict) for item in items)


def _is_named_as_edges(found: _List) -> bool:
    return found.path[:-1].rpartition(".")[2] in LIST_KEYS


def _source_key(found: _List, fields: FieldMap) -> str:
    return detect_fields("", _as_records(found)[:SAMPLE_ROWS], fields).path("source")


def _has_events(found: _List, fields: FieldMap) -> bool:
    """Whether the first or the last records of the list have a source and a target, or a node."""
    items = found.items[:SAMPLE_ROWS] + found.items[SAMPLE_ROWS:][-1:]
    records = _as_records(found._replace(items=items))
    try:
        fields = detect_fields("", records, _relative_to(found, fields))
    except InputError:  # it has several keys for one field, and reading it will say so
        return True
    return any(is_event(record, fields) for record in records)


def _relative_to(found: _List, fields: FieldMap) -> FieldMap:
    """Return the fields with paths from a record, where the user gave them from the document."""
    paths = {name: path.removeprefix(found.path) for name, path in fields.paths.items()}
    return replace(fields, paths=paths)


def _as_records(found: _List) -> list[Any]:
    """Return the list's items as events: with pairs as objects, and without Cytoscape's nodes."""
    may_have_pairs = not found.path or _is_named_as_edges(found)
    return [
        _pair_as_record(item) if may_have_pairs and isinstance(item, list) else item
        for item in found.items
        if not _is_cytoscape_node(item)
    ]


def _pair_as_record(item: list[Any]) -> Any:
    """Turn [source, target] into an object. A weight or an object of attributes may follow."""
    if len(item) not in (2, 3):
        return item
    rest = item[2] if len(item) == 3 else {}
    if not isinstance(rest, dict):
        rest = {"time" if is_epoch(str(rest)) else "weight": rest}
    return rest | dict(zip(ENDS, item, strict=False))


def _is_cytoscape_node(item: Any) -> bool:
    """Whether this is a node in Cytoscape's list of elements, which has the edges too."""
    if not (isinstance(item, dict) and item.keys() <= _CYTOSCAPE_KEYS):
        return False
    data = item["data"] if isinstance(item.get("data"), dict) else {}
    return "id" in data and "source" not in data and not names_matching("source", data)


def _nodes_beside(found: _List) -> Iterator[_Node]:
    """Yield the nodes that the document lists with these edges."""
    yield from filter(_is_cytoscape_node, found.items)
    for nodes in (holder.get("nodes") for holder in found.holders):
        if isinstance(nodes, dict):  # the JSON Graph Format has them by their ids
            nodes = [{"id": id_} | node for id_, node in nodes.items() if isinstance(node, dict)]
        for node in nodes if isinstance(nodes, list) else ():
            yield node if isinstance(node, dict) else {"id": node}


def _flat(node: _Node) -> _Node:
    """Return the node with its attributes at the top."""
    inner = (node[key] for key in ATTRIBUTE_KEYS if isinstance(node.get(key), dict))
    return {key: value for each in (*inner, node) for key, value in each.items()}


def _id_of(node: _Node) -> Any:
    return next((node[key] for key in _NODE_KEYS if key in node), None)


def _go_by_position(links: list[Any], nodes: list[_Node]) -> bool:
    """Whether the links give positions in the list of nodes, as D3's may, and not their ids."""
    if not (nodes and all(isinstance(link, dict) for link in links)):
        return False
    ends = [link.get(end) for link in links for end in ENDS]
    if not all(type(end) is int and 0 <= end < len(nodes) for end in ends):
        return False
    return not set(map(str, ends)) <= {str(node.get("id", node.get("key"))) for node in nodes}


def _name_by_position(
    name: str, links: list[dict[str, Any]], nodes: list[_Node], asked_key: str | None
) -> str:
    """Give each node an id, and put these in the links. Return the words on how that was done.

    The id is the value of the first key that differs for all nodes, or else the position.
    """
    keys = _NODE_KEYS if asked_key is None else [asked_key]
    key = next((key for key in keys if _is_unique(key, nodes)), None)
    if asked_key and key is None:
        raise InputError(f"{name}: not every node has a {shown(asked_key)} of its own")
    for position, node in enumerate(nodes):
        node["id"] = position if key is None else node[key]
    for link in links:
        link.update({end: nodes[link[end]]["id"] for end in ENDS})
    if key is None:
        return "; nodes are named by their position"
    keep = Option("field", {"node": ""}, of="read")
    return Message(f"; positions are replaced by the nodes' {shown(key)} (or say ", keep, ")")


def _is_unique(key: str, nodes: list[_Node]) -> bool:
    """Whether every node has a value of its own under this key."""
    values = [node.get(key) for node in nodes]
    are_ids = all(type(value) in (str, int) and value != "" for value in values)
    return are_ids and len(set(map(str, values))) == len(nodes)
