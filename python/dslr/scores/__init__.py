"""Cross-fitted doubly robust scores (the paper's pseudo-outcomes) from right-censored follow-up."""

from dataclasses import dataclass

import numpy as np

from dslr.base.arrays import Array


@dataclass(frozen=True, eq=False)
class Scores:
    """The parts of every patient's score at the fit's times, each a mean over the splits.

    Survival from a cause is 1 minus its cumulative incidence. Arm 0 is the control. The score of
    arm w is `survival[w] + inverse_propensity[w] * residual`.
    """

    fold: Array  # (splits, n)
    propensity: Array  # (arms, n) P(arm | x), before bounding
    min_propensity: Array  # (arms,) the bounds
    inverse_propensity: Array  # (arms, n) 1 / P(arm | x) after bounding; 0 in the other arms
    survival: Array  # (arms, causes, n, times) as modelled
    residual: Array  # (causes, n, times) censoring-corrected outcome minus own-arm `survival`
    rmst_control: Array | None  # (causes, n, times) the integral of survival[0]; not in format 1
    rmst_gain: Array  # (arms - 1, causes, n, times) the integral of survival[1:] - survival[0]
    rmst_residual: Array  # (causes, n, times) the integral of residual
    least_censoring_survival: Array  # (n,) G at the last time, in own arm, before bounding

    def parts(self, scale: str) -> tuple[Array, Array]:
        """The modelled effect and the residual, on the survival or the RMST scale."""
        if scale == "rmst":
            return self.rmst_gain[0, 0], self.rmst_residual[0]
        return self.survival[1, 0] - self.survival[0, 0], self.residual[0]

    @property
    def multiplier(self) -> Array:
        """The residual's factor in the score of the effect."""
        return self.inverse_propensity[1] - self.inverse_propensity[0]

    def effect(self, scale: str = "survival") -> Array:
        """The score of the treatment effect, (n, times)."""
        return score_of(*self.parts(scale), self.multiplier)

    def bounded(self, min_censoring: float) -> Array:
        """(2, n): whose propensity, and whose censoring survival, lies beyond its bound."""
        rarest = (self.propensity / self.min_propensity[:, None]).min(axis=0)
        return np.stack([rarest, self.least_censoring_survival / min_censoring]) < 1 - 1e-5


def score_of(modelled: Array, residual: Array, multiplier: Array) -> Array:
    return modelled + multiplier[:, None] * residual
