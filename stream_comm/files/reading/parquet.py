"""Reading Parquet files, in batches that stay small however well the file is compressed."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow
import pyarrow.parquet

from stream_comm.events.limits import MAX_ID_BYTES
from stream_comm.events.options import ReadOptions
from stream_comm.files.reading.arrow import (
    CHUNK_ROWS,
    chunk_from_arrow,
    layout_from_arrow,
    rows_at_once,
    text_bytes,
)
from stream_comm.files.reading.chunk import Chunk, Reading
from stream_comm.files.reading.edges import Layout
from stream_comm.files.reading.sample import SAMPLE_ROWS
from stream_comm.files.reading.stream import (
    FREE_UNPACKED_BYTES,
    MAX_UNPACKED_RATIO,
    InputFile,
)
from stream_comm.support.errors import InputError

_SAMPLE_BYTES = 1 << 20
_ROWS_OF_UNKNOWN_LENGTH = 500  # in a batch, where nothing bounds the length of a value


def read_parquet(file: InputFile, options: ReadOptions) -> Reading:
    with _as_input_errors(file.name):
        parquet = _opened(file)
        layout, how = layout_from_arrow(_first_rows(file, parquet), options)
    return Reading(f"Parquet; {how}", _chunks(file, parquet, layout))


def whole_table(file: InputFile) -> Any:
    """Read a file that is to be held in memory, as one Arrow table."""
    with _as_input_errors(file.name), _opened(file) as parquet:
        return parquet.read()


def _opened(file: InputFile) -> Any:
    if file.size is None:
        raise InputError(f"{file.name}: Parquet is read from its end, so it cannot be a pipe")
    parquet = pyarrow.parquet.ParquetFile(file.path)
    groups = map(parquet.metadata.row_group, range(parquet.num_row_groups))
    _check_ratio(file, sum(group.total_byte_size for group in groups))
    return parquet


def _first_rows(file: InputFile, parquet: Any) -> Any:
    """Return the first rows as a record batch. Nested columns are null: they could be any size."""
    schema = parquet.schema_arrow
    flat = [field.name for field in schema if not pyarrow.types.is_nested(field.type)]
    batches, count = [], 0
    for rows in _batches(file, parquet, flat, SAMPLE_ROWS):
        batches.append(rows)
        count += len(rows)
        if count >= SAMPLE_ROWS or sum(batch.nbytes for batch in batches) > _SAMPLE_BYTES:
            break
    if not count:
        return pyarrow.RecordBatch.from_pylist([], schema)
    read = pyarrow.Table.from_batches(batches).combine_chunks().to_batches()[0]
    columns = [
        read[field.name] if field.name in flat else pyarrow.nulls(count, field.type)
        for field in schema
    ]
    return pyarrow.RecordBatch.from_arrays(columns, schema=schema)


def _chunks(file: InputFile, parquet: Any, layout: Layout) -> Iterator[Chunk]:
    """Yield the file's events, and keep `file.bytes_read` in step with the rows read."""
    names = {column: parquet.schema_arrow.names[column] for column in sorted(layout.columns())}
    done = excess = 0
    with _as_input_errors(file.name), parquet:
        for rows in _batches(file, parquet, [*names.values()], CHUNK_ROWS):
            # Ids of any valid length may repeat without limit, so only what is beyond that counts.
            excess += sum(
                max(0, text_bytes(array) - MAX_ID_BYTES * len(rows)) for array in rows.columns
            )
            _check_ratio(file, excess)
            columns = {at: rows[name] for at, name in names.items()}
            yield chunk_from_arrow(columns, layout, f"{file.name}, row", done + 1, file.warnings)
            done += len(rows)
            file.bytes_read = (file.size or 0) * done // max(parquet.metadata.num_rows, done, 1)


def _batches(file: InputFile, parquet: Any, names: list[str], max_rows: int) -> Iterator[Any]:
    """Yield these columns in record batches that are small in memory."""
    for group in range(parquet.num_row_groups):
        rows = min(max_rows, _safe_batch_rows(file, parquet.metadata, group, names))
        yield from parquet.iter_batches(rows, [group], names, use_threads=False)


def _safe_batch_rows(file: InputFile, metadata: Any, group: int, names: list[str]) -> int:
    """Return how many rows of this row group to unpack at a time, given its longest texts."""
    stored = map(metadata.row_group(group).column, range(metadata.num_columns))
    texts = [
        column
        for column in stored
        if column.path_in_schema in names and "BYTE" in column.physical_type
    ]
    # Such a value may repeat the one before it, and nothing says beforehand how long that is.
    if any("DELTA_BYTE_ARRAY" in column.encodings for column in texts):
        return _ROWS_OF_UNKNOWN_LENGTH
    with_dictionary = [column.path_in_schema for column in texts if column.has_dictionary_page]
    with pyarrow.parquet.ParquetFile(
        file.path, metadata=metadata, read_dictionary=with_dictionary
    ) as probe:
        first_row = next(probe.iter_batches(1, [group], with_dictionary, use_threads=False), None)
    return rows_at_once(first_row.columns if first_row else [])


def _check_ratio(file: InputFile, unpacked: int) -> None:
    """Refuse a file that unpacks to far more than its size."""
    if unpacked > FREE_UNPACKED_BYTES + MAX_UNPACKED_RATIO * (file.size or 0):
        raise InputError(f"it unpacks to more than {MAX_UNPACKED_RATIO} times its size")


@contextmanager
def _as_input_errors(name: str) -> Iterator[None]:
    """Turn any failure to read the file into an InputError that names it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: ", error.message) from None
    except (pyarrow.ArrowException, OSError, KeyError, ValueError) as error:
        raise InputError(f"{name} cannot be read as Parquet: {str(error)[:200]}") from None
