"""Reading Arrow columns, from Parquet or a data frame. They are read as text, like a CSV."""

from collections.abc import Iterable
from typing import Any
from uuid import UUID

import numpy as np
import pyarrow
import pyarrow.compute

from stream_comm.events.options import ReadOptions
from stream_comm.events.values import TIME_UNITS, is_exact_whole, shown
from stream_comm.files.reading.chunk import Chunk
from stream_comm.files.reading.edges import Layout, describe_layout, find_layout, parse_edges
from stream_comm.files.reading.file_warnings import FileWarnings
from stream_comm.files.reading.filters import wanted_rows
from stream_comm.files.reading.roles import find_roles
from stream_comm.files.reading.sample import Row
from stream_comm.ports.source import Origin
from stream_comm.support.arrays import Ints
from stream_comm.support.errors import InputError

CHUNK_ROWS = 20_000
_CHUNK_BYTES = 16 << 20


def rows_at_once(arrays: Iterable[Any]) -> int:
    """Return how many rows of these Arrow arrays may be turned into text at a time.

    A dictionary holds a value once however many rows have it, so a small table can be huge as text.
    """
    lengths = (_byte_lengths(array.dictionary) for array in arrays if hasattr(array, "dictionary"))
    longest = max((int(each.max(initial=1)) for each in lengths), default=1)
    return max(1, min(CHUNK_ROWS, _CHUNK_BYTES // longest))


def text_bytes(array: Any) -> int:
    """Estimate the array's size as text, with a dictionary's values repeated for each row."""
    if not hasattr(array, "dictionary"):
        return array.nbytes
    return int(_byte_lengths(array.dictionary)[array.indices.drop_null().to_numpy()].sum())


def _byte_lengths(values: Any) -> Ints:
    try:
        return pyarrow.compute.binary_length(values).fill_null(0).to_numpy()
    except pyarrow.ArrowNotImplementedError:  # they are not text or bytes
        return np.zeros(len(values), np.int64)


def layout_from_arrow(first_rows: Any, options: ReadOptions) -> tuple[Layout, str]:
    """Detect the layout from a record batch. Return it, and its description for the user."""
    header, first_rows = first_rows.schema.names, first_rows[: rows_at_once(first_rows.columns)]
    rows: list[Row] = list(map(list, zip(*map(_sample_cells, first_rows.columns), strict=True)))
    rows = wanted_rows(header, rows, options.fields)
    roles = find_roles(header, rows, options)
    if max(roles.values()) >= len(header):
        raise InputError(f"it has only the columns {shown(header)}")
    for role, at in roles.items():
        _check_type(first_rows.schema.field(at), role)
    layout = find_layout(roles, header, rows, options)
    for at in layout.where_columns.values():
        _check_type(first_rows.schema.field(at), "column to filter by")
    nested = [field.name for field in first_rows.schema if pyarrow.types.is_nested(field.type)]
    flat = {name: at for name, at in layout.removal_columns.items() if name not in nested}
    layout = layout._replace(removal_columns=flat)
    return layout, describe_layout(layout, header, rows, len(header))


def chunk_from_arrow(
    columns: dict[int, Any], layout: Layout, place: str, first: int, warnings: FileWarnings
) -> Chunk:
    """Parse the Arrow arrays of `layout.columns()`, given by their index, into events.

    In messages a row is called `place` and its number, which counts from `first`.
    """
    ends = {end: columns[layout.roles[end]] for end in ("source", "target")}
    faults = {
        row: f"the {end} {value} is not a whole number that {ids.type} holds exactly"
        for end, ids in ends.items()
        for row, value in _inexact_ids(ids).items()
    }
    for end, ids in ends.items():
        if pyarrow.types.is_floating(ids.type) and (ids.fill_null(0).to_numpy() % 1 > 0).any():
            warnings.warn("fractions", f"the {end}s have fractions, and are still taken as ids")
    columns = {at: _as_text(column) for at, column in columns.items()}
    # The columns go end to end in one buffer, so each has `count` consecutive cells of it.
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

    return parse_edges(data, layout.spans(spans.__getitem__), layout, faults, origin, warnings)


def _check_type(field: Any, role: str) -> None:
    """Refuse a nested column, and pandas periods as times.

    A period is stored as a count, say of months, which would pass for seconds.
    """
    stored_name = (field.metadata or {}).get(b"ARROW:extension:name", b"").decode()
    if role == "time" and getattr(field.type, "extension_name", stored_name) == "pandas.period":
        raise InputError(f"the times in {shown(field.name)} are periods; give their starts")
    if pyarrow.types.is_nested(field.type):
        raise InputError(f"the {role} must be one value, but {shown(field.name)} has {field.type}")


def _inexact_ids(ids: Any) -> dict[int, float]:
    """Return, by row, the float ids that are NaN or so large that two may have become one."""
    if not pyarrow.types.is_floating(ids.type):
        return {}
    values = ids.fill_null(0).to_numpy()
    rows = np.flatnonzero(~is_exact_whole(np.floor(values)))
    return dict(zip(rows.tolist(), values[rows].tolist(), strict=True))


def _as_text(column: Any) -> Any:
    """Convert an Arrow array to the bytes that a CSV would hold. A null becomes empty."""
    if isinstance(column, pyarrow.ExtensionArray):
        column = column.storage
    if pyarrow.types.is_dictionary(column.type):
        return _as_text(column.dictionary).take(column.indices).fill_null(b"")
    if column.type == pyarrow.binary(16):
        column = pyarrow.array(
            [raw and str(UUID(bytes=raw)) for raw in column.to_pylist()], "string"
        )
    elif pyarrow.types.is_timestamp(column.type):
        column = column.cast(pyarrow.timestamp("us"), safe=False)
    elif pyarrow.types.is_duration(column.type):
        ticks = column.cast(pyarrow.int64()).to_numpy(zero_copy_only=False)
        return _as_text(pyarrow.array(ticks / TIME_UNITS[column.type.unit], from_pandas=True))
    elif pyarrow.types.is_decimal(column.type):
        # Databases export whole numbers with ten decimals: 7.0000000000, and 0E-10.
        text = column.cast(pyarrow.large_string())
        column = pyarrow.compute.replace_substring_regex(text, r"\.0+$|^(0)E-\d+$", r"\1")
    elif pyarrow.types.is_floating(column.type):
        # Whole numbers that a data frame made floats are spelled as integers, not as 1e+15.
        is_whole = is_exact_whole(column.fill_null(0).to_numpy().astype(np.float64)).all()
        column = column.cast(pyarrow.int64()) if is_whole else column
    return column.cast(pyarrow.large_string()).fill_null("").cast(pyarrow.large_binary())


def _sample_cells(column: Any) -> list[str]:
    """Return an Arrow array as Python strings, all empty if its type has no text form."""
    try:
        return [cell.decode(errors="replace") for cell in _as_text(column).to_pylist()]
    except pyarrow.ArrowException:  # lists and the like, which matter only if they have a role
        return [""] * len(column)
