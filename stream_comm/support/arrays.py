"""Small helpers for the flat arrays that hold all state."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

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
Columns = TypeVar("Columns", bound=tuple[Array, ...])  # a named tuple of equally long arrays

NONE = -1  # in place of the index of a node, an edge or a community


def resized(array: Array, length: int, fill: float = 0) -> Array:
    """A copy with `length` rows. Rows of zeros take no memory until they are written."""
    copy = np.zeros((length, *array.shape[1:]), array.dtype)
    kept = min(length, len(array))
    # NumPy would copy records field by field.
    copy[:kept].view(np.uint8)[...] = np.ascontiguousarray(array[:kept]).view(np.uint8)
    if fill:
        copy[kept:] = fill
    return copy


def roomy(needed: int) -> int:
    """A capacity with enough to spare that growing costs a constant for each item.

    A large array gets less, since its memory matters more than the copying.
    """
    return needed + min(needed // 2, needed // 4 + 2**18) + 64


def offsets_of(lengths: Array) -> Array:
    """Where each of these runs starts when they are laid end to end, and where the last ends."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def starts_run(numbers: Array) -> Array:
    """For each of these numbers from 0 up, whether it differs from the one before."""
    return np.diff(numbers, prepend=NONE) != 0


def fitted_array(array: Array, rows: int) -> Array:
    """This array, or a longer or shorter copy of it, with room for so many rows."""
    return array if rows <= len(array) <= 4 * roomy(rows) else resized(array, roomy(rows))


def fitted_columns(columns: Columns, rows: int) -> Columns:
    return type(columns)(*(fitted_array(column, rows) for column in columns))


def interleaved(columns: Columns, rows: int) -> Columns:
    """A copy with so many rows, in which each row lies together: one cache miss reads all of it."""
    fields = [(f"f{number}", column.dtype) for number, column in enumerate(columns)]
    widest_first = sorted(fields, key=lambda field: -field[1].itemsize)  # which needs no padding
    table = np.zeros(rows, np.dtype(widest_first, align=True))
    for (name, _), column in zip(fields, columns, strict=True):
        table[name][: len(column)] = column[:rows]
    return type(columns)(*(table[name] for name, _ in fields))


def rows_of(columns: Columns, rows: slice | Array) -> Columns:
    return type(columns)(*(column[rows] for column in columns))


def places_in(values: Array, wanted: Array) -> Array:
    """Where each wanted one is among the values, or NONE."""
    if not len(values):
        return np.full(len(wanted), NONE)
    order = np.argsort(values)
    place = order[np.minimum(np.searchsorted(values, wanted, sorter=order), len(values) - 1)]
    return np.where(values[place] == wanted, place, NONE)


def joined_records(tables: Sequence[Array]) -> Array:
    """End to end. NumPy would copy them field by field."""
    return np.concatenate([table.view(np.uint8) for table in tables]).view(tables[0].dtype)


def columns_of(name: str, table: Array) -> dict[str, Array]:
    """A copy of each field, as a checkpoint holds records."""
    return {f"{name}.{field}": table[field].copy() for field in table.dtype.names or ()}


def table_of(name: str, record: np.dtype[Any], columns: dict[str, Array]) -> Array:
    fields = record.names or ()
    table = np.zeros(len(columns[f"{name}.{fields[0]}"]), record)
    for field in fields:
        table[field] = columns[f"{name}.{field}"]
    return table
