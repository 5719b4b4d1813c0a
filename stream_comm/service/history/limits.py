"""Keeping the history to its age and its size, by dropping the oldest records."""

from dataclasses import dataclass

from stream_comm.service.history.tables import Tables

_SLACK = 1.25  # times the age: a drop reads all rows, so it is not done for each batch


@dataclass(frozen=True)
class Limits:
    """How much is kept."""

    bytes: int = 1000 * 10**6
    seconds: float | None = None  # of event time


class Trimmer:
    """The present state is always kept. If that alone passes the size, so much again is allowed."""

    def __init__(self, tables: Tables, limits: Limits) -> None:
        self._tables, self._limits = tables, limits
        self._room = limits.bytes

    def trim(self, at_most: float) -> None:
        """Nothing after that seq is dropped."""
        tables, age = self._tables, self._limits.seconds
        if age and self._is_kept(tables.last_older_than(_SLACK * age, at_most)):
            tables.drop_earlier(tables.last_older_than(age, at_most))
        while (before := tables.used_bytes) > self._room:
            middle = tables.middle(at_most)
            if not self._is_kept(middle):
                break
            tables.drop_earlier(middle)
            is_mostly_present = tables.used_bytes > max(0.9 * before, self._limits.bytes)
            if is_mostly_present and middle < at_most:
                self._room = 2 * tables.used_bytes

    def _is_kept(self, seq: int) -> bool:
        return seq > self._tables.span.since
