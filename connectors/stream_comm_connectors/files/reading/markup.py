"""GML and GraphML, which both list nodes and edges with attributes."""

import html
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import Any, NamedTuple
from xml.parsers import expat

from stream_comm.ports import InputError, parse_records
from stream_comm.ports.parsing import MAX_MESSAGE_BYTES, MAX_NESTING, ReadOptions
from stream_comm.ports.tools import shown
from stream_comm_connectors.files.reading.chunk import Chunk, Reading, line_origin
from stream_comm_connectors.files.reading.json_events import described, fitted_fields
from stream_comm_connectors.files.reading.text import Text

_CHUNK_EDGES = 10_000
_GML_TOKEN = re.compile(r'"[^"]*"?|#.*|\[|\]|\n|[^\s\[\]"]+')
_ENTITY = re.compile(r"&#?\w{1,10};")
_NETWORKX_GML = re.compile(rb"graph \[\n")


class Element(NamedTuple):
    """A node or an edge, as the file lists it."""

    kind: str  # "node" or "edge"
    line: int
    attributes: dict[str, Any]


def read_gml(text: Text, options: ReadOptions) -> Reading:
    # NetworkX numbers the nodes itself, and keeps their names as labels.
    name_key = "label" if _NETWORKX_GML.match(text.sample) else "id"
    return _read("GML", text.name, _gml_elements(text), name_key, options)


def read_graphml(text: Text, options: ReadOptions) -> Reading:
    return _read("GraphML", text.name, _GraphML(text).elements(), "id", options)


def _read(
    form: str, name: str, elements: Iterator[Element], name_key: str, options: ReadOptions
) -> Reading:
    paths = dict(options.fields.paths)
    asked_key = paths.pop("node", None)
    nodes: list[Element] = []
    for element in elements:
        if element.kind == "edge":
            elements = chain([element], elements)
            break
        nodes.append(element)
    names = _names(nodes, asked_key or name_key)
    if asked_key and names is None:
        raise InputError(f"{name}: not every node has a {shown(asked_key)} of its own")
    how = f"{form}; nodes are named by their {shown((asked_key or name_key) if names else 'id')}"
    if not asked_key and name_key == "id":
        how += "".join(f" (or say --field node={k})" for k in ("label", "name") if _names(nodes, k))

    edges = (element for element in elements if element.kind == "edge")
    first = list(islice(edges, _CHUNK_EDGES))
    # An edge's other attributes are no event fields, whatever they are called.
    own = replace(options.fields, paths={"node": "", "op": "", **paths})
    sample = [edge.attributes for edge in first]
    fields = fitted_fields(name, sample, own)

    def chunk(some: list[Element]) -> Chunk:
        records = [_with_names(edge.attributes, names or {}) for edge in some]
        return Chunk(
            *parse_records(records, fields),
            lambda event: line_origin(name, some[event].line, shown(records[event]).encode()),
        )

    rest = iter(lambda: list(islice(edges, _CHUNK_EDGES)), [])
    return Reading(how + described(fields, sample), map(chunk, chain([first], rest)))


def _names(nodes: list[Element], key: str) -> dict[Any, str] | None:
    """Each node's name by its id, if all have one and no two the same."""
    names = {node.attributes.get("id"): node.attributes.get(key, "") for node in nodes}
    return names if all(names.values()) and 0 < len(set(names.values())) == len(names) else None


def _with_names(edge: dict[str, Any], names: dict[Any, str]) -> dict[str, Any]:
    return edge | {end: names.get(edge.get(end), edge.get(end)) for end in ("source", "target")}


def _gml_tokens(text: Text) -> Iterator[tuple[int, str]]:
    line, unclosed = 1, ""
    for block in text.blocks:
        content, unclosed = unclosed + block.data.decode(errors="surrogateescape"), ""
        for token in _GML_TOKEN.findall(content):
            if token[0] == '"' and not token.endswith('"', 1):
                unclosed = token
                break
            if token[0] not in "#\n":
                yield line, token
            line += token.count("\n")
        if len(unclosed) > 1 << 20:
            break
    if unclosed:
        raise InputError(f"{text.name}, line {line}: a quote is not closed")


def _gml_elements(text: Text) -> Iterator[Element]:
    open_lists: list[Element] = []
    key, line = None, 1
    for line, token in _gml_tokens(text):
        if key is None and token == "]" and open_lists:
            closed = open_lists.pop()
            if closed.kind in ("node", "edge") and len(open_lists) == 1:
                yield closed
        elif key is None and token[0] not in '[]"':
            key = token
        elif key is None or token == "]" or len(open_lists) > MAX_NESTING:
            raise InputError(f"{text.name}, line {line}: {shown(token)} is out of place in GML")
        else:
            if token == "[":
                open_lists.append(Element(key.lower(), line, {}))
            elif open_lists:
                open_lists[-1].attributes[key] = _ENTITY.sub(_character, token.strip('"'))
            key = None
    if open_lists or key is not None:
        raise InputError(f"{text.name}, line {line}: the GML is cut short")


def _character(entity: re.Match[str]) -> str:
    return html.unescape(entity[0])


class _GraphML:
    """Turns the XML parser's callbacks into elements."""

    def __init__(self, text: Text) -> None:
        self._text = text
        self._parser = expat.ParserCreate("utf-8")
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = lambda characters: self._content.append(characters)
        self._parser.EntityDeclHandler = lambda *_: self._refuse("entity declarations are not read")
        self._open: list[Element] = []
        self._done: list[Element] = []
        self._content: list[str] = []
        self._key_names: dict[str | None, str] = {}
        self._edge_defaults: dict[str, str] = {}

    def elements(self) -> Iterator[Element]:
        try:
            for block in self._text.blocks:
                if len(block.data) > MAX_MESSAGE_BYTES:
                    self._refuse(f"the line is longer than {MAX_MESSAGE_BYTES >> 20} MiB")
                self._parser.Parse(block.data)
                yield from self._done
                self._done.clear()
            self._parser.Parse(b"", True)
        except expat.ExpatError as error:
            self._refuse(f"not valid XML: {expat.ErrorString(error.code)}")
        yield from self._done

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        kind = tag.rpartition(":")[2]
        if not self._open and kind != "graphml":
            self._refuse(f"this is {shown(kind)} XML, and only GraphML is read")
        if kind == "hyperedge" or len(self._open) > MAX_NESTING:
            self._refuse(f"hyperedges, and nesting more than {MAX_NESTING} deep, are not read")
        self._open.append(Element(kind, self._parser.CurrentLineNumber, attributes))
        self._content.clear()

    def _end(self, _: str) -> None:
        kind, line, attributes = self._open.pop()
        parent = self._open[-1].attributes if self._open else {}
        content = "".join(self._content).strip()
        if kind == "key":
            name = self._key_names[attributes.get("id")] = attributes.get("attr.name", "")
            if "default" in attributes and attributes.get("for", "all") in ("edge", "all"):
                self._edge_defaults[name] = attributes["default"]
        elif kind == "default":
            parent["default"] = content
        elif kind == "data" and content:
            key = attributes.get("key", "")
            parent.setdefault(self._key_names.get(key) or key, content)
        elif kind in ("node", "edge"):
            defaults = self._edge_defaults if kind == "edge" else {}
            self._done.append(Element(kind, line, defaults | attributes))

    def _refuse(self, cause: str) -> None:
        raise InputError(f"{self._text.name}, line {self._parser.CurrentLineNumber}: {cause}")
