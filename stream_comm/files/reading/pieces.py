"""Splitting cells that hold several targets, for the `split` option."""

import numpy as np

from stream_comm.support.arrays import Bytes, Int64s
from stream_comm.support.compiled import inline, kernel

_TRIMMED = tuple(b" '\"[]")  # a data frame writes a list as ['a', 'b']


def split_cells(
    data: Bytes, starts: Int64s, stops: Int64s, separator: str
) -> tuple[Int64s, tuple[Int64s, Int64s]]:
    """Split each cell at `separator`, and trim spaces, quotes and brackets off the pieces.

    Return each piece's row, and where it starts and stops. An empty cell gives one empty piece.
    """
    mark = np.array(list(separator.encode()), np.uint8)
    cells = np.stack((starts, stops), dtype="i8")
    pieces = np.empty((3, len(starts) + int((stops - starts).sum()) // 2), np.int64)
    rows, starts, stops = pieces[:, : _split(data, cells, mark, pieces)]
    return rows, (starts, stops)


@kernel
def _split(data: Bytes, cells: Int64s, mark: Bytes, pieces: Int64s) -> int:
    """Fill `pieces` with (row, start, stop) from the (start, stop) of `cells`. Return the count."""
    count = 0
    for row in range(cells.shape[1]):
        at, end, count_before = cells[0, row], cells[1, row], count
        while at < end:
            start = stop = at
            while stop < end and not _starts_with(data[stop:end], mark):
                stop += 1
            at = stop + len(mark)
            while start < stop and data[start] in _TRIMMED:
                start += 1
            while start < stop and data[stop - 1] in _TRIMMED:
                stop -= 1
            if start < stop:
                pieces[0, count], pieces[1, count], pieces[2, count] = row, start, stop
                count += 1
        if count == count_before:
            pieces[0, count], pieces[1, count], pieces[2, count] = row, end, end
            count += 1
    return count


@inline
def _starts_with(text: Bytes, mark: Bytes) -> bool:
    same = len(text) >= len(mark)
    for place in range(len(mark) if same else 0):
        same &= text[place] == mark[place]
    return same
