"""The sink that writes changes.jsonl, and three more logs once they have a line."""

import logging
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import FileIO
from pathlib import Path

from stream_comm.ports.sink import Output
from stream_comm.ports.source import Position
from stream_comm.support.errors import ServiceError

TAIL_BYTES = 4096  # a position has the checksum of so many last bytes, to tell two runs apart

_log = logging.getLogger(__name__)


class ChangeLog:
    """A `Sink` whose position is the length of each of its files, with a checksum of its end."""

    def __init__(self, folder: Path, has_signals: bool = False) -> None:
        names = "changes", "rejected", "levels", "signals"
        self._always = ("changes", "signals") if has_signals else ("changes",)
        self._files = {name: _AppendOnlyFile(folder / f"{name}.jsonl") for name in names}

    def rewind(self, position: Position | None) -> None:
        """Cut each file back to `position`, or empty it if that is None.

        An empty position comes from a checkpoint that was made without this sink.
        """
        places: Position = {} if position is None else {"changes": {}} | position
        for name, file in self._files.items():
            file.rewind(places.get(name))
        for name in self._always:
            self._files[name].append(b"")  # so that it can be followed from the start

    def write(self, output: Output) -> None:
        changes, rejections = output
        self._files["changes"].append(changes.json_lines())
        if changes.levels:
            self._files["levels"].append(changes.levels.json_lines())
        if changes.signals:
            self._files["signals"].append(b"".join(it + b"\n" for it in changes.signal_json()))
        if rejections:
            self._files["rejected"].append(b"".join(each.json() + b"\n" for each in rejections))

    def position(self) -> Position:
        return {name: file.position() for name, file in self._files.items()}

    def sync(self) -> None:
        for file in self._files.values():
            file.sync()

    def check(self) -> None:
        """Raise ServiceError if a file that we write to is no longer at its path."""
        for file in self._files.values():
            file.check()

    def close(self) -> None:
        for file in self._files.values():
            file.close()


class _AppendOnlyFile:
    """An unbuffered file of lines, which the first append creates."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file: FileIO | None = None
        self._size, self._tail = 0, b""

    def rewind(self, position: Position | None) -> None:
        """Cut the file back to `position`. Delete it if that is None or does not match the file."""
        with self._as_service_errors():
            self._size = position["bytes"] if position else 0
            self._tail = self._read_tail(self._size)
            if position is not None and position != self.position():
                _log.warning(
                    "%s does not match the checkpoint: it will hold only what comes next",
                    self._path,
                )
                self._size, self._tail = 0, b""
            if self._size:
                self._opened().truncate(self._size)
            else:
                self.close()
                self._path.unlink(missing_ok=True)

    def append(self, lines: bytes) -> None:
        """Write at the end of the file, with a warning if another program has changed its size."""
        with self._as_service_errors():
            file, rest = self._opened(), memoryview(lines)
            if (size := os.fstat(file.fileno()).st_size) != self._size:
                _log.warning("%s was cut or added to by another program. It goes on.", self._path)
                self._size, self._tail = size, self._read_tail(size)
            while rest:
                rest = rest[file.write(rest) :]
        self._size += len(lines)
        self._tail = (self._tail + lines[-TAIL_BYTES:])[-TAIL_BYTES:]

    def position(self) -> Position:
        return {"bytes": self._size, "tail": zlib.crc32(self._tail)}

    def sync(self) -> None:
        if self._file:
            with self._as_service_errors():
                os.fsync(self._file.fileno())

    def check(self) -> None:
        """Raise ServiceError if the open file was deleted or moved."""
        if self._file is None:
            return
        with self._as_service_errors(), suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(self._file.fileno()), self._path.stat()):
                return
        raise ServiceError(
            f"{self._path} was deleted or moved while in use, so its records are not there. To "
            "shorten it under a running service, copy and truncate it"
        )

    def close(self) -> None:
        if self._file:
            self._file.close()
            self._file = None

    def _opened(self) -> FileIO:
        if self._file is None:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._file = FileIO(self._path, "a")
        return self._file

    def _read_tail(self, end: int) -> bytes:
        """Return up to TAIL_BYTES bytes from just before the offset `end`."""
        if end == 0 or not self._path.exists():
            return b""
        with self._path.open("rb") as file:
            file.seek(max(0, end - TAIL_BYTES))
            return file.read(min(end, TAIL_BYTES))

    @contextmanager
    def _as_service_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise ServiceError(f"cannot write {self._path}: {error.strerror}") from error
