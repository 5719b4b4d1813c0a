"""`stream_comm.Engine`: the engine's core behind an interface for Python programs."""

import io
import logging
import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Literal, get_args

from stream_comm.api.events import input_as_batch
from stream_comm.api.nodes import as_node_table
from stream_comm.api.turns import Call, CoreStep, GuardedCore
from stream_comm.api.types import Duration, EventsLike, Label, Node
from stream_comm.cover.named import Cover
from stream_comm.cover.picture import picture
from stream_comm.display.nesting import Nesting
from stream_comm.display.node_table import NodeTable
from stream_comm.display.overview import Order, Overview
from stream_comm.engine.changes.records import Changes, Record
from stream_comm.engine.core import Core
from stream_comm.engine.live.nearby import NearbyCommunity, Suggestion
from stream_comm.engine.live.view import Membership, WeightedNeighbor
from stream_comm.engine.settings import Settings, parse_half_life
from stream_comm.events.batch import Batch
from stream_comm.events.python import as_batch
from stream_comm.events.spans import parse_span, span_text
from stream_comm.events.two_mode import check_kinds, parse_kinds
from stream_comm.events.values import any_node_id, community_name, count_text, event_time, shown
from stream_comm.storage import checkpoint
from stream_comm.storage.folder import newest_checkpoint
from stream_comm.support.arrays import Array
from stream_comm.support.errors import InputError
from stream_comm.support.parameters import check_choice, check_count, check_flag

_log = logging.getLogger(__name__)


