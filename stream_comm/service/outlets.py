"""Where the user wants a run's results, and opening the sinks for that."""

import logging
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from stream_comm.files.writing.change_log import ChangeLog
from stream_comm.ports.connectors import connector_at, scheme_of
from stream_comm.service.history.files import FILE, move_history
from stream_comm.service.history.history import History
from stream_comm.service.history.limits import HistoryLimits
from stream_comm.service.history.recent import Recent
from stream_comm.service.history.tables import OLDEST_SQLITE
from stream_comm.service.http.options import WebOptions
from stream_comm.service.pipeline import Pipeline
from stream_comm.storage.lock import Lock, owning_results
from stream_comm.storage.scratch import scratch_folder
from stream_comm.support.errors import InputError

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outlets:
    """Where a run's results go."""

    input_name: str  # for the report
    out: Path | None
    web: WebOptions | None
    sinks: Sequence[str] = ()  # the addresses of connectors
    state: Path | None = None
    history: HistoryLimits | None = field(default_factory=HistoryLimits)  # None keeps no history
    history_folder: Path | None = None  # if it is not the state folder


class OwnSinks(NamedTuple):
    """The sinks that the service itself reads or checks."""

    recent: Recent
    history: History | None
    change_log: ChangeLog | None


@contextmanager
def attach_sinks(pipeline: Pipeline, outlets: Outlets) -> Iterator[OwnSinks]:
    """Open every sink and give it to the pipeline, under the name that checkpoints know it by."""
    sinks, change_log = pipeline.endpoints.sinks, None
    sinks["history"] = recent = Recent()
    with ExitStack() as stack:
        stack.enter_context(owning_results(outlets.out))
        if history := _open_history(pipeline, outlets, stack):
            sinks[FILE] = history
        if outlets.out:
            change_log = ChangeLog(outlets.out, pipeline.settings.signals)
            sinks["changes"] = stack.enter_context(closing(change_log))
        for name, address in _by_scheme(outlets.sinks).items():
            sink = connector_at(address, "open_sink").open_sink(address)
            sinks[name] = stack.enter_context(closing(sink))
        yield OwnSinks(recent, history, change_log)


def _open_history(pipeline: Pipeline, outlets: Outlets, stack: ExitStack) -> History | None:
    """With no state folder, a history is kept only for HTTP, and only until the command ends."""
    if not outlets.history:
        if (kept := outlets.history_folder or outlets.state) and (kept / FILE).exists():
            _log.warning("With --history-mb 0, the history in %s ends here.", kept)
        return None
    if not (outlets.state or outlets.web):
        if outlets.history != HistoryLimits():
            _log.warning("No history is kept without --state or --listen.")
        return None
    if sqlite3.sqlite_version_info < OLDEST_SQLITE:
        _log.warning("No history is kept: it needs SQLite %d.%d or later.", *OLDEST_SQLITE)
        return None
    folder = outlets.history_folder or outlets.state or stack.enter_context(scratch_folder())
    if outlets.history_folder and outlets.state:
        stack.enter_context(closing(Lock(folder, "the history's folder", "history.lock")))
        move_history(outlets.state, folder)
    checkpoints = pipeline.endpoints.checkpoints
    # If the history must begin anew, the last checkpoint no longer has its position.
    on_reset = checkpoints.note_change if checkpoints else lambda: None
    history = History(folder, outlets.history, pipeline.reading, checkpoints is not None, on_reset)
    return stack.enter_context(closing(history))


def _by_scheme(addresses: Sequence[str]) -> dict[str, str]:
    """A checkpoint knows a sink by its scheme, since the rest of an address may hold a password."""
    named = {f"{scheme_of(address)}://": address for address in addresses}
    if len(named) < len(addresses):
        raise InputError("--sink takes one address of the form NAME://... for each connector")
    return named
