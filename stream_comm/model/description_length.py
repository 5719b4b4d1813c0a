"""Whether communities are more than chance, judged by description length in nats.

Any graph can be cut into groups that look dense. Knowing the groups *saves* nats in describing the
edges, and naming their members *costs* nats. In a random graph the saving does not pay for the
cost. The model is a planted partition in which each community has its own density.

Say a graph has 1,000 nodes of degree 10. A community of 20 has a volume of 200, of which 160 stays
inside. By chance only 200 * 200 / 10,000 = 4 would. `clarity` then takes three steps:

1. The saving: 295 nats on the edges inside, less 32 on those that leave, which makes 263.
2. The cost: 20 ln(1000 / 20) = 78 nats to name the members. A random graph's best groups save
   about their cost, so a little more is needed: 1.15 * 78 + 5 = 95.
3. The *clarity* is their ratio, 2.8. From 1 up, a community is *clear*.

If only 60 stayed inside, the clarity would be 0.6. `savings` judges a whole partition in one sum.
"""

from typing import NamedTuple

import numpy as np

from stream_comm.cover.partition import inside_weight, label_count
from stream_comm.graph.adjacency import Adjacency
from stream_comm.model import thresholds
from stream_comm.support.arrays import Bools, Float64s, Floats, Int32s, Int64s, Ints, rows_of
from stream_comm.support.compiled import kernel

Sizes = Ints | Floats  # counts of nodes, which are floats if they come from a sum of weights


class Profile(NamedTuple):
    """The sums that every score of a partition needs, for each community."""

    inside: Float64s  # the weight of its own edges, counted from both ends
    volume: Float64s  # the strength of its members
    size: Sizes


def profile_of(graph: Adjacency, labels: Int32s, inside: Float64s | None = None) -> Profile:
    """Add up a partition's profile. `inside` is each node's `inside_weight`, if that is known."""
    inside = inside_weight(graph, labels) if inside is None else inside
    count = label_count(labels)
    profile = Profile(np.zeros(count), np.zeros(count), np.zeros(count, np.int64))
    _add_up(labels.astype(np.int32, copy=False), inside, graph.strength, profile)
    return profile


@kernel
def _add_up(labels: Int32s, inside: Float64s, strength: Float64s, profile: Profile) -> None:
    for node, label in enumerate(labels):
        profile.inside[label] += inside[node]
        profile.volume[label] += strength[node]
        profile.size[label] += 1


def log_likelihood_ratio(seen: Float64s, expected: Float64s) -> Float64s:
    """Return the log-likelihood ratio of the weight `seen` against the weight `expected`.

    Both count each edge from both ends. The terms that cancel over a whole graph are left out.
    """
    seen = np.maximum(seen, 1e-300)
    return seen / 2 * (np.log(seen) - np.log(np.maximum(expected, 1e-300)))


def naming_cost(size: Sizes, among: Sizes | float) -> Float64s:
    """Return the nats that it takes to name `size` members out of `among` nodes."""
    return np.multiply(size, np.log(among / np.maximum(size, 1)))


def density_bonus(profile: Profile) -> Float64s:
    """For each community, the further nats that it saves because no edge can come twice.

    They matter only in a dense community.
    """
    pairs = np.maximum(profile.size * (profile.size - 1.0), 1)
    density = np.clip(profile.inside / pairs, 0, 1 - 1e-9)
    return pairs / 2 * (density + (1 - density) * np.log1p(-density))


def nats_saved_inside(profile: Profile, noise: float) -> Float64s:
    """For each community, the nats that it saves on its own edges, compared with noise alone.

    `noise` is the weight that noise puts on each pair of arc ends.
    """
    expected = noise * np.square(profile.volume)
    seen = np.maximum(profile.inside, expected)
    return log_likelihood_ratio(seen, expected) - (seen - expected) / 2


