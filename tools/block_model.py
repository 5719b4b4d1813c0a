"""Sparse graphs with a few planted groups, for tests, benchmarks and the build."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class BlockModel:
    """Each edge goes to a node of its source's group, or as `noise` to any node at all."""

    nodes: int
    groups: int
    degree: float
    noise: float
    hubs: bool = False  # degrees follow a power law
    unequal: bool = False  # the n-th group has one n-th of the nodes of the first
    items: float = 0.0  # this share of the nodes are the only targets, and never sources

    @property
    def limit(self) -> float:
        """The noise beyond which a few equal groups cannot be found (Decelle et al. 2011)."""
        return 1 - self.degree**-0.5

    def drawn(self, seed: int = 0) -> tuple[np.ndarray, list[list[str]]]:
        """The edges in random order, some of them more than once, and the groups."""
        random, count = np.random.default_rng(seed), int(self.nodes * self.degree / 2)
        shares = 1 / np.arange(1, self.groups + 1) ** float(self.unequal)
        group = np.sort(random.choice(self.groups, self.nodes, p=shares / shares.sum()))
        pull = np.minimum(random.pareto(1.5, self.nodes) + 1, self.nodes**0.6) ** self.hubs
        is_item = random.random(self.nodes) < self.items
        as_source, as_target = pull * ~is_item, pull * is_item if self.items else pull
        sources = random.choice(self.nodes, count, p=as_source / as_source.sum())

        # A target is a point in its group's stretch of the summed pulls, or in all of them.
        pulls = np.append(0, np.cumsum(as_target))
        bounds = pulls[np.searchsorted(group, np.arange(self.groups + 1))]
        is_noise = random.random(count) < self.noise
        low = np.where(is_noise, 0, bounds[group[sources]])
        high = np.where(is_noise, pulls[-1], bounds[group[sources] + 1])
        targets = np.searchsorted(pulls, random.uniform(low, high), "right") - 1
        edges = np.column_stack((sources, np.minimum(targets, self.nodes - 1)))
        edges = edges[edges[:, 0] != edges[:, 1]]
        linked = np.unique(edges)
        return edges, [[*map(str, linked[group[linked] == it])] for it in range(self.groups)]
