"""The cover of the changing graph, and the order of the live step.

For each batch, the core makes these calls:

1. `absorb` updates the totals, and activates the nodes around which enough has changed.
2. `contradicted_by` finds the old edges that should count less. Those changes are absorbed too.
3. `settle` places the new nodes, enforces the pins, and visits the active nodes.
4. `publish` returns the memberships that changed.

A re-solve begins with `freeze` and ends with `adopt`. Batches may go on in between.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from functools import cache
from typing import Any

import numpy as np

from stream_comm.cover.memberships import as_rows, copy_of
from stream_comm.cover.partition import nodes_by_label
from stream_comm.cover.rows import Rows
from stream_comm.engine.changes.encoding import LevelColumns, MembershipColumns
from stream_comm.engine.levels.hierarchy import Hierarchy
from stream_comm.engine.live import propagation
from stream_comm.engine.live.communities import (
    SLOT,
    UNTOUCHED,
    Communities,
    checkpoint_arrays,
    communities_of,
    from_checkpoint,
    new_marks,
    resized_marks,
    with_room,
)
from stream_comm.engine.live.forgetting import Forgetting
from stream_comm.engine.live.handover import (
    FrozenCover,
    Replacement,
    adopted_communities,
    adopted_levels,
    still_there,
)
from stream_comm.engine.live.host import Host
from stream_comm.engine.live.levels import LiveLevels
from stream_comm.engine.live.pins import Pins, seed_rows
from stream_comm.engine.live.placement import list_arrivals
from stream_comm.engine.live.prediction import Prediction
from stream_comm.engine.live.publish import record_columns, take_changed
from stream_comm.engine.live.quality import quality_of
from stream_comm.engine.live.sums import add_up_inside
from stream_comm.engine.live.view import View
from stream_comm.engine.settings import Settings
from stream_comm.events.batch import MAX_MEMBERSHIPS
from stream_comm.events.texts import Texts
from stream_comm.events.two_mode import is_of_kind
from stream_comm.graph.apply import NumberedEvents
from stream_comm.graph.changing import Applied, ChangingGraph
from stream_comm.graph.damping import Damping
from stream_comm.model import budgets, thresholds
from stream_comm.model.description_length import Hints, clarity, clear_share, has_structure
from stream_comm.model.estimates import Estimates
from stream_comm.model.evidence import new_scratch
from stream_comm.model.overlap import OverlapModel, first_model
from stream_comm.model.resolution import estimate_resolution
from stream_comm.model.weights import fit_damping, oldest_evidence
from stream_comm.support.arrays import (
    NONE,
    Array,
    Int32s,
    Int64s,
    Ints,
    Structs,
    rows_of,
)
from stream_comm.support.node_queue import empty_queue, queue_all, waiting_nodes

LIVE_STAGES = ("placement", "live propagation")  # the names by which they are switched off


class LiveCover:
    """The communities of a graph, kept current batch by batch. It never changes the graph."""

    def __init__(
        self, graph: ChangingGraph, host: Host, settings: Settings, without: frozenset[str]
    ) -> None:
        """`without` names the stages to switch off, of which `LIVE_STAGES` matter here."""
        self._graph, self._host, self._kinds = graph, host, settings.kinds
        self._pins, self._auto_resolution = Pins(), settings.resolution is None
        self._places, self._propagates = (stage not in without for stage in LIVE_STAGES)
        self._estimates = Estimates(
            float(settings.resolution or 1), first_model(), False, float(settings.overlap_factor)
        )
        nothing = np.zeros(0, np.int32)
        rows = Rows(nothing, nothing)
        self._communities = communities_of(
            graph.edges, rows, new_marks(graph.edges), np.zeros(0, SLOT), 1
        )
        self._prediction, self._levels = Prediction(), LiveLevels()
        self._adopted = False  # a re-solve is adopted but not published, so any path may be new
        self._forgetting = Forgetting()
        self._oldest_evidence: float | None = None  # as of the last whole re-solve
        self._weight_trust: float | None = None
        self._active, self._scratch = empty_queue(0), new_scratch(0, 0)

    @property
    def communities(self) -> Communities:
        """The live state, for those who only read it. It is valid until the next change."""
        return self._communities

    @property
    def next_id(self) -> int:
        return int(self._communities.counts["next_id"][0])

    @property
    def slot_count(self) -> int:
        return len(self._communities.used_slots)

    @property
    def node_count(self) -> int:
        """The number of nodes, without the dormant ones."""
        return int(self._communities.counts["present"][0])

    def skip_ids(self, next_id: int) -> None:
        """Never give an id below this one."""
        self._communities.counts["next_id"] = max(self.next_id, next_id)

    # The live step.

    def absorb(self, applied: Applied) -> float:
        """Take note of what a batch did to the graph. Return the size of that change, in edges."""
        self._make_room(0)
        edges, communities = self._graph.edges, self._communities
        self._prediction.count(communities, applied.deltas)
        changes = propagation.absorb(
            edges, communities, self._active, applied.deltas, budgets.ACTIVATION
        )
        if len(applied.isolated):
            propagation.remove_nodes(edges, communities, self._scratch, applied.isolated)
        return changes

    def contradicted_by(self, events: NumberedEvents, patience: int) -> Structs:
        """Run the tests of change that these events make due, once the events are absorbed.

        Return a VERDICT for each edge that should count less than before, or more.
        """
        trust = self._weight_trust or 0.0
        return self._forgetting.after_batch(self._graph, self._communities, events, trust, patience)

    def contradicted_anywhere(self) -> Structs:
        """Run the tests of change on every node and community, and return the VERDICTs."""
        return self._forgetting.test_all(self._graph, self._communities, self._weight_trust or 0.0)

    def set_pins(self, seeds: Mapping[str, Sequence[str]]) -> list[str]:
        """Record each seed's labels. Return the nodes whose pins changed, to pass to `settle`."""
        return [name for name, labels in seeds.items() if self._pins.set(name, labels)]

    def settle(self, repinned: Sequence[str]) -> None:
        """Place the nodes that arrived, enforce the pins that are new, and visit active nodes."""
        active_count = int(self._active.extent[1])
        self._make_room(active_count)
        arrivals = self._place_arrivals(active_count)

        if self._pins.labels_of and len(arrivals):
            names = self._graph.ids.names(arrivals)
            repinned = [*repinned, *(name for name in names if name in self._pins.labels_of)]
        if repinned:
            self._make_room(MAX_MEMBERSHIPS * len(repinned))
            self._pins.enforce(self._graph, self._communities, self._active, repinned)

        cover, slots = self._communities.cover, self.slot_count
        used = cover._replace(size=cover.size[:slots], volume=cover.volume[:slots])
        objective = self._estimates.objective(used, hysteresis=True)
        visits = budgets.VISITS * (active_count + len(repinned)) * self._propagates
        self._host.visit(self._communities, self._scratch, self._active, objective, visits)

    def _place_arrivals(self, active_count: int) -> Int32s:
        """Give a home to each active node that has none, and return those nodes."""
        graph, communities, room = self._graph, self._communities, np.empty(active_count, np.int32)
        arrivals = room[: list_arrivals(graph.adjacency, communities.cover, self._active, room)]
        if len(arrivals):
            if self._kinds:
                is_target = is_of_kind(graph.ids.texts(arrivals), self._kinds[1])
                communities.marks.is_target[arrivals] = is_target
            most_neighbors = budgets.PLACEMENT_NEIGHBORS * self._places
            self._host.place(communities, self._scratch, arrivals, most_neighbors)
        return arrivals

    def take_stock(self) -> None:
        """Update the prediction score and the resolution, both of which read every community."""
        self._prediction.close_period(self._communities.used_slots, self._graph.edge_count)
        if self._auto_resolution:
            resolution = estimate_resolution(
                self._communities.profile(), self._estimates.resolution
            )
            self._estimates = self._estimates._replace(resolution=resolution)

    def obvious_communities(self) -> tuple[Int64s, Int32s]:
        """Return the ids and sizes of the communities that can be announced without a re-solve.

        Such a community is very clear, and keeps most of its weight inside. Most of its residents
        come from no announced community, or else it might be a split.
        """
        slots, profile = self._communities.used_slots, self._communities.profile()
        qualifies = (profile.inside >= thresholds.TIGHT * profile.volume) & (slots["present"] > 0)
        qualifies &= slots["with_last_home"] < thresholds.MAJORITY * profile.size
        totals = float(profile.volume.sum()), int(profile.size.sum())
        is_very_clear = (
            clarity(rows_of(profile, qualifies), *totals) >= thresholds.ANNOUNCED_CLARITY
        )
        obvious = np.flatnonzero(qualifies)[is_very_clear]
        return slots["id"][obvious], slots["present"][obvious]

    # Output.

    def publish(self) -> tuple[MembershipColumns, Int32s]:
        """Return the memberships that have changed, and the nodes whose levels have changed.

        Both then count as published. New communities get their ids.
        """
        self._host.note_changed(self._communities)
        graph, nodes = self._graph, take_changed(self._communities, self._pins)
        columns = record_columns(
            self._host, self._communities, self._pins, nodes, graph.ids.texts(nodes)
        )
        if self._adopted:
            self._adopted, nodes = False, np.concatenate((nodes, graph.present()))
        return columns, self._levels.follow(graph.store, self._communities, nodes)

    def level_columns(self, nodes: Int32s, names: Texts) -> LevelColumns:
        """Return the content of these nodes' `levels` records. A node that is gone is NONE."""
        is_present = nodes != NONE
        is_present[is_present] = self._communities.marks.present[nodes[is_present]]
        leaf, paths, finer = self._levels.hierarchy(nodes[is_present])
        return LevelColumns(names, is_present, paths[leaf], finer)

    def restate(self, names: Texts) -> MembershipColumns:
        """Return these nodes' memberships, changed or not. One that is not in the graph is gone."""
        nodes = self._graph.ids.find_all(names)
        return record_columns(self._host, self._communities, self._pins, nodes, names)

    def quality(self) -> dict[str, Any]:
        """Return the fields of a quality record that describe the communities."""
        counts = {str(level): count for level, count in self._levels.counts().items()}
        targets = self._communities.used_slots["targets"] if self._kinds else None
        hints = Hints(self._estimates.confirmed, targets)
        figures = quality_of(self._graph, self._communities, hints)
        return figures | {"communities_by_level": counts}

    def is_faint(self) -> bool:
        """Whether the homes are large groups that only the eigenvectors show to be real."""
        profile = self._communities.profile()
        return self._estimates.confirmed and not has_structure(profile, clear_share(profile))

    def learned(self) -> dict[str, float | None]:
        """Return the fields of a quality record that were estimated from the data."""
        figures = {
            "resolution": self._estimates.resolution,
            "dispersion": self._estimates.model.dispersion,
            "weight_trust": self._weight_trust,
            "prediction_bits": self._prediction.bits,
            "lookback_seconds": None if self._graph.has_evidence else self._graph.window,
        }
        if self._oldest_evidence is not None and self._graph.clock.time is not None:
            figures["lookback_seconds"] = max(self._graph.clock.time - self._oldest_evidence, 0.0)
        return {name: value and float(f"{value:.6g}") for name, value in figures.items()}

    def view(self) -> View:
        slots = self._communities.used_slots
        labels = {
            int(slots["id"][slot]): label
            for label, slot in self._pins.slots(self._communities).items()
            if slots["present"][slot]
        }
        parts = self._graph, self._host, self._communities, self._levels
        return View(*parts, labels, self._pins.labels_of, self._kinds)

    # Around a re-solve.

    def freeze(self, waits: bool) -> Callable[[], FrozenCover]:
        """Copy the graph and the cover for a re-solve. `waits` says that no batch comes meanwhile.

        The copies are plain, so that the stream can soon go on. Return the work that sorts them by
        home, which any thread may do. The marks of touched and arrived nodes start again from here.
        """
        live, span, present = self._communities, self._graph.ids.span, self._graph.present()
        cover, slots = copy_of(live.cover, len(live.cover.home)), live.used_slots.copy()
        marks = rows_of(live.marks, slice(span))
        touched, last_home = marks.touched != UNTOUCHED, marks.last_home.copy()
        is_present, is_target = marks.present.copy(), marks.is_target.copy()
        marks.touched[:] = UNTOUCHED
        seeds = self._pins.labels_by_node(self._graph, live)
        leaf, paths, finer = self._levels.hierarchy(slice(span))
        leaf, estimates, labelled = leaf.copy(), self._estimates, self._pins.slots(live)
        next_id = self.next_id

        @cache
        def by_home() -> Int64s:
            return present[nodes_by_label(cover.home[present])].astype(np.intp)

        frozen_graph = self._graph.store.freeze(by_home, waits)

        def sort() -> FrozenCover:
            nodes = by_home()
            rows_of_seeds, labels = seed_rows(seeds, nodes)
            return FrozenCover(
                nodes=nodes,
                graph=frozen_graph(),
                rows=as_rows(cover, nodes),
                estimates=estimates,
                labelled=labelled,
                seeds=rows_of_seeds,
                labels=labels,
                touched=touched[nodes],
                last_home=last_home[nodes],
                present=is_present[nodes],
                is_target=is_target[nodes],
                slots=slots,
                levels=Hierarchy(leaf[nodes], paths, finer),
                next_id=next_id,
            )

        return sort

    def adopt(
        self, new: Replacement, ids: Int64s, last_home: Int64s, repinned: Sequence[str]
    ) -> None:
        """Take a re-solve's cover, and visit again every node that was touched since it began.

        `ids` and `last_home` come from its lifecycle review. `repinned` are the nodes whose pins
        changed while it ran.
        """
        graph = self._graph
        stayed = still_there(graph.edges, self._communities, new)
        live = adopted_communities(self._host, self._communities, new, stayed, ids, last_home)
        self._communities, self._estimates = live, new.estimates
        labelled = {label: slot for label, slot in new.labelled.items() if live.cover.size[slot]}
        self._pins.relabel(live, labelled)
        self._levels.replace(live, adopted_levels(live, new, stayed, ids))
        self._adopted = True
        self._make_room(0)
        touched = np.flatnonzero(live.marks.touched).astype(np.int32)
        queue_all(self._active, touched)
        queue_all(self._communities.changed, graph.present())
        self.settle([*repinned, *graph.ids.names(touched[live.marks.pinned[touched]])])

    def renumber(self, nodes: Int32s) -> None:
        """Follow a renumbering of the graph, in which `nodes[i]` has become node i."""
        self._rebuild(nodes)
        self._communities.marks.last_stranger[:] = 0  # which may be no node any more
        self._levels.renumber(nodes)
        self._forgetting.renumber(nodes)

    def fit_damping(self) -> Damping:
        """Return the damping that fits the present homes, and note the trust in weights."""
        graph, nodes = self._graph, self.node_count
        if not graph.edge_count:
            return graph.damping
        marks, home = self._communities.marks, self._communities.cover.home
        targets = int((marks.is_target & marks.present).sum()) if self._kinds else 0
        pairs = targets * (nodes - targets) if self._kinds else nodes * (nodes - 1) / 2
        damping, self._weight_trust = fit_damping(graph, home, graph.edge_count / pairs)
        return damping

    def note_lookback(self) -> None:
        """Measure how far back the edges that count reach, for the next quality records."""
        half_life = self._graph.store.rules.memory.half_life
        self._oldest_evidence = oldest_evidence(self._graph, half_life)

    def after_reweighing(self, forgotten: Int32s) -> None:
        """Add up the totals again after every edge was damped anew.

        `forgotten` are the dormant nodes that lost their last edge in that pass. They are removed.
        """
        propagation.remove_nodes(self._graph.edges, self._communities, self._scratch, forgotten)
        unpublished = waiting_nodes(self._communities.changed)
        self._rebuild(np.arange(self._graph.ids.span))
        queue_all(self._communities.changed, unpublished)

    # Checkpoints.

    def state(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """Return what a checkpoint holds: values for JSON, and copies of the arrays."""
        resolution, (noise, prior, naming, dispersion), trusted, _, confirmed = self._estimates
        meta: dict[str, Any] = {
            "next_id": self.next_id,
            "seeds": [[name, list(labels)] for name, labels in self._pins.labels_of.items()],
            "labels": [list(pair) for pair in self._pins.slots(self._communities).items()],
            "resolution": resolution,
            "noise": noise,
            "naming": naming,
            "dispersion": dispersion,
            "trusted": trusted,
            "confirmed": confirmed,
            "weight_trust": self._weight_trust,
            "prediction": asdict(self._prediction),
            "oldest_evidence": self._oldest_evidence,
            "forgetting": asdict(self._forgetting),
        }
        leaf, paths, meta["finer_levels"] = self._levels.hierarchy(slice(self._graph.ids.span))
        arrays = checkpoint_arrays(self._communities, self._graph.ids.span)
        arrays |= {"prior": prior.copy(), "leaf": leaf.copy(), "paths": paths.flatten()}
        meta["levels"] = paths.shape[1]
        return meta, arrays

    def restore(self, meta: dict[str, Any], arrays: dict[str, Array]) -> None:
        """Load what `state` returned. The graph must be restored first."""
        model = OverlapModel(meta["noise"], arrays["prior"], meta["naming"], meta["dispersion"])
        self._estimates = Estimates(
            meta["resolution"] if self._auto_resolution else self._estimates.resolution,
            model,
            meta["trusted"],
            self._estimates.overlap_factor,
            meta["confirmed"],
        )
        self._communities = from_checkpoint(self._graph.edges, arrays, meta["next_id"])
        self._prediction = Prediction(**meta["prediction"])
        self._oldest_evidence = meta["oldest_evidence"]
        self._forgetting = Forgetting(**meta["forgetting"])
        self._weight_trust = meta["weight_trust"]
        self.set_pins(dict(meta["seeds"]))
        self._pins.relabel(self._communities, dict(meta["labels"]))
        queue_all(self._communities.changed, self._graph.present())
        take_changed(self._communities, self._pins)  # all of it was published before
        paths = arrays["paths"].reshape(-1, meta["levels"])
        self._levels.replace(
            self._communities, Hierarchy(arrays["leaf"], paths, meta["finer_levels"])
        )
        present = np.flatnonzero(self._communities.marks.present)
        self._levels.follow(self._graph.store, self._communities, present)

    def _rebuild(self, nodes: Ints) -> None:
        """Build the communities and their totals anew, with `nodes[i]` as node i."""
        old = self._communities
        rows, slots = as_rows(old.cover, nodes), old.used_slots
        marks = resized_marks(rows_of(old.marks, nodes), len(self._graph.adjacency.degree))
        self._communities = communities_of(self._graph.edges, rows, marks, slots, self.next_id)
        add_up_inside(self._host, self._communities)

    def _make_room(self, new_slots: int) -> None:
        """Grow the arrays to fit all the graph's nodes, and so many more communities."""
        self._communities = with_room(
            self._communities, len(self._graph.adjacency.degree), new_slots
        )
        nodes, slots = len(self._communities.cover.home), len(self._communities.slots)
        if len(self._active.ring) != nodes:
            self._active = empty_queue(nodes)
        if (len(self._scratch.overlapping), len(self._scratch.place)) != (nodes, slots):
            self._scratch = new_scratch(nodes, slots)
