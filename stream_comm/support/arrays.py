"""Small helpers for the flat arrays that hold all state."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from stream_comm.support.spare import Spare

# A signature names the dtype of each array. `Ints` and `Floats` may have any width.
Bools = NDArray[np.bool_]
Bytes = NDArray[np.uint8]
Int32s = NDArray[np.int32]
Int64s = NDArray[np.int64]
Ints = NDArray[np.signedinteger[Any]]
Float32s = NDArray[np.float32]
Float64s = NDArray[np.float64]
Floats = NDArray[np.floating[Any]]
Structs = NDArray[np.void]  # with named fields
Array = NDArray[Any]  # only where any dtype will do, as in a checkpoint
Scalar = TypeVar("Scalar", bound=np.generic)  # any dtype, which the result keeps
Columns = TypeVar("Columns", bound=tuple[Array, ...])  # a named tuple of equally long arrays

NONE = -1  # in place of the index of a node, an edge or a community


def resized(array: NDArray[Scalar], length: int, fill: float = 0) -> NDArray[Scalar]:
    """Return a copy that is cut, or padded with `fill`, to `length` rows.

    New rows of zeros take no memory until they are written.
    """
    copy = np.zeros((length, *array.shape[1:]), array.dtype)
    kept = min(length, len(array))
    # NumPy would copy records field by field.
    copy[:kept].view(np.uint8)[...] = np.ascontiguousarray(array[:kept]).view(np.uint8)
    if fill:
        copy[kept:] = fill
    return copy


def capacity_for(needed: int) -> int:
    """Return a capacity above `needed`, so that growing an array takes amortised constant time.

    A large array gets less to spare, since its memory matters more than the copying.
    """
    return needed + min(needed // 2, needed // 4 + 2**18) + 64


def offsets_of(lengths: Ints) -> Int64s:
    """Return where runs of these lengths start, and where the last ends: 2 0 3 gives 0 2 2 5."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def starts_run(numbers: Ints) -> Bools:
    """For each number, return whether it starts a run of equal ones. None may be negative."""
    return np.diff(numbers, prepend=NONE) != 0


def room_for(length: int, rows: int) -> int:
    """Return an array's length if that holds `rows` and is not far too long, or else a new one.

    It doubles, since the rows to spare take no memory until they are written.
    """
    room = 2 * rows + 64
    return length if rows <= length <= 3 * room else room


def fitted_array(array: NDArray[Scalar], rows: int) -> NDArray[Scalar]:
    """Return the array if its length suits so many rows, or else a resized copy."""
    room = room_for(len(array), rows)
    return array if room == len(array) else resized(array, room)


def fitted_columns(columns: Columns, rows: int) -> Columns:
    return type(columns)(*(fitted_array(column, rows) for column in columns))


def interleaved(columns: Columns, rows: int, apart_from: int | None = None) -> Columns:
    """Copy the columns, cut or padded to `rows`, into views of one array of records.

    The values of a row then lie together in memory, so one cache miss reads all of them. The
    columns from the index `apart_from` on get a second array, which takes no memory while it is 0.
    """
    cut = len(columns) if apart_from is None else apart_from
    views = (view for part in (columns[:cut], columns[cut:]) for view in _as_fields(part, rows))
    return type(columns)(*views)


def _as_fields(columns: Sequence[Array], rows: int) -> list[Array]:
    fields = [(f"f{number}", column.dtype) for number, column in enumerate(columns)]
    widest_first = sorted(fields, key=lambda field: -field[1].itemsize)  # which needs no padding
    table = np.zeros(rows, np.dtype(widest_first, align=True))
    for (name, _), column in zip(fields, columns, strict=True):
        if column.any():
            table[name][: len(column)] = column[:rows]
    return [table[name] for name, _ in fields]


def rows_of(columns: Columns, rows: slice | Ints | Bools) -> Columns:
    """Select the same rows from each column."""
    return type(columns)(*(column[rows] for column in columns))


def indexes_in(values: Ints, wanted: Ints) -> Int64s:
    """Return the index in `values` of each wanted value, or NONE where it is missing."""
    if not len(values):
        return np.full(len(wanted), NONE)
    order = np.argsort(values)
    place = order[np.minimum(np.searchsorted(values, wanted, sorter=order), len(values) - 1)]
    return np.where(values[place] == wanted, place, NONE)


def joined_records(tables: Sequence[Structs]) -> Structs:
    """Concatenate arrays of records as raw bytes. NumPy would copy them field by field."""
    return np.concatenate([table.view(np.uint8) for table in tables]).view(tables[0].dtype)


def columns_of(name: str, table: Structs, spare: Spare | None = None) -> dict[str, Array]:
    """Copy the records for a checkpoint, and return each field under the key "name.field"."""
    copy = (spare or Spare()).copy(table)
    return {f"{name}.{field}": copy[field] for field in table.dtype.names or ()}


def table_of(name: str, record: np.dtype[Any], columns: dict[str, Array]) -> Structs:
    """Rebuild the array of records that `columns_of` took apart."""
    fields = record.names or ()
    table = np.zeros(len(columns[f"{name}.{fields[0]}"]), record)
    for field in fields:
        table[field] = columns[f"{name}.{field}"]
    return table
