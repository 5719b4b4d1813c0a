"""All that the routes know of the running service."""

import time
from collections import deque

from stream_comm.engine.changes.records import Record
from stream_comm.service.history.history import History
from stream_comm.service.history.recent import Recent
from stream_comm.service.http.feed import Feed, Followers
from stream_comm.service.http.guard import Writes
from stream_comm.service.http.metrics import Metrics
from stream_comm.service.http.snapshots import Snapshots
from stream_comm.service.pipeline import Pipeline
from stream_comm.service.state_machine import Turn

SAMPLE_SECONDS = 1
KEPT_SAMPLES = 300


class Service:
    """The pipeline, and what HTTP keeps beside it: metrics, snapshots, the feed and rates.

    `recent` has the latest lifecycle and quality records, and `writes` says who may write.
    """

    def __init__(
        self, pipeline: Pipeline, recent: Recent, history: History | None, writes: Writes
    ) -> None:
        self.pipeline, self.recent, self.history, self.writes = pipeline, recent, history, writes
        self.metrics = Metrics(pipeline, history)
        self.snapshots = Snapshots(pipeline)
        self.followers = Followers()
        self.feed, self.level_feed = (Feed(self.followers, pipeline.member) for _ in range(2))
        self.throughput: deque[Record] = deque(maxlen=KEPT_SAMPLES)
        self._sampled_at, self._events_since = time.monotonic(), 0
        pipeline.add_observer(self._observe)

    def _observe(self, turn: Turn) -> None:
        """Pass newly published records to the feeds, and sample the throughput once a second."""
        all_changes = [changes for changes, _ in turn.outputs]
        # A feed takes all lines of a batch, and apart from them those that are no memberships.
        lines = ((it.json_lines(), it.lines_without_memberships()) for it in all_changes)
        self.feed.observe(lines, turn.next_seq, turn.follows_gap)
        level_lines = ((it.levels.json_lines(), b"") for it in all_changes if it.levels)
        self.level_feed.observe(level_lines, turn.next_level_seq, turn.follows_gap)
        self._events_since += sum(map(len, turn.batches))
        seconds = time.monotonic() - self._sampled_at
        if seconds >= SAMPLE_SECONDS:
            rate, lag = round(self._events_since / seconds, 1), sum(self.pipeline.lag.values())
            self.throughput.append({"time": round(time.time(), 3), "rate": rate, "lag": lag})
            self._sampled_at, self._events_since = time.monotonic(), 0
