"""Parquet files."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow
import pyarrow.parquet

from stream_comm.events.limits import MAX_ID_BYTES
from stream_comm.events.options import ReadOptions
from stream_comm.files.reading.arrow import (
    CHUNK_ROWS,
    chunk_of,
    layout_of,
    rows_at_once,
    text_bytes,
)
from stream_comm.files.reading.chunk import Chunk, Reading
from stream_comm.files.reading.dialect import SAMPLE_ROWS
from stream_comm.files.reading.edges import Layout
from stream_comm.files.reading.stream import (
    FREE_UNPACKED_BYTES,
    MAX_UNPACKED_RATIO,
    InputFile,
)
from stream_comm.support.errors import InputError

_SAMPLE_BYTES = 1 << 20
_ROWS_OF_UNKNOWN_LENGTH = 500


def read_parquet(file: InputFile, options: ReadOptions) -> Reading:
    if file.size is None:
        raise InputError(f"{file.name}: Parquet is read from its end, so it cannot be a pipe")
    with _naming(file.name):
        parquet = pyarrow.parquet.ParquetFile(file.path)
        groups = map(parquet.metadata.row_group, range(parquet.num_row_groups))
        _check_ratio(file, sum(group.total_byte_size for group in groups))
        layout, how = layout_of(_first_rows(file, parquet), options)
    return Reading(f"Parquet; {how}", _chunks(file, parquet, layout))


def _first_rows(file: InputFile, parquet: Any) -> Any:
    """A record batch of the first rows. Lists are not read: each could unpack to any length."""
    schema = parquet.schema_arrow
    flat = [it.name for it in schema if not pyarrow.types.is_nested(it.type)]
    batches, count = [], 0
    for rows in _batches(file, parquet, flat, SAMPLE_ROWS):
        batches.append(rows)
        count += len(rows)
        if count >= SAMPLE_ROWS or sum(it.nbytes for it in batches) > _SAMPLE_BYTES:
            break
    if not count:
        return pyarrow.RecordBatch.from_pylist([], schema)
    read = pyarrow.Table.from_batches(batches).combine_chunks().to_batches()[0]
    columns = [read[it.name] if it.name in flat else pyarrow.nulls(count, it.type) for it in schema]
    return pyarrow.RecordBatch.from_arrays(columns, schema=schema)


def _chunks(file: InputFile, parquet: Any, layout: Layout) -> Iterator[Chunk]:
    names = {column: parquet.schema_arrow.names[column] for column in sorted(layout.columns())}
    done = excess = 0
    with _naming(file.name), parquet:
        for rows in _batches(file, parquet, [*names.values()], CHUNK_ROWS):
            # Ids of any valid length may repeat without limit, so only what is beyond that counts.
            excess += sum(max(0, text_bytes(it) - MAX_ID_BYTES * len(it)) for it in rows.columns)
            _check_ratio(file, excess)
            columns = {at: rows[name] for at, name in names.items()}
            yield chunk_of(columns, layout, f"{file.name}, row", done + 1, file.doubts)
            done += len(rows)
            file.done = (file.size or 0) * done // max(parquet.metadata.num_rows, done, 1)


def _batches(file: InputFile, parquet: Any, names: list[str], most_rows: int) -> Iterator[Any]:
    """These columns in record batches, each small in memory however well the file packs them."""
    for group in range(parquet.num_row_groups):
        rows = min(most_rows, _rows_at_once(file, parquet.metadata, group, names))
        yield from parquet.iter_batches(rows, [group], names, use_threads=False)


def _rows_at_once(file: InputFile, metadata: Any, group: int, names: list[str]) -> int:
    stored = map(metadata.row_group(group).column, range(metadata.num_columns))
    texts = [it for it in stored if it.path_in_schema in names and "BYTE" in it.physical_type]
    # Such a value may repeat the one before it, and nothing says beforehand how long that is.
    if any("DELTA_BYTE_ARRAY" in it.encodings for it in texts):
        return _ROWS_OF_UNKNOWN_LENGTH
    coded = [it.path_in_schema for it in texts if it.has_dictionary_page]
    with pyarrow.parquet.ParquetFile(file.path, metadata=metadata, read_dictionary=coded) as probe:
        first_row = next(probe.iter_batches(1, [group], coded, use_threads=False), None)
    return rows_at_once(first_row.columns if first_row else [])


def _check_ratio(file: InputFile, unpacked: int) -> None:
    if unpacked > FREE_UNPACKED_BYTES + MAX_UNPACKED_RATIO * (file.size or 0):
        raise InputError(f"it unpacks to more than {MAX_UNPACKED_RATIO} times its size")


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except (pyarrow.ArrowException, OSError, KeyError, ValueError) as error:
        raise InputError(f"{name} cannot be read as Parquet: {str(error)[:200]}") from None
