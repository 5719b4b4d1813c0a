"""The two pictures of the benchmarks page."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

_OURS, _PEERS = "#1f6feb", ("#e8863a", "#3fa45b", "#9467bd", "#8c8c8c")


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
