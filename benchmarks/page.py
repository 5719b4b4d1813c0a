"""Filling the templates in this folder with the figures, to make the pages of the same names."""

import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

from benchmarks import plots, tables

PAGES = "benchmarks.md", "internals/measurements.md"


def write_pages(figures: dict[str, dict], docs: Path) -> None:
    """A chapter whose figures are not all there keeps the text that it has."""
    fields = {
        **figures,
        "machine": f"{os.cpu_count()} cores of {_processor()}, Python {platform.python_version()}",
        "versions": ", ".join(
            f"{name} {version(name)}" for name in ("igraph", "infomap", "networkit", "pyoslom")
        ),
    }
    for sections, fields_of in _FIELDS.items():
        if figures.keys() >= set(sections):
            fields |= fields_of(*(figures[section] for section in sections), docs)
    for page in PAGES:
        _write_page(docs / page, fields)


def _write_page(page: Path, fields: dict) -> None:
    chapters, before = _chapters(Path(__file__).with_name(page.name)), _chapters(page)
    for heading, template in chapters.items():
        if fields.keys() >= set(re.findall(r"{(\w+)", template)):
            chapters[heading] = template.format(**fields)
        else:
            print(f"not measured, and so left as it is: {heading}")
            chapters[heading] = before.get(heading, "")
    page.write_text("".join(chapters.values()))


def _chapters(path: Path) -> dict[str, str]:
    return {it.partition("\n")[0]: it for it in re.split(r"(?m)^(?=## )", path.read_text())}


def _streams(streams: dict, docs: Path) -> dict:
    plots.plot_streams(streams["runs"], docs / "streams.png")
    return {
        "streams_table": tables.streams_table(streams["runs"]),
        "delays_table": tables.delays_table(streams["runs"]),
    }


def _changes(changes: dict, docs: Path) -> dict:
    if changes["planted"]:
        plots.plot_delays(changes["planted"], docs / "delays.png")
    return {
        "real_change_table": tables.real_change_table(changes["real"]),
        "planted_change_table": tables.planted_change_table(changes["planted"]),
    }


def _quality(quality: dict, docs: Path) -> dict:
    scores = quality["scores"]
    generated = {name: row for name, row in scores.items() if not row["public"]}
    plots.plot_quality(generated, ["stream-comm", *tables.PEERS], docs / "quality.png")
    return {
        "generated": tables.score_table(generated),
        "public": tables.score_table({name: row for name, row in scores.items() if row["public"]}),
        "seeds": tables.seeds_table(quality["seeds"]),
    }


def _levels(levels: dict, peers: dict, docs: Path) -> dict:
    return {
        "levels_table": tables.levels_table(levels["scores"], peers),
        "levels_time": tables.levels_time_table(levels["added"]),
    }


def _speed(speed: dict, docs: Path) -> dict:
    seconds = {name: it["seconds"] for name, it in speed["runs"].items()}
    peers = {peer: seconds[peer] for peer in ("Louvain", "Leiden", "Infomap")}
    every_batch = peers["Louvain"] * speed["edges"]["small"] / 1000
    plots.plot_speed(
        {"replay --no-resolve": seconds["live"], "replay": seconds["small"]},
        {f"{peer}, once": once for peer, once in peers.items()}
        | {"Louvain, after each batch": every_batch},
        docs / "speed.png",
    )
    return {
        "live_rate": speed["edges"]["small"] / seconds["live"],
        "times_louvain": every_batch / seconds["live"],
        "seconds": seconds,
        "of_infomap": {name: it / peers["Infomap"] for name, it in seconds.items()},
        "gain": seconds["one core"] / seconds["small"],
        "windowed_table": tables.windowed_table(speed["logs"], seconds),
        "tenfold": seconds["large"] / seconds["small"],
    }


def _scale(scale: dict, docs: Path) -> dict:
    return {
        "scale_table": tables.scale_table(scale["runs"]),
        "small_rates": [it["events"] / it["seconds"] for it in scale["small_batches"]],
        "capped": tables.capped_verdict(scale),
    }


def _kafka(kafka: dict, docs: Path) -> dict:
    return {"of_ceiling": kafka["singles_events_per_second"] / kafka["ceiling_messages_per_second"]}


_FIELDS = {  # the sections, and what makes fields of the page from their figures
    ("streams",): _streams,
    ("changes",): _changes,
    ("insight",): lambda insight, docs: {
        "signals_table": tables.signals_table(insight["logs"]),
        "suggestions_table": tables.suggestions_table(insight["logs"]),
    },
    ("quality",): _quality,
    ("large_groups",): lambda runs, docs: {"sweep_table": tables.sweep_table(runs)},
    ("levels", "level_peers"): _levels,
    ("stages",): lambda stages, docs: {"stage_table": tables.stage_table(stages)},
    ("speed",): _speed,
    ("scale",): _scale,
    ("kafka",): _kafka,
}


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(models, platform.machine())
