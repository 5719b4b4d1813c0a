"""Signals and suggestions on real logs, beside baselines that know no communities."""

import math
import random
import statistics
import subprocess
import tempfile
import time
from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import stream_comm
from benchmarks.logs import public_logs
from benchmarks.service import COMMAND, growing_graph
from stream_comm.events.messages import encode

STRAYS, STRANGERS = 50, 8
SURGES, SURGE_FACTORS = 5, (20, 200)
MOST_EVENTS = 250_000
SEED = 7

Event = tuple[str, str, float, float]  # source, target, weight, time


def measure(public: Path | None) -> dict:
    rows = {}
    for name, events in _logs(public):
        times, step = [it[3] for it in events], len(events) // 500
        span = statistics.median(b - a for a, b in zip(times, times[step:], strict=False))
        rows[name] = strays(events, span) | suggestions(events)
        rows[name]["surges"] = [surges(events, span, factor) for factor in SURGE_FACTORS]
    return {"logs": rows, **costs()}


def _logs(public: Path | None) -> Iterator[tuple[str, list[Event]]]:
    """Those with known groups, and those in the folder `timed`."""
    named = [(log.name, encode(log.events)) for log in public_logs(public)]
    for path in sorted(public.glob("timed/*")) if public else ():
        named.append((path.name.partition(".")[0], stream_comm.read(path)[:MOST_EVENTS]))
    for name, records in named:
        events = ((it["source"], it["target"], 1.0, it["ts"]) for it in records)
        yield name, sorted(events, key=lambda event: event[3])


def _signals(events: list[Event], span: float) -> list[dict]:
    records = stream_comm.Engine(signals=True, batch_span=span).update(events)
    return [record for record in records if record["type"] == "signal"]


