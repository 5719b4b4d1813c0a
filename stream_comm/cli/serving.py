"""What `replay`, `run` and `demo` do around the runner: outputs, HTTP and signals."""

import logging
import sqlite3
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from stream_comm.cli.listening import WebOptions
from stream_comm.cli.reading import read_cover
from stream_comm.cli.terminal import stopping_on_signals
from stream_comm.cover.named import Cover
from stream_comm.display.overview import sampling_stride
from stream_comm.engine.changes.records import Record
from stream_comm.events.values import shown
from stream_comm.files.writing.change_log import ChangeLog
from stream_comm.files.writing.results import write_results
from stream_comm.ports.connectors import connector_at, scheme_of
from stream_comm.service.history.files import FILE, move_history
from stream_comm.service.history.history import History
from stream_comm.service.history.limits import Limits
from stream_comm.service.history.lives import flows
from stream_comm.service.history.recent import Recent
from stream_comm.service.history.tables import OLDEST_SQLITE
from stream_comm.service.runner import Runner
from stream_comm.service.state_machine import Scorer
from stream_comm.storage.lock import Lock, owning_results
from stream_comm.storage.scratch import scratch_folder
from stream_comm.support.errors import InputError, ServiceError

_log = logging.getLogger(__name__)

_QUIET_SECONDS = 3.0
_FEW_MOMENTS = 100

Summary = dict[str, Any]


@dataclass(frozen=True)
class Outlets:
    """Where a run's results go."""

    about: str  # its input, for the report
    out: Path | None
    web: WebOptions | None
    sinks: Sequence[str] = ()
    state: Path | None = None
    history: Limits | None = field(default_factory=Limits)
    history_folder: Path | None = None  # if it is not the state folder


def serve(
    runner: Runner, outlets: Outlets, stay: Callable[[Runner, Summary], None] | None = None
) -> Summary:
    """Run until the input ends or a signal comes, and write the results.

    With `stay`, that is called at the end of the input, and HTTP goes on until a signal.
    """
    runner.add_sink("history", recent := Recent())
    with ExitStack() as stack:
        stack.enter_context(stopping_on_signals(runner.stop))
        stack.enter_context(owning_results(outlets.out))
        if history := _history(runner, outlets, stack):
            runner.add_sink(FILE, history)
        if outlets.out:
            log = ChangeLog(outlets.out)
            runner.add_sink("changes", stack.enter_context(closing(log)))
            runner.add_check(log.check)
        for name, address in _named(outlets.sinks).items():
            sink = connector_at(address, "open_sink").open_sink(address)
            runner.add_sink(name, stack.enter_context(closing(sink)))
        if outlets.web:
            from stream_comm.service.http.server import listening

            stack.enter_context(listening(runner, recent, history, outlets.web))
        runner.run()
        summary = _summary(runner)
        _warn_of_loose_ends(runner)
        if history and (outlets.state or stay):
            _wait_for(history, runner)
        if outlets.out:
            _write_results(
                runner, outlets.out, summary, recent, _for_report(runner, outlets, history)
            )
        if stay and runner.reached_end:
            stay(runner, summary)
            _tell_if_coarse(history, summary)
            _log.info("That was the last event. The page and the API stay up until Ctrl-C.")
            runner.idle()
    return summary


def _history(runner: Runner, outlets: Outlets, stack: ExitStack) -> History | None:
    """With no state folder it is kept only for HTTP, and only until the command ends."""
    if not outlets.history:
        if (kept := outlets.history_folder or outlets.state) and (kept / FILE).exists():
            _log.warning("With --history-mb 0, the history in %s ends here.", kept)
        return None
    if not (outlets.state or outlets.web):
        if outlets.history != Limits():
            _log.warning("No history is kept without --state or --listen.")
        return None
    if sqlite3.sqlite_version_info < OLDEST_SQLITE:
        _log.warning("No history is kept: it needs SQLite %d.%d or later.", *OLDEST_SQLITE)
        return None
    folder = outlets.history_folder or outlets.state or stack.enter_context(scratch_folder())
    if outlets.history_folder and outlets.state:
        stack.enter_context(closing(Lock(folder, "the history's folder", "history.lock")))
        move_history(outlets.state, folder)
    is_checkpointed = outlets.state is not None
    history = History(
        folder, outlets.history, runner.reading, is_checkpointed, runner.note_sink_reset
    )
    return stack.enter_context(closing(history))


