"""Records that wait on disk to enter the database, so that the stream need not wait for SQLite."""

import os
from collections.abc import Iterator
from contextlib import suppress
from io import BufferedWriter
from pathlib import Path

from stream_comm.support.atomic import sync_folder

SEGMENT_BYTES = 4 << 20


class SegmentQueue:
    """A queue of JSON lines in numbered files, called segments.

    Lines are appended to the last segment. *Sealing* closes it, and only then may it be read.
    """

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)  # the database needs the parent too
        self.last_sealed = 0  # a segment's number; the first is 1
        self.sizes: dict[int, int] = {}  # the bytes of each segment that exists
        self._folder = folder
        self._open: BufferedWriter | None = None

    def holds(self, segments: range) -> bool:
        return all(self._path(number).exists() for number in segments)

    def keep_only(self, segments: range) -> None:
        """Delete all other segments. The next one written follows this range."""
        self.seal()
        self._folder.mkdir(parents=True, exist_ok=True)
        kept = {self._path(number): number for number in segments}
        for path in set(self._folder.glob("*.jsonl")) - kept.keys():
            path.unlink()
        self.last_sealed = segments.stop - 1
        self.sizes = {number: path.stat().st_size for path, number in kept.items()}

    def append(self, lines: bytes) -> None:
        number = self.last_sealed + 1
        self._open = self._open or self._path(number).open("wb")
        self._open.write(lines)
        self.sizes[number] = self._open.tell()
        if self.sizes[number] >= SEGMENT_BYTES:
            self.seal()

    def seal(self) -> None:
        file, self._open = self._open, None
        if file:
            file.close()
            self.last_sealed += 1

    def read(self, segments: list[int]) -> Iterator[bytes]:
        return (self._path(number).read_bytes() for number in segments)

    def remove(self, segments: list[int]) -> None:
        for number in segments:
            del self.sizes[number]
            self._path(number).unlink(missing_ok=True)

    def sync(self) -> None:
        """Flush the segments to disk. One that has vanished is in the database already."""
        for number in list(self.sizes):
            with suppress(FileNotFoundError), self._path(number).open("rb") as file:
                os.fsync(file.fileno())
        sync_folder(self._folder)

    def _path(self, number: int) -> Path:
        return self._folder / f"{number:012}.jsonl"
