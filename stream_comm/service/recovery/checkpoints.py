"""The service's checkpoints: what goes into one, when it is due, and what makes one unfit."""

import logging
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stream_comm.cluster.cluster import Cluster
from stream_comm.cluster.workers import ClusterLostError
from stream_comm.engine.core import Core
from stream_comm.engine.live.host import Host
from stream_comm.engine.settings import COVER_SETTINGS, SPANS, Settings
from stream_comm.events.spans import span_text
from stream_comm.ports.sink import Sink
from stream_comm.ports.source import Position
from stream_comm.service.runtime import Runtime
from stream_comm.service.state_machine import StateMachine, StreamState
from stream_comm.storage import checkpoint
from stream_comm.storage.folder import StateFolder, checkpoints_in, newest_checkpoint
from stream_comm.support.arrays import Array
from stream_comm.support.errors import InputError, ServiceError

_log = logging.getLogger(__name__)

# The graph is built with these. The others may change on resuming.
_FIXED_SETTINGS = ("window", "half_life", "repeats", "directed", "bipartite")
# By default a checkpoint is due after as many events as the graph has edges, which keeps its
# cost for each event constant, but a small graph is not saved many times a second.
_FEWEST_EVENTS = 1_000_000


class Saved(NamedTuple):
    """What a checkpoint gives back."""

    core: Core
    stream: StreamState
    sinks: dict[str, Position]
    bookmark: int | None  # in the journal; None if the run had none


class Checkpoints:
    """Saves and loads a state machine. The stream waits for a copy, which another thread writes.

    One is due after so many `events`, or so many `seconds` after the last if anything has changed.
    """

    def __init__(self, folder: StateFolder, events: int | None, seconds: float) -> None:
        self.folder = folder
        self.written_at: float | None = None
        self.failures = 0
        self._events, self._seconds = events, seconds
        self._is_behind = False  # the state has changed since the last one that was written
        self._writing: Future[ServiceError | None] | None = None
        self._due_at_events, self._due_at_time = 0, 0.0  # `load` sets them

    def load(self, machine: StateMachine, cluster: Cluster | None = None) -> Saved | None:
        """Return the newest checkpoint, if any. One that misfits the machine's settings raises."""
        self.wait()
        self._schedule_next(machine.core, machine.runtime)
        state = self.folder.load(_no_edge if cluster else None)
        if state is None:
            return None
        path, meta, arrays = state
        if "service" not in meta:
            raise InputError(
                f"{self.folder.path} holds a saved Engine, which has no input position"
            )
        name = f"the state in {path.parent}"
        host = (lambda: cluster.host(path)) if cluster else None
        saved = saved_in(meta, arrays, machine, name, "use a new state folder", host)
        self._schedule_next(saved.core, machine.runtime)
        self.written_at = meta["service"]["written_at"]
        return saved

    def note_change(self) -> None:
        """Record that the last checkpoint is out of date."""
        self._is_behind = True

    def is_due(self, machine: StateMachine) -> bool:
        events, now = machine.core.events, machine.runtime.monotonic()
        has_waited = events >= self._due_at_events or now >= self._due_at_time
        return self._is_behind and has_waited

    def is_up_to_date(self) -> bool:
        """Whether the disk holds the present state. This waits for a write in flight."""
        self.wait()
        was_deleted = self.written_at is not None and not checkpoints_in(self.folder.path)
        return not (self._is_behind or was_deleted or self.folder.has_vanished)

    def check(self) -> None:
        """Raise ServiceError if the folder has vanished. The pipeline then saves and stops."""
        if self.folder.has_vanished:
            raise ServiceError(
                f"the state folder {self.folder.path} was deleted or moved while in use. It has "
                "been made anew with a last checkpoint, from which the same command goes on"
            )

    def save(
        self,
        machine: StateMachine,
        sinks: Mapping[str, Sink],
        bookmark: int | None,
        cluster: Cluster | None,
        low_priority: bool = False,
    ) -> None:
        """Copy the state and the sinks' positions, and begin to write them."""
        self.wait()  # so that a slow disk slows intake, and copies do not pile up
        meta, arrays = checkpoint_of(machine, sinks, bookmark)
        self._schedule_next(machine.core, machine.runtime)
        self._is_behind = False
        self._writing = machine.runtime.start(
            lambda: self._write(meta, arrays, [*sinks.values()], cluster), low_priority
        )

    def wait(self) -> ServiceError | None:
        """Wait for the write in flight. Returns the error of the last write, if it failed."""
        return self._writing.result() if self._writing else None

    def _write(
        self,
        meta: dict[str, Any],
        arrays: dict[str, Array],
        sinks: list[Sink],
        cluster: Cluster | None,
    ) -> ServiceError | None:
        try:
            for sink in sinks:
                sink.sync()  # first, so that no checkpoint is ahead of a sink
            self.folder.save(meta, arrays, cluster.write_parts if cluster else None)
        except ClusterLostError as error:
            self._is_behind = True
            return error
        except OSError as error:
            self.failures += 1
            self._is_behind = True
            before = (
                "The one before it stands"
                if checkpoints_in(self.folder.path)
                else "There is no other"
            )
            _log.warning("A checkpoint failed (%s). %s.", error.strerror, before)
            return ServiceError(f"no checkpoint in {self.folder.path}: {error.strerror}")
        self.written_at = meta["service"]["written_at"]
        return None

    def _schedule_next(self, core: Core, runtime: Runtime) -> None:
        events = self._events or max(_FEWEST_EVENTS, core.edge_count)
        self._due_at_events = core.events + events
        self._due_at_time = runtime.monotonic() + self._seconds


