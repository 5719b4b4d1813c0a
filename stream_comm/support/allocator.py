"""Giving memory back to the system sooner than the C library would. This works only on Linux."""

import ctypes
import mmap
import sys
import threading
import time
from functools import cache

import numpy as np

from stream_comm.support.arrays import Array, room_for

PIECE_BYTES = 2 << 20  # that are moved before their old pages are freed for the next piece

_TRIM_SECONDS = 0.5


def refitted(array: Array, rows: int) -> Array:
    """Do as `fitted_array`, but free the old array piece by piece, so that memory does not peak.

    The old array must not be read again.
    """
    if (room := room_for(len(array), rows)) == len(array):
        return array
    copy = np.zeros(room, array.dtype)
    old, new = array[:room].view(np.uint8), copy[: len(array)].view(np.uint8)
    for start in range(0, len(old), PIECE_BYTES):
        new[start : start + PIECE_BYTES] = old[start : start + PIECE_BYTES]
        discard(old[: start + PIECE_BYTES])
    return copy


def discard(array: Array) -> None:
    """Free the memory of a large array, or of a slice of one. Its values are then arbitrary."""
    if sys.platform == "linux" and array.nbytes >= PIECE_BYTES // 2:
        skipped = -array.ctypes.data % mmap.PAGESIZE
        size = (array.nbytes - skipped) // mmap.PAGESIZE * mmap.PAGESIZE
        pages = ctypes.c_void_p(array.ctypes.data + skipped), ctypes.c_size_t(size)
        ctypes.CDLL(None).madvise(*pages, mmap.MADV_DONTNEED)


@cache
def give_back_freed_memory() -> None:
    """Make the GNU C library return freed memory to the system. Elsewhere, do nothing.

    By default it keeps freed blocks of up to 32 MB, and all the gaps in its heap. This lowers its
    thresholds, and starts a thread that trims the heap. That concerns the whole process, so a
    command or a worker may call it, but not a library.
    """
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        m_trim_threshold, m_mmap_threshold = -1, -3
        libc.mallopt(m_mmap_threshold, 2 << 20)
        libc.mallopt(m_trim_threshold, 16 << 20)
        threading.Thread(target=_give_back_gaps, args=[libc], daemon=True).start()


def _give_back_gaps(libc: ctypes.CDLL) -> None:
    while True:
        time.sleep(_TRIM_SECONDS)
        libc.malloc_trim(0)
