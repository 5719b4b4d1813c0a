"""Filling benchmarks/page.md with the figures, to make docs/benchmarks.md."""

import os
import platform
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path
from statistics import mean

from benchmarks.plots import plot_quality, plot_speed

PEERS = ["Infomap", "Leiden", "Louvain", "CLAGO"]


def write_page(figures: dict[str, dict], docs: Path) -> None:
    speed, scores = figures["speed"], figures["quality"]["scores"]
    generated = {name: row for name, row in scores.items() if not row["public"]}
    replay, peers, batch = speed["replay"], speed["peers"], speed["batch_ms"]
    every_batch = peers["Louvain"] * speed["edges"]["small"] / 1000
    plot_quality(generated, ["stream-comm", *PEERS], docs / "quality.png")
    plot_speed(
        {"replay --no-resolve": replay["live"]["seconds"], "replay": replay["small"]["seconds"]},
        {f"{peer}, once": seconds for peer, seconds in peers.items()}
        | {"Louvain, after each batch": every_batch},
        docs / "speed.png",
    )
    text = Path(__file__).with_suffix(".md").read_text()
    page = text.format(
        **figures,
        machine=f"{os.cpu_count()} cores of {_processor()}, Python {platform.python_version()}",
        versions=", ".join(f"{name} {version(name)}" for name in ("igraph", "networkit")),
        generated=_score_table(generated),
        public=_score_table({name: row for name, row in scores.items() if row["public"]}),
        seeds=_table(
            ["Share of nodes pinned", *next(iter(figures["quality"]["seeds"].values()))],
            (
                [name, *(f"{score:.3f}" for score in row.values())]
                for name, row in figures["quality"]["seeds"].items()
            ),
        ),
        stage_table=_stage_table(figures["stages"]),
        live_rate=speed["edges"]["small"] / replay["live"]["seconds"],
        times_louvain=every_batch / replay["live"]["seconds"],
        of_infomap=replay["small"]["seconds"] / peers["Infomap"],
        tenfold=replay["large"]["seconds"] / replay["small"]["seconds"],
        batch_ratio=batch["large"]["median"] / batch["small"]["median"],
    )
    (docs / "benchmarks.md").write_text(page)


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(models, platform.machine())


def _table(header: list[str], rows: Iterable[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _score_table(scores: dict[str, dict]) -> str:
    if not scores:
        return "Not measured: give `PUBLIC=folder`."
    tools, rows, losses = ["stream-comm", "live step alone", *PEERS], [], []
    for name, row in scores.items():
        best = max(round(row[tool], 3) for tool in tools)
        cells = [(round(row[tool], 3) == best, f"{row[tool]:.3f}") for tool in tools]
        rows.append([name, *(f"**{cell}**" if is_best else cell for is_best, cell in cells)])
        peer = max(PEERS, key=row.__getitem__)
        if round(row[peer], 3) > round(row["stream-comm"], 3):
            losses.append(f"{peer} on {name}")
    verdict = f"A peer wins here: {'; '.join(losses)}." if losses else "No peer wins here."
    return f"{_table(['Graph', *tools], rows)}\n\n{verdict}"


def _stage_table(stages: dict[str, dict]) -> str:
    whole, rows = stages["nothing"], []
    for stage, runs in stages.items():
        losses = {name: whole[name]["score"] - run["score"] for name, run in runs.items()}
        worst = max(losses, key=losses.__getitem__)
        score, records = (mean(run[key] for run in runs.values()) for key in ("score", "records"))
        loss = f"{losses[worst]:.3f} ({worst})" if losses[worst] >= 0.0005 else "none"
        rows.append([stage, f"{score:.3f}", loss, f"{records:.2f}"])
    return _table(["Switched off", "Mean score", "Largest loss", "Records a node"], rows)
