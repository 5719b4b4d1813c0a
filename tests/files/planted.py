import numpy as np

from stream_comm.cover.named import Cover


def planted(groups, size, edges, names=None, labels=None):
    """A cover in which every fifth node is also in one or two other groups, and random edges."""
    random = np.random.default_rng(0)
    rows = []
    for node in range(groups * size):
        home = node // size
        others = [] if node % 5 else [(home + 1) % groups, (home + 2) % groups][: 1 + node % 2]
        rows += [(node, 10 + group, 1 / (1 + len(others))) for group in [home, *others]]
    node, community, strength = map(np.array, zip(*rows, strict=True))
    every = [f"n{node}" for node in range(groups * size)]
    every[: len(names or [])] = names or []
    ends = np.unique(np.sort(random.integers(groups * size, size=(edges, 2))), axis=0)
    ends = random.permutation(ends[ends[:, 0] < ends[:, 1]])
    weights = random.integers(1, 9, len(ends)) / 2
    return Cover(node, community, every, strength, labels or {}), (*ends.T, weights)
