"""The recent past, of bounded size: lifecycle events, signals, and quality over time.

It is a sink whose position is all that it holds, so it comes back with a checkpoint.
"""

import threading
from collections import deque

from stream_comm.engine.changes.records import Record
from stream_comm.ports.sink import Output
from stream_comm.ports.source import Position

KEPT_EVENTS = 20_000
KEPT_SIGNALS = 5_000
KEPT_QUALITY = 1_000
KEPT_LATEST_QUALITY = 100  # these are never thinned out


class Recent:
    """A `Sink` that keeps the lifecycle, signal and quality records for the API and the report."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._lifecycle: deque[Record] = deque(maxlen=KEPT_EVENTS)
        self._signals: deque[Record] = deque(maxlen=KEPT_SIGNALS)
        self._quality: list[Record] = []

    def lifecycle(self) -> list[Record]:
        """Return the latest `community` records, oldest first."""
        with self._lock:
            return list(self._lifecycle)

    def signals(self) -> list[Record]:
        """Return the latest `signal` records, oldest first."""
        with self._lock:
            return list(self._signals)

    def quality(self) -> list[Record]:
        """Return the `quality` records of the whole stream, oldest first. Old ones are thinned."""
        with self._lock:
            return list(self._quality)

    def rewind(self, position: Position | None) -> None:
        with self._lock:
            self._lifecycle = deque(position["lifecycle"] if position else (), KEPT_EVENTS)
            self._signals = deque((position or {}).get("signals", ()), KEPT_SIGNALS)
            self._quality = list(position["quality"] if position else ())

    def write(self, output: Output) -> None:
        with self._lock:
            self._lifecycle.extend(output.changes.communities)
            self._signals.extend(output.changes.signals)
            if output.changes.quality:
                self._quality.append(output.changes.quality)
            if len(self._quality) > KEPT_QUALITY:
                self._quality = _thinned(self._quality)

    def position(self) -> Position:
        return {"lifecycle": self.lifecycle(), "quality": self.quality(), "signals": self.signals()}

    def sync(self) -> None:
        pass

    def close(self) -> None:
        pass


def _thinned(records: list[Record]) -> list[Record]:
    """Keep the latest records, and of the older ones the first in each equal span of events."""
    older, latest = records[:-KEPT_LATEST_QUALITY], records[-KEPT_LATEST_QUALITY:]
    stretch = older[-1]["events"] // (KEPT_QUALITY // 2) + 1
    firsts: dict[int, Record] = {}
    for record in older:
        firsts.setdefault(record["events"] // stretch, record)
    return [*firsts.values(), *latest]
