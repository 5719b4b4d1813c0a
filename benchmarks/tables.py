"""The tables of the benchmarks page, as Markdown."""

from collections.abc import Iterable
from math import inf
from statistics import mean

PEERS = ["Infomap", "Leiden", "Louvain", "CLAGO"]
_SUITE_SCORES = "logs", "changing", "generated", "public", "seeded", "sparse", "levels"
_PLANTED = ("merge", "split", "birth")
_LOSS = 0.02  # of a score: any change at all moves one by up to a hundredth


def score_table(scores: dict[str, dict]) -> str:
    if not scores:
        return "Not measured: give `PUBLIC=folder`."
    tools = ["stream-comm", "live step alone", *PEERS]
    rows = ([name, *_best_in_bold(row[tool] for tool in tools)] for name, row in scores.items())
    losses = [
        f"{peer} on {name}"
        for name, row in scores.items()
        if round(row[peer := max(PEERS, key=row.__getitem__)], 3) > round(row["stream-comm"], 3)
    ]
    return f"{_table(['Graph', *tools], rows)}\n\n{_verdict(losses)}"


def signals_table(logs: dict[str, dict]) -> str:
    def cells(log: dict) -> list[str]:
        strays = ("{:.2f} / {:.2f}".format(*log[way]) for way in ("strays", "counted"))
        surges = ("{} / {}".format(*it[way]) for it in log["surges"] for way in it)
        return [*strays, *surges]

    rows = ([name, *cells(log)] for name, log in logs.items())
    header = ["Strays: found / right", "By counting", "Surges of 20: found / others"]
    header += ["By the total", "Surges of 200", "By the total"]
    return _table(["Log", *header], rows)


def suggestions_table(logs: dict[str, dict]) -> str:
    def cells(log: dict) -> list[str]:
        scores = _best_in_bold(log[way] for way in ("suggested", "adamic_adar", "common"))
        return [*scores, f"{log['suggested'] / log['adamic_adar']:.2f}"]

    header = "Log", "stream-comm", "Adamic-Adar", "Common neighbours", "Over Adamic-Adar"
    return _table([*header], ([name, *cells(log)] for name, log in logs.items()))


def sweep_table(runs: dict[str, dict[str, dict]]) -> str:
    def cell(run: dict) -> str:
        ours, leiden = (f"{max(run[it], 0):.2f}" for it in ("ours", "leiden"))
        leiden = f"**{leiden}**" if run["leiden"] > run["ours"] + _LOSS else leiden
        return f"{ours if run['is_clear'] else f'({ours})'} / {leiden}"

    rows = ([name, *map(cell, by_noise.values())] for name, by_noise in runs.items())
    return _table(["Noise, as a part of the limit", *next(iter(runs.values()))], rows)


def levels_table(ours: dict[str, dict], peers: dict[str, dict[str, float]]) -> str:
    rows, losses = [], []
    for name, run in ours.items():
        by_level = run["by_level"]
        level = max(by_level, key=lambda level: (round(by_level[level], 3), level == "0"))
        best = _best_in_bold([by_level[level], *peers[name].values()])
        span = f"{level} of {min(map(int, by_level))} to {max(map(int, by_level))}"
        rows.append([name, run["measure"].upper(), f"{by_level['0']:.3f}", span, *best])
        if "*" not in best[0]:
            losses.append(f"{max(peers[name], key=peers[name].__getitem__)} on {name}")
    header = ["Graph", "Score", "Our level 0", "Our best level", "stream-comm", *peers[name]]
    return f"{_table(header, rows)}\n\n{_verdict(losses)}"


def levels_time_table(added: dict[str, float]) -> str:
    rows = ([name, f"{share:.0%}"] for name, share in added.items())
    return _table(["Stream", "Time that the levels add"], rows)


def seeds_table(seeds: dict[str, dict[str, float]]) -> str:
    rows = ([name, *(f"{score:.3f}" for score in row.values())] for name, row in seeds.items())
    return _table(["Share of nodes pinned", *next(iter(seeds.values()))], rows)


def streams_table(runs: list[dict]) -> str:
    peers = list(runs[0]["peers"])
    rows = (
        [
            run["log"],
            run["window"],
            *_best_in_bold([run["ours"]["score"], *(mean(run["peers"][peer]) for peer in peers)]),
            str(run["ours"]["false_alarms"]),
            f"{run['ours']['bits']:.2f}",
        ]
        for run in runs
    )
    return _table(["Log", "Window", "stream-comm", *peers, "False alarms", "Bits"], rows)


