"""Zip files: one that holds one file, and Excel's workbooks, whose sheet is read as a table."""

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

_MOST_ROWS = 1 << 20  # as in Excel
_EDGE_SHEETS = ("edges", "links")  # as Gephi and NodeXL name them
_EXACT_DIGITS = 15  # a spreadsheet keeps no more


class Unzipped(NamedTuple):
    """The content of a zip file."""

    suffix: str
    note: str  # for the user
    size: int  # of all that is unpacked to read it
    blocks: Iterator[bytes]


def unzipped(path: Path, block_bytes: int) -> Unzipped:
    with _naming(path), ZipFile(path) as archive:
        members = [it for it in archive.infolist() if not it.is_dir() and _is_content(it.filename)]
    names, size = [member.filename for member in members], sum(it.file_size for it in members)
    if "xl/workbook.xml" in names:
        return Unzipped(".tsv", "a workbook", size, _sheet_as_text(path, block_bytes))
    if "mimetype" in names:
        raise InputError(f"{path} is an OpenDocument file; save the sheet as xlsx or CSV")
    if len(names) != 1:
        raise InputError(f"{path} holds {len(names)} files, {shown(names)}; unzip it, and name one")
    suffix = PurePosixPath(names[0].lower()).suffix
    return Unzipped(
        suffix, f"{shown(names[0])} in a zip", size, _member(path, names[0], block_bytes)
    )


def is_data_name(name: str) -> bool:
    """Whether a file in a folder or an archive is none of those that programs and people add."""
    return not name.lower().startswith((".", "_", "~$", "readme", "license", "licence"))


def _is_content(name: str) -> bool:
    return all(map(is_data_name, PurePosixPath(name).parts))


def _member(path: Path, name: str, block_bytes: int) -> Iterator[bytes]:
    with _naming(path), ZipFile(path) as archive, archive.open(name) as file:
        yield from iter(lambda: file.read(block_bytes), b"")


def _sheet_as_text(path: Path, block_bytes: int) -> Iterator[bytes]:
    """With a line for each row, so that a line's number is the row's."""
    import openpyxl

    with _naming(path), path.open("rb") as file:
        with warnings.catch_warnings(action="ignore"):  # of styles, which we do not read
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        with closing(book):
            text = io.StringIO()
            writer = csv.writer(text, delimiter="\t", lineterminator="\n")
            for row in _rows(path, _chosen_sheet(path, book)):
                if sum(len(it) for it in row if isinstance(it, str)) > MAX_MESSAGE_BYTES:
                    raise InputError(f"{path} has a row of more than {MAX_MESSAGE_BYTES >> 20} MiB")
                writer.writerow(map(_cell, row))
                if text.tell() >= block_bytes:
                    yield text.getvalue().encode(errors="replace")
                    text.truncate(text.seek(0))
            if text.tell():
                yield text.getvalue().encode(errors="replace")


def _rows(path: Path, sheet: Any) -> Iterator[Any]:
    """openpyxl makes up the empty rows before one, whatever its number."""
    rows = sheet.iter_rows(values_only=True)
    yield from islice(rows, _MOST_ROWS)
    if next(rows, None) is not None:
        raise InputError(f"{path} has a row beyond {_MOST_ROWS:,}, which is the last of a sheet")


def _chosen_sheet(path: Path, book: Any) -> Any:
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some writers state them wrongly
    filled = [it for it in book.worksheets if any(map(any, _rows(path, it)))]
    chosen = [it for it in filled if it.title.lower() in _EDGE_SHEETS] or filled
    if len(chosen) > 1:
        titles = shown([sheet.title for sheet in chosen])
        raise InputError(f"{path} has the sheets {titles}; name the one to read 'edges'")
    return (chosen or book.worksheets)[0]


def _cell(value: object) -> str:
    if isinstance(value, int | float) and abs(value) >= 10**_EXACT_DIGITS:
        return f"{value:.{_EXACT_DIGITS - 1}E}"  # as it shows them, so that the loss is seen
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else " ".join(str(value).splitlines())


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # neither library has one kind of error for bad input
        raise InputError(f"{path} is damaged, or cannot be unzipped: {shown(str(error))}") from None
