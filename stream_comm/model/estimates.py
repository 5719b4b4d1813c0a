"""What the engine has learned from the data, in place of settings."""

from typing import NamedTuple

from stream_comm.cover.memberships import Memberships
from stream_comm.model import thresholds
from stream_comm.model.evidence import ALWAYS, Objective
from stream_comm.model.overlap import OverlapModel


class Estimates(NamedTuple):
    """A re-solve fits them, and the live step goes by them until the next."""

    resolution: float
    model: OverlapModel
    trusted: bool  # there is a clear structure, at our own resolution, so evidence may move homes
    overlap_factor: float  # the user's
    confirmed: bool = False  # the homes are large groups, which the eigenvectors show to be real

    def objective(self, cover: Memberships, hysteresis: bool = False) -> Objective:
        """With `hysteresis` a change must win by a margin. Without, any gain will do."""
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
            share=thresholds.CANDIDATE_SHARE / max(self.overlap_factor, 1),
            least_links=float(thresholds.LEAST_LINKS),
            margin=hysteresis * thresholds.CHOICE_MARGIN * model.discount,
            home_margin=hysteresis * thresholds.HOME_MARGIN,
            home_share=float(thresholds.HOME_SHARE),
        )
