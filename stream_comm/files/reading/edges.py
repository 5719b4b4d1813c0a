"""Columns of cells, from delimited text or Parquet, as edge events."""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from stream_comm.events.batch import Kind
from stream_comm.events.columns import (
    DOUBTFUL,
    EdgeColumns,
    Event,
    from_columns,
    gathered,
    or_doubtful,
)
from stream_comm.events.options import OPERATIONS, FieldMap, ReadOptions
from stream_comm.events.records import edge_event, edge_kind
from stream_comm.events.texts import Texts
from stream_comm.events.values import (
    TIME_UNITS,
    UNIT_NAMES,
    edge_weight,
    event_time,
    per_second,
    shown,
)
from stream_comm.files.reading import literals
from stream_comm.files.reading.checks import check_ids, late_removals
from stream_comm.files.reading.chunk import Chunk
from stream_comm.files.reading.dialect import Row, column_of
from stream_comm.files.reading.doubts import Doubts
from stream_comm.files.reading.names import is_removal, may_tell_of_removals, two_kinds
from stream_comm.files.reading.pieces import split_cells
from stream_comm.files.reading.roles import Roles, as_flag, fallback_columns
from stream_comm.ports.source import Origin
from stream_comm.support.arrays import Array, Bytes
from stream_comm.support.errors import InputError

Spans = dict[str, tuple[Array, Array]]  # for each role, where each row's cell starts and stops

_SPACE, _POINT, _COMMA, _ZERO = b" .,0"
_NO_BREAK_SPACE = "\xa0".encode()
_EXACT_SECONDS = 2**53 / 1e6  # further out, Arrow and Python round or judge dates differently
_WHOLE = re.compile(r"(0|-?[1-9]\d*)(\.0)?")
_WATCHED = "watched "


class Layout(NamedTuple):
    """Which column is which, and how its numbers and times are written."""

    roles: Roles
    fields: FieldMap  # with the time format that was found
    decimal: str | None
    numbered: tuple[str, ...]  # the ends that are whole numbers, which data frames write as "7.0"
    fallbacks: dict[str, list[int]]  # for a role, the columns to try where its cell is empty
    watched: dict[str, int]  # the columns with no role in which a removal may yet come, by name
    split: str | None
    suspected_kinds: tuple[str, str] | None  # see `Batch`
    tidies_ids: bool = True  # as a person typed or saved them. A program's are exact

    def columns(self) -> set[int]:
        """All that are read."""
        return {*self.roles.values(), *self.watched.values(), *chain(*self.fallbacks.values())}

    def spans(self, of_column: Callable[[int], tuple[Array, Array]]) -> Spans:
        spans = {role: of_column(column) for role, column in self.roles.items()}
        for role, columns in self.fallbacks.items():
            for other in map(of_column, columns):
                starts, stops = np.where(spans[role][0] == spans[role][1], other, spans[role])
                spans[role] = starts, stops
        return spans | {_WATCHED + name: of_column(at) for name, at in self.watched.items()}

    @property
    def has_date_pattern(self) -> bool:
        return self.fields.time_format not in (None, *TIME_UNITS)

    def weight(self, cell: str) -> float:
        try:
            return edge_weight(literals.plain_number(cell, self.decimal) or None)
        except InputError as error:
            without = {role: column for role, column in self.roles.items() if role != "weight"}
            raise InputError(f"{error} ({as_flag(without)} leaves weights out)") from None

    def time(self, cell: str) -> float:
        cell = cell if self.has_date_pattern else literals.plain_number(cell, self.decimal)
        return event_time(cell or None, self.fields.time_format)


def find_layout(
    roles: Roles, header: Row | None, rows: list[Row], options: ReadOptions, delimiter: str = ""
) -> Layout:
    fields = options.fields
    if "time" in roles and fields.time_format is None:
        name = "".join((header or [])[roles["time"] :][:1])
        span = slice(roles["time"], roles.get("clock", roles["time"]) + 1)
        times = [" ".join(row[span]).strip() for row in rows]
        fields = replace(fields, time_format=literals.time_format(times, name))
    numeric = [roles[role] for role in ("weight", "time") if role in roles]
    numbers = [cell for column in numeric for cell in column_of(rows, column)]
    decimal = options.decimal or literals.decimal_mark(numbers, delimiter)
    numbered = [
        e for e in ("source", "target") if all(map(_WHOLE.fullmatch, column_of(rows, roles[e])))
    ]
    is_open = "op" not in roles and "op" not in fields.paths and options.columns is None
    watched = {
        name: column
        for column, name in enumerate(header if header and is_open else ())
        if column not in roles.values() and may_tell_of_removals(name, column_of(rows, column))
    }
    fallbacks = {} if options.columns else fallback_columns(header, fields)
    kinds = _suspected_kinds(roles, header or [], rows, are_numbers=len(numbered) == 2)
    return Layout(roles, fields, decimal, tuple(numbered), fallbacks, watched, options.split, kinds)


