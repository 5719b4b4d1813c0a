"""Keeping the history to its age and its size, by dropping the oldest records."""

from dataclasses import dataclass

from stream_comm.service.history.tables import Tables

_AGE_MARGIN = 1.25  # times the age limit: a trim reads all rows, so it is not done for each batch


@dataclass(frozen=True)
class HistoryLimits:
    """The greatest size and age of the history."""

    bytes: int = 1000 * 10**6
    seconds: float | None = None  # of event time


class Trimmer:
    """Drops the oldest records when the history passes its limits.

    Each node's latest record is always kept. If those records alone pass the size limit, the
    history may grow to twice their size.
    """

    def __init__(self, tables: Tables, limits: HistoryLimits) -> None:
        self._tables, self._limits = tables, limits
        self._allowed_bytes = limits.bytes

    def trim(self, max_seq: float) -> None:
        """Drop what is too old, then halve the rest until it fits. Keep all after `max_seq`."""
        tables, age = self._tables, self._limits.seconds
        if age and self._is_kept(tables.last_older_than(_AGE_MARGIN * age, max_seq)):
            tables.drop_earlier(tables.last_older_than(age, max_seq))
        while (before := tables.used_bytes) > self._allowed_bytes:
            middle = tables.middle(max_seq)
            if not self._is_kept(middle):
                break
            tables.drop_earlier(middle)
            is_mostly_present = tables.used_bytes > max(0.9 * before, self._limits.bytes)
            if is_mostly_present and middle < max_seq:
                self._allowed_bytes = 2 * tables.used_bytes

    def _is_kept(self, seq: int) -> bool:
        return seq > self._tables.span.since
