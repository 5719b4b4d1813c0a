"""Reading a file or a pipe as a stream of bytes, unpacked if it is compressed."""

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
from stream_comm.files.reading.file_warnings import FileWarnings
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
    """A file, a pipe or standard input.

    It is opened at the first read, so that any number of them can wait their turn. If the path is
    a zip of several files, `member` or the rest of the path names the one to read.
    """

    def __init__(self, path: Path | str, member: str | None = None, quiet: bool = False) -> None:
        self._file: Any = None
        self._peeked = b""
        self.path = None if str(path) == STDIN else Path(path)
        if self.path and not member:
            self.path, member = archive.split_at_zip(self.path)
        self.member = member
        self.name = "standard input" if self.path is None else str(self.path if member else path)
        self.name += f"/{member}" if member else ""
        self.size = None if self.path is None else _size_of(self.path)  # None for a pipe
        self.suffix = Path(_PACKED_SUFFIX.sub("", self.name.lower())).suffix
        self.warnings = FileWarnings(self.name, quiet)
        self.note = ""  # for the user: what is read, if it is a zip file
        self.bytes_read = 0  # of the file as it is stored, to show progress
        self.is_waiting = False  # whether a read is blocked until a pipe's writer sends more

    def copy(self, quiet: bool = False) -> "InputFile":
        """Return the same file, to be read from its start."""
        return InputFile(self.path or STDIN, self.member, quiet)

    def blocks(self) -> Iterator[bytes]:
        """Yield the unpacked content, in pieces that may end in the middle of a line."""
        if self.head().startswith(archive.MAGIC):
            yield from self._unzipped()
            return
        unpack = next(
            (opener for magic, opener in _UNPACKERS if re.match(magic, self.head())), None
        )
        unpacked = 0
        try:
            stream = unpack(self) if unpack else self
            while block := stream.read(BLOCK_BYTES):
                unpacked += len(block)
                self._check_ratio(unpacked, self.bytes_read)
                yield block
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            fault = "is damaged or cut short" if unpack else "cannot be read"
            raise InputError(f"{self.name} {fault}: {error}") from None

    def head(self) -> bytes:
        """Return the first few bytes without consuming them. This opens the file."""
        if self._file is None:
            try:
                self.is_waiting = self.size is None  # opening a named pipe waits for its writer
                self._file = self._open()
                self._peeked = self._read_available(BLOCK_BYTES)
            except OSError as error:
                raise InputError(f"{self.name}: {error.strerror}") from None
        return self._peeked[:_MAGIC_BYTES]

    def read(self, size: int = BLOCK_BYTES) -> bytes:
        """Return the next bytes as they are stored. Call `head` first."""
        data, self._peeked = self._peeked[:size], self._peeked[size:]
        data = data or self._read_available(size)
        self.bytes_read += len(data)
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
        size = archive.unpacked_size(self.path)
        self._check_ratio(size, self.size)
        with archive.unzipped(self.path, self.member, BLOCK_BYTES) as content:
            self.suffix, self.note, blocks = content
            unpacked = 0
            for block in blocks:
                unpacked += len(block)
                self._check_ratio(unpacked, self.size)  # a sheet can repeat one long text
                self.bytes_read = self.size * unpacked // max(size, unpacked)
                yield block

    def _check_ratio(self, unpacked: int, packed: int) -> None:
        """Refuse a file that unpacks to far more than its size."""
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

    def _read_available(self, size: int) -> bytes:
        """Read up to `size` bytes: fewer only at the end, or when a pipe has no more for now."""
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
        """Wait until there is more to read or the deadline passes. Return whether there is more."""
        seconds = deadline - time.monotonic()
        can_select = os.name == "posix" and isinstance(self._file, io.FileIO)
        return can_select and seconds > 0 and bool(select.select([self._file], [], [], seconds)[0])


def _size_of(path: Path) -> int | None:
    """Return the size of a regular file, or None for a pipe. Refuse a folder or a missing file."""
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
