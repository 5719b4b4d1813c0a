"""Reading only some edges of a checkpoint, piece by piece, so that all are never in memory."""

from collections.abc import Callable, Iterator
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.lib import format as npy

from stream_comm.support.arrays import Array, Int64s

Wanted = Callable[[Array, Array], Array]  # from the ends of edges, whether each is

_PIECE = 1 << 20  # rows


class _Column(NamedTuple):
    """An array that is still in its file."""

    file: BinaryIO
    offset: int
    dtype: np.dtype
    length: int

    def pieces(self) -> Iterator[Array]:
        for first in range(0, max(self.length, 1), _PIECE):
            piece = np.empty(min(_PIECE, self.length - first), self.dtype)
            self.file.seek(self.offset + first * self.dtype.itemsize)
            self.file.readinto(piece)  # type: ignore[attr-defined]
            yield piece

    def take(self, rows: Int64s) -> Array:
        """They are rising."""
        if not len(rows):
            return np.zeros(0, self.dtype)
        runs = np.split(rows % _PIECE, np.searchsorted(rows, range(_PIECE, self.length, _PIECE)))
        return np.concatenate([it.take(run) for it, run in zip(self.pieces(), runs, strict=True)])


def read_some(file: BinaryIO, names: list[str], wanted: Wanted) -> dict[str, Array]:
    """The file's next arrays, of these names, with the wanted edges and their contributions."""
    columns = {name: _next_column(file) for name in names}
    rows = _wanted_rows(columns, wanted) if "graph.edges.low" in columns else {}
    tables = {name: ".".join(name.split(".")[:2]) for name in names}
    return {
        name: it.take(rows[tables[name]])
        if tables[name] in rows
        else np.concatenate([*it.pieces()])
        for name, it in columns.items()
    }


def _next_column(file: BinaryIO) -> _Column:
    npy.read_magic(file)
    (length,), _, dtype = npy.read_array_header_1_0(file)
    column = _Column(file, file.tell(), dtype, length)
    file.seek(length * dtype.itemsize, 1)
    return column


def _wanted_rows(columns: dict[str, _Column], wanted: Wanted) -> dict[str, Array]:
    """Of each table whose length follows the edges."""

    def where(pick: Callable[..., Array], table: str, *fields: str) -> Int64s:
        found, first = [], 0
        pieces = (columns[f"graph.{table}.{field}"].pieces() for field in fields)
        for piece in zip(*pieces, strict=True):
            found.append(first + np.flatnonzero(mask := pick(*piece)))
            first += len(mask)
        return np.concatenate(found)

    def beside(name: str) -> Int64s:
        """Each edge has as many rows there: none, one or two."""
        each = columns[name].length // max(columns["graph.edges.low"].length, 1)
        return (edges[:, None] * each + np.arange(each)).ravel()

    edges = where(wanted, "edges", "low", "high")
    rows = {
        "graph.edges": edges,
        "graph.history": beside("graph.history.since"),
        "graph.window": where(wanted, "window", "u", "v"),
    }
    if "graph.directions" in columns:  # which format 1 has not
        rows["graph.directions"] = beside("graph.directions")
    if "graph.evidence.share" in columns:  # from format 3 on
        rows["graph.evidence"] = beside("graph.evidence.share")
    if "graph.remembered" in columns:  # in format 2 alone
        rows["graph.remembered"] = where(
            lambda low, high, weight: wanted(low, high)[weight == 0],
            "edges",
            "low",
            "high",
            "weight",
        )
    return rows
