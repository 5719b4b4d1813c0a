"""Data frames of any library, structured arrays and named tuples, all as Arrow tables."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np


def is_table(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype.names is not None
    return (
        hasattr(value, "collect_schema")  # first, since a lazy frame warns if asked for more
        or hasattr(value, "columns")
        or (hasattr(value, "__arrow_c_stream__") and hasattr(value, "schema"))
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

    if hasattr(value, "collect_schema") and hasattr(value, "collect"):
        value = value.collect()
    if hasattr(value, "reset_index"):
        value = _as_pandas_writes_it(value)
    if hasattr(value, "__arrow_c_stream__"):
        with suppress(ValueError, TypeError, OverflowError):  # of a column of mixed objects
            return pyarrow.table(value)
    names: Any = value.dtype.names if isinstance(value, np.ndarray) else value.columns
    return table_of_columns({name: np.asarray(value[name]) for name in names})


def _as_pandas_writes_it(frame: Any) -> Any:
    """A named index comes first, as after a `groupby`, and a tuple is its text."""
    named = [it for it in frame.index.names if it is not None and it not in frame.columns]
    frame = (frame.reset_index(named) if named else frame).reset_index(drop=True)
    for at, cell in enumerate(next(frame.itertuples(index=False), ())):
        if type(cell) is tuple:
            frame.isetitem(at, frame.iloc[:, at].map(str, na_action="ignore"))
    return frame


def table_of_columns(columns: Mapping[Any, Iterable[Any]]) -> Any:
    import pyarrow

    def column(values: Iterable[Any]) -> Any:
        if type(next(iter(values), None)) is not tuple:
            with suppress(ValueError, TypeError, OverflowError, NotImplementedError):
                return pyarrow.array(values, from_pandas=True)
        return pyarrow.array([None if is_missing(it) else str(it) for it in values])

    return pyarrow.table({str(name): column(values) for name, values in columns.items()})
