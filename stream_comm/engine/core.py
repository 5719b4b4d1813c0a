"""The engine's core: batches of events in, records of changes out.

Each batch goes to the graph, and then to the *live cover*, which adjusts the communities of the
nodes around it. Now and then a *re-solve* improves a frozen copy of the whole cover.
`begin_resolve` freezes it, any thread does the work, and `adopt` takes the result, perhaps some
batches later.

The core has no I/O or clock. Its state is a function of its settings, the batches, and the batches
at which re-solves began and were adopted. Replay, recovery and the tests rest on that.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict
from typing import Any

import numpy as np

from stream_comm.engine.changes.encoding import MembershipColumns
from stream_comm.engine.changes.records import Changes, LevelChanges, Record
from stream_comm.engine.counters import Counters, Size
from stream_comm.engine.lifecycle import Registry, announce_births, empty_registry, with_real_ids
from stream_comm.engine.live.host import Host
from stream_comm.engine.live.leaders import with_members
from stream_comm.engine.live.live_cover import LiveCover
from stream_comm.engine.live.view import View
from stream_comm.engine.published import Published, as_resolved, is_outdated, largest_id
from stream_comm.engine.resolving import Resolved, resolve
from stream_comm.engine.settings import BATCH_SIZE, COVER_SETTINGS, Settings
from stream_comm.engine.signals.strays import Before, Strays
from stream_comm.engine.signals.traffic import Pulse, Traffic
from stream_comm.events.batch import ADDING, Batch, Kind, edge_batch
from stream_comm.events.spans import span_starts
from stream_comm.events.texts import Texts, pack, unpack_bytes
from stream_comm.events.two_mode import bipartite_warning, missing_kind_causes, with_kinds
from stream_comm.graph.changing import Applied, ChangingGraph
from stream_comm.graph.clock import Notice
from stream_comm.graph.finished import FinishedGraph
from stream_comm.graph.memory import Verdict
from stream_comm.model import budgets, thresholds
from stream_comm.model.fading import memory_for
from stream_comm.support.arrays import Array, Int32s, Structs
from stream_comm.support.spare import Purpose
from stream_comm.support.wording import Message, Option

Timer = Callable[[str], AbstractContextManager[Any]]  # from the name of what is timed

NO_TIME = "it has no time, and a window needs one"
_NO_TIME_TO_FADE = "it has no time, and a half-life needs one"
_RESTATED = 20_000  # nodes in each part of `all_memberships`
_REGISTRY_KEYS = tuple(f"registry.{name}" for name in Registry._fields)  # in a checkpoint


class Core:
    """A changing graph, its live cover and their counters. `Engine` and the service drive it."""

    def __init__(
        self,
        settings: Settings,
        timer: Timer = nullcontext,
        without: frozenset[str] = frozenset(),
        host: Host | None = None,
    ) -> None:
        """`without` names stages to switch off. `host` holds the edges, as on a cluster."""
        self.settings, self._timer, self._without = settings, timer, without
        host = host or Host()
        self._graph = ChangingGraph(
            settings.window,
            settings.repeats,
            memory_for(settings.half_life, settings.window),
            settings.directed,
            settings.max_time_jump is None,
            host.new_store,
        )
        self._live = LiveCover(self._graph, host, settings, without)
        self._counters, self._registry = Counters(), empty_registry()
        self._traffic = Traffic(settings.signal_factor)
        self._strays = Strays(settings.signal_factor) if settings.signals else None
        self.names: dict[int, str] = {}  # that users have given to communities, by their ids
        self._repinned: dict[str, None] | None = None  # during a re-solve: whose pins changed
        self._has_warned = False  # that the graph seems to have two modes

    events = property(lambda self: self._counters.events)
    rejected = property(lambda self: self._counters.rejected)
    filtered = property(lambda self: self._counters.filtered)
    next_seq = property(lambda self: self._counters.next_seq)
    next_level_seq = property(lambda self: self._counters.next_level_seq)
    next_signal_seq = property(lambda self: self._counters.next_signal_seq)
    needs_final = property(lambda self: self._counters.needs_final)
    next_id = property(lambda self: self._live.next_id)
    edge_count = property(lambda self: self._graph.edge_count)
    self_loops = property(lambda self: self._graph.self_loops)
    late = property(lambda self: self._graph.clock.late)
    doubted = property(lambda self: self._graph.clock.doubted)
    waiting_times = property(lambda self: self._graph.clock.waiting())
    time = property(lambda self: self._graph.clock.time)
    announced = property(lambda self: self._registry.announced)
    announced_sizes = property(lambda self: self._registry.size)

    @property
    def stamp(self) -> Record:
        """The fields by which every record says when it was made."""
        return {"batch": self._counters.batches, "events": self.events, "ts": self.time}

    @property
    def resolve_due(self) -> bool:
        return self._repinned is None and self._counters.resolve_due(self._size)

    @property
    def patience(self) -> int:
        """How many times as long as usual a re-solve may wait: 1, or more in a calm graph."""
        is_awaited = self._counters.has_regrouped or self.has_candidates
        return 1 if is_awaited else self._counters.present_patience(self._size)

    @property
    def usual_batch_size(self) -> int:
        """The events in a batch, unless the user says otherwise. A large graph takes more."""
        return max(BATCH_SIZE, min(int(budgets.BATCH_SHARE * self.edge_count), budgets.FULL_BATCH))

    @property
    def has_candidates(self) -> bool:
        """Whether some clear community is not announced yet."""
        return len(self._registry.candidates) > 0

    @property
    def stale(self) -> bool:
        """Whether a final re-solve could change or announce anything."""
        return self._counters.stale or self._counters.needs_final or self.has_candidates

    def screen(self, batch: Batch) -> dict[int, str]:
        """Return the events whose time is not acceptable, each with the cause. Changes nothing."""
        limit = self.settings.max_time_jump
        causes: dict[int, str] = {
            event: Message(
                f"its time is {ahead:,.0f} seconds ahead of the latest one, which is more than ",
                Option("max_time_jump"),
                f" allows ({limit:,.0f})",
            )
            for event, ahead in (self._graph.clock.jumps(batch, limit) if limit else {}).items()
        }
        if self.settings.window is not None or not isinstance(self.settings.half_life, str):
            timeless = np.flatnonzero(np.isnan(batch.time) & ADDING[batch.kind]).tolist()
            causes |= dict.fromkeys(timeless, NO_TIME if self.settings.window else _NO_TIME_TO_FADE)
        return dict(sorted((causes | missing_kind_causes(batch, self.settings.kinds)).items()))

    def apply_in_spans(self, batch: Batch, first: int) -> Iterator[Changes]:
        """Apply the batch in pieces that end at each multiple of `batch_span`.

        A piece is applied only when its changes are asked for. Notices count from `first`.
        """
        starts, start = [], 0
        if span := self.settings.batch_span:
            starts = span_starts(batch.valid_times(), span, self._latest_time).tolist()
        for stop in starts:
            if stop != start:
                yield self.apply(batch.part(start, stop), first + start)
            yield from self._end_span()
            start = stop
        yield self.apply(batch.part(start, len(batch)) if start else batch, first + start)

    def apply(self, batch: Batch, first: int = 0) -> Changes:
        """Apply a batch to the graph and the cover. Notices count its events from `first`."""
        counters = self._counters
        kinds = np.bincount(batch.kind, minlength=len(Kind))
        counters.events += len(batch)
        counters.rejected += int(kinds[Kind.REJECTED])
        counters.filtered += int(kinds[Kind.FILTERED])
        counters.batches += 1
        with self._timer("graph"):
            applied = self._graph.apply(with_kinds(batch, self.settings.kinds))
        with self._timer("live"):
            self._absorb(applied)
            assert applied.events
            cover = self._live.communities.cover
            before = Before.of(cover, applied.events.nodes) if self._strays else None
            self._live.settle(self._set_pins(batch.seeds()) if kinds[Kind.SEED] else [])
        changes = self._changes_of_batch()
        changes.signals = self._signals(applied, before)
        changes.notices = [Notice(first + event, text) for event, text in applied.notices]
        if batch.suspected_kinds and len(batch) and not (self.settings.kinds or self._has_warned):
            self._has_warned = True
            changes.notices = [
                Notice(first, bipartite_warning(batch.suspected_kinds)),
                *changes.notices,
            ]
        return changes

    def accept_times(self, until: float = math.inf, however_few: bool = False) -> Changes:
        """Accept the timestamps far ahead that wait for confirmation, up to `until`.

        This is for when no further events will confirm them. A very few are still taken for errors,
        unless `however_few` is set.
        """
        notices = self._graph.accept_times(until, however_few)
        changes = self._follow_clock()
        changes.notices = notices
        return changes

    def advance(self, time: float) -> list[Changes]:
        """Move event time on with no event, and re-solve if that makes it due."""
        span, changes = self.settings.batch_span, list[Changes]()
        if span and len(span_starts(np.array([time]), span, self._latest_time)):
            changes += self._end_span()
        self._graph.clock.move_to(time)
        changes.append(self._follow_clock())
        return [*changes, self.resolve(final=False)] if self.resolve_due else changes

    def apply_graph(self, graph: FinishedGraph) -> Changes:
        """Add the edges of a finished graph as one batch, without turning its nodes into text."""
        self._counters.add_changes(self._live.absorb(self._graph.add(graph)))
        self._live.settle([])
        return self._changes_of_batch()

    def pin(self, seeds: Mapping[str, Sequence[str]]) -> Changes:
        """Pin each of these nodes to its labels, or unpin it if it has none."""
        self._live.settle(self._set_pins(seeds))
        return self._changes([], with_quality=False)

    def name(self, names: Mapping[int, str]) -> None:
        """Give these communities these names. An empty one takes a name away."""
        self.names = {id_: name for id_, name in (self.names | dict(names)).items() if name}

    def prepare_copy(self, purpose: Purpose) -> Callable[[], None] | None:
        """Return work for any thread that speeds up the next `state` or `begin_resolve`, if any."""
        return self._graph.store.prepare_copy(purpose)

    def begin_resolve(
        self, final: bool, expects_more: bool = False, waits: bool = False
    ) -> Callable[[], Resolved | None]:
        """Freeze the cover, and return the work of a re-solve. Its result must go to `adopt`.

        A `final` re-solve works harder. It also announces every clear community at once, unless the
        caller `expects_more` events, which may show one to be a passing fragment. A caller that
        `waits` for the result lets a large graph save memory.
        """
        assert self._repinned is None, "a re-solve is under way"
        self._repinned = {}
        if not self.stale:
            return lambda: None
        with self._timer("snapshot"):
            if final and self._is_tiny and self._forgets:
                self._forget(self._live.contradicted_anywhere())
            plan = self._counters.begin_resolve(self.settings, self._size, final, expects_more)
            if plan.reweighs:
                self._reweigh()
            freezing, registry = [self._live.freeze(waits)], self._registry

        def work() -> Resolved:
            with self._timer("resolve"):
                frozen = freezing.pop()()  # which frees the unsorted copies
                return resolve(frozen, registry, plan, self.settings, self._without)

        return work

    def adopt(self, resolved: Resolved | None, is_assumed: bool = False) -> Changes:
        """Replace the live cover by the result of the re-solve in flight, or by an assumed one."""
        repinned, self._repinned = list(self._repinned or ()), None
        if resolved is None:
            return self._changes([], with_quality=False)
        with self._timer("adopt"):
            review = with_real_ids(resolved.review, self.next_id)
            before = self._live.communities
            self._live.adopt(resolved.cover, review.ids, review.last_home, repinned)
            after = self._live.communities
            self._traffic.follow_resolve(before, after, self._graph.adjacency.strength, is_assumed)
        self._registry = review.registry
        changes = self._changes(review.events, with_quality=not is_assumed)
        self._counters.end_resolve(self._size)
        after.marks.is_known[after.marks.last_home > 0] = True
        changes.is_of_resolve = True
        if self._graph.is_mostly_gaps:
            self._live.renumber(nodes := self._graph.compact())
            if self._strays:
                self._strays.renumber(nodes)
        return changes

    def resolve(self, final: bool) -> Changes:
        """Begin a re-solve, do its work on this thread, and adopt it."""
        return self.adopt(self.begin_resolve(final, waits=True)())

    def follow(self, events: Batch, batch_size: int = BATCH_SIZE) -> list[Changes]:
        """Apply the events in batches, and re-solve whenever that is due."""
        changes: list[Changes] = []
        for start in range(0, len(events), batch_size):
            changes += self.apply_in_spans(events.part(start, start + batch_size), start)
            if self.resolve_due:
                changes.append(self.resolve(final=False))
        return changes

    def assume(self, published: Published) -> None:
        """Replace the cover and its ids by what an earlier run published, with no records."""
        self._live.skip_ids(largest_id(published) + 1)
        frozen, self._repinned = self._live.freeze(waits=True)(), dict.fromkeys(self.view().seeds)
        names = unpack_bytes(self._graph.ids.texts(frozen.nodes))
        resolved, counters = as_resolved(published, frozen, names, self._registry), self._counters
        self.adopt(resolved, is_assumed=True)
        # No score can tell whether the published cover has followed the user's own wishes.
        has_wishes = any(
            getattr(self.settings, it) != getattr(Settings, it) for it in COVER_SETTINGS
        )
        counters.needs_final = has_wishes or is_outdated(resolved.cover.rows, frozen)
        counters.stale, counters.since_whole_resolve = True, 0.0

    def ask_for_final_resolve(self) -> None:
        """Have the next final re-solve let every node choose again, though no edge has changed."""
        self._counters.needs_final = True

    def restate(
        self, memberships: Texts, levels: Texts, events: list[Record], quality: Record | None
    ) -> Changes:
        """Make a membership or a levels record for each of these nodes, changed or not."""
        nodes = self._graph.ids.find_all(levels)
        events = with_members(events, self._graph, self._live.communities, are_news=False)
        return self._numbered(self._live.restate(memberships), nodes, levels, events, quality)

    def all_memberships(self) -> Iterator[Changes]:
        """Yield a record of each node as it is now, in several parts. They use up no `seq`."""
        nodes = self._graph.present()
        for first in range(0, len(nodes), _RESTATED):
            columns = self._live.restate(self._graph.ids.texts(nodes[first : first + _RESTATED]))
            yield Changes(columns, [], None, self.next_seq, self.stamp)

    def number_from(self, next_seq: int, next_level_seq: int) -> None:
        """Give the next records these `seq`."""
        self._counters.next_seq, self._counters.next_level_seq = next_seq, next_level_seq

    def skip_signals(self, next_seq: int) -> None:
        """Never give a signal a `seq` below this one, which an earlier run has used."""
        self._counters.next_signal_seq = max(self.next_signal_seq, next_seq)

    def skip_ids(self, next_id: int) -> None:
        """Never give a community an id below this one, which an earlier run has used."""
        self._live.skip_ids(next_id)

    def quality(self) -> Record:
        """Return the figures of a quality record, as they are now."""
        churn = self._counters.records_since_quality / max(self._live.node_count, 1)
        return self._live.quality() | {"churn": round(churn, 6)} | self._live.learned()

    def pulse(self) -> Pulse:
        """Return each community's trend and growth."""
        return self._traffic.pulse(self._live.communities)

    def view(self) -> View:
        return self._live.view()

    def state(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """Return what a checkpoint holds: JSON data, and copies of the arrays."""
        assert self._repinned is None, "a re-solve is under way"
        meta = {"settings": asdict(self.settings), "progress": asdict(self._counters)}
        arrays = dict(zip(_REGISTRY_KEYS, self._registry, strict=True))
        for name, part in (("graph", self._graph), ("communities", self._live)):
            meta[name], own = part.state()
            arrays |= _prefixed(name, own)
        arrays |= _prefixed("traffic", self._traffic.state())
        arrays |= _prefixed("strays", self._strays.state() if self._strays else {})
        return meta | {"names": {str(id_): name for id_, name in self.names.items()}}, arrays

    @classmethod
    def restore(
        cls,
        meta: dict[str, Any],
        arrays: dict[str, Array],
        timer: Timer = nullcontext,
        host: Host | None = None,
    ) -> "Core":
        """Make a core from what `state` returned."""
        arrays = {key: np.require(it, requirements=("C", "W", "A")) for key, it in arrays.items()}
        core = cls(Settings(**meta["settings"]), timer, host=host)
        core._counters = Counters(**meta["progress"])
        core._registry = Registry(*(arrays[key] for key in _REGISTRY_KEYS))
        for name, part in (("graph", core._graph), ("communities", core._live)):
            part.restore(meta[name], _under(name, arrays))
        core._traffic.restore(_under("traffic", arrays))
        if core._strays:
            core._strays.restore(_under("strays", arrays))
        core.name({int(id_): name for id_, name in meta["names"].items()})
        return core

    @property
    def _size(self) -> Size:
        return Size(self._live.node_count, self.edge_count, self._graph.remembered_count)

    @property
    def _forgets(self) -> bool:
        """Whether old edges stop counting when new contacts contradict them."""
        return self.settings.half_life == "auto" and self._graph.has_evidence

    @property
    def _is_tiny(self) -> bool:
        """Whether the graph is so small that its author may expect each step to be exact."""
        return self.edge_count <= thresholds.TINY_EDGES

    @property
    def _latest_time(self) -> float:
        """The latest timestamp seen, accepted or not. It is NaN before the first."""
        time = self._graph.clock.latest_possible
        return time if time > -math.inf else math.nan

    def _end_span(self) -> list[Changes]:
        """End a span of `batch_span`. A tiny graph does that as it would end the input.

        The next span has begun, which confirms the timestamps of this one.
        """
        if not self._is_tiny or self._repinned is not None:
            return []
        changes = [self.accept_times(however_few=True)] if self.waiting_times else []
        for each in changes:
            each.notices = []
        return [*changes, self.resolve(final=True)]

    def _follow_clock(self) -> Changes:
        """Expire the edges that the clock has left behind, as an empty batch would."""
        self._absorb(self._graph.apply(edge_batch(pack([]))))
        self._live.settle([])
        return self._changes_of_batch()

    def _absorb(self, applied: Applied) -> None:
        """Take note of a change of the graph, and forget what it contradicts or what has aged."""
        counters, graph = self._counters, self._graph
        counters.add_changes(self._live.absorb(applied))
        if removed := len(applied.deltas) - int(np.count_nonzero(applied.deltas["after"])):
            counters.news += removed / max(self.edge_count, 1)
        if applied.events and self._forgets:
            self._forget(self._live.contradicted_by(applied.events, counters.patience))
        if (half_lives := graph.half_lives_unfaded) >= budgets.FADING_STEP:
            counters.add_changes(self._live.absorb(graph.remove_faded()))
            counters.add_changes(self.edge_count * (faded := 1 - 0.5**half_lives))
            counters.news += float(faded)
            self._live.after_reweighing(forgotten=graph.reweigh(graph.damping))

    def _forget(self, verdicts: Structs) -> None:
        """Apply what the tests for change have decided about some edges."""
        if len(verdicts):
            self._counters.add_changes(self._live.absorb(self._graph.judge(verdicts)))
            self._counters.forgotten += int((verdicts["verdict"] == Verdict.FORGET).sum())
            self._counters.has_regrouped |= bool(verdicts["is_of_community"].any())

    def _reweigh(self) -> None:
        """Learn anew what weights tell, and update every damped weight if anything calls for it."""
        graph, damping = self._graph, self._live.fit_damping()
        if damping != graph.damping or graph.remembered_count or graph.has_wrong_times:
            self._live.after_reweighing(forgotten=graph.reweigh(damping))
        self._live.note_lookback()

    def _set_pins(self, seeds: Mapping[str, Sequence[str]]) -> list[str]:
        """Return the nodes whose pins have changed."""
        names = self._live.set_pins(seeds)
        self._counters.stale |= bool(names)
        if self._repinned is not None:
            self._repinned |= dict.fromkeys(names)
        return names

    def _signals(self, applied: Applied, before: Before | None) -> list[Record]:
        """Count a batch's traffic, and make the records of its signals if they are wanted."""
        assert applied.events
        communities = self._live.communities
        surges = self._traffic.count(communities, applied.events)
        if self._strays is None or before is None:
            return []
        strays = self._strays.find(self._graph, communities, applied, before)
        ids = set(self.announced.tolist()) if surges else set()
        found, first = strays + [it for it in surges if it["id"] in ids], self.next_signal_seq
        self._counters.next_signal_seq += len(found)
        stamp = {"log_seq": self.next_seq - 1, **self.stamp}
        return [
            {"type": "signal", **it, "seq": seq, **stamp} for seq, it in enumerate(found, first)
        ]

    def _changes_of_batch(self) -> Changes:
        """Collect a batch's records, with a quality record if one is due."""
        # The figures read every community, so with many they wait for as many changes.
        is_due = self._counters.since_quality >= max(2 * self._live.slot_count, 1)
        return self._changes([], with_quality=is_due)

    def _changes(self, events: list[Record], with_quality: bool) -> Changes:
        """Collect the records of all changes since the last call, and these lifecycle events."""
        counters = self._counters
        with self._timer("changes"):
            (memberships, moved), quality = self._live.publish(), None
            counters.records_since_quality += len(memberships.first_row) - 1
            if with_quality:
                self._live.take_stock()
                if self._repinned is None:  # or else the re-solve holds the registry
                    self._registry, births = announce_births(
                        self._registry, *self._live.obvious_communities()
                    )
                    events = events + births
                quality = self.quality()
                is_clear = quality["clear_structure"] and not self._live.is_faint()
                counters.note_quality(quality["churn"], is_clear)
            events = with_members(events, self._graph, self._live.communities, are_news=True)
            return self._numbered(memberships, moved, None, events, quality)

    def _numbered(
        self,
        memberships: MembershipColumns,
        moved: Int32s,
        names: Texts | None,
        events: list[Record],
        quality: Record | None,
    ) -> Changes:
        """Give the records their `seq` and stamp.

        The `moved` nodes get a `levels` record. Their `names` are needed only if some are not in
        the graph.
        """
        stamp, levels = self.stamp, None
        if self.settings.level_changes:
            columns = self._live.level_columns(moved, names or self._graph.ids.texts(moved))
            levels = LevelChanges(columns, self.next_level_seq, stamp)
        changes = Changes(memberships, events, quality, self.next_seq, stamp, levels)
        self._counters.next_level_seq += len(moved)
        self._counters.next_seq += len(changes)
        return changes


def _prefixed(name: str, arrays: dict[str, Array]) -> dict[str, Array]:
    return {f"{name}.{key}": array for key, array in arrays.items()}


def _under(name: str, arrays: dict[str, Array]) -> dict[str, Array]:
    """Undo `_prefixed`, for the arrays that have this prefix."""
    keys = (key for key in arrays if key.startswith(f"{name}."))
    return {key.removeprefix(f"{name}."): arrays[key] for key in keys}
