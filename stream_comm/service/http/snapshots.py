"""Copies of the communities, from which lists, searches and the map are answered.

The stream waits while a copy is made, and shares the processor with the work on it. So all clients
share one copy, and the next is made only after a rest of many times what the last one cost.
"""

import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any, cast

import msgspec
import numpy as np

from stream_comm.display.nesting import Nesting
from stream_comm.display.overview import Overview, sampling_stride
from stream_comm.engine.changes.records import Record
from stream_comm.engine.core import Core
from stream_comm.events.texts import Texts
from stream_comm.service.pipeline import Pipeline

REST_FACTOR = 100  # ranking and mapping a copy cost a few times as much again
LONGEST_REST = 10  # seconds


def moment_of(core: Core) -> Record:
    """Return the engine's position in the stream, as the fields of `shapes.Moment`."""
    return {"seq": core.next_seq - 1, "events": core.events, "ts": core.time}


class Names(Sequence[str]):
    """Node ids, decoded only when they are asked for."""

    def __init__(self, texts: Texts) -> None:
        self._data, self._offsets = texts

    def __len__(self) -> int:
        return len(self._offsets) - 1

    def __getitem__(self, node: Any) -> Any:
        return self._data[self._offsets[node] : self._offsets[node + 1]].tobytes().decode()

    def containing(self, text: str, limit: int) -> list[str]:
        """Return up to `limit` ids that contain the text, ignoring case.

        Ids that equal the text come first, then those that begin with it.
        """
        text, found = text.casefold(), dict[int, None]()
        if "\n" not in text:
            for pattern in (f"\n{text}\n", f"\n{text}", text):
                found |= dict.fromkeys(self._matches(pattern, limit))
        return [self[node] for node in list(found)[:limit]]

    def _matches(self, pattern: str, limit: int) -> Iterator[int]:
        """Yield the numbers of the first `limit` nodes whose line matches."""
        lines, node, start = self._lines, -1, 0
        for _ in range(limit):
            at = lines.find(pattern, start)
            if not 0 <= at < len(lines) - 1:
                return
            node += lines.count("\n", start, at + 1)
            yield node
            start = lines.index("\n", at + 1)

    @cached_property
    def _lines(self) -> str:
        """All ids in one case-folded string, with a newline before and after each."""
        return np.insert(self._data, self._offsets, ord("\n")).tobytes().decode().casefold()


class Snapshot:
    """The communities and the seeds at one moment."""

    def __init__(self, core: Core) -> None:
        view, stride = core.view(), sampling_stride(core.edge_count)
        self.moment = moment_of(core)
        self.seeds = dict(view.seeds)
        overview = Overview(view.cover(Names), view.degrees(), view.edges(stride), stride)
        self.nesting, self.names = Nesting(overview), cast(Names, overview.cover.names)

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
            if self._latest and not outdated and self._latest.moment == moment_of(core):
                return self._latest
            began = time.thread_time()
            snapshot = Snapshot(core)
        cost = time.thread_time() - began
        self._renew_at = time.monotonic() + min(REST_FACTOR * cost, LONGEST_REST)
        return snapshot