class Engine:
    """Keeps the overlapping communities of a changing graph up to date.

    It gives the same records as `stream-comm replay` with the same settings, if it gets the
    events in one `update` or in whole batches, and a `resolve` at the end.

    Calls from several threads take turns. After Ctrl-C, the engine is consistent and can go on.

    Args:
        window: Keep only the edges of this last span of event time: "1h", seconds or a timedelta.
        resolution: The scale of communities. Higher gives smaller ones.
        seed: The random seed.
        repeats: Whether a repeated edge adds its weight ("add") or replaces it ("last").
        max_time_jump: Accept a timestamp up to this far ahead of the latest, and refuse one beyond.
            Without it, a jump is accepted once later events confirm it.
        resolve: With False, communities are only updated locally, and never re-solved.
        overlap_factor: Put more nodes in several communities (2, 4) or fewer (0.5; 0 for none).
        level_changes: Also return a `levels` record for each node whose levels change.
        directed: Store the edges a to b and b to a separately. Communities use their sum.
        half_life: How old edges lose their weight. With "auto", they do when new edges contradict
            them. With a span, their weight halves in that time. With "none", they never do.
        batch_span: Also end a batch at each multiple of this span in event time.
        communities: Keep this many communities. Small separate pieces of the graph are extra.
        bipartite: The kinds of the sources and of the targets, such as "user,item". Ids then begin
            with their kind, as in "user:3".
        signals: Also return a `signal` record for each stray, surge and lull.
        signal_factor: Ask for more signals (2) or fewer (0.5). It implies `signals`.
        nodes: Names and attributes of the nodes, by which `communities` describes each: a file's
            path, a table with the ids first, a NetworkX graph, or a dict from nodes to dicts.

    >>> engine = Engine()
    >>> changes = engine.update([("a", "b"), ("b", "c"), ("c", "a")])
    >>> engine.members(engine.communities_of("a")[0].id)
    ['a', 'b', 'c']
    """

    def __init__(
        self,
        *,
        window: Duration | None = None,
        resolution: float | Literal["auto"] = "auto",
        seed: int = 0,
        repeats: Literal["add", "last"] = "add",
        max_time_jump: Duration | None = None,
        resolve: bool = True,
        overlap_factor: float = 1.0,
        level_changes: bool = False,
        directed: bool = False,
        half_life: Duration | None = "auto",
        batch_span: Duration | None = None,
        communities: int | None = None,
        bipartite: str | tuple[str, str] | None = None,
        signals: bool = False,
        signal_factor: float = 1.0,
        nodes: object = None,
    ) -> None:
        check_flag("signals", signals)
        check_flag("directed", directed)
        check_flag("level_changes", level_changes)
        check_flag("resolve", resolve)
        jump = None if max_time_jump is None else parse_span(max_time_jump, "max_time_jump")
        settings = Settings(
            window=None if window is None else parse_span(window, "window"),
            resolution=None if resolution == "auto" else resolution,
            seed=seed,
            repeats=repeats,
            max_time_jump=jump,
            resolve=bool(resolve),
            overlap_factor=overlap_factor,
            level_changes=bool(level_changes),
            directed=bool(directed),
            half_life=parse_half_life(half_life),
            batch_span=None if batch_span is None else parse_span(batch_span, "batch_span"),
            communities=communities,
            bipartite=",".join(parse_kinds(bipartite)) or None,
            signals=bool(signals),
            signal_factor=signal_factor,
        )
        self._core, self._nodes = GuardedCore(Core(settings)), as_node_table(nodes)

    @property
    def events(self) -> int:
        """How many events the engine has taken so far."""
        return self._core.read(lambda core: core.events)

    def update(self, events: EventsLike, *, batch_size: int | None = None) -> Sequence[Record]:
        """Take events, re-solve whenever that is due, and return the change log's new records.

        If an event is bad this raises InputError, and none is taken. Timestamps far ahead that are
        still unconfirmed at the end of the call are accepted, so one event can move the window on.

        If it is interrupted, it has taken the first events, in whole batches. A note on the
        exception says how many, and so does `events`. Their records come with those of the next
        `update`, `pin` or `resolve`.

        Args:
            events: Tuples `(source, target[, weight[, ts]])`, dicts in the JSON form, or an array;
                a table of pandas, Polars or Arrow; a graph of NetworkX or igraph, or its edges; a
                SciPy sparse matrix; or what `read` gives. Columns are recognised by their names.
            batch_size: How many events are applied before the communities are brought up to date.
                By default it is 1,000, or for a large graph 2% of its edges, up to 20,000.
        """
        if batch_size is not None:
            check_count("batch_size", batch_size)
        call = Call()
        try:
            batch = input_as_batch(events, is_two_mode=bool(self._kinds))
            steps = partial(_update_steps, batch, batch_size)
            return _Records(self._core.change(steps, call))
        except BaseException as error:
            if call.events_taken or isinstance(error, KeyboardInterrupt):
                error.add_note(f"Engine.update took the first {call.events_taken:,} of its events.")
            raise

    def advance(self, ts: float | str | date) -> Sequence[Record]:
        """Advance event time with no event, so that edges expire and fade. It never goes back.

        Args:
            ts: Epoch seconds, a datetime or ISO 8601 text, as in an event.
        """
        if math.isnan(time := event_time(ts)):
            raise InputError(f"ts must be a time, not {shown(ts)}")
        return self._change(lambda core: core.advance(time))

    def pin(self, seeds: Mapping[Any, Sequence[Label]]) -> Sequence[Record]:
        """Pin each node to the communities of its labels. An empty list of labels unpins it."""
        if not hasattr(seeds, "items"):
            raise InputError(f"seeds must be a dict from nodes to their labels, not {shown(seeds)}")
        events = [
            {"op": "seed", "node": any_node_id(node), "labels": labels}
            for node, labels in seeds.items()
        ]
        checked = as_batch(events).seeds()
        check_kinds(checked, self._kinds)
        return self._change(lambda core: [core.pin(checked)])

    def resolve(self) -> Sequence[Record]:
        """Re-solve now, as at the end of input. With nothing changed, there are no records."""
        return self._change(lambda core: [core.resolve(final=True)])

    def communities_of(self, node: Node) -> list[Membership]:
        """Return the node's communities, its home (main one) first. Empty if it has no edge."""
        return self._core.read(lambda core: core.view().communities_of(any_node_id(node)))

    def suggest(self, node: Node, k: int = 10) -> list[Suggestion]:
        """Return up to `k` nodes that this one has no edge with, the likeliest to meet first.

        In a two-mode graph they are of the other kind, such as items for a user.
        """
        check_count("k", k)
        name, shown_as = any_node_id(node), self._nodes.shown
        return self._core.read(lambda core: core.view().suggestions_for(name, int(k), shown_as))

    def neighbors(self, node: Node) -> list[WeightedNeighbor]:
        """Return the node's neighbours, the heaviest edge first, each with its weight and home."""
        name = any_node_id(node)
        return self._core.read(lambda core: core.view().neighbors_of(name, slice(None))[0])

    def nearest(
        self, node: Node | None = None, *, community: int | None = None, k: int = 10
    ) -> list[NearbyCommunity]:
        """Return up to `k` other communities that are nearest to a node, or to a community."""
        check_count("k", k)
        if (node is None) == (community is None):
            raise InputError("nearest takes either a node or a community")
        if community is not None:
            return self._core.read(lambda core: core.view().near_community(community, int(k)))
        return self._core.read(lambda core: core.view().near_node(any_node_id(node), int(k)))

    def communities(self, sort: Order = "size") -> list[Record]:
        """Describe each community, as the HTTP API does. `sort` is "size", "trend" or "growth"."""
        check_choice("sort", sort, get_args(Order))
        overview = self._core.read(lambda core: Overview.of(core, self._nodes))
        return Nesting(overview).communities(0, overview.ranks_by(sort))

    def name(self, community: int, name: str | None) -> None:
        """Give a community of any level a name, or take it away. That pins and moves nobody."""
        text = community_name(name)

        def give(core: Core) -> None:
            if text and not core.view().has_community(community):
                raise InputError(f"there is no community {shown(community)}")
            core.name({int(community): text})

        self._core.read(give)

    def levels_of(self, node: Node) -> dict[int, int]:
        """Return the node's community id at each level, the finest first. Level 0 is its home."""
        return self._core.read(lambda core: core.view().levels_of(any_node_id(node)))

    def members(self, community: int) -> list[str]:
        """Return the nodes of the community with this id, at any level. Empty if there is none."""
        return self._core.read(lambda core: core.view().members(community))

    def cover(self) -> Cover:
        """Return all communities as they are now."""
        return self._core.read(lambda core: core.view().cover())

    def quality(self) -> Record:
        """Return the current figures of a quality record, such as the modularity."""
        return self._core.read(Core.quality)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint file, atomically."""
        self._core.read(lambda core: checkpoint.write(path, *self._state(core)))

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, nodes: object = None) -> "Engine":
        """Load an engine from a checkpoint file, or from the newest one in a state folder.

        `nodes` takes the place of any that were saved with it.
        """
        engine = cls.__new__(cls)
        engine._restore(*checkpoint.read(newest_checkpoint(Path(path))))
        engine._nodes = engine._nodes if nodes is None else as_node_table(nodes)
        return engine

    def __getstate__(self) -> bytes:
        """Pickle the engine as a checkpoint, so that later releases can load it."""
        checkpoint.write_to(file := io.BytesIO(), *self._core.read(self._state))
        return file.getvalue()

    def __setstate__(self, state: bytes) -> None:
        self._restore(*checkpoint.read_from(io.BytesIO(state), "the pickle"))

    def __repr__(self) -> str:
        return self._core.read(_describe)

    def _repr_svg_(self) -> str:
        cover, title = self._core.read(lambda core: (core.view().cover(), _describe(core)))
        return picture(cover, cover.names, cover.labels, title)

    def _state(self, core: Core) -> tuple[checkpoint.Meta, dict[str, Array]]:
        meta, arrays = core.state()
        return meta | {"nodes": [*self._nodes.rows()]}, arrays

    def _restore(self, meta: checkpoint.Meta, arrays: dict[str, Array]) -> None:
        self._core = GuardedCore(Core.restore(meta, arrays))
        self._nodes = NodeTable(meta.get("nodes", ()))

    @property
    def _kinds(self) -> tuple[str, ...]:
        return self._core.read(lambda core: core.settings.kinds)

    def _change(self, work: Callable[[Core], list[Changes]]) -> Sequence[Record]:
        """Run `work` on the core as one step that cannot be interrupted, and return its records."""
        return _Records(self._core.change(lambda core: [CoreStep(partial(work, core))], Call()))


def _update_steps(events: Batch, batch_size: int | None, core: Core) -> Iterator[CoreStep]:
    """Check all events, and then yield a step for each batch and any re-solve that falls due."""
    for event, cause in core.screen(events).items():
        raise InputError(f"event {event}: ", cause)

    def apply_batch(start: int, stop: int) -> list[Changes]:
        changes = core.follow(events.part(start, stop), max(stop - start, 1))
        for event, text in (notice for each in changes for notice in each.notices):
            _log.warning("event %d: %s", start + event, text)
        if stop == len(events) and core.waiting_times:
            changes.append(core.accept_times(however_few=True))
            for _, text in changes[-1].notices:
                _log.warning("at the end of the events: %s", text)
        return changes

    start, stop = 0, -1
    while stop < len(events):
        stop = min(start + int(batch_size or core.usual_batch_size), len(events))
        yield CoreStep(partial(apply_batch, start, stop), stop - start)
        start = stop


def _describe(core: Core) -> str:
    quality, window = core.quality(), core.settings.window
    counts = [count_text(quality[noun], noun) for noun in ("communities", "nodes", "edges")]
    counts += [f"in a window of {span_text(window)}"] if window else []
    return f"<Engine after {count_text(core.events, 'events')}: {', '.join(counts)}>"


class _Records(Sequence[Record]):
    """A lazy list of change-log records. Building the dicts costs more than the update itself."""

    def __init__(self, changes: list[Changes]) -> None:
        self._changes = changes

    @cached_property
    def _list(self) -> list[Record]:
        return [record for it in self._changes for record in (*it, *(it.levels or ()), *it.signals)]

    def __len__(self) -> int:
        return sum(len(it) + len(it.levels or ()) + len(it.signals) for it in self._changes)

    def __iter__(self) -> Iterator[Record]:
        return iter(self._list)

    def __getitem__(self, index: Any) -> Any:
        return self._list[index]

    def __add__(self, other: Sequence[Record]) -> list[Record]:
        return [*self, *other]

    def __radd__(self, other: Sequence[Record]) -> list[Record]:
        return [*other, *self]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and self._list == list(other)

    def __repr__(self) -> str:
        return repr(self._list)
