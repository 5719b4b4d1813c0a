"""Tune the memory allocator of the whole process. A command or a worker may, but not a library."""

import ctypes
import sys
import threading
import time
from functools import cache

_TRIM_SECONDS = 0.5


@cache
def give_back_freed_memory() -> None:
    """Make the GNU C library return freed memory to the system. Elsewhere, do nothing.

    By default it keeps freed blocks of up to 32 MB, and all the gaps in its heap. This lowers its
    thresholds, and starts a thread that trims the heap.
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
