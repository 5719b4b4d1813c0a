"""A file or a pipe as a stream of bytes, unpacked if it is compressed."""

import bz2
import gzip
import io
import lzma
import os
import re
import select
import sys
import time
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from stream_comm.files.reading import archive
from stream_comm.files.reading.doubts import Doubts
from stream_comm.support.errors import InputError

# A compressed file may unpack to this much, plus so many bytes for each of its own.
# Edge lists and JSON logs shrink 3 to 50 times; a file of one repeated line, 1,000 times or more.
FREE_UNPACKED_BYTES = 32 << 20
MAX_UNPACKED_RATIO = 300

STDIN = "-"
BLOCK_BYTES = 1 << 18  # large enough to amortize Python, small enough to stay in the cache

_GATHER_SECONDS = 0.1  # how long a pipe gets to fill a block
_MAGIC_BYTES = 10
_PACKED_SUFFIX = re.compile(r"\.(gz|bz2|xz|zst|zstd)$")


class InputFile(io.RawIOBase):
    """One input. It is opened at the first read, so that any number can wait their turn."""

    def __init__(self, path: Path | str, quiet: bool = False) -> None:
        self._file: Any = None
        self._peeked = b""
        self.path = None if str(path) == STDIN else Path(path)
        self.name = "standard input" if self.path is None else str(path)
        self.size = None if self.path is None else _size_of(self.path)  # None for a pipe
        self.suffix = Path(_PACKED_SUFFIX.sub("", self.name.lower())).suffix
        self.doubts = Doubts(self.name, quiet)
        self.note = ""  # on how it is unpacked, where that is not plain
        self.done = 0
        self.is_waiting = False  # for a pipe's writer

    def blocks(self) -> Iterator[bytes]:
        """The unpacked content, in pieces that end anywhere."""
        if self.head().startswith(archive.MAGIC):
            yield from self._unzipped()
            return
        unpack = next((way for magic, way in _UNPACKERS if re.match(magic, self.head())), None)
        unpacked = 0
        try:
            stream = unpack(self) if unpack else self
            while block := stream.read(BLOCK_BYTES):
                unpacked += len(block)
                self._check_ratio(unpacked, self.done)
                yield block
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            fault = "is damaged or cut short" if unpack else "cannot be read"
            raise InputError(f"{self.name} {fault}: {error}") from None

    def head(self) -> bytes:
        """The first bytes, which are still to be read."""
        if self._file is None:
            try:
                self.is_waiting = self.size is None  # opening a named pipe waits for its writer
                self._file = self._open()
                self._peeked = self._gather(BLOCK_BYTES)
            except OSError as error:
                raise InputError(f"{self.name}: {error.strerror}") from None
        return self._peeked[:_MAGIC_BYTES]

    def read(self, size: int = BLOCK_BYTES) -> bytes:
        data, self._peeked = self._peeked[:size], self._peeked[size:]
        data = data or self._gather(size)
        self.done += len(data)
        return data

    def readable(self) -> bool:
        return True

    def close(self) -> None:
        super().close()
        if self._file is not None and self.path is not None:
            self._file.close()

    def _unzipped(self) -> Iterator[bytes]:
        if self.path is None or self.size is None:
            raise InputError(
                f"{self.name}: a zip file is read from its end, so it cannot be a pipe"
            )
        self.suffix, self.note, size, blocks = archive.unzipped(self.path, BLOCK_BYTES)
        self._check_ratio(size, self.size)
        unpacked = 0
        for block in blocks:
            unpacked += len(block)
            self._check_ratio(unpacked, self.size)  # a sheet can repeat one long text
            self.done = self.size * unpacked // max(size, unpacked)
            yield block

    def _check_ratio(self, unpacked: int, packed: int) -> None:
        if unpacked > FREE_UNPACKED_BYTES + MAX_UNPACKED_RATIO * packed:
            raise InputError(
                f"{self.name} unpacks to more than {MAX_UNPACKED_RATIO} times its size;"
                " if that is right, unpack it first"
            )

    def _open(self) -> Any:
        if self.path is not None:
            return self.path.open("rb", buffering=0)
        if sys.stdin is None:
            raise InputError("standard input is closed")
        # A thread that waits inside a buffered reader would hold its lock at exit.
        return getattr(sys.stdin.buffer, "raw", sys.stdin.buffer)

    def _gather(self, size: int) -> bytes:
        """Up to `size` bytes: fewer only at the end, or when a pipe has no more for now."""
        self.is_waiting = self.size is None
        pieces = [self._file.read(size)]
        deadline = time.monotonic() + _GATHER_SECONDS
        size -= len(pieces[-1])
        while pieces[-1] and size and self._has_more(deadline):
            pieces.append(self._file.read(size))
            size -= len(pieces[-1])
        self.is_waiting = False
        return b"".join(pieces)

    def _has_more(self, deadline: float) -> bool:
        seconds = deadline - time.monotonic()
        can_select = os.name == "posix" and isinstance(self._file, io.FileIO)
        return can_select and seconds > 0 and bool(select.select([self._file], [], [], seconds)[0])


def _size_of(path: Path) -> int | None:
    try:
        status = path.stat()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file")
    return status.st_size if path.is_file() else None


def _open_zstd(file: InputFile) -> Any:
    import pyarrow

    return pyarrow.CompressedInputStream(pyarrow.PythonFile(file, "r"), "zstd")


_UNPACKERS: list[tuple[bytes, Callable[[Any], Any]]] = [
    (rb"\x1f\x8b", gzip.open),
    (rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", bz2.open),
    (rb"\xfd7zXZ\x00", lzma.open),
    (rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18", _open_zstd),
]
