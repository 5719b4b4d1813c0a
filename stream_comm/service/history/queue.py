"""Records on their way into the database. They wait on the disk, so the stream need not wait."""

import os
from collections.abc import Iterator
from contextlib import suppress
from io import BufferedWriter
from pathlib import Path

from stream_comm.support.atomic import sync_folder

SEGMENT_BYTES = 4 << 20


class Queue:
    """Numbered files of lines. Only the last is written to, until it is *sealed*."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)  # the database needs the parent too
        self.sealed = 0
        self.sizes: dict[int, int] = {}  # of the segments that there are
        self._folder = folder
        self._open: BufferedWriter | None = None

    def holds(self, segments: range) -> bool:
        return all(self._path(number).exists() for number in segments)

    def keep_only(self, segments: range) -> None:
        """The next to be written follows them."""
        self.seal()
        self._folder.mkdir(parents=True, exist_ok=True)
        kept = {self._path(number): number for number in segments}
        for path in set(self._folder.glob("*.jsonl")) - kept.keys():
            path.unlink()
        self.sealed = segments.stop - 1
        self.sizes = {number: path.stat().st_size for path, number in kept.items()}

    def append(self, lines: bytes) -> None:
        number = self.sealed + 1
        self._open = self._open or self._path(number).open("wb")
        self._open.write(lines)
        self.sizes[number] = self._open.tell()
        if self.sizes[number] >= SEGMENT_BYTES:
            self.seal()

    def seal(self) -> None:
        file, self._open = self._open, None
        if file:
            file.close()
            self.sealed += 1

    def read(self, segments: list[int]) -> Iterator[bytes]:
        return (self._path(number).read_bytes() for number in segments)

    def remove(self, segments: list[int]) -> None:
        for number in segments:
            del self.sizes[number]
            self._path(number).unlink(missing_ok=True)

    def sync(self) -> None:
        for number in list(self.sizes):
            with suppress(FileNotFoundError), self._path(number).open("rb") as file:  # or it is in
                os.fsync(file.fileno())
        sync_folder(self._folder)

    def _path(self, number: int) -> Path:
        return self._folder / f"{number:012}.jsonl"
