"""The communities of a live graph: their arrays, and the order of the live step's kernels."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stream_comm.arrays import Array, rows_of
from stream_comm.engine import live
from stream_comm.engine.communities import communities_of, new_marks, restored, stored, with_room
from stream_comm.engine.encode import MembershipColumns
from stream_comm.engine.pins import Pins
from stream_comm.engine.problem import Tuning
from stream_comm.engine.publish import publish
from stream_comm.events.batch import MAX_MEMBERSHIPS
from stream_comm.graph.changing import Applied, ChangingGraph
from stream_comm.methods.evidence import new_scratch
from stream_comm.methods.memberships import as_rows
from stream_comm.methods.overlap_model import Model, first_model
from stream_comm.methods.queue import empty_queue, queue_all
from stream_comm.methods.resolution import estimate_resolution

_VISITS = 4  # for each node that a batch stirs; what is left waits for a later batch
_LEAST_VISITS = 200


class Follower:
    def __init__(self, graph: ChangingGraph, resolution: float | None) -> None:
        self.graph, self.pins = graph, Pins()
        self.auto = resolution is None
        self.tuning = Tuning(float(resolution or 1), first_model(), trusted=False)
        nothing = np.zeros(0, np.int32)
        self.communities = communities_of(
            graph.adjacency, nothing, nothing, new_marks(0), nothing, 1
        )
        self._queue, self._scratch = empty_queue(0), new_scratch(0, 0)

    @property
    def next_id(self) -> int:
        return int(self.communities.counts["next_id"][0])

    def absorb(self, applied: Applied) -> float:
        """Take note of what a batch did to the graph. Returns how many edges' worth that was."""
        self._make_room(0)
        changes = live.absorb(self.graph.adjacency, self.communities, self._queue, applied.deltas)
        live.take_out(self.graph.adjacency, self.communities, self._scratch, applied.bare)
        return changes

    def settle(self, repinned: Sequence[str]) -> None:
        """Place the nodes that arrived, enforce the pins that are new, and calm the restless."""
        graph, stirred = self.graph.adjacency, int(self._queue.extent[1])
        self._make_room(stirred)
        arrivals = np.empty(stirred, np.int32)
        count = live.place_arrivals(graph, self.communities, self._scratch, self._queue, arrivals)
        if self.pins.of and count:
            names = self.graph.ids.names(arrivals[:count])
            repinned = [*repinned, *filter(self.pins.of.__contains__, names)]
        if repinned:
            self._make_room(MAX_MEMBERSHIPS * len(repinned))
            self.pins.enforce(self.graph, self.communities, self._queue, repinned)
        cover, slots = self.communities.cover, len(self.communities.used_slots)
        used = cover._replace(size=cover.size[:slots], volume=cover.volume[:slots])
        terms = self.tuning.terms(used, reluctance=1.0)
        visits = _VISITS * (stirred + len(repinned)) + _LEAST_VISITS
        live.settle(graph, self.communities, terms, self._scratch, self._queue, visits)

    def settle_anew(self, labelled: Mapping[str, int], repinned: Sequence[str]) -> None:
        """After `communities` was replaced: look again at all that was touched since."""
        size, marks = self.communities.cover.size, self.communities.marks
        self.pins.relabel(self.communities, {k: slot for k, slot in labelled.items() if size[slot]})
        self._make_room(0)
        touched = np.flatnonzero(marks.touched).astype(np.int32)
        queue_all(self._queue, touched)
        queue_all(self.communities.changed, self.graph.present())
        self.settle([*repinned, *self.graph.ids.names(touched[marks.pinned[touched]])])

    def publish(self) -> MembershipColumns:
        return publish(self.graph, self.communities, self.pins)

    def follow_resolution(self) -> None:
        if self.auto:
            inside, volume, _ = self.communities.profile()
            resolution = estimate_resolution(inside, volume, self.tuning.resolution)
            self.tuning = self.tuning._replace(resolution=resolution)

    def rebuild(self, nodes: Array) -> None:
        """Add up the totals anew, for a graph in which these nodes have the numbers from 0."""
        old = self.communities
        rows, marks, slots = as_rows(old.cover, nodes), rows_of(old.marks, nodes), old.used_slots
        new = communities_of(self.graph.adjacency, *rows, marks, slots["id"], self.next_id)
        new.slots["label"] = slots["label"]
        self.communities = new

    def state(self) -> tuple[dict[str, Any], dict[str, Array]]:
        resolution, (noise, prior, dispersion), trusted = self.tuning
        meta = {
            "next_id": self.next_id,
            "seeds": [[name, list(labels)] for name, labels in self.pins.of.items()],
            "labels": [list(pair) for pair in self.pins.slots(self.communities).items()],
            "resolution": resolution,
            "noise": noise,
            "dispersion": dispersion,
            "trusted": trusted,
        }
        return meta, stored(self.communities, self.graph.ids.span) | {"prior": prior.copy()}

    def restore(self, meta: dict[str, Any], arrays: dict[str, Array]) -> None:
        model = Model(meta["noise"], arrays["prior"], meta["dispersion"])
        self.tuning = Tuning(meta["resolution"], model, meta["trusted"])
        self.communities = restored(self.graph.adjacency, arrays, meta["next_id"])
        for name, labels in meta["seeds"]:
            self.pins.set(name, labels)
        self.pins.relabel(self.communities, dict(meta["labels"]))
        queue_all(self.communities.changed, self.graph.present())
        self.publish()  # only to note what has been said

    def _make_room(self, new_slots: int) -> None:
        self.communities = with_room(self.communities, self.graph.ids.span, new_slots)
        nodes, slots = len(self.communities.cover.home), len(self.communities.slots)
        if len(self._queue.ring) != nodes:
            self._queue = empty_queue(nodes)
        if (len(self._scratch.links), len(self._scratch.place)) != (nodes, slots):
            self._scratch = new_scratch(nodes, slots)
