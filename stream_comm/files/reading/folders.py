"""Listing the files to read, in order: those that are named, and those in folders and zips."""

import logging
import math
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stream_comm.events.batch import Batch, Kind
from stream_comm.events.columns import join_batches
from stream_comm.events.options import ReadOptions
from stream_comm.events.texts import unpack
from stream_comm.files.reading import archive
from stream_comm.files.reading.downloads import Content, Verdict, judge_files
from stream_comm.files.reading.formats import read_file
from stream_comm.files.reading.lakehouse import current_files
from stream_comm.files.reading.sample import SAMPLE_ROWS
from stream_comm.files.reading.stream import InputFile
from stream_comm.support.arrays import Float64s
from stream_comm.support.errors import InputError

_log = logging.getLogger(__name__)

# A file's first time is the median of so many, so that one wrong time does not misplace it.
_FIRST_EVENTS = 99
_FEWEST_NODE_ROWS = 4  # fewer edges often have a source each


class Listing(NamedTuple):
    """The files of an input."""

    edge_files: list[InputFile]  # in the order in which to read them
    other_files: list[InputFile]  # those beside them in a folder or a zip, which may list nodes


class TimeOrder:
    """Warns once if a file covers the same time as the one before it, since none are merged."""

    def __init__(self) -> None:
        self._file: InputFile | None = None
        self._first = self._last = math.nan  # the times of that file so far
        self._has_warned = False

    def check(self, file: InputFile, batch: Batch) -> None:
        """Take the next events that are read."""
        times = batch.time[np.isfinite(batch.time)]
        if not len(times):
            return
        few = min(_FIRST_EVENTS, (len(times) + 1) // 2)
        if file is not self._file:
            first = _median(times[:few])
            if self._file and first < (self._first + self._last) / 2 and not self._has_warned:
                self._has_warned = True
                _log.warning(
                    "%s begins long before %s ends, and files are read one after the other. If the "
                    "order matters, as with a window, sort their events into one file.",
                    file.name,
                    self._file.name,
                )
            self._file, self._first = file, first
        self._last = _median(times[-few:])


def _median(times: Float64s) -> float:
    return float(np.sort(times)[(len(times) - 1) // 2])


def list_files(paths: Sequence[Path | str], options: ReadOptions) -> Listing:
    """Return the files at these paths. Each that the user has named is taken for edges."""
    listing, named = Listing([], []), []
    for path in paths:
        is_folder = Path(path).is_dir()
        files = _files_in_folder(Path(path)) if is_folder else _files_at(path)
        if is_folder or len(files) > 1:
            edge_files, other_files = _without_other_files(files, options)
            listing.edge_files.extend(_in_order_of_time(edge_files, path, options))
            listing.other_files.extend(other_files)
        else:
            listing.edge_files.extend(files)
            named += [file for file in files if file.size is not None]  # a pipe is read only once
    for file, verdict in zip(named, _verdicts(named, options), strict=True):
        if verdict is not Verdict.EDGES:
            _log.warning(
                "%s is read as edges, but seems to list nodes or labels. If so, leave it out.",
                file.name,
            )
    return listing


def _files_in_folder(folder: Path) -> list[InputFile]:
    entries = [*folder.rglob("*")]
    files = [it for it in entries if it.is_file() and archive.is_data_path(it.relative_to(folder))]
    paths = sorted(current_files(files, entries), key=_natural_order)
    if not paths:
        raise InputError(f"the folder {folder} holds no file of events")
    return [file for path in paths for file in _files_at(path)]


def _files_at(path: Path | str) -> list[InputFile]:
    """Return the file at this path or, if it is a zip of several, each of those."""
    file = InputFile(path)
    if file.path and file.size and not file.member:
        with file.copy() as probe:
            is_zip = probe.head().startswith(archive.MAGIC)
        if is_zip and len(members := archive.member_names(file.path)) > 1:
            return [InputFile(path, member) for member in sorted(members, key=_natural_order)]
    return [file]


def _natural_order(path: Path | str) -> list[str | int]:
    """Return a sort key by which "part-9" comes before "part-10"."""
    return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"(\d+)", str(path)))]


def _without_other_files(files: list[InputFile], options: ReadOptions) -> Listing:
    """Part the edge lists from the other files, and tell the user of each that is passed over."""
    listing = Listing([], [])
    for file, verdict in zip(files, _verdicts(files, options), strict=True):
        (listing.edge_files if verdict is Verdict.EDGES else listing.other_files).append(file)
        if verdict is Verdict.OTHER_BY_NAME:
            _log.info("%s is not read as edges, because of its name.", file.name)
        elif verdict is Verdict.OTHER_BY_CONTENT:
            _log.warning(
                "%s seems to list nodes or labels, and is not read as edges. If it has edges, name "
                "the files one by one.",
                file.name,
            )
    return listing


def _verdicts(files: list[InputFile], options: ReadOptions) -> list[Verdict]:
    names = [Path(file.name).name for file in files]
    return judge_files(names, lambda index: _content_of(files[index], options))


def _content_of(file: InputFile, options: ReadOptions) -> Content:
    try:
        batch = _start_of(file, options)[1]
    except InputError:
        return Content.UNREADABLE
    is_edge = batch.kind == Kind.ADD_EDGE.value
    if 2 * (batch.kind == Kind.REJECTED.value).sum() > len(batch):
        return Content.UNREADABLE
    ids = unpack(batch.names)
    sources = [ids[at] for at in batch.first_name[:-1][is_edge].tolist()]
    has_each_source_once = len(set(sources)) == len(sources)
    if np.isfinite(batch.time).any():
        return Content.EDGES if has_each_source_once else Content.LOG
    is_node_list = has_each_source_once and len(sources) >= _FEWEST_NODE_ROWS
    return Content.ONE_ROW_A_NODE if is_node_list else Content.EDGES


def _in_order_of_time(
    files: list[InputFile], folder: Path | str, options: ReadOptions
) -> list[InputFile]:
    """Sort the files by their first times. Those with none come first, in the order given.

    Warn if one is laid out differently from the rest.
    """
    layouts, times = dict[InputFile, str](), dict[InputFile, float]()
    for file in files:
        how, batch = _start_of(file, options)
        first = batch.time[np.isfinite(batch.time)][:_FIRST_EVENTS]
        times[file] = _median(first) if len(first) else -math.inf
        layouts |= {file: how} if len(batch) else {}
    usual = Counter(layouts.values()).most_common(1)
    if odd := [file for file, how in layouts.items() if how != usual[0][0]]:
        _log.warning(
            "%s is read otherwise than other files of %s. If it holds no edges, name the files.",
            odd[0].name,
            folder,
        )
    return sorted(files, key=times.__getitem__)


def _start_of(file: InputFile, options: ReadOptions) -> tuple[str, Batch]:
    """Return the words on how a file is read, and its first events."""
    with file.copy(quiet=True) as probe:
        how, chunks, _ = read_file(probe, options)
        batch = next((chunk.batch for chunk in chunks if len(chunk.batch)), join_batches([]))
        return how.removeprefix(f"{probe.note}; "), batch.part(0, min(len(batch), SAMPLE_ROWS))
