"""Settings of the whole process, which a command may change and a library may not."""

import atexit
import ctypes
import gc
import sys
import threading
import time
from functools import cache

_TRIM_SECONDS = 0.5
_SWITCH_SECONDS = 0.001  # a commit passes through several threads, and waits this long for each


@cache
def tune_process() -> None:
    sys.setswitchinterval(_SWITCH_SECONDS)
    # Decoding makes a great many objects and no cycles, and at exit nothing needs collecting.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        # The GNU C library keeps freed blocks of up to 32 MB, and all the gaps in its heap.
        m_trim_threshold, m_mmap_threshold = -1, -3
        libc.mallopt(m_mmap_threshold, 2 << 20)
        libc.mallopt(m_trim_threshold, 16 << 20)
        threading.Thread(target=_give_back_gaps, args=[libc], daemon=True).start()


def _give_back_gaps(libc: ctypes.CDLL) -> None:
    while True:
        time.sleep(_TRIM_SECONDS)
        libc.malloc_trim(0)
