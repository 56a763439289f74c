"""Cross-fitted doubly robust scores (the paper's pseudo-outcomes) from right-censored follow-up."""

from dataclasses import dataclass

import numpy as np

from dslr.base.arrays import Array
from dslr.prediction.incidence import STATES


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
    # Integrals for the event of interest, each (n, times).
    rmst_control: Array | None  # of survival[0]; not in format 1
    rmst_gain: Array  # for each arm but the control, of its survival less the control's
    rmst_residual: Array
    least_censoring_survival: Array  # (n,) G at the last time, in own arm, before bounding
    arm: int = 1  # whose effect is meant

    def parts(self, scale: str) -> tuple[Array, Array]:
        """The modelled effect and the residual, on the survival or the RMST scale."""
        if scale == "rmst":
            return self.rmst_gain[self.arm - 1], self.rmst_residual
        return self.survival[self.arm, 0] - self.survival[0, 0], self.residual[0]

    def curve(self, arm: int, scale: str, state: str | None = None) -> tuple[Array, Array]:
        """The same for one arm's survival from the event, or for its share in one of `STATES`."""
        if state is not None:
            whole, by_cause = STATES[state]
            modelled, residual = (
                np.tensordot(by_cause, each, 1) for each in (self.survival[arm], self.residual)
            )
            return whole + modelled, residual
        if scale == "survival":
            return self.survival[arm, 0], self.residual[0]
        assert self.rmst_control is not None
        return self.rmst_control + (self.rmst_gain[arm - 1] if arm else 0), self.rmst_residual

    def effect(self, scale: str = "survival") -> Array:
        """The score of the treatment effect, (n, times)."""
        inverse = self.inverse_propensity
        return score_of(*self.parts(scale), inverse[self.arm] - inverse[0])

    def bounded(self, min_censoring: float) -> Array:
        """(2, n): whose propensity, and whose censoring survival, lies beyond its bound."""
        rarest = (self.propensity / self.min_propensity[:, None]).min(axis=0)
        return np.stack([rarest, self.least_censoring_survival / min_censoring]) < 1 - 1e-5


def score_of(modelled: Array, residual: Array, multiplier: Array) -> Array:
    return modelled + multiplier[:, None] * residual