def _suspected_kinds(
    roles: Roles, header: Row, rows: list[Row], are_numbers: bool
) -> tuple[str, str] | None:
    """The two kinds that the header names, if one id could stand for a node of each."""
    ends = roles["source"], roles["target"]
    if max(ends) >= len(header) or not (kinds := two_kinds(*(header[at] for at in ends))):
        return None
    sources, targets = (set(column_of(rows, at)) for at in ends)
    if are_numbers and sources and targets:  # the first rows of a sorted table share few ids
        one, other = ([*map(float, ids)] for ids in (sources, targets))
        return kinds if min(one) <= max(other) and min(other) <= max(one) else None
    return kinds if sources & targets else None


def described(layout: Layout, header: Row | None, rows: list[Row], width: int) -> str:
    """The role of each column, in a few words."""

    def name(column: int) -> str:
        return shown(header[column]) if header and column < len(header) else f"column {column + 1}"

    floated = (e for e in layout.numbered if "." in "".join(column_of(rows, layout.roles[e])))
    notes = dict.fromkeys(floated, " (7.0 as 7)")
    if time_format := layout.fields.time_format:
        notes["time"] = f" ({UNIT_NAMES.get(time_format, time_format)})"
    in_order = sorted(layout.roles.items(), key=lambda item: item[1])
    text = ", ".join(f"{role}{notes.get(role, '')} = {name(column)}" for role, column in in_order)
    used = layout.columns() - set(layout.watched.values())
    if layout.decimal == ",":
        text += "; decimal commas"
    if ignored := [name(column) for column in range(width) if column not in used]:
        text += "; ignored: " + ", ".join(ignored[:5]) + " and more" * (len(ignored) > 5)
    return text


