"""A folder of logs as a list of files, in the order of their first times."""

import logging
import math
import re
from collections import Counter
from pathlib import Path

import numpy as np

from stream_comm.events.options import ReadOptions
from stream_comm.files.reading.archive import is_data_name
from stream_comm.files.reading.formats import EMPTY, read_file
from stream_comm.files.reading.stream import InputFile
from stream_comm.support.errors import InputError

_log = logging.getLogger(__name__)

_FIRST_EVENTS = 99  # whose median is a file's first time, so that one wrong time misplaces nothing


def files_of(path: Path | str, options: ReadOptions) -> list[Path | str]:
    """The path itself, unless it is a folder. Files with no times go by name: 9 before 10."""
    if not Path(path).is_dir():
        return [path]
    files = [
        file
        for file in Path(path).rglob("*")
        if file.is_file() and all(map(is_data_name, file.relative_to(path).parts))
    ]
    if not files:
        raise InputError(f"the folder {path} holds no file of events")
    files.sort(key=_natural)
    starts = {file: _start_of(file, options) for file in files}
    usual = Counter(how for _, how in starts.values() if how != EMPTY).most_common(1)
    if odd := [file for file, (_, how) in starts.items() if how != EMPTY and how != usual[0][0]]:
        _log.warning(
            "%s is read otherwise than other files of %s. If it holds no edges, name the files.",
            odd[0],
            path,
        )
    return sorted(files, key=lambda file: starts[Path(file)][0])


def _natural(path: Path) -> list[str | int]:
    return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"(\d+)", str(path)))]


def _start_of(path: Path, options: ReadOptions) -> tuple[float, str]:
    """Its first time, and what its columns or fields are taken for."""
    with InputFile(path, quiet=True) as file:
        how, chunks = read_file(file, options)
        how = how.removeprefix(f"{file.note}; ")
        for batch, _, _ in chunks:
            if len(batch):
                times = np.sort(batch.time[np.isfinite(batch.time)][:_FIRST_EVENTS])
                return times[(len(times) - 1) // 2] if len(times) else -math.inf, how
    return -math.inf, EMPTY
