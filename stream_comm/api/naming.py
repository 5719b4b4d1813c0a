"""Which of a caller's columns or keys is which, by the rules of files."""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from stream_comm.api.keywords import with_keywords
from stream_comm.events.batch import Batch
from stream_comm.events.options import FIELDS, FieldMap, ReadOptions
from stream_comm.events.python import as_batch
from stream_comm.support.errors import InputError

_log = logging.getLogger(__name__)

SAMPLE = 1000  # events, whose keys say whether there is any name to work out

_EARLIEST_EPOCH = 1e8  # 1973


def field_of(name: str, value: Any) -> str | None:
    """In the place of a weight, a small number that is called "time" is how long it took."""
    field = _field_named(name)
    is_small = isinstance(value, int | float | np.number) and value < _EARLIEST_EPOCH
    return None if field == "ts" and name != "ts" and is_small else field


@lru_cache(maxsize=100)  # it is asked for each edge of a view
def _field_named(name: str) -> str | None:
    return _files().field_named(name)


def of_table(table: Any, fields: FieldMap) -> Batch:
    return _files().read_table(table, ReadOptions(fields=fields))


def fields_of(records: list[Any], fields: FieldMap) -> FieldMap:
    first = [it for it in records[:SAMPLE] if type(it) is dict]
    if set().union(*first) <= {*FIELDS, "neighbours"}:
        return FieldMap()
    first = [{key: value for key, value in it.items() if type(key) is str} for it in first]
    return _files().fields_of(first, fields)


def by_names(read: Callable[[FieldMap], Batch], plain: Any) -> Batch:
    """By the rules of files. What is whole as `plain` events is taken even where those fail."""
    try:
        return read(FieldMap())
    except InputError as error:
        try:
            batch = as_batch(plain)
        except InputError:
            raise error from None
        cause = with_keywords(str(error))
    with suppress(InputError):  # without their column, removals would add
        from stream_comm.files.reading.names import REMOVAL_WORDS

        batch = read(FieldMap(remove_when=REMOVAL_WORDS))
        _log.warning("Words like delete and unfollow remove, and the others add: %s.", cause)
        return batch
    _log.warning("What has another name than ours is left out, because of this: %s.", cause)
    return batch


def _files() -> Any:
    from stream_comm.files.reading import in_memory  # which a small test need not load

    return in_memory
