"""Reading an Excel workbook: choosing the sheet of edges, and turning it into a text table."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from datetime import date, time
from itertools import islice
from pathlib import Path
from typing import Any

from stream_comm.events.limits import MAX_MESSAGE_BYTES
from stream_comm.events.values import shown
from stream_comm.files.reading.names import names_matching
from stream_comm.support.errors import InputError

_MAX_ROWS = 1 << 20  # as in Excel
_EDGE_SHEETS = ("edges", "links")  # as Gephi and NodeXL name them
_OTHER_SHEETS = re.compile("node|vertices|note|read ?me|about|info|legend|summary|meta", re.I)
_FIRST_ROWS = 20  # filled ones, by which a sheet is judged
_EXACT_DIGITS = 15  # a spreadsheet keeps no more

_Sheet = Any  # of openpyxl


@contextmanager
def opened_sheet(path: Path, block_bytes: int) -> Iterator[tuple[str, Iterator[bytes]]]:
    """Give the words on which sheet is read, and that sheet as blocks of tab-separated text."""
    import openpyxl

    with path.open("rb") as file:
        with warnings.catch_warnings(action="ignore"):  # about styles, which we do not read
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        with closing(book):
            sheet = _chosen_sheet(path, book)
            which = f"the sheet {shown(sheet.title)} of " * (len(book.worksheets) > 1)
            yield f"{which}a workbook", _as_text(path, sheet, block_bytes)


def _as_text(path: Path, sheet: _Sheet, block_bytes: int) -> Iterator[bytes]:
    """Yield the sheet as blocks of tab-separated text, in which line N is row N."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for row in _rows(path, sheet):
        if sum(len(cell) for cell in row if isinstance(cell, str)) > MAX_MESSAGE_BYTES:
            raise InputError(f"{path} has a row of more than {MAX_MESSAGE_BYTES >> 20} MiB")
        writer.writerow(map(_cell_text, row))
        if text.tell() >= block_bytes:
            yield text.getvalue().encode(errors="replace")
            text.truncate(text.seek(0))
    if text.tell():
        yield text.getvalue().encode(errors="replace")


def _rows(path: Path, sheet: _Sheet) -> Iterator[Any]:
    """Yield the sheet's rows, up to Excel's limit.

    openpyxl makes up all empty rows before a filled one, however large that one's number is.
    """
    rows = sheet.iter_rows(values_only=True)
    yield from islice(rows, _MAX_ROWS)
    if next(rows, None) is not None:
        raise InputError(f"{path} has a row beyond {_MAX_ROWS:,}, which is the last of a sheet")


def _chosen_sheet(path: Path, book: Any) -> _Sheet:
    """Return the sheet of edges. Raise InputError if several could be it."""
    first_rows = {}
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some writers state them wrongly
        filled = islice(filter(any, _rows(path, sheet)), _FIRST_ROWS)
        first_rows[sheet] = [[str(it)[:100] for it in row if it is not None] for row in filled]
    tests: list[Callable[[_Sheet], object]] = [
        lambda sheet: first_rows[sheet],
        lambda sheet: sheet.title.lower() in _EDGE_SHEETS,
        lambda sheet: sheet.sheet_state == "visible",
        lambda sheet: any(len(row) > 1 for row in first_rows[sheet]),
        lambda sheet: not _OTHER_SHEETS.match(sheet.title),
        lambda sheet: any(map(_names_both_ends, first_rows[sheet])),
    ]
    sheets = book.worksheets
    for test in tests:  # each narrows the choice, unless no sheet passes it
        sheets = [*filter(test, sheets)] or sheets
    if len(sheets) > 1 and first_rows[sheets[0]]:
        titles = shown([sheet.title for sheet in sheets])
        raise InputError(f"{path} has the sheets {titles}; name the one to read 'edges'")
    return sheets[0]


def _names_both_ends(row: list[str]) -> bool:
    return all(names_matching(end, row) for end in ("source", "target"))


def _cell_text(value: object) -> str:
    if isinstance(value, int | float) and abs(value) >= 10**_EXACT_DIGITS:
        return f"{value:.{_EXACT_DIGITS - 1}E}"  # so that `check_ids` sees the rounding
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else " ".join(str(value).splitlines())
