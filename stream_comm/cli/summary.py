"""What `replay`, `run` and `demo` print at the end."""

import json

from stream_comm.cli.terminal import printable
from stream_comm.engine.changes.records import Record
from stream_comm.service.results import Summary

_NAME_WIDTH = 24


def print_summary(summary: Summary, as_json: bool) -> None:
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
    if "signals" in summary:
        print(f"signals      {summary['signals']:,}")
    _print_largest(summary["largest"], summary["communities"])
    print(end="", flush=True)  # with --stay, the process goes on


def _print_largest(largest: list[Record], total: int) -> None:
    """Print a table of the largest communities, with the leading members of each."""
    if largest:
        print(f"\n{'id':>8} {'size':>9}  members")
    for community in largest:
        names, size = [name[:_NAME_WIDTH] for name in community["leader_names"]], community["size"]
        called = f"[{community['description']}] " if community["description"] else ""
        members = called + ", ".join(names) + (", ..." if size > len(names) else "")
        print(f"{community['id']:>8} {size:>9,}  {printable(members)}")
    if total > len(largest):
        print(f"{'':>18}  and {total - len(largest):,} smaller ones")
