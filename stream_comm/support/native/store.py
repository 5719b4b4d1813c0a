"""Where machine code is kept: in the package if its build made it, or else in the user's cache."""

import os
import time
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from uuid import uuid4

from stream_comm.support.native.loader import host_processor

BUILT = Path(__file__).with_name("built")

# Unused code is removed only after this long, since another installed version may share the cache.
_UNUSED_SECONDS = 14 * 86400
_SUFFIX = ".kernel"


def find(name: str) -> bytes | None:
    """Return the stored machine code of this name, or None.

    A file with a wrong checksum is skipped, since running it could do anything.
    """
    built = BUILT / _file_name(name, is_generic=True)
    cached = (folder := cache_folder()) and folder / _file_name(name, _compiles_generically())
    for path in filter(None, (built, cached)):
        with suppress(OSError):
            stored = path.read_bytes()
            if stored[:4] == _checksum(name, stored[4:]):
                if path != built:
                    with suppress(OSError):
                        path.touch()  # marks it as used
                return stored[4:]
    return None


def keep(name: str, code: bytes) -> None:
    """Write the machine code to the cache. If that fails, the next start compiles it again."""
    if folder := cache_folder():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            _remove_unused(folder)
            draft = folder / f"{uuid4().hex}{_SUFFIX}"  # another process may write the same
            draft.write_bytes(_checksum(name, code) + code)
            draft.replace(folder / _file_name(name, _compiles_generically()))


@cache
def build_failure() -> str | None:
    """Return why the build could not compile the kernels, as its hook wrote it down, or None."""
    with suppress(OSError):
        return (BUILT / "failure.txt").read_text("utf-8")
    return None


def cache_folder() -> Path | None:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen)
    try:
        caches = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    except RuntimeError:  # a user with no home
        return None
    return Path(caches, "stream-comm", "kernels")


def _compiles_generically() -> bool:
    return os.environ.get("NUMBA_CPU_NAME") == "generic"


def _file_name(name: str, is_generic: bool) -> str:
    """Name a kernel's file. Unless generic, it names the processor: machines may share a cache."""
    processor = "" if is_generic else f"-{zlib.crc32(repr(host_processor()).encode()):08x}"
    return f"{name}{processor}{_SUFFIX}"


def _checksum(name: str, code: bytes) -> bytes:
    return zlib.crc32(name.encode() + code).to_bytes(4)


@cache
def _remove_unused(folder: Path) -> None:
    for path in folder.glob(f"*{_SUFFIX}"):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > _UNUSED_SECONDS:
                path.unlink()
