"""Putting the lines of a large file together from packed texts, with no Python string for each."""

from collections.abc import Iterator

import numpy as np

from stream_comm.events.columns import gather_texts
from stream_comm.events.texts import Texts
from stream_comm.support.arrays import Bools, Ints, offsets_of

ROWS_AT_ONCE = 50_000  # so that a file's text is never held whole


def lines_of(*columns: tuple[Texts, Ints | Bools]) -> Iterator[bytes]:
    """Yield the rows' cells end to end, in pieces. A column is some texts, and each row's index."""
    data = np.concatenate([texts.data for texts, _ in columns])
    shifts = offsets_of(np.array([len(texts.data) for texts, _ in columns]))
    for first in range(0, len(columns[0][1]), ROWS_AT_ONCE):
        starts, stops = [], []
        for (texts, indexes), shift in zip(columns, shifts, strict=False):
            chosen = indexes[first : first + ROWS_AT_ONCE].astype(np.intp)
            starts.append(texts.offsets[chosen] + shift)
            stops.append(texts.offsets[chosen + 1] + shift)
        spans = np.column_stack(starts).ravel(), np.column_stack(stops).ravel()
        yield gather_texts(data, *spans).data.tobytes()
