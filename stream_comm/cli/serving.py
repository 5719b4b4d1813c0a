"""What `replay`, `run` and `demo` do around the runner: outputs, HTTP, signals and a summary."""

import json
import logging
from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np

from stream_comm.cli.listening import WebOptions
from stream_comm.cli.reading import read_cover
from stream_comm.cli.terminal import printable, stopping_on_signals
from stream_comm.cover.named import Cover
from stream_comm.display.overview import sampling_stride
from stream_comm.events.values import shown
from stream_comm.ports.connectors import connector_at, file_connector, scheme_of
from stream_comm.service.history import History
from stream_comm.service.runner import Runner
from stream_comm.service.state_machine import Scorer
from stream_comm.support.errors import InputError

_log = logging.getLogger(__name__)

_COMMUNITIES_SHOWN = 10
_MEMBERS_SHOWN = 5
_NAME_WIDTH = 24

Summary = dict[str, Any]


def serve(
    runner: Runner, out: Path | None, web: WebOptions | None, sinks: Sequence[str] = ()
) -> Summary:
    """Run until the input ends or a signal comes, and write the results."""
    history = History()
    runner.add_sink("history", history)
    with ExitStack() as stack:
        stack.enter_context(stopping_on_signals(runner.stop))
        if out:
            log = file_connector().open_change_log(out)
            runner.add_sink("changes", stack.enter_context(closing(log)))
        for name, address in _named(sinks).items():
            sink = connector_at(address, "open_sink").open_sink(address)
            runner.add_sink(name, stack.enter_context(closing(sink)))
        if web:
            from stream_comm.service.http.server import listening

            stack.enter_context(listening(runner, history, web))
        runner.run()
        summary = _summary(runner)
        _warn_of_loose_ends(runner)
        if out:
            with runner.reading() as core:
                stride = sampling_stride(core.edge_count)
                cover, edges = core.view().cover(), core.view().edges(stride)
            past = history.lifecycle(), history.quality()
            file_connector().write_results(out, cover, summary, edges, *past, stride)
    return summary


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


def print_summary(runner: Runner, summary: Summary, as_json: bool) -> None:
    if as_json:
        print(json.dumps(summary, indent=2))
        return
    extras = {
        "rejected": "rejected",
        "self_loops": "self-loops",
        "late": "too late for the window",
        "doubted": "with a time that was not believed",
        "resumed_from": "in the checkpoint already",
    }
    notes = ", ".join(f"{summary[key]:,} {words}" for key, words in extras.items() if summary[key])
    print(f"events       {summary['events']:,}" + (f" ({notes})" if notes else ""))
    print(f"graph        {summary['nodes']:,} nodes, {summary['edges']:,} edges")
    print(f"communities  {summary['communities']:,}, modularity {summary['modularity']:.3f}")
    if len(counts := summary["communities_by_level"]) > 1:
        print("levels       " + ", ".join(f"{n:,} at {level}" for level, n in counts.items()))
    if summary["nodes"] and not summary["clear_structure"]:
        print("             no clear structure: chance could give groups like these")
    if scores := summary.get("agreement"):
        print(f"truth        ONMI {scores['onmi_lfk']:.3f}, F1 {scores['f1']:.3f}")
    _print_largest(runner)


def _summary(runner: Runner) -> Summary:
    with runner.reading() as core:
        counters = ("events", "rejected", "self_loops", "late", "doubted")
        summary = {name: getattr(core, name) for name in counters}
        summary |= {"resumed_from": runner.resumed_from} | core.quality()
    return summary | ({"agreement": runner.agreement} if runner.agreement else {})


def _print_largest(runner: Runner) -> None:
    with runner.reading() as core:
        view = core.view()
        ids, sizes = view.sizes()
        if len(ids):
            print(f"\n{'id':>8} {'size':>9}  members")
        for at in np.lexsort((ids, -sizes))[:_COMMUNITIES_SHOWN].tolist():
            id_, size = int(ids[at]), int(sizes[at])
            names = [name[:_NAME_WIDTH] for name in view.members(id_)[:_MEMBERS_SHOWN]]
            label = f"[{view.labels[id_]}] " if id_ in view.labels else ""
            members = label + ", ".join(names) + (", ..." if size > len(names) else "")
            print(f"{id_:>8} {size:>9,}  {printable(members)}")
        if len(ids) > _COMMUNITIES_SHOWN:
            print(f"{'':>18}  and {len(ids) - _COMMUNITIES_SHOWN:,} smaller ones")
