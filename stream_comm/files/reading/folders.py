"""Listing the files of a folder of logs, in the order of their first times."""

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

# A file's first time is the median of so many, so that one wrong time does not misplace it.
_FIRST_EVENTS = 99


def expand_folder(path: Path | str, options: ReadOptions) -> list[Path | str]:
    """Return the data files under a folder by time, or only the path itself if it is no folder.

    Files with no times come first, by name. Warn if one is laid out differently from the rest.
    """
    if not Path(path).is_dir():
        return [path]
    files = [
        file
        for file in Path(path).rglob("*")
        if file.is_file() and all(map(is_data_name, file.relative_to(path).parts))
    ]
    if not files:
        raise InputError(f"the folder {path} holds no file of events")
    files.sort(key=_natural_order)
    starts = {file: _first_time_and_layout(file, options) for file in files}
    usual = Counter(how for _, how in starts.values() if how != EMPTY).most_common(1)
    if odd := [file for file, (_, how) in starts.items() if how != EMPTY and how != usual[0][0]]:
        _log.warning(
            "%s is read otherwise than other files of %s. If it holds no edges, name the files.",
            odd[0],
            path,
        )
    return sorted(files, key=lambda file: starts[Path(file)][0])


def _natural_order(path: Path) -> list[str | int]:
    """Return a sort key by which "part-9" comes before "part-10"."""
    return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"(\d+)", str(path)))]


def _first_time_and_layout(path: Path, options: ReadOptions) -> tuple[float, str]:
    """Return the file's first time, or -inf if it has none, and the words on how it is read."""
    with InputFile(path, quiet=True) as file:
        how, chunks, _ = read_file(file, options)
        how = how.removeprefix(f"{file.note}; ")
        for batch, _, _ in chunks:
            if len(batch):
                times = np.sort(batch.time[np.isfinite(batch.time)][:_FIRST_EVENTS])
                return times[(len(times) - 1) // 2] if len(times) else -math.inf, how
    return -math.inf, EMPTY