def parse_edges(
    data: Bytes,
    spans: Spans,
    layout: Layout,
    faults: dict[int, str],
    origin: Callable[[int], Origin],
    doubts: Doubts,
) -> Chunk:
    """An event for each row and target. `faults` has the cause for rows known to be bad."""
    if layout.split:
        row_of, targets = split_cells(data, *spans["target"], layout.split)
        spans = {role: (starts[row_of], stops[row_of]) for role, (starts, stops) in spans.items()}
        faulty = np.flatnonzero(np.isin(row_of, list(faults))).tolist()
        faults = {at: faults[row_of[at]] for at in faulty}
        unsplit, spans = layout._replace(split=None), spans | {"target": targets}
        return parse_edges(data, spans, unsplit, faults, lambda at: origin(row_of[at]), doubts)
    data, spans = _tidied(data, dict(spans), layout)

    def column(role: str) -> Texts:
        return gathered(data, *spans[role])

    def exact(row: int) -> Event:
        if row in faults:
            raise InputError(faults[row])
        cells = dict.fromkeys(("op", "weight", "time"), "")
        for role, (starts, stops) in spans.items():
            cells[role] = data[starts[row] : stops[row]].tobytes().decode(errors="surrogateescape")
        operation = layout.fields.operation(cells["op"] or None, OPERATIONS)
        operation = "remove" if removes[row] else operation
        ends = map(
            literals.typed_id if layout.tidies_ids else str, (cells["source"], cells["target"])
        )
        weight = layout.weight(cells["weight"]) if operation == "add" else None
        return edge_event(operation, next(ends), next(ends), weight, layout.time(cells["time"]))

    count = len(spans["source"][0])
    ends = _interleaved(data, spans["source"], spans["target"])
    check_ids(ends, layout.numbered, origin, doubts)
    removes = np.zeros(count, bool)
    for name in layout.watched:
        verdicts = _each(column(_WATCHED + name), is_removal)
        removes |= late_removals(name, verdicts, origin, doubts)
    kind = np.where(removes, Kind.REMOVE_EDGE, Kind.ADD_EDGE).astype(np.uint8)
    if "op" in spans:
        kind[:] = _each(column("op"), lambda op: edge_kind(op or None, layout.fields, OPERATIONS))
    kind[list(faults)] = Kind.REJECTED  # here that only sends a row to `exact`
    if _NO_BREAK_SPACE in ends.data.tobytes():
        holders = np.searchsorted(ends.offsets, np.flatnonzero(ends.data == 0xA0), "right") - 1
        kind[holders // 2] = Kind.REJECTED
    weight = _weights(column("weight"), layout) if "weight" in spans else np.ones(count)
    time = _times(column("time"), layout) if "time" in spans else np.full(count, np.nan)
    batch, rejections = from_columns(EdgeColumns(kind, ends, weight, time), exact)
    return Chunk(replace(batch, suspected_kinds=layout.suspected_kinds), rejections, origin)


def _tidied(data: Bytes, spans: Spans, layout: Layout) -> tuple[Bytes, Spans]:
    """The cells with the ".0" off floated ids, and with each date and its clock as one."""
    for end in layout.numbered if layout.tidies_ids and _POINT in data else ():
        starts, stops = spans[end]
        long = np.flatnonzero(stops - starts > 2)
        long = long[data[stops[long] - 3] - _ZERO < 10]
        stops = stops.copy()
        stops[long] -= 2 * ((data[stops[long] - 2] == _POINT) & (data[stops[long] - 1] == _ZERO))
        spans[end] = starts, stops
    if "clock" in spans:
        clocks = spans.pop("clock")
        space = np.full(len(clocks[0]), len(data))
        spaces = space, space + (clocks[1] > clocks[0])
        data = np.append(data, np.uint8(_SPACE))
        pieces = _interleaved(data, spans["time"], spaces, clocks)
        bounds = len(data) + pieces.offsets[::3]
        data, spans["time"] = np.concatenate([data, pieces.data]), (bounds[:-1], bounds[1:])
    return data, spans


def _interleaved(data: Bytes, *columns: tuple[Array, Array]) -> Texts:
    starts, stops = (np.column_stack(bounds).ravel() for bounds in zip(*columns, strict=True))
    return gathered(data, starts, stops)


def _weights(cells: Texts, layout: Layout) -> Array:
    weights = _numbers(cells, layout.decimal)
    if weights is None:
        return _each(cells, lambda cell: or_doubtful(layout.weight, cell))
    return np.where(np.isnan(weights), 1.0, weights)


def _times(cells: Texts, layout: Layout) -> Array:
    if not layout.has_date_pattern:
        numbers = _numbers(cells, layout.decimal)
        if numbers is not None:
            return numbers / per_second(layout.fields.time_format)
        for zone in ("UTC", None):
            moments = _cast(cells, _arrow().timestamp("us", zone))
            if moments is not None:
                seconds = (moments - np.datetime64(0, "us")) / np.timedelta64(1, "s")
                return np.where(np.abs(seconds) > _EXACT_SECONDS, DOUBTFUL, seconds)
    return _each(cells, lambda cell: or_doubtful(layout.time, cell))


def _numbers(cells: Texts, decimal: str | None) -> Array | None:
    """The cells' numbers, with NaN for an empty cell. None unless all are plainly written."""
    if decimal == ",":
        if _POINT in cells.data:
            return None
        cells = Texts(np.where(cells.data == _COMMA, np.uint8(_POINT), cells.data), cells.offsets)
    numbers = _cast(cells, _arrow().float64())
    if numbers is None:
        return None
    return np.where(np.isnan(numbers) & (np.diff(cells.offsets) > 0), DOUBTFUL, numbers)


def _cast(cells: Texts, wanted: Any) -> Array | None:
    arrow = _arrow()
    is_filled = np.packbits(np.diff(cells.offsets) > 0, bitorder="little")
    strings = _as_arrow(cells, arrow.large_string(), arrow.py_buffer(is_filled))
    try:
        strings[:1].cast(wanted)  # Arrow is slow to give up on a whole column of the wrong kind
        values = strings.cast(wanted)
    except (arrow.ArrowInvalid, UnicodeDecodeError):
        return None
    return values.to_numpy(zero_copy_only=False)


def _each(cells: Texts, read: Callable[[str], float | None]) -> Array:
    """`read` of each cell, called once for each distinct one."""
    coded = _as_arrow(cells, _arrow().large_binary(), None).dictionary_encode()
    values = [read(cell.decode(errors="surrogateescape")) for cell in coded.dictionary.to_pylist()]
    return np.array(values, np.float64)[coded.indices.to_numpy()]


def _as_arrow(cells: Texts, kind: Any, is_filled: Any) -> Any:
    arrow = _arrow()
    buffers = [is_filled, arrow.py_buffer(cells.offsets), arrow.py_buffer(cells.data)]
    return arrow.Array.from_buffers(kind, len(cells.offsets) - 1, buffers)


def _arrow() -> Any:
    import pyarrow  # slow to load, and a file of bare edges never needs it

    return pyarrow
