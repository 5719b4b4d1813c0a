"""Choosing the reader for a file: by the user's `format`, else by content, else by its name."""

import re
from collections.abc import Callable

from stream_comm.events.messages import json_value
from stream_comm.events.options import ReadOptions
from stream_comm.files.reading.adjacency import is_multiline, read_adjacency, read_metis
from stream_comm.files.reading.chunk import Reading
from stream_comm.files.reading.json_events import (
    LIST_KEYS,
    read_json_document,
    read_json_lines,
)
from stream_comm.files.reading.markup import read_gexf, read_gml, read_graphml
from stream_comm.files.reading.matrix import read_matrix
from stream_comm.files.reading.pajek import read_pajek
from stream_comm.files.reading.stream import InputFile
from stream_comm.files.reading.table import read_table
from stream_comm.files.reading.text import Text, open_text
from stream_comm.support.errors import InputError
from stream_comm.support.wording import Message, Option

EMPTY = "empty"  # the `Reading.how` of a file with no content
NODE_LISTING = ("gml", "graphml", "gexf", "pajek", "json")  # the formats that may list their nodes

_READERS: dict[str, Callable[[Text, ReadOptions], Reading]] = {
    "table": read_table,
    "jsonl": read_json_lines,
    "json": read_json_document,
    "adjacency": read_adjacency,
    "metis": read_metis,
    "gml": read_gml,
    "graphml": read_graphml,
    "gexf": read_gexf,
    "pajek": read_pajek,
    "matrix": read_matrix,
}
_SUFFIXES = {
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".json": "json",
    ".gml": "gml",
    ".graphml": "graphml",
    ".gexf": "gexf",
    ".graph": "metis",
    ".metis": "metis",
    ".adj": "adjacency",
    ".adjlist": "adjacency",
}
_STARTS = {
    "gexf": rb"\s*(<[?!][^>]*>\s*)*<(\w+:)?gexf",
    "pajek": rb"(?i)\s*(%.*\n\s*)*\*(vertices|network)",
    "graphml": rb"\s*<(\?xml|graphml|!--)",
    "gml": rb"(\s*(#|Creator|Version).*\n)*\s*graph\s*\[",
    "json": rb"\s*(\[\s*[\[\]{]|\{\s*\n)",
}
_UNSUPPORTED = {
    rb"\s*(strict +)?(di)?graph( +[\w\"]+)?\s*\{": "Graphviz",
    rb"(?i)%+ *MatrixMarket +matrix +array": "a dense Matrix Market file",
}
_JSON_OBJECT = re.compile(rb'^[ \t]*\{\s*["}].*', re.MULTILINE)
_FIRST_BYTES = 4096


def read_file(file: InputFile, options: ReadOptions) -> Reading:
    """Detect the file's format, and start to read it."""
    if options.format == "parquet" or (not options.format and file.head().startswith(b"PAR1\x15")):
        from stream_comm.files.reading.parquet import read_parquet

        return read_parquet(file, options)
    text = open_text(file, options.encoding)
    if not text.sample:
        return Reading(EMPTY, iter(()))
    form = options.format or detect_format(text, options)
    how, chunks, nodes = _READERS[form](text, options)
    how = Message(f"{file.note}; ", how) if file.note else how
    if options.columns and form != "table":
        how = Message(how, "; ", Option("columns", of="read"), " is for tables only")
    if text.encoding != "utf-8":
        how = Message(how, f"; read as {text.encoding}")
    return Reading(how, chunks, nodes)


def detect_format(text: Text, options: ReadOptions) -> str:
    by_name = _SUFFIXES.get(text.suffix)
    if by_name == "jsonl" and not text.sample.startswith(b"[\n"):
        return by_name
    start = text.sample[:_FIRST_BYTES]
    if not options.columns and is_multiline(start):
        return "adjacency"
    for form, pattern in _STARTS.items():
        if re.match(pattern, start):
            return form
    for pattern, what in _UNSUPPORTED.items():
        if re.match(pattern, start):
            raise InputError(f"{text.name} is {what}; export it as an edge list, GML or GraphML")
    if first := _JSON_OBJECT.match(text.sample) or _JSON_OBJECT.search(start):
        value = json_value(first[0])
        is_graph = isinstance(value, dict) and any(
            type(value.get(key)) is list for key in LIST_KEYS
        )
        return "json" if is_graph else "jsonl"
    return "table" if options.columns else by_name or "table"
