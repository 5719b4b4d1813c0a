"""A small file that is huge when unpacked is refused before it takes the memory or the time."""

import tracemalloc
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
import openpyxl
import pyarrow
import pyarrow.parquet
import pytest

import stream_comm
from stream_comm import InputError
from stream_comm.files.reading import arrow

ROWS, LONG = 20_000, "x" * 200_000


@pytest.fixture
def largest_text(monkeypatch):
    """The bytes of each column that was turned into text."""
    as_text, sizes = arrow._as_text, []

    def measured(column):
        sizes.append((text := as_text(column)).nbytes)
        return text

    monkeypatch.setattr(arrow, "_as_text", measured)
    return sizes


def repeated(value, rows=ROWS):
    return pyarrow.DictionaryArray.from_arrays(np.zeros(rows, "i4"), [value])


@pytest.mark.parametrize("form", ["frame", "dictionary", "plain schema", "later group"])
def test_one_long_id_in_every_row(tmp_path, largest_text, form):
    table, path = pyarrow.table({"source": repeated(LONG), "target": range(ROWS)}), tmp_path / "e"
    with pyarrow.parquet.ParquetWriter(
        path, table.schema, store_schema=form == "dictionary", write_statistics=False
    ) as writer:
        if form == "later group":
            writer.write_table(table.set_column(0, "source", repeated("short")))
        writer.write_table(table)
    with pytest.raises(InputError, match="longer than 4,096 bytes"):
        stream_comm.read(table if form == "frame" else path)
    assert max(largest_text) < 20 << 20 and sum(largest_text) < 100 << 20


def test_long_texts_in_other_columns_do_no_harm(tmp_path, largest_text):
    notes = {"note": repeated(LONG, 3000), "tags": [["a"]] * 3000}
    table = pyarrow.table({"source": range(3000), "target": range(1, 3001), **notes})
    pyarrow.parquet.write_table(table, tmp_path / "e.parquet", store_schema=False)
    assert len(stream_comm.read(tmp_path / "e.parquet")) == 3000
    assert max(largest_text) < 20 << 20


def test_ids_that_are_stored_by_their_prefixes(tmp_path):
    table = pyarrow.table({"source": [f"a{n}" for n in range(1200)], "target": ["b"] * 1200})
    path = tmp_path / "e.parquet"
    pyarrow.parquet.write_table(
        table, path, use_dictionary=False, column_encoding="DELTA_BYTE_ARRAY"
    )
    assert list(stream_comm.read(path)) == table.to_pylist()


def workbook(path, rows, shared_text="a"):
    """With these rows of XML, in which a cell of type "s" and value 0 is the shared text."""
    book = openpyxl.Workbook()
    book.active.append(["PLACE"])
    book.save(path)
    with ZipFile(path) as file:
        parts = {name: file.read(name).decode() for name in file.namelist()}
    space = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
    parts["xl/worksheets/sheet1.xml"] = (
        f"<worksheet {space}><sheetData>{rows}</sheetData></worksheet>"
    )
    parts["xl/sharedStrings.xml"] = f"<sst {space}><si><t>{shared_text}</t></si></sst>"
    kind = "application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
    listed = f'<Override PartName="/xl/sharedStrings.xml" ContentType="{kind}"/></Types>'
    parts["[Content_Types].xml"] = parts["[Content_Types].xml"].replace("</Types>", listed)
    with ZipFile(path, "w", ZIP_DEFLATED) as file:
        for name, text in parts.items():
            file.writestr(name, text)
    return path


CELLS = '<c t="s"><v>0</v></c><c><v>1</v></c>'


def test_a_sheet_with_one_long_text_in_every_row(tmp_path):
    path = workbook(tmp_path / "e.xlsx", f"<row>{CELLS}</row>" * ROWS, LONG)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="longer than 4,096 bytes"):
            stream_comm.read(path)
        assert tracemalloc.get_traced_memory()[1] < 500 << 20  # all of it is 4 GB
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("before", ["", f"<row>{CELLS}</row>"])
def test_a_row_far_beyond_the_end_of_a_sheet(tmp_path, before):
    path = workbook(tmp_path / "e.xlsx", f'{before}<row r="2000000000">{CELLS}</row>')
    with pytest.raises(InputError, match="a row beyond 1,048,576"):
        stream_comm.read(path)
