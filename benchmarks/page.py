"""Filling benchmarks/page.md with the figures, to make docs/benchmarks.md."""

import os
import platform
from importlib.metadata import version
from pathlib import Path

from benchmarks import tables
from benchmarks.plots import plot_quality, plot_speed, plot_streams


def write_page(figures: dict[str, dict], docs: Path) -> None:
    speed, kafka, scores = figures["speed"], figures["kafka"], figures["quality"]["scores"]
    generated = {name: row for name, row in scores.items() if not row["public"]}
    seconds, batch = {name: it["seconds"] for name, it in speed["runs"].items()}, speed["batch_ms"]
    peers = {peer: seconds[peer] for peer in ("Louvain", "Leiden", "Infomap")}
    every_batch = peers["Louvain"] * speed["edges"]["small"] / 1000
    runs = figures["streams"]["runs"]
    plot_streams(runs, docs / "streams.png")
    plot_quality(generated, ["stream-comm", *tables.PEERS], docs / "quality.png")
    plot_speed(
        {"replay --no-resolve": seconds["live"], "replay": seconds["small"]},
        {f"{peer}, once": once for peer, once in peers.items()}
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
        live_rate=speed["edges"]["small"] / seconds["live"],
        times_louvain=every_batch / seconds["live"],
        seconds=seconds,
        of_infomap={name: it / peers["Infomap"] for name, it in seconds.items()},
        gain=seconds["one core"] / seconds["small"],
        windowed_table=tables.windowed_table(speed["logs"], seconds),
        scale_table=tables.scale_table(figures["scale"]["runs"]),
        small_rates=[it["events"] / it["seconds"] for it in figures["scale"]["small_batches"]],
        capped=tables.capped_verdict(figures["scale"]),
        of_ceiling=kafka["singles_events_per_second"] / kafka["ceiling_messages_per_second"],
        tenfold=seconds["large"] / seconds["small"],
        batch_ratio=batch["large"]["median"] / batch["small"]["median"],
    )
    (docs / "benchmarks.md").write_text(page)


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(models, platform.machine())
