"""The end of a run: its summary, its last warnings, and the result files."""

import logging
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from stream_comm.display.node_table import NodeTable
from stream_comm.display.overview import Captions, Overview, described
from stream_comm.engine.changes.records import Record
from stream_comm.engine.core import Core
from stream_comm.engine.live.leaders import LEADERS
from stream_comm.events.texts import LazyTexts
from stream_comm.events.values import shown
from stream_comm.files.writing.results import write_results
from stream_comm.service.history.history import History
from stream_comm.service.history.lives import flows, life_of
from stream_comm.service.outlets import Outlets, OwnSinks
from stream_comm.service.pipeline import Pipeline
from stream_comm.support.arrays import NONE
from stream_comm.support.errors import ServiceError

_log = logging.getLogger(__name__)

_LARGEST = 10  # communities in the summary
_NO_EDGES = np.zeros(0, int), np.zeros(0, int), np.zeros(0)
_QUIET_SECONDS = 3.0  # that the history may take to catch up before the user is told
_FEW_MOMENTS = 100  # a history with fewer is coarse, if each also spans over so many events

Summary = dict[str, Any]  # as in summary.json


def conclude(pipeline: Pipeline, outlets: Outlets, sinks: OwnSinks, will_stay: bool) -> Summary:
    """Give the last warnings, let the history catch up, write the files, and return the summary.

    `will_stay` says that HTTP goes on serving afterwards.
    """
    summary = _summary(pipeline)
    _warn_of_loose_ends(pipeline)
    _warn_of_idle_window(pipeline)
    pipeline.rejection_counts.warn_if_most_were_rejected()
    if sinks.history and (outlets.state or will_stay):
        _wait_for_history(sinks.history, pipeline)
    if outlets.out:
        _write_files(pipeline, outlets.out, summary, sinks, outlets.input_name)
    return summary


def tell_if_history_is_coarse(history: History | None, summary: Summary) -> None:
    """Advise smaller batches if the page's slider would have only a few moments to show."""
    if history and not history.is_held_up:
        with suppress(ServiceError), history.past() as past:
            moments = past.value("SELECT count(DISTINCT events) FROM moments")
            if 0 < moments < min(_FEW_MOMENTS, summary["events"] / _FEW_MOMENTS):
                _log.info(
                    "The history has one moment a batch, %d in all. For a finer one, replay with a "
                    "smaller --batch-size.",
                    moments,
                )


def _summary(pipeline: Pipeline) -> Summary:
    with pipeline.reading() as core:
        counters = ("events", "rejected", "filtered", "self_loops", "late", "doubted")
        summary = {name: getattr(core, name) for name in counters}
        summary |= {"resumed_from": pipeline.resumed_from} | core.quality()
        summary |= {"signals": core.next_signal_seq - 1} if core.settings.signals else {}
        summary["largest"] = _largest(core, pipeline.nodes)
    return summary | ({"agreement": pipeline.agreement} if pipeline.agreement else {})


def _largest(core: Core, nodes: NodeTable) -> list[Record]:
    """Describe the largest communities, each with its best connected members."""
    view = core.view()
    overview = Overview(
        view.cover(LazyTexts), view.degrees(), _NO_EDGES, 1, Captions.of(core, nodes)
    )
    return nodes.with_names(
        {key: community[key] for key in ("id", "size", "description", "name", "label", "traits")}
        | {"leaders": [it["node"] for it in overview.members(rank, 0, LEADERS)]}
        for rank, community in enumerate(overview.communities(slice(_LARGEST)))
    )


def _warn_of_loose_ends(pipeline: Pipeline) -> None:
    """Warn of a filter or seeds that match nothing, and of timestamps that were never confirmed."""
    with pipeline.reading() as core:
        if core.filtered and core.filtered + core.rejected == core.events:
            _log.warning(
                "Every event was filtered: check the paths and values of --where and --op-weight, "
                "and that --field op=PATH names the op."
            )
        view, waiting = core.view(), len(core.waiting_times)
        missing = [node for node in view.seeds if not view.levels_of(node)]
        table, ids = pipeline.nodes, view.cover(LazyTexts).names if pipeline.nodes else ()
        has_no_match = len(ids) and (table.rows_of(ids) == NONE).all()
    # With a window, it is usual for some to be away.
    if missing and (pipeline.settings.window is None or len(missing) == len(view.seeds)):
        counts = f"{len(missing):,} of the {len(view.seeds):,} seeds"
        _log.warning("%s match no node of the graph, such as %s.", counts, shown(missing[0]))
    if has_no_match:
        examples = shown(next(iter(table.rows()))[0]), shown(ids[0])
        _log.warning(
            "No listed node, such as %s, is in the graph, whose ids are like %s.", *examples
        )
    if waiting and pipeline.reached_end:
        _log.warning(
            "The input ends with timestamps far ahead, too few to be accepted (%s), so event time "
            "has not moved there. If they are right, allow that step with --max-time-jump.",
            f"{waiting:,}",
        )


def _warn_of_idle_window(pipeline: Pipeline) -> None:
    """Warn if all times are tiny beside the window, as years or counts of days would be."""
    with pipeline.reading() as core:
        time, window = core.stamp["ts"], pipeline.settings.window
    if time and window and 0 < time < window / 10 and pipeline.reached_end:
        _log.warning(
            "Nothing has left the window of %s seconds, since the times only reach %s. If they "
            "count days or steps, give --window as a bare number of those. If they are dates, say "
            "their --time-format.",
            *(f"{seconds:,.10g}" for seconds in (window, time)),
        )


def _wait_for_history(history: History, pipeline: Pipeline) -> None:
    history.note_last_checkpoint()
    if pipeline.reached_end and not history.catch_up(_QUIET_SECONDS):
        _log.info("Finishing the history. Ctrl-C skips that, and the history loses nothing.")
        while not (pipeline.stopping or history.is_held_up or history.catch_up(0.1)):
            pass


def _write_files(
    pipeline: Pipeline, out: Path, summary: Summary, sinks: OwnSinks, input_name: str
) -> None:
    with pipeline.reading() as core:
        overview, seeds = Overview.of(core, pipeline.nodes, LazyTexts), core.view().seeds.items()
    for_report: Record = {
        "input": input_name,
        "settings": pipeline.settings.in_words(),
        "lifecycle": sinks.recent.lifecycle(),
        "quality": sinks.recent.quality(),
        "signals": sinks.recent.signals() if pipeline.settings.signals else None,
        "seeds": pipeline.nodes.with_names({"node": it[0], "labels": it[1]} for it in seeds),
    }
    if sinks.history and sinks.history.catch_up(0):
        with suppress(ServiceError), sinks.history.past() as past:
            found = flows(past, None)
            bands = described(found["communities"], overview, past.members_at_peak)
            for_report["flows"] = found | {"communities": bands}
            for_report["lives"] = {it["id"]: life_of(past, it["id"]) for it in bands}
    cover, edges = overview.cover, overview.edges
    write_results(out, cover, summary, edges, for_report, overview.stride, overview.captions)
