"""Arrow columns, of Parquet or of a data frame. They are read as text, by the rules of a CSV."""

from collections.abc import Iterable
from typing import Any
from uuid import UUID

import numpy as np
import pyarrow
import pyarrow.compute

from stream_comm.events.options import ReadOptions
from stream_comm.events.values import TIME_UNITS, is_exact_whole, shown
from stream_comm.files.reading.chunk import Chunk
from stream_comm.files.reading.dialect import Row
from stream_comm.files.reading.doubts import Doubts
from stream_comm.files.reading.edges import Layout, described, find_layout, parse_edges
from stream_comm.files.reading.roles import find_roles
from stream_comm.ports.source import Origin
from stream_comm.support.errors import InputError

CHUNK_ROWS = 20_000
_CHUNK_BYTES = 16 << 20


def rows_at_once(arrays: Iterable[Any]) -> int:
    """How many rows to turn into text together, given the arrays of their columns.

    A dictionary holds a value once however many rows have it, so a small table can be huge as text.
    """
    lengths = (_lengths(it.dictionary) for it in arrays if hasattr(it, "dictionary"))
    longest = max((int(it.max(initial=1)) for it in lengths), default=1)
    return max(1, min(CHUNK_ROWS, _CHUNK_BYTES // longest))


def text_bytes(array: Any) -> int:
    """About how large the array is as text."""
    if not hasattr(array, "dictionary"):
        return array.nbytes
    return int(_lengths(array.dictionary)[array.indices.drop_null().to_numpy()].sum())


def _lengths(values: Any) -> np.ndarray:
    try:
        return pyarrow.compute.binary_length(values).fill_null(0).to_numpy()
    except pyarrow.ArrowNotImplementedError:  # they are not text or bytes
        return np.zeros(len(values), np.int64)


def layout_of(first_rows: Any, options: ReadOptions) -> tuple[Layout, str]:
    """From a record batch. With it come some words on it."""
    header, first_rows = first_rows.schema.names, first_rows[: rows_at_once(first_rows.columns)]
    rows: list[Row] = list(map(list, zip(*map(_sampled, first_rows.columns), strict=True)))
    roles = find_roles(header, rows, options)
    if max(roles.values()) >= len(header):
        raise InputError(f"it has only the columns {shown(header)}")
    for role, at in roles.items():
        _check_type(first_rows.schema.field(at), role)
    layout = find_layout(roles, header, rows, options)
    nested = [it.name for it in first_rows.schema if pyarrow.types.is_nested(it.type)]
    watched = {name: at for name, at in layout.watched.items() if name not in nested}
    layout = layout._replace(watched=watched)
    return layout, described(layout, header, rows, len(header))


def chunk_of(
    columns: dict[int, Any], layout: Layout, place: str, first: int, doubts: Doubts
) -> Chunk:
    """Of the layout's columns. A row's place is `place` and its number, counted from `first`."""
    ends = {end: columns[layout.roles[end]] for end in ("source", "target")}
    faults = {
        row: f"the {end} {value} is not a whole number that {ids.type} holds exactly"
        for end, ids in ends.items()
        for row, value in _inexact(ids).items()
    }
    for end, ids in ends.items():
        if pyarrow.types.is_floating(ids.type) and (ids.fill_null(0).to_numpy() % 1 > 0).any():
            doubts.warn("fractions", f"the {end}s have fractions, and are still taken as ids")
    columns = {at: _as_text(column) for at, column in columns.items()}
    _, offsets_buffer, data_buffer = pyarrow.concat_arrays(list(columns.values())).buffers()
    offsets = np.frombuffer(offsets_buffer, np.int64).copy()
    data, count = np.frombuffer(data_buffer, np.uint8).copy(), len(columns[layout.roles["source"]])
    spans = {
        column: (offsets[index * count :][:count], offsets[index * count + 1 :][:count])
        for index, column in enumerate(columns)
    }

    def origin(event: int) -> Origin:
        raw = shown([column[event].as_py() for column in columns.values()])
        return Origin(f"{place} {first + event}", raw.encode())

    return parse_edges(data, layout.spans(spans.__getitem__), layout, faults, origin, doubts)


def _check_type(field: Any, role: str) -> None:
    """A period of pandas is stored as a count of months, say, which would pass for seconds."""
    stored_name = (field.metadata or {}).get(b"ARROW:extension:name", b"").decode()
    if role == "time" and getattr(field.type, "extension_name", stored_name) == "pandas.period":
        raise InputError(f"the times in {shown(field.name)} are periods; give their starts")
    if pyarrow.types.is_nested(field.type):
        raise InputError(f"the {role} must be one value, but {shown(field.name)} has {field.type}")


def _inexact(ids: Any) -> dict[int, float]:
    """By row, those that are NaN, or so large that two ids may have become one."""
    if not pyarrow.types.is_floating(ids.type):
        return {}
    values = ids.fill_null(0).to_numpy()
    rows = np.flatnonzero(~is_exact_whole(np.floor(values)))
    return dict(zip(rows.tolist(), values[rows].tolist(), strict=True))


def _as_text(column: Any) -> Any:
    if isinstance(column, pyarrow.ExtensionArray):
        column = column.storage
    if pyarrow.types.is_dictionary(column.type):
        return _as_text(column.dictionary).take(column.indices).fill_null(b"")
    if column.type == pyarrow.binary(16):
        column = pyarrow.array([it and str(UUID(bytes=it)) for it in column.to_pylist()], "string")
    elif pyarrow.types.is_timestamp(column.type):
        column = column.cast(pyarrow.timestamp("us"), safe=False)
    elif pyarrow.types.is_duration(column.type):
        ticks = column.cast(pyarrow.int64()).to_numpy(zero_copy_only=False)
        return _as_text(pyarrow.array(ticks / TIME_UNITS[column.type.unit], from_pandas=True))
    elif pyarrow.types.is_floating(column.type):
        # Whole numbers that a data frame made floats are spelled as integers, not as 1e+15.
        is_whole = is_exact_whole(column.fill_null(0).to_numpy().astype(np.float64)).all()
        column = column.cast(pyarrow.int64()) if is_whole else column
    return column.cast(pyarrow.large_string()).fill_null("").cast(pyarrow.large_binary())


def _sampled(column: Any) -> list[str]:
    try:
        return [cell.decode(errors="replace") for cell in _as_text(column).to_pylist()]
    except pyarrow.ArrowException:  # lists and the like, which matter only if they have a role
        return [""] * len(column)
