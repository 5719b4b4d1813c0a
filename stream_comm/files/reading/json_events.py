"""Reading JSON Lines, and parsing the records of any JSON file by the fields that they have."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from stream_comm.events.batch import Kind
from stream_comm.events.json_text import json_value, json_values
from stream_comm.events.limits import MAX_MESSAGE_BYTES
from stream_comm.events.options import FIELDS, FieldMap, ReadOptions
from stream_comm.events.records import are_filtered, field_value, parse_unfiltered, wanted_records
from stream_comm.events.values import shown
from stream_comm.files.reading.checks import find_removals, warn_of_signs
from stream_comm.files.reading.chunk import Chunk, Reading, line_origin
from stream_comm.files.reading.names import may_mark_removals, removal_verdicts
from stream_comm.files.reading.record_fields import (
    MAX_KEYS,
    describe_fields,
    detect_fields,
    is_event,
    text_values,
    warn_of_unused_weights,
    with_standard_weight,
)
from stream_comm.files.reading.sample import SAMPLE_ROWS
from stream_comm.files.reading.text import Block, Text
from stream_comm.files.reading.two_kinds import colliding_kinds
from stream_comm.ports.source import Origin
from stream_comm.support.wording import Option

# A key with such a name may tell the records that are edges from those of other kinds.
_KIND_KEY = re.compile("type$|kind$|^event$|^_path$", re.IGNORECASE)


def first_records(text: Text, lines: int = SAMPLE_ROWS) -> list[Any]:
    """Return the first lines, decoded. A line that is no JSON gives an InputError."""
    return [*map(json_value, filter(_holds_event, text.sample.split(b"\n", lines)[:-1]))]


def read_json_lines(text: Text, options: ReadOptions) -> Reading:
    first = wanted_records(first_records(text), options.fields)
    parser = RecordParser(text, first, with_standard_weight(first, options.fields))
    chunks = (_lines_chunk(text.name, block, parser) for block in text.blocks)
    return Reading("JSON Lines" + describe_fields(parser.fields, first), chunks)


class RecordParser:
    """Parses records by the fields that the first ones have, and by keys that appear later."""

    def __init__(self, text: Text, first: list[Any], fields: FieldMap) -> None:
        self._text, self.fields = text, detect_fields(text.name, first, fields)
        self._keys: set[str] = set()
        self._removal_keys: list[str] = []  # they have no role, but may later say "remove"
        self._note_new_keys(first)
        events = [record for record in first if is_event(record, self.fields)]
        self._event_kinds = _kinds_of(events, self.fields)
        ends = self.fields.path("source"), self.fields.path("target")
        self._node_kinds = colliding_kinds(ends, *(text_values(events, path) for path in ends))
        warn_of_unused_weights(events, self.fields, text.warnings)
        self._check_ops(first, is_guess=self.fields.path("op") != fields.path("op"))

    def _check_ops(self, first: list[Any], is_guess: bool) -> None:
        """Warn if an option needs an op that the first records lack, or if ops seem to be signs."""
        fields, warnings = self.fields, self._text.warnings
        has_op = (field_value(record, fields, "op") is not None for record in first)
        if fields.op_option and first and not any(has_op):
            warnings.warn(
                "no op",
                fields.op_option,
                " is given, but the first events have no op; if it is elsewhere, say ",
                Option("field", {"op": "PATH"}, of="read"),
            )
        if is_guess:
            names = "op", "source", "target"
            rows = [[str(field_value(it, fields, name)) for name in names] for it in first]
            warn_of_signs(rows, Option("field", {"op": ""}, of="read"), warnings)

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
            verdicts = removal_verdicts(set(values))
            if any(verdicts.values()):
                column = np.array([verdicts[value] for value in values], float)
                column[is_filtered] = 0
                removes = find_removals(key, column, origin, self._text.warnings)
                for row in np.flatnonzero(removes):
                    records[row] = {"op": "remove"} | records[row]
        batch, rejections = parse_unfiltered(records, self.fields, is_filtered)
        for event in [*rejections]:
            if self._is_of_another_kind(records[event], partial(origin, event)):
                batch.kind[event] = Kind.FILTERED
                del rejections[event]
        return Chunk(replace(batch, suspected_kinds=self._node_kinds), rejections, origin)

    def _is_of_another_kind(self, record: Any, origin: Callable[[], Origin]) -> bool:
        """Whether the record has no edge, and says that it is of a kind unlike the first edges.

        Suricata, for one, writes its statistics among the flows. The first gets a warning.
        """
        ids = (field_value(record, self.fields, name) for name in ("source", "target", "node"))
        if type(record) is not dict or any(id_ is not None for id_ in ids):
            return False
        for key, kinds in self._event_kinds.items():
            if isinstance(kind := record.get(key), str) and kind not in kinds:
                self._text.warnings.warn(
                    "other kind",
                    f"records like this one, whose {shown(key)} is {shown(kind)}, hold no edge and"
                    " count as filtered; to choose the records yourself, say ",
                    Option("where", {key: kinds.most_common(1)[0][0]}, of="read"),
                    place=origin().place,
                )
                return True
        return False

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


def _kinds_of(events: list[dict[str, Any]], fields: FieldMap) -> dict[str, Counter[str]]:
    """For each key like "type" that all these events have, count its values."""
    keys = [key for key in (events[0] if events else ()) if _KIND_KEY.search(key)]
    kinds = {key: Counter(text_values(events, key)) for key in keys if key != fields.path("op")}
    return {key: counts for key, counts in kinds.items() if counts.total() == len(events)}


def _without_op(paths: Mapping[str, str]) -> dict[str, str]:
    return {name: path for name, path in paths.items() if name != "op"}


def _lines_chunk(name: str, block: Block, parser: RecordParser) -> Chunk:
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
