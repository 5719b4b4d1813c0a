"""Memory that is made ready on one thread, so that a copy on another takes little time.

Most of the time of a large copy goes to page faults, as it first writes to each page. On a virtual
machine whose host lends it pages on demand, they make it up to thirty times as slow.
"""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from stream_comm.support.cores import paced

Purpose = Literal["checkpoint", "resolve"]  # of a copy of the graph

_ALIGNMENT, _PIECE_BYTES = 64, 1 << 20


class Spare:
    """Bytes whose pages have been written once. They are freed with the last copy among them."""

    def __init__(self, size: int = 0) -> None:
        self._unused = np.empty(size, np.uint8)
        for start in paced(range(0, size, _PIECE_BYTES)):
            self._unused[start : start + _PIECE_BYTES] = 0

    def copy(self, column: NDArray[Any]) -> NDArray[Any]:
        """Copy a column into the spare bytes, or into new ones if too few are left."""
        size = column.nbytes
        if 0 < size <= len(self._unused):
            room, self._unused = self._unused[:size], self._unused[size + -size % _ALIGNMENT :]
        else:
            room = np.empty(size, np.uint8)
        as_bytes = np.dtype((np.void, column.itemsize))  # NumPy would copy records field by field
        room.view(as_bytes)[:] = column.view(as_bytes)
        return room.view(column.dtype)
