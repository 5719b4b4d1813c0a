"""What the engine has learned from the data, in place of settings."""

from typing import NamedTuple

from stream_comm.cover.memberships import Memberships
from stream_comm.model import thresholds
from stream_comm.model.evidence import Objective
from stream_comm.model.overlap import OverlapModel


class Estimates(NamedTuple):
    """A re-solve fits them, and the live step goes by them until the next."""

    resolution: float
    model: OverlapModel
    trusted: bool  # the model fits, so the evidence may move homes too

    def objective(self, cover: Memberships, hysteresis: bool = False) -> Objective:
        """With `hysteresis` a change must win by a margin. Without, any gain will do."""
        model, strength = self.model, max(float(cover.volume.sum()), 1.0)
        return Objective(
            odds=(1 - model.noise) / model.noise,
            prior=model.prior,
            strength=strength,
            memberships=max(float(cover.size.sum()), 1.0),
            share=thresholds.CANDIDATE_SHARE if model.fits else thresholds.STRICT_CANDIDATE_SHARE,
            keep_home=not self.trusted,
            penalty=self.resolution / strength,
            hysteresis=float(hysteresis),
        )
