"""Copies of the communities, from which lists, searches and the map are answered.

The stream waits while a copy is made, and shares the processor with the work on it. So all clients
share one copy, and the next is made only after a rest of many times what the last one cost.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import msgspec

from stream_comm.display.nesting import Nesting
from stream_comm.display.node_table import NodeTable
from stream_comm.display.overview import Overview
from stream_comm.display.search import NodeSearch
from stream_comm.engine.changes.records import Record
from stream_comm.engine.core import Core
from stream_comm.events.texts import LazyTexts
from stream_comm.service.pipeline import Pipeline

REST_FACTOR = 100  # ranking and mapping a copy cost a few times as much again
LONGEST_REST = 10  # seconds


def moment_of(core: Core) -> Record:
    """Return the engine's position in the stream, as the fields of `shapes.Moment`."""
    return {"seq": core.next_seq - 1, "events": core.events, "ts": core.time}


class Snapshot:
    """The communities and the seeds at one moment."""

    def __init__(self, core: Core, nodes: NodeTable) -> None:
        self.moment = moment_of(core)
        self.seeds = dict(core.view().seeds)
        self.nesting = Nesting(Overview.of(core, nodes, LazyTexts))

    def is_of(self, core: Core, nodes: NodeTable) -> bool:
        """Whether nothing has changed since it was taken."""
        captions = self.nesting.overview.captions
        is_named_alike = captions.nodes is nodes and captions.names == core.names
        return is_named_alike and self.moment == moment_of(core)

    @cached_property
    def search(self) -> NodeSearch:
        overview = self.nesting.overview
        return NodeSearch(overview.cover.names, overview.captions.nodes)

    @cached_property
    def map_json(self) -> bytes:
        return msgspec.json.encode(self.moment | self.nesting.map())


class Snapshots:
    """The one snapshot that all clients share, and when it is renewed."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._lock = threading.Lock()  # one reader at a time, so that none repeats another's work
        self._latest: Snapshot | None = None
        self._renew_at = 0.0
        self._outdated = False

    def invalidate(self) -> None:
        """Let the next reader see a write, without waiting for the rest to end."""
        self._outdated = True

    @contextmanager
    def current(self) -> Iterator[Snapshot]:
        """Lend the shared snapshot, after renewing it if it is due."""
        with self._lock:
            if self._latest is None or self._outdated or time.monotonic() >= self._renew_at:
                self._latest = self._renewed()
            yield self._latest

    def _renewed(self) -> Snapshot:
        """Take a new snapshot, unless the stream has not moved since the last."""
        outdated, self._outdated = self._outdated, False
        with self._pipeline.reading() as core:
            if self._latest and not outdated and self._latest.is_of(core, self._pipeline.nodes):
                return self._latest
            began = time.thread_time()
            snapshot = Snapshot(core, self._pipeline.nodes)
        cost = time.thread_time() - began
        self._renew_at = time.monotonic() + min(REST_FACTOR * cost, LONGEST_REST)
        return snapshot
