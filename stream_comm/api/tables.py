"""Converting data frames of any library, structured arrays and named tuples to Arrow tables."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from stream_comm.support.errors import InputError


def is_table(value: Any) -> bool:
    """Whether the value is a data frame, an Arrow table or a structured array."""
    if isinstance(value, np.ndarray):
        return value.dtype.names is not None
    return (
        hasattr(value, "collect_schema")  # first, since a lazy frame warns if asked for more
        or hasattr(value, "columns")
        or (hasattr(value, "__arrow_c_stream__") and hasattr(value, "schema"))
    )


def is_missing(cell: Any) -> bool:
    """Whether a cell is None, NaN, pandas' NA or NaT, or NumPy's masked value."""
    return (
        cell is None
        or (isinstance(cell, float | np.floating) and cell != cell)
        or repr(cell) in ("<NA>", "NaT", "masked")  # these cannot be compared
    )


def as_table(value: Any) -> Any:
    """Convert anything that `is_table` accepts to an Arrow table."""
    import pyarrow  # slow to load, and lists of events never need it

    try:
        if hasattr(value, "collect_schema") and hasattr(value, "collect"):
            value = value.collect()
        if hasattr(value, "reset_index"):
            return _from_pandas(value)
        if hasattr(value, "__arrow_c_stream__"):
            return pyarrow.table(value)
        names: Any = value.dtype.names if isinstance(value, np.ndarray) else value.columns
        return table_of_columns((name, np.asanyarray(value[name])) for name in names)
    except Exception as error:  # each library raises its own types
        raise InputError(f"the table cannot be read: {error}") from error


def _from_pandas(frame: Any) -> Any:
    """Convert a pandas frame. A named index becomes the first columns, as in pandas' own files."""
    index, columns = frame.index, list(frame.items())
    names = [name for name in index.names if name is not None and name not in frame.columns]
    return table_of_columns([*((name, index.get_level_values(name)) for name in names), *columns])


def table_of_columns(columns: Iterable[tuple[Any, Any]]) -> Any:
    """Build an Arrow table from (name, values) pairs. A column of mixed types becomes text."""
    import pyarrow

    def column(values: Any) -> Any:
        # Arrow would take a number among dates for microseconds, and a tuple for a list.
        are_objects = str(getattr(values, "dtype", "object")) == "object"
        types = set(map(type, values)) - {type(None)} if are_objects else set()
        if len(types) < 2 and tuple not in types:
            with suppress(ValueError, TypeError, OverflowError, NotImplementedError):
                return pyarrow.array(values, from_pandas=True)
        texts = [None if is_missing(cell) else _cell_text(cell) for cell in values]
        return pyarrow.array(texts, "string")

    pairs = list(columns)
    return pyarrow.table([column(values) for _, values in pairs], [str(name) for name, _ in pairs])


def _cell_text(cell: Any) -> str:
    """Return a cell as text. A whole float loses its ".0", so that 2.0 and 2 are the same id."""
    is_whole = isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53
    return str(int(cell) if is_whole else cell)