def delays_table(runs: list[dict]) -> str:
    rows = (
        [run["log"], run["window"], *_delays(run["ours"]["hours_until"])]
        for run in runs
        if run["log"].startswith("generated")
    )
    return _table(["Log", "Window", *(f"Hours until the {change}" for change in _PLANTED)], rows)


def real_change_table(runs: list[dict]) -> str:
    if not runs:
        return "Not measured: give `PUBLIC=folder`."

    def row(run: dict) -> list[str]:
        peers = run["peers"].values()
        auto, unfading, *best = _best_in_bold([*run["ours"].values(), *(it for it, _ in peers)])
        windows = (f"{cell} ({window})" for cell, (_, window) in zip(best, peers, strict=True))
        return [run["log"], auto, unfading, *windows]

    peers = (f"{peer}, at its best window" for peer in runs[0]["peers"])
    return _table(["Log", "stream-comm", "With `--half-life none`", *peers], map(row, runs))


def planted_change_table(runs: list[dict]) -> str:
    if not runs:
        return "Not measured: give `PUBLIC=folder`."
    rows = (
        [
            run["tool"],
            run["window"],
            *(f"{it:.1f}" if it < inf else "never" for it in run["hours"].values()),
            str(run["false_alarms"]),
        ]
        for run in runs
    )
    changes = (f"Hours until the {change}" for change in runs[0]["hours"])
    return _table(["Tool", "Window", *changes, "False alarms"], rows)


def stage_table(stages: dict[str, dict], heading: str = "Switched off") -> str:
    whole = stages["nothing"]
    rows = (
        [
            stage,
            *("" if run[kind] is None else f"{run[kind]:.3f}" for kind in _SUITE_SCORES),
            str(run["false_alarms"]),
            str(run["missed"]),
            ", ".join(_delays(run["hours_until"])),
            f"{run['records'] / whole['records']:.2f}",
        ]
        for stage, run in stages.items()
    )
    events = ["False alarms", "Missed", "Hours"]
    return _table([heading, *map(str.capitalize, _SUITE_SCORES), *events, "Records"], rows)


def _verdict(losses: list[str]) -> str:
    return f"A peer wins here: {'; '.join(losses)}." if losses else "No peer wins here."


def _delays(hours: dict[str, float]) -> list[str]:
    return [f"{hours[change]:.0f}" if change in hours else "never" for change in _PLANTED]


def _best_in_bold(scores: Iterable[float]) -> list[str]:
    cells = [f"{score:.3f}" for score in scores]
    return [f"**{cell}**" if cell == max(cells, key=float) else cell for cell in cells]


def windowed_table(logs: list[str], seconds: dict[str, float]) -> str:
    if not logs:
        return "Not measured: give `PUBLIC=folder`."
    pairs = {log: (seconds[log], seconds[f"Leiden on {log}"]) for log in logs}
    rows = (
        [log.partition(".")[0], f"{ours:.1f}", f"{peer:.1f}", f"{ours / peer:.2f}"]
        for log, (ours, peer) in pairs.items()
    )
    return _table(["Log", "`replay`, seconds", "Leiden after each batch", "Ratio"], rows)


def scale_table(runs: list[dict]) -> str:
    def row(run: dict) -> list[str]:
        own = [f"{run['edges'] / 1e6:.1f}, {run['nodes'] / 1e6:.1f}", str(run["workers"] or "none")]
        own += [f"{run['seconds']:.0f}", f"{run['driver_mb']:,.0f}"]
        if not run["workers"]:
            return [*own, "", "", "", ""]
        share = run["driver_seconds"] / (run["driver_seconds"] + run["worker_seconds"])
        moved = (f"{run[it] / run['events']:,.0f}" for it in ("driver_bytes", "worker_bytes"))
        return [*own, f"{run['worker_mb']:,.0f}", f"{share:.0%}", *moved]

    header = ["Million edges, nodes", "Workers", "Seconds", "Driver, MB", "Largest worker, MB"]
    header += ["Driver's share of the work", "Bytes an event, with the driver", "Between workers"]
    return _table(header, map(row, runs))


def capped_verdict(scale: dict) -> str:
    alone = scale["capped_alone"]
    return f"is killed after {alone['events']:,} events" if alone["killed"] else "gets through too"


def _table(header: list[str], rows: Iterable[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
