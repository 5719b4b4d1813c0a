"""What the engine has learned from the data, in place of settings."""

from typing import NamedTuple

from stream_comm.cover.memberships import Memberships
from stream_comm.model import thresholds
from stream_comm.model.evidence import ALWAYS, Objective
from stream_comm.model.overlap import OverlapModel


class Estimates(NamedTuple):
    """The fitted parameters. A re-solve fits them, and the live step uses them until the next."""

    resolution: float
    model: OverlapModel
    trusted: bool  # evidence may move homes: the structure is clear, and the resolution estimated
    overlap_factor: float  # the user's setting
    confirmed: bool = False  # the homes are large groups, which the eigenvectors show to be real

    def objective(self, cover: Memberships, hysteresis: bool = False) -> Objective:
        """Return the constants with which the nodes of this cover choose their communities.

        With `hysteresis` a change must win by a margin. Without it, any gain will do.
        """
        model, strength = self.model, max(float(cover.volume.sum()), 1.0)
        propagation_bonus = (
            thresholds.PROPAGATION_BONUS * (model.discount - 1) if self.trusted else ALWAYS
        )
        return Objective(
            odds=(1 - model.noise) / model.noise,
            prior=model.prior_for(self.overlap_factor),
            strength=strength,
            memberships=max(float(cover.size.sum()), 1.0),
            discount=model.discount,
            propagation_bonus=propagation_bonus,
            penalty=self.resolution / strength,
            candidate_share=thresholds.CANDIDATE_SHARE / max(self.overlap_factor, 1),
            candidate_weight=float(thresholds.LEAST_LINKS),
            margin=hysteresis * thresholds.CHOICE_MARGIN * model.discount,
            home_margin=hysteresis * thresholds.HOME_MARGIN,
            home_share=float(thresholds.HOME_SHARE),
        )
