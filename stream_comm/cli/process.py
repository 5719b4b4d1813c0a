"""Settings of the whole process, which a command may change and a library may not."""

import atexit
import gc
import sys
from contextlib import suppress
from functools import cache

from stream_comm.support.allocator import give_back_freed_memory

_SWITCH_SECONDS = 0.001  # a commit passes through several threads, and waits this long for each
_OPEN_FILES = 8192


@cache
def tune_process() -> None:
    """Set the thread switch interval, the garbage collector, the allocator and the file limit."""
    sys.setswitchinterval(_SWITCH_SECONDS)
    # Decoding makes a great many objects and no cycles, and at exit nothing needs collecting.
    gc.set_threshold(10_000)
    atexit.register(gc.freeze)
    give_back_freed_memory()
    _allow_open_files()


def _allow_open_files() -> None:
    """Raise the limit on open files, where the system allows that.

    macOS starts at 256, which HTTP clients could use up, so that no checkpoint could be written.
    """
    with suppress(ImportError, OSError, ValueError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 < soft < _OPEN_FILES:
            wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(_OPEN_FILES, hard)
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
