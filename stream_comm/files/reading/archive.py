"""Reading zip files: an archive of one file, or an Excel workbook, whose sheet becomes a table."""

import csv
import io
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import date, time
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple
from zipfile import ZipFile

from stream_comm.events.limits import MAX_MESSAGE_BYTES
from stream_comm.events.values import shown
from stream_comm.support.errors import InputError

MAGIC = b"PK\x03\x04"

_MAX_ROWS = 1 << 20  # as in Excel
_EDGE_SHEETS = ("edges", "links")  # as Gephi and NodeXL name them
_EXACT_DIGITS = 15  # a spreadsheet keeps no more


class Unzipped(NamedTuple):
    """The content of a zip file."""

    suffix: str
    note: str  # for the user: what is read, such as "a workbook"
    size: int  # the unpacked bytes of all its data files
    blocks: Iterator[bytes]


def unzipped(path: Path, block_bytes: int) -> Unzipped:
    """Open the only data file in a zip, or a workbook's sheet as tab-separated text."""
    with _as_input_errors(path), ZipFile(path) as archive:
        members = [
            info
            for info in archive.infolist()
            if not info.is_dir() and _is_data_path(info.filename)
        ]
    names, size = [member.filename for member in members], sum(info.file_size for info in members)
    if "xl/workbook.xml" in names:
        return Unzipped(".tsv", "a workbook", size, _sheet_as_text(path, block_bytes))
    if "mimetype" in names:
        raise InputError(f"{path} is an OpenDocument file; save the sheet as xlsx or CSV")
    if len(names) != 1:
        raise InputError(f"{path} holds {len(names)} files, {shown(names)}; unzip it, and name one")
    suffix = PurePosixPath(names[0].lower()).suffix
    return Unzipped(
        suffix, f"{shown(names[0])} in a zip", size, _member_blocks(path, names[0], block_bytes)
    )


def is_data_name(name: str) -> bool:
    """Whether a file in a folder or an archive may hold data: it is no README or hidden file."""
    return not name.lower().startswith((".", "_", "~$", "readme", "license", "licence"))


def _is_data_path(name: str) -> bool:
    return all(map(is_data_name, PurePosixPath(name).parts))


def _member_blocks(path: Path, name: str, block_bytes: int) -> Iterator[bytes]:
    with _as_input_errors(path), ZipFile(path) as archive, archive.open(name) as file:
        yield from iter(lambda: file.read(block_bytes), b"")


def _sheet_as_text(path: Path, block_bytes: int) -> Iterator[bytes]:
    """Yield the sheet as blocks of tab-separated text, in which line N is row N."""
    import openpyxl

    with _as_input_errors(path), path.open("rb") as file:
        with warnings.catch_warnings(action="ignore"):  # about styles, which we do not read
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        with closing(book):
            text = io.StringIO()
            writer = csv.writer(text, delimiter="\t", lineterminator="\n")
            for row in _rows(path, _chosen_sheet(path, book)):
                if sum(len(cell) for cell in row if isinstance(cell, str)) > MAX_MESSAGE_BYTES:
                    raise InputError(f"{path} has a row of more than {MAX_MESSAGE_BYTES >> 20} MiB")
                writer.writerow(map(_cell_text, row))
                if text.tell() >= block_bytes:
                    yield text.getvalue().encode(errors="replace")
                    text.truncate(text.seek(0))
            if text.tell():
                yield text.getvalue().encode(errors="replace")


def _rows(path: Path, sheet: Any) -> Iterator[Any]:
    """Yield the sheet's rows, up to Excel's limit.

    openpyxl makes up all empty rows before a filled one, however large that one's number is.
    """
    rows = sheet.iter_rows(values_only=True)
    yield from islice(rows, _MAX_ROWS)
    if next(rows, None) is not None:
        raise InputError(f"{path} has a row beyond {_MAX_ROWS:,}, which is the last of a sheet")


def _chosen_sheet(path: Path, book: Any) -> Any:
    """Return the filled sheet named "edges" or "links", or else the only filled sheet."""
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some writers state them wrongly
    filled = [sheet for sheet in book.worksheets if any(map(any, _rows(path, sheet)))]
    chosen = [sheet for sheet in filled if sheet.title.lower() in _EDGE_SHEETS] or filled
    if len(chosen) > 1:
        titles = shown([sheet.title for sheet in chosen])
        raise InputError(f"{path} has the sheets {titles}; name the one to read 'edges'")
    return (chosen or book.worksheets)[0]


def _cell_text(value: object) -> str:
    if isinstance(value, int | float) and abs(value) >= 10**_EXACT_DIGITS:
        return f"{value:.{_EXACT_DIGITS - 1}E}"  # so that `check_ids` sees the rounding
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else " ".join(str(value).splitlines())


@contextmanager
def _as_input_errors(path: Path) -> Iterator[None]:
    """Turn any failure of zipfile or openpyxl into an InputError that names the file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # neither library has one kind of error for bad input
        raise InputError(f"{path} is damaged, or cannot be unzipped: {shown(str(error))}") from None
