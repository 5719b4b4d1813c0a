"""The prediction score: how well the cover predicted the new pairs that came next.

A new pair is an edge that enters the window between two nodes that already have communities. It is
*foretold* if they have one in common. No cover was fitted to it, so unlike modularity the score
cannot be high by chance. The pairs are counted over a period, and then compared with a random
matching of their ends.
"""

import math
from dataclasses import dataclass

import numpy as np

from stream_comm.cover.memberships import community_at, holds
from stream_comm.engine.live.communities import Communities
from stream_comm.model import budgets
from stream_comm.support.arrays import Structs
from stream_comm.support.compiled import kernel, prefetch

_AHEAD = 8  # how many edges ahead to prefetch


@dataclass
class Prediction:
    """The open period's counts, and the last one's score. Checkpoints store the fields by name."""

    pairs: int = 0
    foretold: int = 0
    bits: float | None = None

    def count(self, communities: Communities, deltas: Structs) -> None:
        """Count the new pairs among these DELTAs. Call it before the cover absorbs them."""
        pairs, foretold = _count_new_pairs(communities, deltas)
        self.pairs += pairs
        self.foretold += foretold

    def close_period(self, slots: Structs, edges: int) -> None:
        """Score the open period and start another, if it has enough pairs."""
        least, most = budgets.LEAST_PREDICTED, budgets.MOST_PREDICTED
        if self.pairs < min(max(budgets.PREDICTION_SHARE * edges, least), most):
            return
        ends = slots["new_ends"].astype(np.float64)
        by_chance = ends * (ends - 1) / 2 / (2 * self.pairs - 1)
        slots["new_ends"] = 0
        # Half a pair, so that a period in which chance could give none scores no infinity.
        chance = max(float(by_chance.sum()), 0.5) / self.pairs
        self.bits = _divergence(self.foretold / self.pairs, chance)
        self.pairs = self.foretold = 0


def _divergence(share: float, chance: float) -> float:
    """Return the Kullback-Leibler divergence in bits, or 0 for a share no better than chance."""
    if share <= chance:
        return 0.0
    missed = (1 - share) * math.log2((1 - share) / (1 - chance)) if share < 1 else 0.0
    return share * math.log2(share / chance) + missed


@kernel
def _count_new_pairs(communities: Communities, deltas: Structs) -> tuple[int, int]:
    """Add the new pairs to their slots' counts. Return how many were new, and how many foretold."""
    cover, slots, pairs, foretold = communities.cover, communities.slots, 0, 0
    for index, delta in enumerate(deltas):
        upcoming = deltas[min(index + _AHEAD, len(deltas) - 1)]
        for node in (upcoming.low, upcoming.high):
            prefetch(cover.home, node)
            prefetch(cover.held, node)
        is_new = delta.raw_before == 0 and delta.raw_after > 0
        if is_new and cover.held[delta.low] and cover.held[delta.high]:
            shared = False
            for place in range(cover.held[delta.low]):
                slot = community_at(cover, delta.low, place)
                slots[slot].new_ends += 1
                shared |= holds(cover, delta.high, slot)
            for place in range(cover.held[delta.high]):
                slots[community_at(cover, delta.high, place)].new_ends += 1
            pairs, foretold = pairs + 1, foretold + shared
    return pairs, foretold
