"""Data frames of any library, structured arrays and named tuples, all as Arrow tables."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from stream_comm.support.errors import InputError


def is_table(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype.names is not None
    return (
        hasattr(value, "collect_schema")  # first, since a lazy frame warns if asked for more
        or hasattr(value, "columns")
        or (hasattr(value, "__arrow_c_stream__") and hasattr(value, "schema"))
    )


def is_missing(cell: Any) -> bool:
    """None, NaN, or what cannot be compared: pandas' NA and NaT, and NumPy's masked value."""
    return (
        cell is None
        or (isinstance(cell, float | np.floating) and cell != cell)
        or repr(cell) in ("<NA>", "NaT", "masked")
    )


def as_table(value: Any) -> Any:
    import pyarrow  # slow to load, and lists of events never need it

    try:
        if hasattr(value, "collect_schema") and hasattr(value, "collect"):
            value = value.collect()
        if hasattr(value, "reset_index"):
            return _of_pandas(value)
        if hasattr(value, "__arrow_c_stream__"):
            return pyarrow.table(value)
        names: Any = value.dtype.names if isinstance(value, np.ndarray) else value.columns
        return table_of_columns((name, np.asanyarray(value[name])) for name in names)
    except Exception as error:  # each library has its own kinds
        raise InputError(f"the table cannot be read: {error}") from error


def _of_pandas(frame: Any) -> Any:
    """A named index comes first, as pandas itself writes it."""
    index, columns = frame.index, list(frame.items())
    named = [it for it in index.names if it is not None and it not in frame.columns]
    return table_of_columns([*((it, index.get_level_values(it)) for it in named), *columns])


def table_of_columns(columns: Iterable[tuple[Any, Any]]) -> Any:
    import pyarrow

    def column(values: Any) -> Any:
        # Arrow would take a number among dates for microseconds, and a tuple for a list.
        are_objects = str(getattr(values, "dtype", "object")) == "object"
        types = set(map(type, values)) - {type(None)} if are_objects else set()
        if len(types) < 2 and tuple not in types:
            with suppress(ValueError, TypeError, OverflowError, NotImplementedError):
                return pyarrow.array(values, from_pandas=True)
        return pyarrow.array([None if is_missing(it) else _text(it) for it in values], "string")

    pairs = list(columns)
    return pyarrow.table([column(it) for _, it in pairs], [str(name) for name, _ in pairs])


def _text(cell: Any) -> str:
    is_whole = isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53
    return str(int(cell) if is_whole else cell)
