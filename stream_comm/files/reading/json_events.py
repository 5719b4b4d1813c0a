"""JSON Lines, and whole JSON documents that list events or a graph's links."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import msgspec
import numpy as np

from stream_comm.events.limits import MAX_MESSAGE_BYTES
from stream_comm.events.messages import TOO_LONG, json_value, json_values
from stream_comm.events.options import COLUMN_ROLES, FIELDS, FieldMap, ReadOptions
from stream_comm.events.records import field_value, parse_records, value_at
from stream_comm.events.values import UNIT_NAMES, shown
from stream_comm.files.reading import literals
from stream_comm.files.reading.checks import late_removals
from stream_comm.files.reading.chunk import RAW_BYTES, Chunk, Reading, line_origin
from stream_comm.files.reading.dialect import SAMPLE_ROWS
from stream_comm.files.reading.names import (
    chosen_name,
    field_of,
    is_removal,
    may_tell_of_removals,
)
from stream_comm.files.reading.text import Block, Text
from stream_comm.ports.source import Origin
from stream_comm.support.errors import InputError

_CHUNK_EVENTS = 10_000
_MOST_KEYS = 500  # that are searched for the fields of an event
LIST_KEYS = ("links", "edges", "events")  # NetworkX and D3 write the first two


def read_json_lines(text: Text, options: ReadOptions) -> Reading:
    lines = filter(_holds_event, text.sample.split(b"\n", SAMPLE_ROWS)[:-1])
    first = list(map(json_value, lines))
    parser = _Parser(text, first, _with_own_weight(first, options.fields))
    chunks = (_lines_chunk(text.name, block, parser) for block in text.blocks)
    return Reading("JSON Lines" + described(parser.fields, first), chunks)


def first_fields(name: str, records: list[Any], fields: FieldMap) -> FieldMap:
    return fitted_fields(name, records, _with_own_weight(records, fields))


def _with_own_weight(records: list[Any], fields: FieldMap) -> FieldMap:
    """In our own forms, a "value" or a "count" is just another field to ignore."""
    keys = {key.lower() for record in records if isinstance(record, dict) for key in record}
    if keys & {"source", "node"} and "weight" not in keys:
        return replace(fields, paths={"weight": "weight", **fields.paths})
    return fields


class _Parser:
    """Reads records by the fields that the first ones have, and looks out for further fields."""

    def __init__(self, text: Text, first: list[Any], fields: FieldMap) -> None:
        self._text, self.fields = text, fitted_fields(text.name, first, fields)
        self._keys: set[str] = set()
        self._watched: list[str] = []  # keys with no role, in which a removal may yet come
        self._learn(first)
        has_op = (field_value(record, self.fields, "op") is not None for record in first)
        if fields.remove_when and first and not any(has_op):
            advice = "the first events have no op; if it is elsewhere, say --field op=PATH"
            text.doubts.warn("no op", f"--remove-when is given, but {advice}")

    def chunk(self, records: list[Any], origin: Callable[[int], Origin]) -> Chunk:
        if self._learn(records):
            fitted = fitted_fields(self._text.name, records, self.fields)
            self.fields = replace(fitted, paths={**_without_op(fitted.paths), **self.fields.paths})
        for key in self._watched if "op" not in self.fields.paths else ():
            values = [str(record.get(key)) if type(record) is dict else "" for record in records]
            verdicts = {value: is_removal(value) for value in set(values)}
            if set(verdicts.values()) != {False}:
                column = np.array([verdicts[value] for value in values], float)
                for row in np.flatnonzero(late_removals(key, column, origin, self._text.doubts)):
                    records[row] = {"op": "remove"} | records[row]
        return Chunk(*parse_records(records, self.fields), origin)

    def _learn(self, records: list[Any]) -> bool:
        """Says whether they have a key that none had before."""
        if len(self._keys) >= _MOST_KEYS:
            return False
        records = [record for record in records if type(record) is dict]
        new = sorted(set().union(*records) - self._keys)[:_MOST_KEYS]
        self._keys.update(new)
        used = {*FIELDS, *self.fields.paths.values()}
        self._watched += [
            key
            for key in new
            if key not in used and may_tell_of_removals(key, _texts(records, key))
        ]
        return bool(new)


def _without_op(paths: Mapping[str, str]) -> dict[str, str]:
    return {name: path for name, path in paths.items() if name != "op"}


def _lines_chunk(name: str, block: Block, parser: _Parser) -> Chunk:
    lines = block.data.split(b"\n")[:-1]
    kept: Any = range(len(lines))
    if not block.data.startswith(b"{") or block.data.count(b"\n{") != len(lines) - 1:
        kept = [index for index in kept if _holds_event(lines[index])]
        lines = [lines[index] for index in kept]
    return parser.chunk(
        json_values(lines), lambda event: line_origin(name, block.line + kept[event], lines[event])
    )


def _holds_event(line: bytes) -> bool:
    is_filler = line.lstrip()[:1] in (b"", b"#") or line.startswith(b"//") or line == b"null"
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
        records = next((records[key] for key in LIST_KEYS if key in records), [records])
    if not isinstance(records, list):
        raise InputError(f"{text.name} is not a list of events, but {shown(records)}")
    parser = _Parser(text, records[:SAMPLE_ROWS], options.fields)

    def chunk(start: int) -> Chunk:
        def origin(event: int) -> Origin:
            raw = msgspec.json.encode(records[start + event])[:RAW_BYTES]
            return Origin(f"{text.name}, event {start + event + 1}", raw)

        return parser.chunk(records[start : start + _CHUNK_EVENTS], origin)

    chunks: Iterator[Chunk] = map(chunk, range(0, len(records), _CHUNK_EVENTS))
    return Reading("a JSON list" + described(parser.fields, records[:SAMPLE_ROWS]), chunks)


def fitted_fields(name: str, records: list[Any], fields: FieldMap) -> FieldMap:
    """The user's field map, with the fields that these records plainly have under another name."""
    records = [record for record in records if isinstance(record, dict)]
    values = partial(_texts, records)
    keys = list(dict.fromkeys(key for record in records for key in record))[:_MOST_KEYS]
    unclaimed = [key for key in keys if key not in fields.paths.values()]
    paths = dict(fields.paths)
    try:
        for role in COLUMN_ROLES:
            field = field_of(role)
            is_open = field not in paths and field not in keys
            if is_open and (found := chosen_name(role, unclaimed, values, fields)):
                paths[field] = found
        time_format = fields.time_format
        # Our own `ts` is in seconds by definition. Another feed's time may be in anything.
        if time_format is None and paths.get("ts", "ts") != "ts":
            time_format = literals.time_format(values(paths["ts"]), paths["ts"])
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return replace(fields, paths=paths, time_format=time_format)


def _texts(records: list[dict[str, Any]], path: str) -> list[str]:
    values = (value_at(record, path) for record in records)
    return [str(value) for value in values if isinstance(value, str | int | float)]


def described(fields: FieldMap, records: list[Any]) -> str:
    parts = []
    for name, path in fields.paths.items():
        if path not in ("", name):
            is_seen = any(field_value(record, fields, name) is not None for record in records)
            paths = " or ".join(map(shown, fields.all_paths(name)))
            parts.append(f"{name} = {paths}" + " (not in the first events)" * (not is_seen))
    if fields.time_format:
        parts.append(f"times in {UNIT_NAMES.get(fields.time_format, fields.time_format)}")
    return "; " + ", ".join(parts) if parts else ""
