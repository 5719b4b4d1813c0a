"""Reading Pajek networks: `*Vertices`, then sections of edges, lists of neighbours or a matrix."""

import re
from collections.abc import Iterator

from stream_comm.events.options import ReadOptions
from stream_comm.events.values import NUMBER, shown
from stream_comm.files.reading.chunk import Reading
from stream_comm.files.reading.elements import Element, read_elements
from stream_comm.files.reading.text import Text, numbered_lines
from stream_comm.support.errors import InputError

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_SECTIONS = ("network", "vertices", "edges", "arcs", "edgeslist", "arcslist", "matrix")
_PROJECT_SECTIONS = ("partition", "vector", "cluster", "permutation", "hierarchy")


def read_pajek(text: Text, options: ReadOptions) -> Reading:
    return read_elements("Pajek", text, _elements(text), "label", options)


def _elements(text: Text) -> Iterator[Element]:
    """Yield the nodes and edges of the file's first network."""
    section, row, has_nodes = "", 0, False
    for number, line in numbered_lines(text, comment="%"):
        first, *rest = words = [quoted or unquoted for quoted, unquoted in _WORD.findall(line)]
        if line.startswith("*"):
            section, row = first[1:].lower(), 0
            if section in _PROJECT_SECTIONS:
                return  # these sections follow the network, and list its vertices again
            if section not in _SECTIONS or (section == "vertices" and has_nodes):
                raise InputError(f"{text.name}, line {number}: {shown(line)} is not read here")
            has_nodes |= section == "vertices"
        elif section == "vertices":
            yield Element("node", number, {"id": first, "label": rest[0] if rest else first})
        elif section == "matrix":
            row += 1
            for column, weight in enumerate(words, 1):
                if not NUMBER.fullmatch(weight) or float(weight):
                    yield _edge(number, str(row), str(column), weight)
        elif section.endswith("list"):
            yield from (_edge(number, first, other) for other in rest)
        else:
            has_weight = len(rest) > 1 and NUMBER.fullmatch(rest[1])
            yield _edge(number, first, rest[0] if rest else "", rest[1] if has_weight else None)


def _edge(line: int, source: str, target: str, weight: str | None = None) -> Element:
    return Element("edge", line, {"source": source, "target": target, "weight": weight})
