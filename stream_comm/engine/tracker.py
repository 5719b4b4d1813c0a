"""The engine's core: batches in, changes out.

It has no I/O, clock or threads. Its state is a function of its settings, the batches, and the
batches at which re-solves began and were adopted. Replay, recovery and the tests rest on that.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from stream_comm.arrays import NONE, Array, rows_of
from stream_comm.engine import live
from stream_comm.engine.changes import Changes, Record
from stream_comm.engine.communities import (
    UNTOUCHED,
    Communities,
    communities_of,
    new_marks,
    restored,
    stored,
    with_room,
)
from stream_comm.engine.job import Job, Outcome, adopted
from stream_comm.engine.lifecycle import Register, empty_register
from stream_comm.engine.pins import Pins
from stream_comm.engine.progress import Progress
from stream_comm.engine.publish import publish
from stream_comm.engine.quality import quality_of
from stream_comm.engine.settings import Settings
from stream_comm.engine.problem import Problem, Solution
from stream_comm.engine.solve import review, solve
from stream_comm.engine.view import View
from stream_comm.events.batch import ADDING, MAX_MEMBERSHIPS, Batch, Kind
from stream_comm.graph.changing import ChangingGraph
from stream_comm.graph.snapshot import snapshot
from stream_comm.methods.evidence import new_scratch, terms_of
from stream_comm.methods.memberships import as_rows
from stream_comm.methods.overlap_model import Model, first_model
from stream_comm.methods.partitions import by_label
from stream_comm.methods.queue import empty_queue, queue_all
from stream_comm.methods.resolution import estimate_resolution
from stream_comm.methods.seeding import Seeds

Timer = Callable[[str], AbstractContextManager[Any]]

_VISITS = 4  # for each node that a batch stirs; what is left waits for a later batch
_LEAST_VISITS = 200
_SLOTS_AN_EDGE = 16  # a figure that reads every slot is refreshed at this much work for each change


class Tracker:
    def __init__(self, settings: Settings, timer: Timer = nullcontext) -> None:
        self.settings, self._timer = settings, timer
        self._graph = ChangingGraph(settings.window, settings.repeats)
        self._pins, self._progress, self._register = Pins(), Progress(), empty_register()
        self._resolution, self._model = float(settings.resolution or 1), first_model()
        self._trusted = False
        self._repinned: dict[str, None] | None = None  # during a re-solve, whose pins changed
        nothing = np.zeros(0, np.int32)
        self._live = communities_of(
            self._graph.adjacency, nothing, nothing, new_marks(0), nothing, 1
        )
        self._queue, self._scratch = empty_queue(0), new_scratch(0, 0)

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
        return int(self._live.counts["next_id"][0])

    @next_id.setter
    def next_id(self, id_: int) -> None:
        self._live.counts["next_id"] = id_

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
            deltas, bare = self._graph.apply(batch)
        with self._timer("live"):
            repinned = self._set_pins(batch.seeds()) if kinds[Kind.SEED] else []
            self._make_room(0)
            graph = self._graph.adjacency
            progress.add_changes(live.absorb(graph, self._live, self._queue, deltas))
            live.take_out(graph, self._live, self._scratch, bare)
            self._settle(repinned)
        slots = len(self._live.used_slots)
        return self._changes([], with_quality=progress.since_quality * 2 >= max(slots, 1))

    def pin(self, seeds: Mapping[str, Sequence[str]]) -> Changes:
        self._settle(self._set_pins(seeds))
        return self._changes([], with_quality=False)

    def begin_resolve(self, final: bool) -> Callable[[], Outcome | None]:
        """The work, which may run on another thread. Its result must go to `adopt`."""
        assert self._repinned is None, "a re-solve is under way"
        self._repinned = {}
        if not self.stale:
            return lambda: None
        with self._timer("snapshot"):
            return self._freeze(final)

    def adopt(self, outcome: Outcome | None) -> Changes:
        repinned, self._repinned = list(self._repinned or ()), None
        if outcome is None:
            return self._changes([], with_quality=False)
        with self._timer("adopt"):
            graph, solution = self._graph, outcome.solution
            self._live, found = adopted(graph.adjacency, graph.ids.span, self._live, outcome)
            self._register, self._model = found.register, solution.model
            self._resolution, self._trusted = solution.resolution, solution.trusted
            slots = zip(outcome.labels, solution.labelled.tolist(), strict=True)
            size = self._live.cover.size
            self._pins.relabel(self._live, {label: slot for label, slot in slots if size[slot]})
            self._make_room(0)
            meanwhile = np.flatnonzero(self._live.marks.touched).astype(np.int32)
            pinned = meanwhile[self._live.marks.pinned[meanwhile]]
            queue_all(self._queue, meanwhile)
            queue_all(self._live.changed, graph.present())
            self._settle(repinned + graph.ids.names(pinned))
        changes = self._changes(found.events, with_quality=True)
        if graph.ids.span > 4 * graph.node_count + 1000:
            self._compact()
        return changes

    def quality(self) -> Record:
        churn = self._progress.records_since_quality / max(self._graph.node_count, 1)
        figures = {"churn": round(churn, 6), "resolution": float(f"{self._resolution:.6g}")}
        return quality_of(self._graph, self._live) | figures

    def view(self) -> View:
        graph, ids = self._graph, self._live.used_slots["id"]
        labels = {int(ids[slot]): label for label, slot in self._pins.slots(self._live).items()}
        edges = graph.adjacency, graph.records, graph.unit
        return View(graph.ids, *edges, self._live.cover, ids, labels, self._pins.of)

    def state(self) -> tuple[dict[str, Any], dict[str, Array]]:
        assert self._repinned is None, "a re-solve is under way"
        graph, communities = self._graph.state(), stored(self._live, self._graph.ids.span)
        meta = {
            "settings": asdict(self.settings),
            "progress": asdict(self._progress),
            "graph": graph[0],
            "communities": communities[0],
            "seeds": [[name, list(labels)] for name, labels in self._pins.of.items()],
            "labels": list(map(list, self._pins.slots(self._live).items())),
            "resolution": self._resolution,
            "trusted": self._trusted,
            "model": {**self._model._asdict(), "prior": self._model.prior.tolist()},
        }
        parts = {"graph": graph[1], "communities": communities[1], "told": self._register._asdict()}
        return meta, {f"{part}.{k}": v for part, arrays in parts.items() for k, v in arrays.items()}

    @classmethod
    def restore(
        cls, meta: dict[str, Any], arrays: dict[str, Array], timer: Timer = nullcontext
    ) -> "Tracker":
        def part(name: str) -> dict[str, Array]:
            keys = (key for key in arrays if key.startswith(f"{name}."))
            return {k.removeprefix(f"{name}."): np.require(arrays[k], None, "CWA") for k in keys}

        self = cls(Settings(**meta["settings"]), timer)
        self._progress, self._register = Progress(**meta["progress"]), Register(**part("told"))
        self._resolution, self._trusted = meta["resolution"], meta["trusted"]
        self._model = Model(**meta["model"])._replace(prior=np.array(meta["model"]["prior"]))
        self._graph.restore(meta["graph"], part("graph"))
        self._live = restored(self._graph.adjacency, meta["communities"], part("communities"))
        for name, labels in meta["seeds"]:
            self._pins.set(name, labels)
        self._pins.relabel(self._live, dict(meta["labels"]))
        queue_all(self._live.changed, self._graph.present())
        publish(self._graph, self._live, self._pins)  # only to note what has been said
        return self

    def _set_pins(self, seeds: Mapping[str, Sequence[str]]) -> list[str]:
        names = [name for name, labels in seeds.items() if self._pins.set(name, labels)]
        self._progress.stale |= bool(names)
        if self._repinned is not None:
            self._repinned |= dict.fromkeys(names)
        return names

    def _make_room(self, new_slots: int) -> None:
        self._live = with_room(self._live, self._graph.ids.span, new_slots)
        nodes, slots = len(self._live.cover.home), len(self._live.slots)
        if len(self._queue.ring) != nodes:
            self._queue = empty_queue(nodes)
        if (len(self._scratch.links), len(self._scratch.place)) != (nodes, slots):
            self._scratch = new_scratch(nodes, slots)

    def _settle(self, repinned: list[str]) -> None:
        graph, stirred = self._graph.adjacency, int(self._queue.extent[1])
        visits = _VISITS * (stirred + len(repinned)) + _LEAST_VISITS
        self._make_room(stirred + visits)
        arrivals = np.empty(stirred, np.int32)
        count = live.place_arrivals(graph, self._live, self._scratch, self._queue, arrivals)
        if self._pins.of and count:
            repinned = repinned + [
                n for n in self._graph.ids.names(arrivals[:count]) if n in self._pins.of
            ]
        if repinned:
            self._make_room(visits + MAX_MEMBERSHIPS * len(repinned))
            self._pins.enforce(self._graph, self._live, self._queue, repinned)
        cover = self._live.cover
        slots = len(self._live.used_slots)
        used = cover._replace(size=cover.size[:slots], volume=cover.volume[:slots])
        terms = terms_of(self._model, used, self._resolution, not self._trusted, reluctance=1.0)
        live.settle(graph, self._live, terms, self._scratch, self._queue, visits)

    def _changes(self, events: list[Record], with_quality: bool) -> Changes:
        progress = self._progress
        with self._timer("changes"):
            memberships = publish(self._graph, self._live, self._pins)
            progress.records_since_quality += len(memberships.first_row) - 1
            quality = None
            if with_quality:
                self._follow_resolution()
                quality = self.quality()
                progress.since_quality, progress.records_since_quality = 0.0, 0
            stamp = {"batch": progress.batches, "events": progress.events, "ts": self.time}
            changes = Changes(memberships, events, quality, progress.next_seq, stamp)
        progress.next_seq += len(changes)
        return changes

    def _follow_resolution(self) -> None:
        if self.settings.resolution is None:
            inside, volume, _ = self._live.profile()
            self._resolution = estimate_resolution(inside, volume, self._resolution)

    def _freeze(self, final: bool) -> Job:
        graph, communities = self._graph, self._live
        changed = self._progress.stale or self._progress.rough
        whole = self._progress.begin_resolve(graph.edge_count, final)
        if whole and graph.refresh_unit():
            self._live = communities = self._rebuilt(np.arange(graph.ids.span))
        nodes = graph.present()
        nodes = nodes[by_label(communities.cover.home[nodes])]
        node, slot = as_rows(communities.cover, nodes)
        ids = communities.used_slots["id"].copy()
        labelled = self._pins.slots(communities)
        seeds, labels = self._seeds_among(nodes)
        solving = self.settings.resolve and changed and len(nodes) > 0
        before = Solution(
            node, slot, self._resolution, self._model, self._trusted,
            np.array(list(labelled.values()), np.int32),
        )  # fmt: skip
        region = None if whole else communities.marks.touched[nodes] != UNTOUCHED
        communities.marks.touched[:] = UNTOUCHED
        random = np.random.default_rng([self.settings.seed, self._progress.resolves])
        auto = self.settings.resolution is None
        problem = Problem(
            snapshot(graph.adjacency, nodes), before, seeds, auto, region, final, self._progress.resolves, random
        )
        method = solve if solving else review
        anchor = communities.marks.anchor[nodes]
        names = labels if solving else list(labelled)
        return Job(problem, method, nodes, ids, names, self._register, anchor, self.next_id)

    def _seeds_among(self, nodes: Array) -> tuple[Seeds, list[str]]:
        pinned = np.flatnonzero(self._live.marks.pinned[nodes])
        number: dict[str, int] = {}
        rows = [
            (node, number.setdefault(label, len(number)))
            for node, name in zip(
                pinned.tolist(), self._graph.ids.names(nodes[pinned]), strict=True
            )
            for label in self._pins.of[name]
        ]
        return Seeds(*np.array(rows, np.int32).reshape(-1, 2).T.copy()), list(number)

    def _compact(self) -> None:
        self._live = self._rebuilt(self._graph.compact())

    def _rebuilt(self, nodes: Array) -> Communities:
        """The same communities for a graph in which these nodes have the numbers from 0."""
        old = self._live
        rows, marks = as_rows(old.cover, nodes), rows_of(old.marks, nodes)
        new = communities_of(
            self._graph.adjacency, *rows, marks, old.used_slots["id"], self.next_id
        )
        new.slots["label"] = old.used_slots["label"]
        return new
