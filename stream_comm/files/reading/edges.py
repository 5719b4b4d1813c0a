"""Turning columns of text cells into edge events. Delimited text and Arrow both come here.

`find_layout` works out, from the first rows, how the table writes its numbers and times.
`parse_edges` then converts each chunk. A chunk is one buffer of bytes, and for each role the
*spans* of its cells in that buffer. Here are the rows "a,b,2.5" and "b,c,x":

>>> data = np.frombuffer(bytearray(b"ab2.5bcx"), np.uint8)
>>> spans = {
...     "source": (np.array([0, 5]), np.array([1, 6])),
...     "target": (np.array([1, 6]), np.array([2, 7])),
...     "weight": (np.array([2, 7]), np.array([5, 8])),
... }
>>> layout = find_layout({"source": 0, "target": 1, "weight": 2}, None, [], ReadOptions())
>>> chunk = parse_edges(data, spans, layout, {}, lambda row: None, FileWarnings("x", quiet=True))
>>> float(chunk.batch.weight[0]), chunk.rejections[1][:30]
(2.5, "the weight 'x' is not a number")

For speed, whole columns are converted at once. That fast path does not judge: it only marks each
row that it cannot convert, such as the second one above. The marked rows are then read one by
one by the rules of `events/values.py`, which either accept a row or say what is wrong with it.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from stream_comm.events.batch import Kind
from stream_comm.events.columns import (
    USE_SLOW_PATH,
    EdgeColumns,
    Event,
    from_columns,
    gather_texts,
    or_slow_path,
)
from stream_comm.events.options import OPERATIONS, FieldMap, Operation, ReadOptions
from stream_comm.events.records import FILTERED_EVENT, edge_event, edge_operations
from stream_comm.events.texts import Texts
from stream_comm.events.values import (
    TIME_UNITS,
    UNIT_NAMES,
    edge_weight,
    event_time,
    is_digit_pattern,
    per_second,
    shown,
)
from stream_comm.files.reading import literals
from stream_comm.files.reading.checks import check_ids, find_removals
from stream_comm.files.reading.chunk import Chunk
from stream_comm.files.reading.file_warnings import FileWarnings
from stream_comm.files.reading.filters import where_columns
from stream_comm.files.reading.names import may_mark_removals, removal_verdicts
from stream_comm.files.reading.roles import Roles, columns_option, fallback_columns
from stream_comm.files.reading.sample import Row, filled_cells
from stream_comm.files.reading.two_kinds import colliding_kinds
from stream_comm.ports.source import Origin
from stream_comm.support.arrays import Array, Bools, Bytes, Float64s, Int64s, Ints
from stream_comm.support.errors import InputError

ColumnSpans = tuple[Int64s, Int64s]  # for each row, where its cell starts and stops in the buffer
Spans = dict[str, ColumnSpans]  # by role

_SPACE, _POINT, _COMMA, _ZERO, _DASH = b" .,0-"
_NO_BREAK_SPACE = "\xa0".encode()
_EXACT_SECONDS = 2**53 / 1e6  # further out, Arrow and Python round or judge dates differently
_REMOVAL_KEY = "removals in "  # before a column's name in `Spans`, so that it is never a role
_WHERE_KEY = "where "  # the same, before a path of `FieldMap.where`


class Layout(NamedTuple):
    """Which column is which, and how its numbers and times are written."""

    roles: Roles
    fields: FieldMap  # with the time format that was found
    decimal: str | None  # the decimal mark, if it is known
    integer_ends: tuple[str, ...]  # of source and target, those whose first ids are whole numbers
    fallbacks: dict[str, list[int]]  # for a role, the columns to try where its cell is empty
    removal_columns: dict[str, int]  # by name: they have no role, but may later say "remove"
    where_columns: dict[str, int]  # by their path in `fields.where`
    split: str | None  # what separates several targets in one cell
    suspected_kinds: tuple[str, str] | None  # see `Batch`
    # Whether "7.0" is read as "7", and a no-break space as a space. A program's ids are exact.
    tidies_ids: bool = True

    def columns(self) -> set[int]:
        """Return the indexes of all columns that are read."""
        return {
            *self.roles.values(),
            *self.removal_columns.values(),
            *self.where_columns.values(),
            *chain(*self.fallbacks.values()),
        }

    def spans(self, spans_of_column: Callable[[int], ColumnSpans]) -> Spans:
        """Collect the spans of all that is read. An empty cell gives way to its fallback."""
        spans = {role: spans_of_column(column) for role, column in self.roles.items()}
        for role, columns in self.fallbacks.items():
            for fallback in map(spans_of_column, columns):
                is_empty = spans[role][0] == spans[role][1]
                starts, stops = np.where(is_empty, fallback, spans[role])
                spans[role] = starts, stops
        for name, column in self.removal_columns.items():
            spans[_REMOVAL_KEY + name] = spans_of_column(column)
        for path, column in self.where_columns.items():
            spans[_WHERE_KEY + path] = spans_of_column(column)
        return spans

    @property
    def has_date_pattern(self) -> bool:
        return self.fields.time_format not in (None, *TIME_UNITS)

    def parse_weight(self, cell: str) -> float:
        if cell in ("", "-"):  # logs write a dash for a missing value
            return 1.0
        try:
            return edge_weight(literals.normalized_number(cell, self.decimal))
        except InputError as error:
            without = {role: column for role, column in self.roles.items() if role != "weight"}
            advice = " (", columns_option(without), " leaves weights out)"
            raise InputError(error.message, *advice) from None

    def parse_time(self, cell: str) -> float:
        if not self.has_date_pattern or is_digit_pattern(self.fields.time_format):
            cell = literals.normalized_number(cell, self.decimal)
        return event_time(cell or None, self.fields.time_format)


def find_layout(
    roles: Roles, header: Row | None, rows: list[Row], options: ReadOptions, delimiter: str = ""
) -> Layout:
    """Detect from the first rows what else must be known to read columns with these roles."""
    fields = options.fields
    if "time" in roles and fields.time_format is None:
        name = "".join((header or [])[roles["time"] :][:1])
        date_and_clock = slice(roles["time"], roles.get("clock", roles["time"]) + 1)
        times = [" ".join(row[date_and_clock]).strip() for row in rows]
        fields = replace(fields, time_format=literals.time_format(times, name))
    numeric = [roles[role] for role in ("weight", "time") if role in roles]
    numbers = [cell for column in numeric for cell in filled_cells(rows, column)]
    decimal = options.decimal or literals.decimal_mark(numbers, delimiter)
    integer_ends = [
        end
        for end in ("source", "target")
        if all(map(literals.WHOLE_NUMBER.fullmatch, filled_cells(rows, roles[end])))
    ]
    may_find_op = "op" not in roles and "op" not in fields.paths and options.columns is None
    removal_columns = {
        name: column
        for column, name in enumerate(header if header and may_find_op else ())
        if column not in roles.values() and may_mark_removals(name, filled_cells(rows, column))
    }
    fallbacks = {} if options.columns else fallback_columns(header, fields)
    source, target, kinds = roles["source"], roles["target"], None
    if header and max(source, target) < len(header):
        ids = filled_cells(rows, source), filled_cells(rows, target)
        kinds = colliding_kinds((header[source], header[target]), *ids)
    return Layout(
        roles,
        fields,
        decimal,
        tuple(integer_ends),
        fallbacks,
        removal_columns,
        where_columns(header, fields),
        options.split,
        kinds,
    )


def describe_layout(layout: Layout, header: Row | None, rows: list[Row], width: int) -> str:
    """Describe the columns for the user, as in "source = 'From', target = 'To'; ignored: ..."."""

    def name(column: int) -> str:
        return shown(header[column]) if header and column < len(header) else f"column {column + 1}"

    written_as_floats = (
        end for end in layout.integer_ends if "." in "".join(filled_cells(rows, layout.roles[end]))
    )
    notes = dict.fromkeys(written_as_floats, " (7.0 as 7)")
    if time_format := layout.fields.time_format:
        notes["time"] = f" ({UNIT_NAMES.get(time_format, time_format)})"
    in_order = sorted(layout.roles.items(), key=lambda item: item[1])
    text = ", ".join(f"{role}{notes.get(role, '')} = {name(column)}" for role, column in in_order)
    used = layout._replace(removal_columns={}).columns()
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
    warnings: FileWarnings,
) -> Chunk:
    """Return an event for each row, or for each of its targets if `layout.split` is set.

    `faults` has the cause for each row that the caller already knows to be bad.
    """
    if layout.split:
        spans, faults, origin = _one_row_per_target(data, spans, faults, origin, layout.split)
    spans = dict(spans)
    if layout.tidies_ids and layout.integer_ends and _POINT in data:
        spans |= {end: _without_point_zero(data, spans[end]) for end in layout.integer_ends}
    if "clock" in spans:
        data, spans["time"] = _join_dates_and_clocks(data, spans["time"], spans.pop("clock"))

    def column(role: str) -> Texts:
        return gather_texts(data, *spans[role])

    def read_row(row: int) -> Event:
        """Read one row on the slow path, or raise InputError with the cause."""
        if row in faults:
            raise InputError(faults[row])
        cells = dict.fromkeys(("op", "weight", "time"), "")
        for role, (starts, stops) in spans.items():
            cells[role] = data[starts[row] : stops[row]].tobytes().decode(errors="surrogateescape")
        operation = layout.fields.operation(cells["op"] or None, OPERATIONS)
        if operation.name == "filter":
            return FILTERED_EVENT
        operation = Operation("remove") if removes[row] else operation
        as_id = literals.cell_as_id if layout.tidies_ids else str
        source, target = as_id(cells["source"]), as_id(cells["target"])
        weight = layout.parse_weight(cells["weight"]) if operation.name != "remove" else None
        return edge_event(operation, source, target, weight, layout.parse_time(cells["time"]))

    count = len(spans["source"][0])
    ends = _interleaved(data, spans["source"], spans["target"])
    check_ids(ends, layout.integer_ends, origin, warnings)
    is_filtered = _has_dashes_for_ends(ends)
    for condition in layout.fields.conditions:
        is_filtered |= _map_distinct(column(_WHERE_KEY + condition.path), condition.admits) == 0
    removes: Bools = np.zeros(count, bool)
    for name in layout.removal_columns:
        words, word_of_row = _distinct(column(_REMOVAL_KEY + name))
        verdicts = np.array([*map(removal_verdicts(set(words)).get, words)], float)[word_of_row]
        removes |= find_removals(name, np.where(is_filtered, 0, verdicts), origin, warnings)
    kind = np.where(removes, Kind.REMOVE_EDGE, Kind.ADD_EDGE).astype(np.uint8)
    weight = _weights(column("weight"), layout) if "weight" in spans else np.ones(count)
    if "op" in spans:
        words, word_of_row = _distinct(column("op"))
        kinds, factors = edge_operations([it or None for it in words], layout.fields, OPERATIONS)
        kind, weight = kinds[word_of_row], weight * factors[word_of_row]
    # Here REJECTED only sends a row to `read_row`, which may still accept it.
    if _NO_BREAK_SPACE in ends.data.tobytes():
        positions = np.flatnonzero(ends.data == _NO_BREAK_SPACE[-1])
        holders = np.searchsorted(ends.offsets, positions, "right") - 1
        kind[holders // 2] = Kind.REJECTED  # a row has two ids
    kind[is_filtered] = Kind.FILTERED
    kind[list(faults)] = Kind.REJECTED
    time = _times(column("time"), layout) if "time" in spans else np.full(count, np.nan)
    batch, rejections = from_columns(EdgeColumns(kind, ends, weight, time), read_row)
    return Chunk(replace(batch, suspected_kinds=layout.suspected_kinds), rejections, origin)


def _has_dashes_for_ends(ends: Texts) -> Bools:
    """For each row, whether both its ids are "-", as in a flow log's rows with no data."""
    is_dash: Bools = np.zeros(len(ends.offsets) - 1, bool)
    if _DASH in ends.data:
        is_dash = np.diff(ends.offsets) == 1
        is_dash[is_dash] = ends.data[ends.offsets[:-1][is_dash]] == _DASH
    return is_dash[::2] & is_dash[1::2]


