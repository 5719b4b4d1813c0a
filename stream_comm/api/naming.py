"""Working out which of a caller's columns or keys holds which field of an event.

The file readers' rules do that: "From" is the source, "date" is the time, and so on. The readers
are imported inside the functions, so an update with tuples or standard dicts never loads them.
"""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from stream_comm.events.batch import Batch
from stream_comm.events.options import FIELDS, FieldMap, ReadOptions
from stream_comm.events.python import as_batch
from stream_comm.support.errors import InputError

_log = logging.getLogger(__name__)

SAMPLE_EVENTS = 1000  # the keys of this many events decide which key holds which field

_EARLIEST_EPOCH = 1e8  # 1973


def field_of_column(name: str, value: Any) -> str | None:
    """Return the field that a column holds, judged by its name and one value, or None.

    A small number under a name like "time" is a duration, and so may be a weight. Only "ts" is
    always a timestamp.
    """
    field = _field_named(name)
    is_small = isinstance(value, int | float | np.number) and value < _EARLIEST_EPOCH
    return None if field == "ts" and name != "ts" and is_small else field


@lru_cache(maxsize=100)  # called for each edge of a NetworkX view
def _field_named(name: str) -> str | None:
    from stream_comm.files.reading.in_memory import field_named

    return field_named(name)


def table_as_batch(table: Any, fields: FieldMap) -> Batch:
    """Convert an Arrow table, with the same rules for its columns as a file has."""
    from stream_comm.files.reading.in_memory import read_table

    return read_table(table, ReadOptions(fields=fields))


def find_fields(records: list[Any], fields: FieldMap) -> FieldMap:
    """Return which key of these dicts holds which field. Standard keys need no detection."""
    sample = [record for record in records[:SAMPLE_EVENTS] if type(record) is dict]
    if set().union(*sample) <= {*FIELDS, "neighbours"}:
        return FieldMap()
    from stream_comm.files.reading.in_memory import fields_of

    sample = [{key: value for key, value in row.items() if type(key) is str} for row in sample]
    return fields_of(sample, fields)


def read_by_names(read: Callable[[FieldMap], Batch], events: Any) -> Batch:
    """Convert events with `read`, which guesses the role of each column from its name.

    A wrong guess must not refuse events that are valid under the standard names alone, such as
    source and target with a column "timestamp" that holds "soon". So if `read` fails, and `events`
    is valid that way, this warns and goes on:

    1. It reads again, with words like "unfollow" as removals and all other operations as additions.
    2. If that fails too, it ignores the columns whose role was guessed.
    """
    try:
        return read(FieldMap())
    except InputError as error:
        try:
            batch = as_batch(events)
        except InputError:
            raise error from None
        cause = error.message
    with suppress(InputError):  # if the column of operations were ignored, removals would add
        from stream_comm.files.reading.names import REMOVAL_WORDS

        batch = read(FieldMap(remove_when=REMOVAL_WORDS))
        _log.warning("Words like delete and unfollow remove, and the others add: %s.", cause)
        return batch
    _log.warning("Ignoring the columns with non-standard names, because of this: %s.", cause)
    return batch