def checkpoint_of(
    machine: StateMachine, sinks: Mapping[str, Sink], bookmark: int | None
) -> tuple[checkpoint.Meta, dict[str, Array]]:
    """Copy the state, with the positions of these sinks."""
    with machine.lock:
        meta, arrays = machine.core.state()
    quality = machine.core.quality()
    meta["service"] = {
        "size": {key: quality[key] for key in ("nodes", "edges", "communities")},  # to show
        "memo": dict(vars(machine.stream)),
        "sinks": {name: sink.position() for name, sink in sinks.items()},
        "bookmark": bookmark,
        "written_at": machine.runtime.time(),
    }
    return meta, arrays


def saved_in(
    meta: checkpoint.Meta,
    arrays: dict[str, Array],
    machine: StateMachine,
    name: str,
    advice: str,
    new_host: Callable[[], Host] | None = None,
) -> Saved:
    """Restore a service's checkpoint under the machine's settings.

    If they do not fit, the error calls the checkpoint by its `name`, and gives the `advice`.
    """
    settings, own = machine.settings, meta["service"]
    _check_settings(meta, settings, name, advice)
    if settings.level_changes and not meta["settings"]["level_changes"]:
        _log.warning("--level-changes is new here: levels.jsonl will hold only what comes next")
    core = _core_from(meta, arrays, machine, new_host() if new_host else None)
    stream = StreamState(**own["memo"])
    if any(meta["settings"][it] != getattr(settings, it) for it in COVER_SETTINGS):
        core.ask_for_final_resolve()
        stream.settled = False
    return Saved(core, stream, own["sinks"], own["bookmark"])


def load_backfill(
    path: Path, machine: StateMachine, cluster: Cluster | None
) -> tuple[Core, StreamState]:
    """Load another run's checkpoint or state folder, or a saved `Engine`."""
    path = newest_checkpoint(path)
    meta, arrays = checkpoint.read(path, _no_edge if cluster else None)
    name = f"the state in {path.parent}"
    _check_settings(meta, machine.settings, name, "replay the files with this one")
    core = _core_from(meta, arrays, machine, cluster.host(path) if cluster else None)
    return core, StreamState(**meta["service"]["memo"]) if "service" in meta else StreamState()


def _check_settings(meta: checkpoint.Meta, settings: Settings, name: str, advice: str) -> None:
    """Raise InputError if a checkpoint's graph was built with other settings."""
    for setting in _FIXED_SETTINGS:
        saved, wanted = meta["settings"][setting], getattr(settings, setting)
        if saved != wanted:
            raise InputError(
                f"{name} was made with {_flag(setting, saved)}, not {_flag(setting, wanted)}: "
                f"keep that setting, or {advice}"
            )


def _core_from(
    meta: checkpoint.Meta, arrays: dict[str, Array], machine: StateMachine, host: Host | None
) -> Core:
    return Core.restore(meta | {"settings": asdict(machine.settings)}, arrays, machine.timer, host)


def _no_edge(ends: Array, others: Array) -> Array:
    """Pick no edge: on a cluster, the workers read their own from the checkpoint."""
    return np.zeros(len(ends), bool)


def _flag(name: str, value: object) -> str:
    """Spell a setting as the user would give it."""
    flag = "--" + name.replace("_", "-")
    if value is None or isinstance(value, bool):
        return flag if value else f"no {flag}"
    return f"{flag} {span_text(value) if name in SPANS and isinstance(value, float) else value}"
