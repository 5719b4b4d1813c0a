"""Data frames of any library, structured arrays and named tuples, all as Arrow tables."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np


def is_table(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype.names is not None
    return hasattr(value, "columns") or (
        hasattr(value, "__arrow_c_stream__") and hasattr(value, "schema")
    )


def is_missing(cell: Any) -> bool:
    """None, NaN, or pandas' NA, which cannot be compared."""
    return (
        cell is None
        or (isinstance(cell, float | np.floating) and cell != cell)
        or repr(cell) == "<NA>"
    )


def as_table(value: Any) -> Any:
    import pyarrow  # slow to load, and lists of events never need it

    if hasattr(value, "__arrow_c_stream__"):
        with suppress(ValueError, TypeError, OverflowError):  # of a column of mixed objects
            table = pyarrow.table(value)
            unnamed_index = [it for it in table.column_names if it.startswith("__index_level_")]
            return table.drop_columns(unnamed_index)
    names: Any = value.dtype.names if isinstance(value, np.ndarray) else value.columns
    return table_of_columns({name: np.asarray(value[name]) for name in names})


def table_of_columns(columns: Mapping[Any, Iterable[Any]]) -> Any:
    import pyarrow

    def column(values: Iterable[Any]) -> Any:
        try:
            return pyarrow.array(values, from_pandas=True)
        except (ValueError, TypeError, OverflowError, NotImplementedError):
            return pyarrow.array([None if is_missing(it) else str(it) for it in values])

    return pyarrow.table({str(name): column(values) for name, values in columns.items()})
