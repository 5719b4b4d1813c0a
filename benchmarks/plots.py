"""The pictures of the benchmarks page."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

_OURS, _PEERS = "#1f6feb", ("#e8863a", "#3fa45b", "#9467bd", "#8c8c8c")


def plot_streams(runs: list[dict], path: Path) -> None:
    """Three panels to a row, which is one log's windows."""
    rows = -(-len(runs) // 3)
    figure = Figure(figsize=(9, 0.6 + 1.9 * rows), layout="constrained")
    panels = figure.subplots(rows, 3, sharex=True, sharey=True, squeeze=False).flat
    for run, axes in zip(runs, panels, strict=False):
        lines = {"stream-comm": run["ours"]["scores"], **run["peers"]}
        for (tool, scores), colour in zip(lines.items(), (_OURS, *_PEERS), strict=False):
            axes.plot(run["marks"], scores, color=colour, label=tool, zorder=2 + (colour == _OURS))
        axes.set_title(f"{run['log']}; window: {run['window']}", fontsize=9)
        axes.set_ylim(-0.02, 1.02)
        axes.grid(alpha=0.3)
    _save_panels(figure, "share of the log's events", "overlapping NMI with the known groups", path)


def plot_quality(scores: dict[str, dict[str, float]], tools: list[str], path: Path) -> None:
    figure = Figure(figsize=(8, 4.2), layout="constrained")
    axes, rows = figure.subplots(), np.arange(len(scores))
    for tool, colour, marker in zip(tools, (_OURS, *_PEERS), "Dos^v", strict=True):
        values = [row[tool] for row in scores.values()]
        axes.scatter(
            values, rows, color=colour, marker=marker, label=tool, zorder=2 + (colour == _OURS)
        )
    axes.set_yticks(rows, list(scores))
    axes.set(xlim=(-0.02, 1.02), xlabel="overlapping NMI with the planted communities")
    axes.invert_yaxis()
    axes.grid(axis="y", alpha=0.3)
    figure.legend(loc="outside upper center", ncols=len(tools), frameon=False)
    figure.savefig(path, dpi=110)


def plot_speed(ours: dict[str, float], peers: dict[str, float], path: Path) -> None:
    figure = Figure(figsize=(8, 2.8), layout="constrained")
    axes, seconds = figure.subplots(), ours | peers
    colours = [_OURS] * len(ours) + [_PEERS[-1]] * len(peers)
    bars = axes.barh(list(seconds), list(seconds.values()), color=colours)
    axes.bar_label(bars, fmt="%.1f s", padding=3)
    axes.set(xscale="log", xlabel="seconds for a million edges (logarithmic)")
    axes.margins(x=0.12)
    axes.invert_yaxis()
    figure.savefig(path, dpi=110)


def plot_delays(runs: list[dict], path: Path) -> None:
    """A panel for each kind of change. What never shows is drawn on the top edge."""
    figure = Figure(figsize=(9, 4.2), layout="constrained")
    top = 1.3 * max(it for run in runs for it in run["hours"].values() if it < np.inf)
    colours = dict(zip(dict.fromkeys(run["tool"] for run in runs), (_OURS, *_PEERS), strict=False))
    for change, axes in zip(runs[0]["hours"], figure.subplots(1, 3, sharey=True), strict=True):
        for run, marker in zip(runs, "DXo^sPv", strict=False):
            point = run["false_alarms"], min(run["hours"][change], top)
            label = f"{run['tool'].replace('`', '')}; window: {run['window']}"
            axes.plot(*point, marker, color=colours[run["tool"]], label=label, clip_on=False)
        axes.set(title=change, ylim=(0, top))
        axes.set_xscale("symlog")
        axes.set_xlim(0, 4 * max(run["false_alarms"] for run in runs))
        axes.grid(alpha=0.3)
    _save_panels(
        figure, "false alarms in the unchanged log", "hours until it shows (top: never)", path
    )


def _save_panels(figure: Figure, x_label: str, y_label: str, path: Path) -> None:
    """Give all panels one legend and one pair of axis labels, and write the picture."""
    legend = figure.axes[0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside upper center", ncols=3, frameon=False)
    figure.supxlabel(x_label, fontsize=10)
    figure.supylabel(y_label, fontsize=10)
    figure.savefig(path, dpi=100)
