"""A graph in dictionaries, too plain to be wrong, and random streams to hold ours against it."""

import math
import random
from collections import defaultdict

import pytest


class NaiveGraph:
    def __init__(self, window=None, repeats="add", directed=False):
        self._key = tuple if directed else frozenset
        self.window, self.repeats = window, repeats
        self.contributions = defaultdict(list)
        self.now = -math.inf

    def apply(self, event):
        self.now = max(self.now, event["ts"])
        node = event.get("node", event.get("source"))
        if event.get("op") == "remove":
            if "node" in event:
                self._drop_edges_of(node)
            else:
                self.contributions.pop(self._key((node, event["target"])), None)
        elif event.get("op") != "seed" and self._in_window(event["ts"]):
            if event.get("replace"):
                self._drop_edges_of(node, only_from=self._key is tuple)
            ends = event["neighbors"] if "node" in event else {event["target"]: event["weight"]}
            for other, weight in ends.items():
                if other != node:
                    earlier = self.contributions[self._key((node, other))]
                    if "node" in event or self.repeats == "last":
                        earlier.clear()
                    earlier.append((event["ts"], weight))

    def weights(self):
        live = defaultdict(list)
        for edge, parts in self.contributions.items():
            live[frozenset(edge)] += [weight for time, weight in parts if self._in_window(time)]
        return {edge: math.fsum(weights) for edge, weights in live.items() if weights}

    def _in_window(self, time):
        return self.window is None or time > self.now - self.window

    def _drop_edges_of(self, node, only_from=False):
        for edge in list(self.contributions):
            if node == edge[0] if only_from else node in edge:
                del self.contributions[edge]


def many_seeds(count):
    """`make quick` tries only the first few."""
    return [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= 4)) for seed in range(count)]


def random_batches(seed, batches=40, seeds=False, heaviest=1e12):
    """Every form of event, with times out of order, among nodes that fall into loose groups."""
    rng = random.Random(seed)
    size = rng.choice([4, 25, 120])
    weights = rng.choice([[1], [0.5, 1, 3, 40], [0.1, 1e-3, heaviest]])
    time = 0

    def name(near=None):
        number = rng.randrange(size)
        if near is not None and rng.random() < 0.8:
            number = int(near.split("-")[-1]) // 10 * 10 + rng.randrange(10)
        return f"{'a-long-näme' if number % 3 else 'n'}-{number}"

    def event():
        node, roll = name(), rng.random()
        if roll < 0.7:
            return {"source": node, "target": name(node), "weight": rng.choice(weights)}
        if roll < 0.85:
            return {"op": "remove", "source": node, "target": name(node)}
        if roll < 0.94:
            others = {name(node): rng.choice(weights) for _ in range(rng.randrange(7))}
            return {"node": node, "neighbors": others, "replace": rng.random() < 0.5}
        if roll < 0.97 or not seeds:
            return {"op": "remove", "node": node}
        return {"op": "seed", "node": node, "labels": rng.sample("xyz", rng.randrange(3))}

    for _ in range(batches):
        time += rng.choice([1, 5, 5, 5, 5, 5, 5, 200])
        count = rng.choice([1, 10, 100])
        yield [{**event(), "ts": time - rng.choice([0, 0, 3, 30, 80])} for _ in range(count)]
