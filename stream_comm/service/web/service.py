"""All that the routes know of the running service."""

import time
from collections import deque

from stream_comm.service.history import History
from stream_comm.service.metrics import Metrics
from stream_comm.service.runner import Runner
from stream_comm.service.stepper import Turn
from stream_comm.service.survey import Record
from stream_comm.service.web.feed import Feed
from stream_comm.service.web.guard import Writes
from stream_comm.service.web.snapshots import Snapshots

SAMPLE_SECONDS = 1
KEPT_SAMPLES = 300


class Service:
    def __init__(self, runner: Runner, history: History, writes: Writes) -> None:
        self.runner, self.history, self.writes = runner, history, writes
        self.metrics, self.snapshots, self.feed = Metrics(runner), Snapshots(runner), Feed()
        self.throughput: deque[Record] = deque(maxlen=KEPT_SAMPLES)
        self._sampled, self._events_since = time.monotonic(), 0
        runner.observers.append(self._observe)

    def _observe(self, turn: Turn) -> None:
        with self.runner.reading() as tracker:
            next_seq = tracker.next_seq
        self.feed.observe(turn, next_seq)
        self._events_since += sum(map(len, turn.batches))
        seconds = time.monotonic() - self._sampled
        if seconds >= SAMPLE_SECONDS:
            rate, lag = round(self._events_since / seconds, 1), sum(self.runner.lag.values())
            self.throughput.append({"time": round(time.time(), 3), "rate": rate, "lag": lag})
            self._sampled, self._events_since = time.monotonic(), 0
