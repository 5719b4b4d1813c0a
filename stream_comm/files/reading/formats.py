"""Choosing the reader for a file: by the user's `format`, else by content, else by its name."""

import re
from collections.abc import Callable, Iterator

from stream_comm.events.json_text import json_value
from stream_comm.events.options import ReadOptions
from stream_comm.files.reading.adjacency import is_multiline, read_adjacency, read_metis
from stream_comm.files.reading.chunk import Chunk, Reading
from stream_comm.files.reading.json_documents import (
    LIST_KEYS,
    holds_edge_lists,
    read_json_document,
)
from stream_comm.files.reading.json_events import first_records, read_json_lines
from stream_comm.files.reading.markup import read_gexf, read_gml, read_graphml
from stream_comm.files.reading.matrix import read_matrix
from stream_comm.files.reading.other_formats import refuse_text_format
from stream_comm.files.reading.pajek import read_pajek
from stream_comm.files.reading.stream import InputFile
from stream_comm.files.reading.table import read_table
from stream_comm.files.reading.text import Text, open_text
from stream_comm.files.reading.unlikely import warn_of_unlikely_values
from stream_comm.support.wording import Message, Option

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
    "graphml": rb"\s*<(\?xml|graphml|!--|\w+( +[\w:]+=|>\s*\n\s*<\w+[ >]))",
    "gml": rb"(\s*(#|Creator|Version).*\n)*\s*graph\s*\[",
    "json": rb"\s*(\[\s*[\[\]{]|\{\s*\n)",
}
_JSON_OBJECT = re.compile(rb'^[ \t]*\{\s*["}].*', re.MULTILINE)
_FIRST_BYTES = 4096
_FIRST_LINES = 100


def read_file(file: InputFile, options: ReadOptions) -> Reading:
    """Detect the file's format, and start to read it. Unlikely events get a warning."""
    reading = _read_by_format(file, options)

    def checked_chunks() -> Iterator[Chunk]:
        for chunk in reading.chunks:
            warn_of_unlikely_values(chunk, options.fields, file.warnings)
            yield chunk

    return reading._replace(chunks=checked_chunks())


def _read_by_format(file: InputFile, options: ReadOptions) -> Reading:
    if options.format == "parquet" or (not options.format and file.head().startswith(b"PAR1\x15")):
        from stream_comm.files.reading.parquet import read_parquet

        return read_parquet(file, options)
    text = open_text(file, options.encoding)
    if not text.sample:
        return Reading("empty", iter(()))
    form = options.format or detect_format(text, options)
    how, chunks, nodes = _READERS[form](text, options)
    how = Message(f"{file.note}; ", how) if file.note else how
    if options.columns and form != "table":
        how = Message(how, "; ", Option("columns", of="read"), " is for tables only")
    if text.encoding != "utf-8":
        how = Message(how, f"; read as {text.encoding}")
    return Reading(how, chunks, nodes)


def detect_format(text: Text, options: ReadOptions) -> str:
    """Return the name of the text's format, or raise InputError if it is one that is not read."""
    by_name = _SUFFIXES.get(text.suffix)
    if by_name == "jsonl" and not text.sample.startswith(b"[\n"):
        return (
            "json"
            if holds_edge_lists(first_records(text, _FIRST_LINES), options.fields)
            else "jsonl"
        )
    refuse_text_format(text.name, text.suffix, text.sample, bool(options.columns))
    start = text.sample[:_FIRST_BYTES]
    if not options.columns and is_multiline(start):
        return "adjacency"
    for form, pattern in _STARTS.items():
        if re.match(pattern, start):
            return form
    if first := _JSON_OBJECT.match(text.sample) or _JSON_OBJECT.search(start):
        return "json" if _is_json_document(text, first[0], options) else "jsonl"
    return "table" if options.columns else by_name or "table"


def _is_json_document(text: Text, first_line: bytes, options: ReadOptions) -> bool:
    """Whether a file that starts with a JSON object holds lists of events, and not one a line."""
    value = json_value(first_line)
    if isinstance(value, dict) and any(type(value.get(key)) is list for key in LIST_KEYS):
        return True
    records = first_records(text, _FIRST_LINES)
    is_one_line = text.suffix == ".json" and len(records) == 1 and isinstance(value, dict)
    if is_one_line and b"[" in first_line and not value.keys() & {"source", "node"}:
        return True
    return holds_edge_lists(records, options.fields)
