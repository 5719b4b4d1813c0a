"""The model under which a node's edges are evidence of its communities, and how it is fitted.

Each edge of a node is noise, and then goes anywhere, or it comes from one of the node's
communities, each as likely as the others, and goes to one of that community's members.
"""

import math
from typing import NamedTuple

import numpy as np

from stream_comm.cover.memberships import Memberships, community_at, holds
from stream_comm.events.batch import MAX_MEMBERSHIPS
from stream_comm.graph.adjacency import Adjacency, arcs
from stream_comm.graph.shares import in_ranges
from stream_comm.model import budgets, thresholds
from stream_comm.support.arrays import Float64s, Int32s
from stream_comm.support.compiled import kernel
from stream_comm.support.sums import counted
from stream_comm.support.tally import Tally, add, clear, new_tally

_COUNTS = np.arange(MAX_MEMBERSHIPS + 1)  # each number of communities that a node may have
_LOG_FACTORIALS = np.array([math.lgamma(count + 1) for count in _COUNTS])
_OPEN = np.where(_COUNTS, 0.5**_COUNTS, 0)  # a broad prior on that number, so none is ruled out


class OverlapModel(NamedTuple):
    """The fitted parameters of the model."""

    noise: float  # the share of weight between nodes with no community in common
    prior: Float64s  # for each number of communities: its log probability, less the cost of naming
    naming: float  # the nats that it costs to name a typical community
    # How many noise edges go together to one community: 1 if they are independent, as the model
    # says. Friends of friends and sister groups make it more, and the evidence worth less.
    dispersion: float

    @property
    def discount(self) -> float:
        """The factor by which the evidence is overstated, because noise edges come in bunches."""
        return self.dispersion**thresholds.DISPERSION_POWER

    def prior_for(self, overlap_factor: float) -> Float64s:
        """Return the prior for `evidence.py`, scaled by the discount and the user's overlap factor.

        The typical cost of naming is given back, because the score charges each community its own.
        Where that is below `LEAST_NAMING`, the difference stays as a cost. A factor above 1 also
        weakens the discount, which on social graphs would outweigh any factor.
        """
        weight = self.discount ** (1 / max(overlap_factor, 1)) / max(overlap_factor, 1e-6)
        return (self.prior - self.prior[1]) * weight + self.naming * _COUNTS


def first_model() -> OverlapModel:
    """Return the model to use before anything is fitted."""
    return OverlapModel(thresholds.FIRST_NOISE, _log_prior(_OPEN), 0.0, 1.0)


def fit_model(
    graph: Adjacency, cover: Memberships, open_prior: float, dispersion: float | None = None
) -> OverlapModel:
    """Fit the model to a cover. The dispersion is measured too, unless it is given.

    The prior counts how many communities the nodes have. For each real node it also counts
    `open_prior` imagined ones, which are spread over all counts.
    """
    nodes = np.flatnonzero(cover.held).astype(np.int32)
    if not len(nodes):
        return first_model()

    # Measure the noise and its dispersion on a sample of the nodes. `chance` is, for each home, the
    # probability that two noise edges of a node go to one community.
    volume = cover.volume / cover.volume.sum()
    chance = (np.square(volume).sum() - np.square(volume)) / np.maximum(np.square(1 - volume), 1e-9)
    sample = nodes[:: 1 + len(nodes) // budgets.SAMPLE].copy()
    of_ranges = in_ranges(graph, _noise_in_range, cover, sample, chance)
    noise, excess = np.sum(of_ranges, axis=0).tolist()
    if dispersion is None:
        least = thresholds.LEAST_NOISE * graph.strength[sample].sum()
        dispersion = max(1.0, 1 + excess / (noise + least + thresholds.DISPERSION_PSEUDOCOUNT))

    # Fit the prior to the number of communities that each node has.
    seen = counted(cover.held[nodes], len(_COUNTS))
    prior = _log_prior(seen + (open_prior * len(nodes) + 1) * _OPEN)
    naming = -math.log(np.square(cover.size / cover.size.sum()).sum())
    prior -= max(naming, thresholds.LEAST_NAMING) * _COUNTS

    # Noise that lands in the node's own community is not seen: half of it, with two communities.
    visible = (graph.strength[sample] * (1 - volume[cover.home[sample]])).sum()
    share = noise / max(visible, 1e-9)
    share = np.clip(share, thresholds.LEAST_NOISE, 1 - thresholds.LEAST_NOISE)
    return OverlapModel(float(share), prior, naming, float(dispersion))


def _log_prior(frequency: Float64s) -> Float64s:
    """For each k, the log probability of k communities, plus ln(k!) since a set has no order."""
    return np.log(np.maximum(frequency / frequency.sum(), 1e-300)) + _LOG_FACTORIALS


def _noise_in_range(
    graph: Adjacency, nodes: slice, cover: Memberships, sample: Int32s, chance: Float64s
) -> tuple[float, float]:
    """Run `_measure_noise` on the sampled nodes that lie in this range."""
    sampled = sample[slice(*np.searchsorted(sample, (nodes.start, nodes.stop)))]
    return _measure_noise(graph, cover, sampled, chance, new_tally(len(cover.size)))


@kernel
def _measure_noise(
    graph: Adjacency, cover: Memberships, nodes: Int32s, chance: Float64s, tally: Tally
) -> tuple[float, float]:
    """Return the weight of these nodes' noise edges, and how much that noise is bunched.

    An edge is noise if its ends have no community in common. The bunching is the weight of the
    pairs of a node's noise edges that go to one community, beyond what `chance` gives.
    """
    noise = excess = 0.0
    for node in nodes:
        clear(tally)
        node_noise = squares = pairs_by_community = 0.0
        for arc in arcs(graph, node):
            other, shared = graph.neighbors[arc], False
            for place in range(cover.held[node]):
                shared |= holds(cover, other, community_at(cover, node, place))
            if not shared:
                add(tally, cover.home[other], graph.weights[arc])
                node_noise += graph.weights[arc]
                squares += graph.weights[arc] ** 2
        for community in tally.keys[: tally.used[0]]:
            pairs_by_community += tally.total[community] ** 2
        noise += node_noise
        all_pairs = node_noise**2 - squares  # `squares` takes out each edge's pair with itself
        excess += pairs_by_community - squares - all_pairs * chance[cover.home[node]]
    return noise, excess
