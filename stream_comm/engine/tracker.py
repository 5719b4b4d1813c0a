"""The engine's core: batches in, changes out.

It has no I/O, clock or threads. Its state is a function of its settings, the batches, and the
batches at which re-solves began and were adopted. Replay, recovery and the tests rest on that.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict
from typing import Any

import numpy as np

from stream_comm.arrays import Array
from stream_comm.engine.changes import Changes, Record
from stream_comm.engine.follower import Follower
from stream_comm.engine.job import Outcome, adopt, freeze
from stream_comm.engine.lifecycle import Register, empty_register
from stream_comm.engine.progress import Progress
from stream_comm.engine.quality import quality_of
from stream_comm.engine.settings import Settings
from stream_comm.engine.view import View
from stream_comm.events.batch import ADDING, Batch, Kind
from stream_comm.graph.changing import ChangingGraph

Timer = Callable[[str], AbstractContextManager[Any]]  # from the name of a stage


class Tracker:
    def __init__(self, settings: Settings, timer: Timer = nullcontext) -> None:
        self.settings, self._timer = settings, timer
        self._graph = ChangingGraph(settings.window, settings.repeats)
        self._follower = Follower(self._graph, settings.resolution)
        self._progress, self._register = Progress(), empty_register()
        self._repinned: dict[str, None] | None = None  # during a re-solve: whose pins changed

    events = property(lambda self: self._progress.events)
    rejected = property(lambda self: self._progress.rejected)
    batches = property(lambda self: self._progress.batches)
    self_loops = property(lambda self: self._graph.self_loops)
    late = property(lambda self: self._graph.late)
    time = property(lambda self: self._graph.clock.now)

    @property
    def next_seq(self) -> int:
        return self._progress.next_seq

    @next_seq.setter
    def next_seq(self, seq: int) -> None:
        self._progress.next_seq = seq

    @property
    def next_id(self) -> int:
        return self._follower.next_id

    @next_id.setter
    def next_id(self, id_: int) -> None:
        self._follower.communities.counts["next_id"] = id_

    @property
    def resolve_due(self) -> bool:
        return self._repinned is None and self._progress.resolve_due(self._graph.edge_count)

    @property
    def stale(self) -> bool:
        """Whether a final re-solve could have anything to say."""
        return self._progress.stale or self._progress.rough or len(self._register.watched) > 0

    def screen(self, batch: Batch) -> dict[int, str]:
        """The events whose time is not acceptable, with the cause. Changes nothing."""
        causes = {
            event: f"its time is {ahead:,.0f} seconds ahead of the latest one, which is more than "
            f"max-time-jump allows ({self.settings.max_time_jump:,.0f})"
            for event, ahead in self._graph.clock.jumps(batch, self.settings.max_time_jump).items()
        }
        if self.settings.window is not None:
            timeless = np.flatnonzero(np.isnan(batch.time) & ADDING[batch.kind])
            causes |= dict.fromkeys(timeless.tolist(), "it has no time, and a window needs one")
        return dict(sorted(causes.items()))

    def apply(self, batch: Batch) -> Changes:
        progress = self._progress
        kinds = np.bincount(batch.kind, minlength=len(Kind))
        progress.events += len(batch)
        progress.rejected += int(kinds[Kind.REJECTED])
        progress.batches += 1
        with self._timer("graph"):
            applied = self._graph.apply(batch)
        with self._timer("live"):
            progress.add_changes(self._follower.absorb(applied))
            self._follower.settle(self._set_pins(batch.seeds()) if kinds[Kind.SEED] else [])
        # The figures read every community, so with many they wait for as many changes.
        slots = len(self._follower.communities.used_slots)
        return self._changes([], with_quality=progress.since_quality >= max(2 * slots, 1))

    def pin(self, seeds: Mapping[str, Sequence[str]]) -> Changes:
        self._follower.settle(self._set_pins(seeds))
        return self._changes([], with_quality=False)

    def begin_resolve(self, final: bool) -> Callable[[], Outcome | None]:
        """The work, which may run on another thread. Its result must go to `adopt`.

        A `final` re-solve works harder, and tells of a birth or a split at first sight.
        """
        assert self._repinned is None, "a re-solve is under way"
        self._repinned = {}
        if not self.stale:
            return lambda: None
        with self._timer("snapshot"):
            plan = self._progress.begin_resolve(self.settings, self._graph.edge_count, final)
            if plan.whole and self._graph.refresh_unit():
                self._follower.rebuild(np.arange(self._graph.ids.span))
            job = freeze(self._follower, self._register, plan)

        def work() -> Outcome:
            with self._timer("resolve"):
                return job()

        return work

    def adopt(self, outcome: Outcome | None) -> Changes:
        repinned, self._repinned = list(self._repinned or ()), None
        if outcome is None:
            return self._changes([], with_quality=False)
        with self._timer("adopt"):
            review = adopt(self._follower, outcome, repinned)
        self._register = review.register
        changes = self._changes(review.events, with_quality=True)
        if self._graph.is_mostly_gaps:
            self._follower.rebuild(self._graph.compact())
        return changes

    def quality(self) -> Record:
        churn = self._progress.records_since_quality / max(self._graph.node_count, 1)
        resolution = float(f"{self._follower.tuning.resolution:.6g}")
        figures = quality_of(self._graph, self._follower.communities)
        return figures | {"churn": round(churn, 6), "resolution": resolution}

    def view(self) -> View:
        graph, live, pins = self._graph, self._follower.communities, self._follower.pins
        ids = live.used_slots["id"]
        labels = {int(ids[slot]): label for label, slot in pins.slots(live).items()}
        edges = graph.adjacency, graph.records, graph.unit
        return View(graph.ids, *edges, live.cover, ids, labels, pins.of)

    def state(self) -> tuple[dict[str, Any], dict[str, Array]]:
        assert self._repinned is None, "a re-solve is under way"
        meta = {"settings": asdict(self.settings), "progress": asdict(self._progress)}
        parts = {"told": self._register._asdict()}
        meta["graph"], parts["graph"] = self._graph.state()
        meta["communities"], parts["communities"] = self._follower.state()
        return meta, {f"{part}.{k}": v for part, arrays in parts.items() for k, v in arrays.items()}

    @classmethod
    def restore(
        cls, meta: dict[str, Any], arrays: dict[str, Array], timer: Timer = nullcontext
    ) -> "Tracker":
        def part(name: str) -> dict[str, Array]:
            return {
                key.removeprefix(f"{name}."): np.require(array, requirements=("C", "W", "A"))
                for key, array in arrays.items()
                if key.startswith(f"{name}.")
            }

        tracker = cls(Settings(**meta["settings"]), timer)
        tracker._progress, tracker._register = (
            Progress(**meta["progress"]),
            Register(**part("told")),
        )
        tracker._graph.restore(meta["graph"], part("graph"))
        tracker._follower.restore(meta["communities"], part("communities"))
        return tracker

    def _set_pins(self, seeds: Mapping[str, Sequence[str]]) -> list[str]:
        names = [name for name, labels in seeds.items() if self._follower.pins.set(name, labels)]
        self._progress.stale |= bool(names)
        if self._repinned is not None:
            self._repinned |= dict.fromkeys(names)
        return names

    def _changes(self, events: list[Record], with_quality: bool) -> Changes:
        progress = self._progress
        with self._timer("changes"):
            memberships = self._follower.publish()
            progress.records_since_quality += len(memberships.first_row) - 1
            quality = None
            if with_quality:
                self._follower.follow_resolution()
                quality = self.quality()
                progress.since_quality, progress.records_since_quality = 0.0, 0
            stamp = {"batch": progress.batches, "events": progress.events, "ts": self.time}
            changes = Changes(memberships, events, quality, progress.next_seq, stamp)
        progress.next_seq += len(changes)
        return changes