def _one_row_per_target(
    data: Bytes, spans: Spans, faults: dict[int, str], origin: Callable[[int], Origin], mark: str
) -> tuple[Spans, dict[int, str], Callable[[int], Origin]]:
    """Split each target cell at `mark`, and repeat its row for each of the pieces."""
    from stream_comm.files.reading.pieces import split_cells  # few tables need it

    old_row, targets = split_cells(data, *spans["target"], mark)
    spans = {role: (starts[old_row], stops[old_row]) for role, (starts, stops) in spans.items()}
    faulty = np.flatnonzero(np.isin(old_row, list(faults))).tolist()
    faults = {row: faults[old_row[row]] for row in faulty}
    return spans | {"target": targets}, faults, lambda row: origin(old_row[row])


def _without_point_zero(data: Bytes, ids: ColumnSpans) -> ColumnSpans:
    """Shorten ids like "7.0" to "7". Data frames write whole numbers so."""
    starts, stops = ids[0], ids[1].copy()
    rows = np.flatnonzero(stops - starts > 2)
    rows = rows[data[stops[rows] - 3] - _ZERO < 10]  # a digit; smaller bytes wrap around
    ends_in_point_zero = (data[stops[rows] - 2] == _POINT) & (data[stops[rows] - 1] == _ZERO)
    stops[rows] -= 2 * ends_in_point_zero
    return starts, stops


