"""A folder of logs as a list of files, in the order of their first times."""

import math
import re
from pathlib import Path

import numpy as np

from stream_comm.ports import InputError
from stream_comm.ports.parsing import ReadOptions
from stream_comm_connectors.files.reading.archive import is_data_name
from stream_comm_connectors.files.reading.formats import read_file
from stream_comm_connectors.files.reading.stream import InputFile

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
    return sorted(files, key=lambda file: _first_time(file, options))


def _natural(path: Path) -> list[str | int]:
    return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"(\d+)", str(path)))]


def _first_time(path: Path | str, options: ReadOptions) -> float:
    with InputFile(path, quiet=True) as file:
        for batch, _, _ in read_file(file, options).chunks:
            if len(batch):
                times = np.sort(batch.time[np.isfinite(batch.time)][:_FIRST_EVENTS])
                return times[(len(times) - 1) // 2] if len(times) else -math.inf
    return -math.inf
