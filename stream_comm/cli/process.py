"""Settings of the whole process, which a command may change and a library may not."""

import atexit
import gc
import sys
from functools import cache

from stream_comm.support.allocator import give_back_freed_memory

_SWITCH_SECONDS = 0.001  # a commit passes through several threads, and waits this long for each


@cache
def tune_process() -> None:
    sys.setswitchinterval(_SWITCH_SECONDS)
    # Decoding makes a great many objects and no cycles, and at exit nothing needs collecting.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    give_back_freed_memory()
