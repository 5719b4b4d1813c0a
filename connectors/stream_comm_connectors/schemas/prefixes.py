"""Reading messages in groups, by the first bytes that say how each is to be read."""

from collections import defaultdict
from collections.abc import Callable
from operator import itemgetter
from typing import Any


def read_by_prefix(
    messages: list[bytes], prefixes: list[bytes], read: Callable[[bytes, list[bytes]], list[Any]]
) -> list[Any]:
    """Return a record for each message. `read` gets a prefix, and the rest of its messages."""
    if len(set(prefixes)) == 1:  # as nearly always
        return read(prefixes[0], list(map(itemgetter(slice(len(prefixes[0]), None)), messages)))
    rows_by_prefix = defaultdict(list)
    for row, prefix in enumerate(prefixes):
        rows_by_prefix[prefix].append(row)
    records: list[Any] = [None] * len(messages)
    for prefix, rows in rows_by_prefix.items():
        own = read(prefix, [messages[row][len(prefix) :] for row in rows])
        for row, record in zip(rows, own, strict=True):
            records[row] = record
    return records
