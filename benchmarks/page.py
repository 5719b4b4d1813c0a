"""Filling benchmarks/page.md with the figures, to make docs/benchmarks.md."""

import os
import platform
from importlib.metadata import version
from pathlib import Path

from benchmarks import tables
from benchmarks.plots import plot_quality, plot_speed, plot_streams


def write_page(figures: dict[str, dict], docs: Path) -> None:
    speed, scores = figures["speed"], figures["quality"]["scores"]
    generated = {name: row for name, row in scores.items() if not row["public"]}
    replay, peers, batch = speed["replay"], speed["peers"], speed["batch_ms"]
    every_batch = peers["Louvain"] * speed["edges"]["small"] / 1000
    runs = figures["streams"]["runs"]
    plot_streams(runs, docs / "streams.png")
    plot_quality(generated, ["stream-comm", *tables.PEERS], docs / "quality.png")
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
        versions=", ".join(
            f"{name} {version(name)}" for name in ("igraph", "infomap", "networkit", "pyoslom")
        ),
        streams_table=tables.streams_table(runs),
        delays_table=tables.delays_table(runs),
        generated=tables.score_table(generated),
        public=tables.score_table({name: row for name, row in scores.items() if row["public"]}),
        seeds=tables.seeds_table(figures["quality"]["seeds"]),
        levels_table=tables.levels_table(figures["levels"]["scores"], figures["level_peers"]),
        levels_time=tables.levels_time_table(figures["levels"]["added"]),
        stage_table=tables.stage_table(figures["stages"]),
        threshold_table=tables.threshold_table(**figures["thresholds"]),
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
