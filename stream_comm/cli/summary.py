"""What `replay`, `run` and `demo` print at the end."""

import json

import numpy as np

from stream_comm.cli.terminal import printable
from stream_comm.service.pipeline import Pipeline
from stream_comm.service.results import Summary

_COMMUNITIES_SHOWN = 10
_MEMBERS_SHOWN = 5
_NAME_WIDTH = 24


def print_summary(pipeline: Pipeline, summary: Summary, as_json: bool) -> None:
    if as_json:
        print(json.dumps(summary, indent=2), flush=True)
        return
    extras = {
        "rejected": "rejected",
        "filtered": "filtered",
        "self_loops": "self-loops",
        "late": "too late for the window",
        "doubted": "with a time that was not accepted",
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
    _print_largest(pipeline)
    print(end="", flush=True)  # with --stay, the process goes on


def _print_largest(pipeline: Pipeline) -> None:
    """Print a table of the largest communities, with the first few members of each."""
    with pipeline.reading() as core:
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