def _join_dates_and_clocks(
    data: Bytes, dates: ColumnSpans, clocks: ColumnSpans
) -> tuple[Bytes, ColumnSpans]:
    """Append "DATE CLOCK" to the buffer for each row. Return it, and the spans of these cells."""
    space_at = np.full(len(clocks[0]), len(data))
    has_clock = clocks[1] > clocks[0]
    data = np.append(data, np.uint8(_SPACE))
    pieces = _interleaved(data, dates, (space_at, space_at + has_clock), clocks)
    bounds = len(data) + pieces.offsets[::3]  # a row has three pieces
    return np.concatenate([data, pieces.data]), (bounds[:-1], bounds[1:])


def _interleaved(data: Bytes, *columns: ColumnSpans) -> Texts:
    """Copy the cells of these columns end to end, row after row."""
    starts, stops = (np.column_stack(bounds).ravel() for bounds in zip(*columns, strict=True))
    return gather_texts(data, starts, stops)


def _weights(cells: Texts, layout: Layout) -> Float64s:
    """Parse a column of weights. An empty cell is 1, and a bad one is marked for the slow path."""
    weights = _numbers(cells, layout.decimal)
    if weights is None:
        return _map_distinct(cells, lambda cell: or_slow_path(layout.parse_weight, cell))
    return np.where(np.isnan(weights), 1.0, weights)


