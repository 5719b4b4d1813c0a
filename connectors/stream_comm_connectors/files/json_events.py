"""JSON Lines, and whole JSON documents that list events or a graph's links."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import msgspec

from stream_comm.errors import InputError
from stream_comm.events.limits import MAX_MESSAGE_BYTES
from stream_comm.events.messages import TOO_LONG, json_value
from stream_comm.events.options import FieldMap, ReadOptions
from stream_comm.events.records import parse_records, value_at
from stream_comm.events.source import Origin
from stream_comm.events.values import UNIT_NAMES, shown
from stream_comm_connectors.files import spelling
from stream_comm_connectors.files.chunk import RAW_BYTES, Chunk, Reading, line_origin
from stream_comm_connectors.files.dialect import SAMPLE_ROWS
from stream_comm_connectors.files.roles import field_of, holds_operations, named
from stream_comm_connectors.files.text import Block, Text

_CHUNK_EVENTS = 10_000
_LISTS = ("links", "edges", "events")  # NetworkX and D3 write the first two


def read_json_lines(text: Text, options: ReadOptions) -> Reading:
    lines = filter(_holds_event, text.sample.split(b"\n", SAMPLE_ROWS)[:-1])
    fields = fitted_fields(text.name, list(map(json_value, lines)), options)
    chunks = (_lines_chunk(text.name, block, fields) for block in text.blocks)
    return Reading("JSON Lines" + described(fields), chunks)


def _lines_chunk(name: str, block: Block, fields: FieldMap) -> Chunk:
    lines = block.data.split(b"\n")[:-1]
    kept: Any = range(len(lines))
    if not block.data.startswith(b"{") or block.data.count(b"\n{") != len(lines) - 1:
        kept = [index for index in kept if _holds_event(lines[index])]
        lines = [lines[index] for index in kept]
    parsed = parse_records(list(map(json_value, lines)), fields)
    return Chunk(*parsed, lambda event: line_origin(name, block.line + kept[event], lines[event]))


def _holds_event(line: bytes) -> bool:
    is_filler = line.lstrip()[:1] in (b"", b"#") or line.startswith(b"//")
    return not is_filler or len(line) > MAX_MESSAGE_BYTES


def read_json_document(text: Text, options: ReadOptions) -> Reading:
    content = bytearray()
    for block in text.blocks:
        content += block.data
        if len(content) > MAX_MESSAGE_BYTES:
            raise InputError(f"{text.name} is one JSON value {TOO_LONG}; write an event a line")
    records = json_value(bytes(content))
    if isinstance(records, InputError):
        raise InputError(f"{text.name}: {records}; for an event a line, say --format jsonl")
    if isinstance(records, dict):
        records = next((records[key] for key in _LISTS if key in records), [records])
    if not isinstance(records, list):
        raise InputError(f"{text.name} is not a list of events, but {shown(records)}")
    fields = fitted_fields(text.name, records[:SAMPLE_ROWS], options)

    def chunk(start: int) -> Chunk:
        def origin(event: int) -> Origin:
            raw = msgspec.json.encode(records[start + event])[:RAW_BYTES]
            return Origin(f"{text.name}, event {start + event + 1}", raw)

        return Chunk(*parse_records(records[start : start + _CHUNK_EVENTS], fields), origin)

    chunks: Iterator[Chunk] = map(chunk, range(0, len(records), _CHUNK_EVENTS))
    return Reading("a JSON list" + described(fields), chunks)


def fitted_fields(name: str, records: list[Any], options: ReadOptions) -> FieldMap:
    """The user's field map, with the fields that these records plainly have under another name."""
    fields = options.fields
    records = [record for record in records if isinstance(record, dict)]
    keys = list(dict.fromkeys(key for record in records for key in record))
    free = [key for key in keys if key not in fields.paths.values()]
    paths = dict(fields.paths)
    for role in ("source", "target", "weight", "time", "op"):
        field = field_of(role)
        if field in paths or field in keys:
            continue
        found = named(role, free)
        if role == "op" and not found:
            found = [key for key in free if holds_operations(key, _texts(records, key), fields)]
        if len(found) > 1:
            raise InputError(
                f"{name}: both {shown(found[0])} and {shown(found[1])} could be the {role};"
                f" say which with --field {field}=NAME"
            )
        if found:
            paths[field] = found[0]
    fields = replace(fields, paths=paths)
    # Our own `ts` is in seconds by definition. Another feed's time may be in anything.
    if fields.time_format is None and fields.path("ts") != "ts":
        try:
            found_format = spelling.time_format(_texts(records, paths["ts"]), paths["ts"])
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        fields = replace(fields, time_format=found_format)
    return fields


def _texts(records: list[dict[str, Any]], path: str) -> list[str]:
    values = (value_at(record, path) for record in records)
    return [str(value) for value in values if isinstance(value, str | int | float)]


def described(fields: FieldMap) -> str:
    parts = [f"{name} = {shown(path)}" for name, path in fields.paths.items() if path]
    if fields.time_format:
        parts.append(f"times in {UNIT_NAMES.get(fields.time_format, fields.time_format)}")
    return "; " + ", ".join(parts) if parts else ""
