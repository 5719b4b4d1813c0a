"""Reading GML, GraphML and GEXF, which all list nodes and edges with attributes."""

import html
import re
from collections.abc import Iterator
from xml.parsers import expat

from stream_comm.events.limits import MAX_MESSAGE_BYTES, MAX_NESTING
from stream_comm.events.options import ReadOptions
from stream_comm.events.values import shown
from stream_comm.files.reading.chunk import Reading
from stream_comm.files.reading.elements import Element, read_elements
from stream_comm.files.reading.names import names_matching
from stream_comm.files.reading.text import Text
from stream_comm.support.errors import InputError

_GML_TOKEN = re.compile(r'"[^"]*"?|#.*|\[|\]|\n|[^\s\[\]"]+')
_ENTITY = re.compile(r"&#?\w{1,10};")
_NETWORKX_GML = re.compile(rb"graph \[\n")


def read_gml(text: Text, options: ReadOptions) -> Reading:
    # NetworkX numbers the nodes itself, and keeps their names as labels.
    name_key = "label" if _NETWORKX_GML.match(text.sample) else "id"
    return read_elements("GML", text, _gml_elements(text), name_key, options)


def read_graphml(text: Text, options: ReadOptions) -> Reading:
    return read_elements("GraphML", text, _XmlGraph(text, "graphml").elements(), "id", options)


def read_gexf(text: Text, options: ReadOptions) -> Reading:
    return read_elements("GEXF", text, _XmlGraph(text, "gexf").elements(), "label", options)


def _gml_tokens(text: Text) -> Iterator[tuple[int, str]]:
    """Yield each word, bracket and quoted string with its line number, skipping comments."""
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
    """Yield the graph's nodes and edges. GML is pairs of a key and a value or a "[ list ]"."""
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
                open_lists[-1].attributes[key] = _ENTITY.sub(_decode_entity, token.strip('"'))
            key = None
    if open_lists or key is not None:
        raise InputError(f"{text.name}, line {line}: the GML is cut short")


def _decode_entity(entity: re.Match[str]) -> str:
    return html.unescape(entity[0])


class _XmlGraph:
    """Parses GraphML or GEXF into nodes and edges. `root` is the tag that it must start with."""

    def __init__(self, text: Text, root: str) -> None:
        self._text, self._root = text, root
        self._parser = expat.ParserCreate("utf-8")
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = lambda characters: self._content.append(characters)
        self._parser.EntityDeclHandler = lambda *_: self._refuse("entity declarations are not read")
        self._open: list[Element] = []  # the tags that are not closed yet, outermost first
        self._done: list[Element] = []  # nodes and edges that are not yielded yet
        self._content: list[str] = []
        self._key_names: dict[str | None, str] = {}  # the attributes' names, by their ids
        # GEXF numbers the attributes of edges apart from those of nodes.
        self._weight_names: dict[str | None, str] = {"weight": "weight"}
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
        """Handle an opening tag."""
        kind = tag.rpartition(":")[2]
        if not self._open and kind != self._root:
            self._refuse(f"this is {shown(kind)} XML, and not {self._root}; export an edge list")
        if kind == "hyperedge" or len(self._open) > MAX_NESTING:
            self._refuse(f"hyperedges, and nesting more than {MAX_NESTING} deep, are not read")
        if self._open and self._open[-1].kind == "NodeLabel":  # whose text comes before its tags
            self._open[-1].attributes.setdefault("value", "".join(self._content).strip())
        self._open.append(Element(kind, self._parser.CurrentLineNumber, attributes))
        self._content.clear()

    def _end(self, _: str) -> None:
        """Handle a closing tag: finish a node or an edge, or record an attribute or its default."""
        kind, line, attributes = self._open.pop()
        parent = self._open[-1].attributes if self._open else {}
        content = "".join(self._content).strip()
        self._content.clear()
        if kind == "key":
            name = self._key_names[attributes.get("id")] = attributes.get("attr.name", "")
            if "default" in attributes and attributes.get("for", "all") in ("edge", "all"):
                self._edge_defaults[name] = attributes["default"]
        elif kind == "attribute" and parent.get("class") == "node":
            self._key_names[attributes.get("id")] = attributes.get("title", "")
        elif kind == "attribute" and names_matching("weight", [attributes.get("title", "")]):
            name = self._weight_names[attributes.get("id")] = attributes["title"].lower()
            self._edge_defaults |= {name: attributes["default"]} if "default" in attributes else {}
        elif kind in ("attvalue", "NodeLabel"):
            key = attributes.get("for", attributes.get("id", "label"))  # yEd's tag has no key
            self._set_attribute(key, attributes.get("value", content))
        elif kind == "default":
            parent["default"] = content
        elif kind == "data" and content:
            key = attributes.get("key", "")
            parent.setdefault(self._key_names.get(key) or key, content)
        elif kind in ("node", "edge"):
            defaults = self._edge_defaults if kind == "edge" else {}
            self._done.append(Element(kind, line, defaults | attributes))

    def _set_attribute(self, key: str, value: str) -> None:
        """Give a value to the innermost open node, or a weight to the innermost open edge."""
        inner = next((it for it in reversed(self._open) if it.kind in ("node", "edge")), None)
        if inner and inner.kind == "node":
            inner.attributes.setdefault(self._key_names.get(key) or key, value)
        elif inner and key in self._weight_names:  # of a weight that changes, the last counts
            inner.attributes[self._weight_names[key]] = value

    def _refuse(self, cause: str) -> None:
        raise InputError(f"{self._text.name}, line {self._parser.CurrentLineNumber}: {cause}")