def _wait_for(history: History, runner: Runner) -> None:
    history.note_last_checkpoint()
    if runner.reached_end and not history.catch_up(_QUIET_SECONDS):
        _log.info("Finishing the history. Ctrl-C skips that, and loses nothing.")
        while not (runner.stopping or history.is_held_up or history.catch_up(0.1)):
            pass


def _tell_if_coarse(history: History | None, summary: Summary) -> None:
    if history and not history.is_held_up:
        with suppress(ServiceError), history.past() as past:
            moments = past.value("SELECT count(DISTINCT events) FROM moments")
            if 0 < moments < min(_FEW_MOMENTS, summary["events"] / _FEW_MOMENTS):
                _log.info(
                    "The history has one moment a batch, %d in all. For a finer one, replay with a "
                    "smaller --batch-size.",
                    moments,
                )


def _for_report(runner: Runner, outlets: Outlets, history: History | None) -> Record:
    extras: Record = {"input": outlets.about, "settings": runner.settings.in_words()}
    if history and history.catch_up(0):
        with suppress(ServiceError), history.past() as past:
            extras["flows"] = flows(past, None)
    return extras


def _write_results(
    runner: Runner, out: Path, summary: Summary, recent: Recent, extras: Record
) -> None:
    with runner.reading() as core:
        stride = sampling_stride(core.edge_count)
        cover, edges = core.view().cover(), core.view().edges(stride)
    extras = extras | {"lifecycle": recent.lifecycle(), "quality": recent.quality()}
    write_results(out, cover, summary, edges, extras, stride)


def _warn_of_loose_ends(runner: Runner) -> None:
    with runner.reading() as core:
        view, waiting = core.view(), len(core.waiting_times)
        missing = [node for node in view.seeds if not view.levels_of(node)]
    # With a window, it is usual for some to be away.
    if missing and (runner.settings.window is None or len(missing) == len(view.seeds)):
        counts = f"{len(missing):,} of the {len(view.seeds):,} seeds"
        _log.warning("%s match no node of the graph, such as %s.", counts, shown(missing[0]))
    if waiting and runner.reached_end:
        _log.warning(
            "The input ends with times far ahead, too few to be believed (%s), so event time has "
            "not moved there. If they are right, allow that step with --max-time-jump.",
            f"{waiting:,}",
        )


def _named(sinks: Sequence[str]) -> dict[str, str]:
    """A checkpoint knows a sink by its scheme, since the rest of an address may hold a password."""
    named = {f"{scheme_of(address)}://": address for address in sinks}
    if len(named) < len(sinks):
        raise InputError("--sink takes one address of the form NAME://... for each connector")
    return named


def scorer_for(truth_file: Path | None) -> Scorer | None:
    if truth_file is None:
        return None
    from stream_comm.scores.agreement import agreement
    from stream_comm.scores.tables import cover_of

    truth = cover_of(read_cover(truth_file).values())

    def score(cover: Cover) -> dict[str, float]:
        return {name: it for name, it in agreement(cover, truth).items() if it is not None}

    return score


def _summary(runner: Runner) -> Summary:
    with runner.reading() as core:
        counters = ("events", "rejected", "self_loops", "late", "doubted")
        summary = {name: getattr(core, name) for name in counters}
        summary |= {"resumed_from": runner.resumed_from} | core.quality()
    return summary | ({"agreement": runner.agreement} if runner.agreement else {})
