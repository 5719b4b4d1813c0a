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
from stream_comm.model import thresholds
from stream_comm.support.arrays import Float64s, Int32s
from stream_comm.support.compiled import kernel
from stream_comm.support.sums import counted
from stream_comm.support.tally import Tally, add, clear, new_tally

_COUNTS = np.arange(MAX_MEMBERSHIPS + 1)
_ORDERINGS = np.array([math.lgamma(count + 1) for count in _COUNTS])
_OPEN = np.where(_COUNTS, 0.5**_COUNTS, 0)  # a prior that lets overlap be found at all


class OverlapModel(NamedTuple):
    """The fitted parameters."""

    noise: float  # the share of weight between nodes with no community in common
    prior: Float64s  # the log odds for holding so many communities, less the cost of naming each
    naming: float  # nats: that cost for a typical community
    # How many noise edges go together to one community: 1 if they are independent, as the model
    # says. Friends of friends and sister groups make it more, and the evidence worth less.
    dispersion: float

    @property
    def discount(self) -> float:
        """By how much the evidence overstates itself."""
        return self.dispersion**thresholds.DISPERSION_POWER

    def prior_for(self, overlap_factor: float) -> Float64s:
        """The prior as the evidence meets it, which names each community at its own cost.

        A factor above 1 also takes back the discount, or it would do nothing on social graphs.
        """
        weight = self.discount ** (1 / max(overlap_factor, 1)) / max(overlap_factor, 1e-6)
        return (self.prior - self.prior[1]) * weight + self.naming * _COUNTS


def first_model() -> OverlapModel:
    return OverlapModel(thresholds.FIRST_NOISE, _log_prior(_OPEN), 0.0, 1.0)


def fit_model(
    graph: Adjacency, cover: Memberships, open_prior: float, dispersion: float | None = None
) -> OverlapModel:
    """`open_prior` is the part of the prior that does not come from the cover."""
    nodes = np.flatnonzero(cover.held).astype(np.int32)
    if not len(nodes):
        return first_model()
    # The chance that two noise edges of a node go to one community, for each home.
    volume = cover.volume / cover.volume.sum()
    chance = (np.square(volume).sum() - np.square(volume)) / np.maximum(np.square(1 - volume), 1e-9)
    sample = nodes[:: 1 + len(nodes) // thresholds.SAMPLE].copy()
    noise, excess = np.sum(in_ranges(graph, _noise_of, cover, sample, chance), axis=0).tolist()
    if dispersion is None:
        least = thresholds.LEAST_NOISE * graph.strength[sample].sum()
        dispersion = max(1.0, 1 + excess / (noise + least + thresholds.DISPERSION_PSEUDOCOUNT))

    seen = counted(cover.held[nodes], len(_COUNTS))
    prior = _log_prior(seen + (open_prior * len(nodes) + 1) * _OPEN)
    naming = -math.log(np.square(cover.size / cover.size.sum()).sum())
    prior -= max(naming, thresholds.LEAST_NAMING) * _COUNTS
    # Noise also lands in the node's own community, and is then not seen. With two, half of it does.
    visible = (graph.strength[sample] * (1 - volume[cover.home[sample]])).sum()
    share = noise / max(visible, 1e-9)
    share = np.clip(share, thresholds.LEAST_NOISE, 1 - thresholds.LEAST_NOISE)
    return OverlapModel(float(share), prior, naming, float(dispersion))


def _log_prior(counts: Float64s) -> Float64s:
    return np.log(np.maximum(counts / counts.sum(), 1e-300)) + _ORDERINGS


def _noise_of(
    graph: Adjacency, nodes: slice, cover: Memberships, sample: Int32s, chance: Float64s
) -> tuple[float, float]:
    own = sample[slice(*np.searchsorted(sample, (nodes.start, nodes.stop)))]
    return _measure_noise(graph, cover, own, chance, new_tally(len(cover.size)))


@kernel
def _measure_noise(
    graph: Adjacency, cover: Memberships, nodes: Int32s, chance: Float64s, tally: Tally
) -> tuple[float, float]:
    """The weight of noise, and of pairs of noise edges into one community beyond `chance`."""
    noise = excess = 0.0
    for node in nodes:
        clear(tally)
        stray = squares = together = 0.0
        for arc in arcs(graph, node):
            other, shared = graph.neighbors[arc], False
            for place in range(cover.held[node]):
                shared |= holds(cover, other, community_at(cover, node, place))
            if not shared:
                add(tally, cover.home[other], graph.weights[arc])
                stray += graph.weights[arc]
                squares += graph.weights[arc] ** 2
        for community in tally.keys[: tally.used[0]]:
            together += tally.total[community] ** 2
        noise += stray
        excess += together - squares - (stray**2 - squares) * chance[cover.home[node]]
    return noise, excess
