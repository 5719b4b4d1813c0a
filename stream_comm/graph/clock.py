"""Event time: the latest time seen or, over partitions, the least of that among the busy ones."""

import math
from dataclasses import dataclass, field

import numpy as np

from stream_comm.events.batch import Batch, Kind
from stream_comm.support.arrays import Array


@dataclass
class Clock:
    """The stream's watermark, which never goes back. A stored format."""

    now: float | None = None
    latest: dict[str, float] = field(default_factory=dict)  # by partition; text keys suit JSON

    def jumps(self, batch: Batch, limit: float) -> dict[int, float]:
        """The events that are more than `limit` ahead of all before them, and by how much."""
        times = _valid_times(batch)
        latest = max(self.latest.values(), default=math.nan)
        before = np.fmax.accumulate(np.concatenate(([latest], times)))[:-1]
        suspect = times - before > limit
        if not suspect.any():
            return {}
        # A rejected time must not count as seen, so from the first one on we go one by one.
        first = int(suspect.argmax())
        latest, jumps = before[first], {}
        for event, time in enumerate(times[first:].tolist(), first):
            if time - latest > limit:
                jumps[event] = time - latest
            elif time > latest:
                latest = time
        return jumps

    def advance(self, batch: Batch) -> Array:
        """Move on to the end of the batch. Returns the time at which each event arrived."""
        times = _valid_times(batch)
        before = -math.inf if self.now is None else self.now
        if batch.partition is None:
            self._see(0, times)
            arrival = np.fmax(np.fmax.accumulate(times), before)
        else:
            for partition in np.unique(batch.partition).tolist():
                self._see(partition, times[batch.partition == partition])
            arrival = np.full(len(batch), before)
        busy = [self.latest.get(str(partition), -math.inf) for partition in batch.busy_partitions]
        now = max(before, min(busy) if busy else max(self.latest.values(), default=before))
        self.now = None if now == -math.inf else now
        return arrival

    def _see(self, partition: int, times: Array) -> None:
        latest = float(np.fmax.reduce(times, initial=self.latest.get(str(partition), -math.inf)))
        if latest > -math.inf:
            self.latest[str(partition)] = latest


def _valid_times(batch: Batch) -> Array:
    return np.where(batch.kind == Kind.REJECTED.value, np.nan, batch.time)