def savings(profile: Profile) -> float:
    """Return the nats that the whole partition saves, less its cost, compared with having none."""
    total = profile.volume.sum()
    expected = np.square(profile.volume) / total
    saved_inside = log_likelihood_ratio(profile.inside, expected).sum()
    saved_across = log_likelihood_ratio(total - profile.inside.sum(), total - expected.sum())
    cost = naming_cost(profile.size, profile.size.sum()) + thresholds.DENSITY_COST
    return float(saved_inside + saved_across - cost.sum())


class Hints(NamedTuple):
    """What is known of a partition beyond its profile, and can make more of it clear."""

    confirmed: bool = False  # eigenvectors have shown that it is real, though it may save little
    targets: Sizes | None = None  # in a two-mode graph: each community's members of the second kind

    def restricted_to(self, communities: Int64s) -> "Hints":
        return self if self.targets is None else self._replace(targets=self.targets[communities])


NO_HINTS = Hints()


def clarity(profile: Profile, strength: float, nodes: int, hints: Hints = NO_HINTS) -> Float64s:
    """For each community, what it saves divided by what it must save to be clear.

    `strength` and `nodes` are the totals of the graph. Two kinds of community get at least 1: those
    that are nearly cliques, and the large ones of a confirmed partition.
    """
    ratio = np.zeros(len(profile.size))
    rows = np.flatnonzero(profile.size >= thresholds.SMALLEST_CLEAR)
    inside, volume, size = rows_of(profile, rows)
    expected = np.square(volume) / strength
    saved = log_likelihood_ratio(inside, expected) + log_likelihood_ratio(
        volume - inside, volume - expected
    )
    needed = thresholds.CLEAR_RATIO * naming_cost(size, nodes) + thresholds.CLEAR_MARGIN
    is_confirmed = hints.confirmed & is_large(size, nodes)
    is_denser_than_chance = inside > expected
    ratio[rows] = np.maximum(is_denser_than_chance * saved / needed, is_confirmed)
    return np.maximum(ratio, is_tight(profile, hints.targets))


def is_large(size: Sizes, nodes: int) -> Bools:
    """For each community, whether it is large enough to leave a mark on the eigenvectors."""
    return size >= max(thresholds.LARGE_SHARE * nodes, thresholds.SMALLEST_LARGE)


def is_tight(profile: Profile, targets: Sizes | None = None) -> Bools:
    """For each community, whether it is nearly a clique, and keeps most of its weight inside."""
    needed = thresholds.TIGHT * np.maximum(profile.volume, _possible_arcs(profile.size, targets))
    return (profile.size >= thresholds.SMALLEST_CLEAR) & (profile.inside >= needed)


def is_clear(profile: Profile, strength: float, nodes: int, hints: Hints = NO_HINTS) -> Bools:
    return clarity(profile, strength, nodes, hints) >= 1


def clear_share(profile: Profile, hints: Hints = NO_HINTS) -> float:
    """Return the share of nodes whose community is clear."""
    nodes = int(profile.size.sum())
    if not nodes:
        return 0.0
    return float(profile.size[is_clear(profile, profile.volume.sum(), nodes, hints)].sum() / nodes)


def has_structure(profile: Profile, share: float) -> bool:
    """Whether the partition is more than chance: by its `clear_share`, or as a whole."""
    if not profile.volume.sum() > 0:
        return False
    return share >= thresholds.CLEAR_SHARE or savings(rows_of(profile, profile.size > 0)) > 0


def _possible_arcs(size: Sizes, targets: Sizes | None) -> Float64s:
    """For each community, the number of arcs against which `is_tight` measures it.

    That is the arcs of a clique. In a two-mode graph, two nodes of one kind never link. That leaves
    so few pairs that chance links most of them in a small community. So the number is then 1.5
    times the possible arcs, and at least two edges for each member. A star is never tight.
    """
    if targets is None:
        return size * (size - 1.0)
    is_star = np.minimum(targets, size - targets) < 2
    return np.where(is_star, np.inf, np.maximum(3.0 * targets * (size - targets), 4.0 * size))
