"""Load only some of a checkpoint's edges, piece by piece, so that all are never in memory at once.

A shard does this when the checkpoint was written with another number of shards.
"""

from collections.abc import Callable, Iterator
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.lib import format as npy

from stream_comm.support.arrays import Array, Bools, Int32s, Int64s

Wanted = Callable[[Int32s, Int32s], Bools]  # given the two ends of edges, whether to load each

_PIECE = 1 << 20  # rows that are read at a time


class _Column(NamedTuple):
    """A one-dimensional array that is still in its file."""

    file: BinaryIO
    offset: int
    dtype: np.dtype
    length: int

    def pieces(self) -> Iterator[Array]:
        """Read the array in pieces of `_PIECE` rows. An empty array gives one empty piece."""
        for first in range(0, max(self.length, 1), _PIECE):
            piece = np.empty(min(_PIECE, self.length - first), self.dtype)
            self.file.seek(self.offset + first * self.dtype.itemsize)
            self.file.readinto(piece)  # type: ignore[attr-defined]
            yield piece

    def whole(self) -> Array:
        return np.concatenate([*self.pieces()])

    def take(self, rows: Int64s) -> Array:
        """Read the given rows, which must be in ascending order."""
        if not len(rows):
            return np.zeros(0, self.dtype)
        runs = np.split(rows % _PIECE, np.searchsorted(rows, range(_PIECE, self.length, _PIECE)))
        pieces = zip(self.pieces(), runs, strict=True)
        return np.concatenate([piece.take(run) for piece, run in pieces])


def read_some(file: BinaryIO, names: list[str], wanted: Wanted) -> dict[str, Array]:
    """Read the file's next arrays, which have these names, but only the wanted edges' rows.

    Arrays that do not describe edges or their contributions are read whole.
    """
    columns = {name: _next_column(file) for name in names}
    rows = _wanted_rows(columns, wanted) if "graph.edges.low" in columns else {}
    # The table of "graph.edges.low" is "graph.edges".
    tables = {name: ".".join(name.split(".")[:2]) for name in names}
    return {
        name: column.take(rows[tables[name]]) if tables[name] in rows else column.whole()
        for name, column in columns.items()
    }


def _next_column(file: BinaryIO) -> _Column:
    """Read the header of the file's next `.npy` array, and skip its data."""
    npy.read_magic(file)
    (length,), _, dtype = npy.read_array_header_1_0(file)
    column = _Column(file, file.tell(), dtype, length)
    file.seek(length * dtype.itemsize, 1)
    return column


def _wanted_rows(columns: dict[str, _Column], wanted: Wanted) -> dict[str, Int64s]:
    """For each table that describes edges, return the rows that belong to the wanted edges."""

    def rows_where(pick: Callable[..., Bools], table: str, *fields: str) -> Int64s:
        """Return the rows of a table for which `pick`, given these fields, is true."""
        found, first = [], 0
        pieces = (columns[f"graph.{table}.{field}"].pieces() for field in fields)
        for piece in zip(*pieces, strict=True):
            found.append(first + np.flatnonzero(mask := pick(*piece)))
            first += len(mask)
        return np.concatenate(found)

    def rows_of_edges(name: str) -> Int64s:
        """Return the wanted rows of a column that has 0, 1 or 2 rows for every edge."""
        per_edge = columns[name].length // max(columns["graph.edges.low"].length, 1)
        return (edges[:, None] * per_edge + np.arange(per_edge)).ravel()

    edges = rows_where(wanted, "edges", "low", "high")
    rows = {
        "graph.edges": edges,
        "graph.history": rows_of_edges("graph.history.since"),
        "graph.window": rows_where(wanted, "window", "u", "v"),
    }
    if "graph.directions" in columns:  # from format 2 on
        rows["graph.directions"] = rows_of_edges("graph.directions")
    if "graph.evidence.share" in columns:  # from format 3 on
        rows["graph.evidence"] = rows_of_edges("graph.evidence.share")
        rows["graph.subtractions"] = rows_where(wanted, "subtractions", "u", "v")
    if "graph.remembered" in columns:  # only in format 2, with a row for each edge of weight 0
        rows["graph.remembered"] = rows_where(
            lambda low, high, weight: wanted(low, high)[weight == 0],
            "edges",
            "low",
            "high",
            "weight",
        )
    return rows
