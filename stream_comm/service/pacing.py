"""Play a source at the pace of its own event times, so that a person can watch."""

import logging
import time

import numpy as np

from stream_comm.events.batch import Batch
from stream_comm.ports.source import Delivery, Position, Source

_log = logging.getLogger(__name__)

LONGEST_PAUSE = 2.0  # seconds between two events, so that a log's quiet nights pass quickly
_LONGEST_SLEEP = 0.1  # seconds before the pipeline gets its turn, to serve requests or to stop


class Paced:
    """A `Source` that holds back each batch of another source until its last event is due."""

    def __init__(self, source: Source, speed: float) -> None:
        """`speed` is seconds of event time for each second of real time."""
        self._source, self._speed = source, speed
        self._position: Position = {}
        self._held: Delivery | None = None
        self._due = 0.0
        self._previous = np.zeros(0)  # the time of the last event so far; empty at first
        self._warned = False

    def seek(self, position: Position) -> None:
        self._source.seek(position)
        self._position = position

    def read(self, limit: int) -> Delivery | None:
        """Return the next batch if it is due soon, or else an empty one after a short sleep."""
        if self._held is None:
            self._held = self._source.read(limit)
            if self._held is None:
                return None
            # After a stall, catch up by a little at most, not in a rush.
            now = time.monotonic()
            start = max(self._due, now - _LONGEST_SLEEP) if self._due else now
            self._due = start + self._duration(self._held.batch)
        wait = self._due - time.monotonic()
        time.sleep(min(max(wait, 0), _LONGEST_SLEEP))
        if wait > _LONGEST_SLEEP:
            return Delivery(self._held.batch.part(0, 0), {}, self._held.origin, self._position)
        delivery, self._held = self._held, None
        self._position = delivery.position
        return delivery

    def close(self) -> None:
        self._source.close()

    def _duration(self, batch: Batch) -> float:
        """Return the seconds of real time that this batch should take to play."""
        times = batch.time[~np.isnan(batch.valid_times())]
        if len(times) == 0:
            if len(batch) and not len(self._previous) and not self._warned:
                _log.warning("These events have no times, so they cannot be paced.")
                self._warned = True
            return 0.0
        gaps = np.diff(np.concatenate((self._previous, np.sort(times))))
        self._previous = times[-1:]  # not the latest, which may be a wrong one far ahead
        return float(np.clip(gaps / self._speed, 0, LONGEST_PAUSE).sum())