def strays(events: list[Event], span: float) -> dict:
    """In the later three quarters, senders each write to some known nodes at random in a span."""
    rng, planted, mixed = random.Random(SEED), [], list(events)
    for at in rng.sample(range(len(events) // 4, len(events)), STRAYS):
        node, began = events[at][0], events[at][3]
        known = sorted({end for event in events[at // 2 : at] for end in event[:2]} - {node})
        mixed += [
            (node, it, 1.0, began + span * rng.random()) for it in rng.sample(known, STRANGERS)
        ]
        planted.append((node, began))
    mixed.sort(key=lambda event: event[3])

    def score(told: list[tuple[str, float]]) -> tuple[float, float]:
        told = [it for it in told if it[1] >= events[len(events) // 4][3]]
        hits = [
            (a, b) for a in told for b in planted if a[0] == b[0] and 0 <= a[1] - b[1] <= 3 * span
        ]
        return len({b for _, b in hits}) / STRAYS, len({a for a, _ in hits}) / max(len(told), 1)

    ours = [(it["node"], it["ts"]) for it in _signals(mixed, span) if it["signal"] == "stray"]
    counted = (score(_many_new_pairs(mixed, span, least)) for least in range(2, STRANGERS + 1))
    return {"strays": score(ours), "counted": max(counted, key=statistics.harmonic_mean)}


def _many_new_pairs(events: list[Event], span: float, least: int) -> list[tuple[str, float]]:
    """The baseline: a sender with so many new pairs within a span."""
    pairs, recent, told = set(), defaultdict(deque), []
    for node, other, _, now in events:
        if frozenset((node, other)) not in pairs:
            pairs.add(frozenset((node, other)))
            recent[node].append(now)
            while recent[node][0] < now - span:
                recent[node].popleft()
            if len(recent[node]) == least:
                told.append((node, now))
    return told


def surges(events: list[Event], span: float, factor: int) -> dict:
    """In the later half, a community's own events come many times over, for 1% of the log."""
    engine, rng = stream_comm.Engine(), random.Random(SEED)
    engine.update(events[: len(events) // 2])
    engine.resolve()
    groups = sorted(engine.cover().partition().values(), key=len)[-SURGES:]
    mixed, planted, length = list(events), [], len(events) // 100
    for number in range(SURGES):
        members, at = set(groups[number % len(groups)]), (55 + 8 * number) * length
        own = [it for it in events[: len(events) // 2] if {it[0], it[1]} <= members]
        extra = int((factor - 1) * len(own) * length / (len(events) // 2))
        times = (it[3] for it in rng.choices(events[at : at + length], k=extra))
        mixed += [(*rng.choice(own)[:3], now) for now in times]
        planted.append((events[at][3], events[at + length][3] + span))
    mixed.sort(key=lambda event: event[3])

    def score(times: list[float]) -> tuple[int, int]:
        """How many were found, and how many signals came at other times."""
        found = sum(any(a <= it <= b for it in times) for a, b in planted)
        return found, sum(not any(a <= it <= b for a, b in planted) for it in times)

    ours = [it["ts"] for it in _signals(mixed, span) if it["signal"] != "stray"]
    return {"ours": score(ours), "totalled": score(_high_totals(mixed, span))}


def _high_totals(events: list[Event], span: float) -> list[float]:
    """The baseline: a span's total rises three deviations above those of the earlier spans."""
    spans, counts = np.unique([it[3] // span for it in events], return_counts=True)
    is_high = [
        at > 10 and count > counts[:at].mean() + 3 * counts[:at].std()
        for at, count in enumerate(counts)
    ]
    return ((spans[1:] + 1) * span)[np.diff(np.array(is_high, int)) > 0].tolist()


def suggestions(events: list[Event]) -> dict:
    """After 60% of the log, the share of ten suggestions that the node goes on to meet."""
    cut, known, later = len(events) * 6 // 10, defaultdict(set), defaultdict(set)
    for at, (node, other, *_) in enumerate(events):
        if at < cut or (node in known and other in known and other not in known[node]):
            side = known if at < cut else later
            side[node].add(other)
            side[other].add(node)
    engine = stream_comm.Engine()
    engine.update(events[:cut])
    engine.resolve()

    def by_common_neighbors(node: str, worth) -> list[str]:
        scores = Counter[str]()
        for friend in sorted(known[node]):
            scores.update(dict.fromkeys(known[friend] - known[node] - {node}, worth(friend)))
        return sorted(scores, key=lambda other: (-scores[other], other))[:10]

    ways = {
        "suggested": lambda node: [it.node for it in engine.suggest(node, 10)],
        "common": lambda node: by_common_neighbors(node, lambda friend: 1),
        "adamic_adar": lambda node: by_common_neighbors(
            node, lambda friend: 1 / math.log(1 + len(known[friend]))
        ),
    }
    asked = random.Random(SEED).sample(sorted(later), min(len(later), 1000))
    return {
        way: statistics.mean(len(later[node].intersection(top(node))) / 10 for node in asked)
        for way, top in ways.items()
    }


def costs() -> dict:
    """On a million edges: a replay's time with signals and without, and a suggestion's."""
    edges = np.array([(it["source"], it["target"]) for it in encode(growing_graph(1_000_000))])
    seconds = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(file := Path(folder, "edges.txt"), edges, "%s")
        for signals in [False, True] * 5:
            command, began = (
                [COMMAND, "replay", file, *["--signals"] * signals],
                time.perf_counter(),
            )
            subprocess.run(command, check=True, capture_output=True)
            seconds[signals].append(time.perf_counter() - began)
    engine = stream_comm.Engine()
    engine.update([("hub", node) for node in np.unique(edges)[::2].tolist()])
    engine.update(edges)

    def milliseconds(nodes: list[str]) -> float:
        def timed(node: str) -> float:
            began = time.perf_counter()
            engine.suggest(node)
            return 1000 * (time.perf_counter() - began)

        return statistics.median(map(timed, nodes))

    return {
        "signals_cost": statistics.median(seconds[True]) / statistics.median(seconds[False]),
        "suggestion_ms": milliseconds(list(engine.cover().names[1:200])),
        "hub_ms": milliseconds(["hub"] * 21),
        "hub_degree": len(engine.neighbors("hub")),
    }