def _times(cells: Texts, layout: Layout) -> Float64s:
    """Parse a column of times to epoch seconds, trying numbers, ISO 8601, and then each cell.

    An empty cell is NaN, and a bad one is marked for the slow path.
    """
    if not layout.has_date_pattern:
        numbers = _numbers(cells, layout.decimal)
        if numbers is not None:
            return numbers / per_second(layout.fields.time_format)
        for zone in ("UTC", None):
            moments = _cast(cells, _arrow().timestamp("us", zone))
            if moments is not None:
                seconds = (moments - np.datetime64(0, "us")) / np.timedelta64(1, "s")
                return np.where(np.abs(seconds) > _EXACT_SECONDS, USE_SLOW_PATH, seconds)
    return _map_distinct(cells, lambda cell: or_slow_path(layout.parse_time, cell))


def _numbers(cells: Texts, decimal: str | None) -> Float64s | None:
    """Parse a column of numbers, with NaN for an empty cell. None if Arrow cannot read them all."""
    if decimal == ",":
        if _POINT in cells.data:
            return None
        cells = Texts(np.where(cells.data == _COMMA, np.uint8(_POINT), cells.data), cells.offsets)
    numbers = _cast(cells, _arrow().float64())
    if numbers is None:
        return None
    return np.where(np.isnan(numbers) & (np.diff(cells.offsets) > 0), USE_SLOW_PATH, numbers)


def _cast(cells: Texts, arrow_type: Any) -> Array | None:
    """Let Arrow convert the cells to this type, empty ones as nulls. None if any cell fails."""
    arrow = _arrow()
    is_filled = np.packbits(np.diff(cells.offsets) > 0, bitorder="little")
    strings = _as_arrow(cells, arrow.large_string(), arrow.py_buffer(is_filled))
    try:
        strings[:1].cast(arrow_type)  # Arrow is slow to give up on a whole column of the wrong kind
        values = strings.cast(arrow_type)
    except (arrow.ArrowInvalid, UnicodeDecodeError):
        return None
    return values.to_numpy(zero_copy_only=False)


def _map_distinct(cells: Texts, read: Callable[[str], float | None]) -> Float64s:
    """Return `read` of each cell, calling it once for each distinct cell. None becomes NaN."""
    texts, text_of_cell = _distinct(cells)
    return np.array(list(map(read, texts)), np.float64)[text_of_cell]


def _distinct(cells: Texts) -> tuple[list[str], Ints]:
    """Return the distinct texts, and for each cell the index of its text."""
    coded = _as_arrow(cells, _arrow().large_binary(), None).dictionary_encode()
    texts = [cell.decode(errors="surrogateescape") for cell in coded.dictionary.to_pylist()]
    return texts, coded.indices.to_numpy()


def _as_arrow(cells: Texts, arrow_type: Any, is_filled: Any) -> Any:
    """View the cells as an Arrow array. `is_filled` is its validity bitmap, or None."""
    arrow = _arrow()
    buffers = [is_filled, arrow.py_buffer(cells.offsets), arrow.py_buffer(cells.data)]
    return arrow.Array.from_buffers(arrow_type, len(cells.offsets) - 1, buffers)


def _arrow() -> Any:
    import pyarrow  # slow to load, and a file of bare edges never needs it

    return pyarrow
