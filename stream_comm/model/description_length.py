"""How much a partition explains, in nats: what it saves in describing the edges, less its own cost.

The model is a planted partition in which each community has its own density. Any graph can be cut
into groups that look dense, but in a random one the saving does not pay for naming their members.
"""

from typing import NamedTuple

import numpy as np

from stream_comm.cover.partition import inside_weight, label_count
from stream_comm.graph.adjacency import Adjacency
from stream_comm.model import thresholds
from stream_comm.support.arrays import Array, Bools, Float64s, Int32s, Int64s, rows_of
from stream_comm.support.compiled import kernel


class Profile(NamedTuple):
    """The sums that every score of a partition needs, for each community."""

    inside: Float64s  # the weight of its own edges, counted from both ends
    volume: Float64s
    size: Array


def profile_of(graph: Adjacency, labels: Int32s, inside: Float64s | None = None) -> Profile:
    """`inside` is `inside_weight`, if that is known."""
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


def surprise(seen: Float64s, expected: Float64s) -> Float64s:
    """The log-likelihood ratio of a weight that is `seen`, both counted from both ends."""
    seen = np.maximum(seen, 1e-300)
    return seen / 2 * (np.log(seen) - np.log(np.maximum(expected, 1e-300)))


def naming_cost(size: Array, among: Array | float) -> Float64s:
    return size * np.log(among / np.maximum(size, 1))


def density_bonus(profile: Profile) -> Float64s:
    """What `surprise` misses in a dense community, since no edge can come twice."""
    pairs = np.maximum(profile.size * (profile.size - 1.0), 1)
    density = np.clip(profile.inside / pairs, 0, 1 - 1e-9)
    return pairs / 2 * (density + (1 - density) * np.log1p(-density))


def explained(profile: Profile, noise: float) -> Float64s:
    """What each community saves on its edges, against `noise` weight for each pair of arc ends."""
    expected = noise * np.square(profile.volume)
    seen = np.maximum(profile.inside, expected)
    return surprise(seen, expected) - (seen - expected) / 2


def savings(profile: Profile) -> float:
    """Of the whole partition, against none."""
    total = profile.volume.sum()
    expected = np.square(profile.volume) / total
    across = surprise(total - profile.inside.sum(), total - expected.sum())
    cost = naming_cost(profile.size, profile.size.sum()) + thresholds.DENSITY_COST
    return float(surprise(profile.inside, expected).sum() + across - cost.sum())


class Hints(NamedTuple):
    """What is known of a partition beyond its profile, and can make more of it clear."""

    confirmed: bool = False  # eigenvectors have shown that it is real, though it may save little
    targets: Array | None = None  # in a two-mode graph: each community's members of the second kind

    def of(self, communities: Int64s) -> "Hints":
        """The hints for some of the communities."""
        return self if self.targets is None else self._replace(targets=self.targets[communities])


NO_HINTS = Hints()


def clarity(profile: Profile, strength: float, nodes: int, hints: Hints = NO_HINTS) -> Float64s:
    """What each community saves, over what chance would in a graph of this size.

    From 1 up it is clear. Being nearly a clique counts as 1, and so does being a large community of
    a confirmed partition.
    """
    ratio = np.zeros(len(profile.size))
    rows = np.flatnonzero(profile.size >= thresholds.SMALLEST_CLEAR)
    inside, volume, size = rows_of(profile, rows)
    expected = np.square(volume) / strength
    saved = surprise(inside, expected) + surprise(volume - inside, volume - expected)
    needed = thresholds.CLEAR_RATIO * naming_cost(size, nodes) + thresholds.CLEAR_MARGIN
    is_confirmed = hints.confirmed & is_large(size, nodes)
    ratio[rows] = np.maximum((inside > expected) * saved / needed, is_confirmed)
    return np.maximum(ratio, is_tight(profile, hints.targets))


def is_large(size: Array, nodes: int) -> Bools:
    """For each community, whether it is large enough to leave a mark on the eigenvectors."""
    return size >= max(thresholds.LARGE_SHARE * nodes, thresholds.SMALLEST_LARGE)


def is_tight(profile: Profile, targets: Float64s | None = None) -> Bools:
    """For each community, whether it is nearly a clique, and keeps most of its weight inside."""
    needed = thresholds.TIGHT * np.maximum(profile.volume, _possible_arcs(profile.size, targets))
    return (profile.size >= thresholds.SMALLEST_CLEAR) & (profile.inside >= needed)


def is_clear(profile: Profile, strength: float, nodes: int, hints: Hints = NO_HINTS) -> Bools:
    return clarity(profile, strength, nodes, hints) >= 1


def clear_share(profile: Profile, hints: Hints = NO_HINTS) -> float:
    """The share of nodes whose community is clear."""
    nodes = int(profile.size.sum())
    if not nodes:
        return 0.0
    return float(profile.size[is_clear(profile, profile.volume.sum(), nodes, hints)].sum() / nodes)


def has_structure(profile: Profile, hints: Hints = NO_HINTS) -> bool:
    """Whether the partition is more than chance: in many of its communities, or as a whole."""
    if not profile.volume.sum() > 0:
        return False
    lived_in = rows_of(profile, profile.size > 0)
    return clear_share(profile, hints) >= thresholds.CLEAR_SHARE or savings(lived_in) > 0


def _possible_arcs(size: Array, targets: Float64s | None) -> Float64s:
    """The arcs that each community would have as a clique.

    Two nodes of one kind never link. That leaves so few pairs that chance links most of them in a
    small community, so a two-mode one is held to more: half as many again, and two edges a member.
    """
    if targets is None:
        return size * (size - 1.0)
    is_star = np.minimum(targets, size - targets) < 2
    return np.where(is_star, np.inf, np.maximum(3.0 * targets * (size - targets), 4.0 * size))
