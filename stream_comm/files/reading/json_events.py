"""Reading JSON Lines, and whole JSON documents that list events or a graph's links."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import compress
from typing import Any

import msgspec
import numpy as np

from stream_comm.events.limits import MAX_MESSAGE_BYTES
from stream_comm.events.messages import TOO_LONG, json_value, json_values
from stream_comm.events.options import FIELDS, FieldMap, ReadOptions
from stream_comm.events.records import are_filtered, field_value, parse_unfiltered, wanted_records
from stream_comm.events.values import shown
from stream_comm.files.reading.checks import find_removals
from stream_comm.files.reading.chunk import RAW_BYTES, Chunk, Reading, line_origin
from stream_comm.files.reading.names import (
    is_removal,
    may_mark_removals,
)
from stream_comm.files.reading.record_fields import (
    MAX_KEYS,
    describe_fields,
    detect_fields,
    text_values,
    with_standard_weight,
)
from stream_comm.files.reading.sample import SAMPLE_ROWS
from stream_comm.files.reading.text import Block, Text
from stream_comm.ports.source import Origin
from stream_comm.support.errors import InputError
from stream_comm.support.wording import Option

_CHUNK_EVENTS = 10_000
LIST_KEYS = ("links", "edges", "events")  # NetworkX and D3 write the first two


def read_json_lines(text: Text, options: ReadOptions) -> Reading:
    lines = filter(_holds_event, text.sample.split(b"\n", SAMPLE_ROWS)[:-1])
    first = wanted_records(list(map(json_value, lines)), options.fields)
    parser = _RecordParser(text, first, with_standard_weight(first, options.fields))
    chunks = (_lines_chunk(text.name, block, parser) for block in text.blocks)
    return Reading("JSON Lines" + describe_fields(parser.fields, first), chunks)


class _RecordParser:
    """Parses records by the fields that the first ones have, and by keys that appear later."""

    def __init__(self, text: Text, first: list[Any], fields: FieldMap) -> None:
        self._text, self.fields = text, detect_fields(text.name, first, fields)
        self._keys: set[str] = set()
        self._removal_keys: list[str] = []  # they have no role, but may later say "remove"
        self._note_new_keys(first)
        has_op = (field_value(record, self.fields, "op") is not None for record in first)
        if fields.op_option and first and not any(has_op):
            text.warnings.warn(
                "no op",
                fields.op_option,
                " is given, but the first events have no op; if it is elsewhere, say ",
                Option("field", {"op": "PATH"}, of="read"),
            )

    def chunk(self, records: list[Any], origin: Callable[[int], Origin]) -> Chunk:
        """Parse these records, after detecting fields in any keys that are new."""
        is_filtered = are_filtered(records, self.fields)
        wanted = [*compress(records, ~is_filtered)] if self.fields.where else records
        if self._note_new_keys(wanted):
            detected = detect_fields(self._text.name, wanted, self.fields)
            self.fields = replace(
                detected, paths={**_without_op(detected.paths), **self.fields.paths}
            )
        for key in self._removal_keys if "op" not in self.fields.paths else ():
            values = [str(record.get(key)) if type(record) is dict else "" for record in records]
            verdicts = {value: is_removal(value) for value in set(values)}
            if set(verdicts.values()) != {False}:
                column = np.array([verdicts[value] for value in values], float)
                column[is_filtered] = 0
                removes = find_removals(key, column, origin, self._text.warnings)
                for row in np.flatnonzero(removes):
                    records[row] = {"op": "remove"} | records[row]
        return Chunk(*parse_unfiltered(records, self.fields, is_filtered), origin)

    def _note_new_keys(self, records: list[Any]) -> bool:
        """Remember the records' keys, and which may mark removals. Return whether any is new."""
        if len(self._keys) >= MAX_KEYS:
            return False
        records = [record for record in records if type(record) is dict]
        new = sorted(set().union(*records) - self._keys)[:MAX_KEYS]
        self._keys.update(new)
        used = {*FIELDS, *self.fields.paths.values()}
        self._removal_keys += [
            key
            for key in new
            if key not in used and may_mark_removals(key, text_values(records, key))
        ]
        return bool(new)


def _without_op(paths: Mapping[str, str]) -> dict[str, str]:
    return {name: path for name, path in paths.items() if name != "op"}


def _lines_chunk(name: str, block: Block, parser: _RecordParser) -> Chunk:
    """Parse a block of JSON Lines, skipping the lines that hold no event."""
    lines = block.data.split(b"\n")[:-1]
    kept: Any = range(len(lines))
    # Usually every line starts with a brace, and then none needs a look of its own.
    if not block.data.startswith(b"{") or block.data.count(b"\n{") != len(lines) - 1:
        kept = [index for index in kept if _holds_event(lines[index])]
        lines = [lines[index] for index in kept]
    return parser.chunk(
        json_values(lines), lambda event: line_origin(name, block.line + kept[event], lines[event])
    )


def _holds_event(line: bytes) -> bool:
    """Whether a line is to be parsed: it is not blank, a comment or "null", or it is too long."""
    is_filler = line.lstrip()[:1] in (b"", b"#") or line.startswith(b"//") or line == b"null"
    return not is_filler or len(line) > MAX_MESSAGE_BYTES


def read_json_document(text: Text, options: ReadOptions) -> Reading:
    """Read a file that is one JSON value: a list of events, or an object that holds such a list."""
    content = bytearray()
    for block in text.blocks:
        content += block.data
        if len(content) > MAX_MESSAGE_BYTES:
            raise InputError(f"{text.name} is one JSON value {TOO_LONG}; write an event a line")
    records = json_value(bytes(content))
    if isinstance(records, InputError):
        advice = "; for an event a line, say ", Option("format", "jsonl", of="read")
        raise InputError(f"{text.name}: ", records.message, *advice)
    nodes = records.get("nodes") if isinstance(records, dict) else None
    if isinstance(records, dict):
        records = next((records[key] for key in LIST_KEYS if key in records), [records])
    if not isinstance(records, list):
        raise InputError(f"{text.name} is not a list of events, but {shown(records)}")
    first = wanted_records(records[:SAMPLE_ROWS], options.fields)
    parser = _RecordParser(text, first, options.fields)

    def chunk(start: int) -> Chunk:
        def origin(event: int) -> Origin:
            raw = msgspec.json.encode(records[start + event])[:RAW_BYTES]
            return Origin(f"{text.name}, event {start + event + 1}", raw)

        return parser.chunk(records[start : start + _CHUNK_EVENTS], origin)

    chunks: Iterator[Chunk] = map(chunk, range(0, len(records), _CHUNK_EVENTS))
    how = "a JSON list" + describe_fields(parser.fields, first)
    return Reading(how, chunks, lambda: _node_link_nodes(nodes, records))


def _node_link_nodes(nodes: Any, links: list[Any]) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Yield the nodes of a node-link document. With no ids, D3's links go by name or by place."""
    by_name = any(isinstance(it, dict) and isinstance(it.get("source"), str) for it in links[:1])
    for place, node in enumerate(nodes if isinstance(nodes, list) else ()):
        if isinstance(node, dict):
            yield node.get("id", node.get("name") if by_name else place), node
