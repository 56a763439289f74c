"""Doubly robust scores (the paper's pseudo-outcomes) from right-censored follow-up."""

from dataclasses import dataclass

import numpy as np

from dslr.arrays import Array
from dslr.timeline import ScoreGrid

_SURVIVAL_FLOOR = 1e-12


@dataclass(frozen=True, eq=False)
class Scores:
    """The cross-fitted parts of every patient's score, at the fit's times.

    The score of arm w is `survival[w] + 1{arm = w} * residual / P(arm = w | x)`.
    """

    fold: Array  # (n,)
    propensity: Array  # (n,) P(treated | x), before bounding
    inverse_propensity: Array  # (n,) 1 / P(own arm | x) after bounding, negative for controls
    survival: Array  # (2, n, J) modelled survival under control and under treatment
    residual: Array  # (n, J) censoring-corrected outcome minus own-arm modelled survival
    rmst_difference: Array  # (n, J) the integral of survival[1] - survival[0]
    rmst_residual: Array  # (n, J) the integral of residual
    least_censoring_survival: Array  # (n,) G at the last time, in own arm, before bounding

    def parts(self, scale: str) -> tuple[Array, Array]:
        """The modelled effect and the residual, on the survival or the RMST scale."""
        if scale == "rmst":
            return self.rmst_difference, self.rmst_residual
        return self.survival[1] - self.survival[0], self.residual

    def effect(self, scale: str = "survival") -> Array:
        """The score of the treatment effect, (n, J)."""
        return effect_score(*self.parts(scale), self.inverse_propensity)

    def arm(self, arm: int) -> Array:
        """The score of survival under one arm, (n, J)."""
        inverse = np.maximum(self.inverse_propensity * (2 * arm - 1), 0)
        return effect_score(self.survival[arm], self.residual, inverse)


def effect_score(modelled: Array, residual: Array, inverse_propensity: Array) -> Array:
    return modelled + inverse_propensity[:, None] * residual


def signed_inverse_propensity(arm: Array, log_odds: Array, bound: float) -> Array:
    """1 / P(own arm | x), negative for controls, with that probability at least `bound`."""
    sign = 2.0 * arm - 1
    return sign * np.minimum(1 + np.exp(np.minimum(-sign * log_odds, 50)), 1 / bound)


def weighted_residual(
    time: Array, event: Array, grid: Array, survival: Array, uncensored: Array
) -> Array:
    """The paper's residual, 1{known alive at t} / G(t-) - S(t), on `grid`.

    `uncensored` holds G(t-). A patient censored at exactly t is known to be alive at t.
    """
    alive = (time[:, None] > grid) | ((time[:, None] == grid) & ~event[:, None])
    return alive / uncensored - survival


def augmented_residual(
    time: Array,
    event: Array,
    grid: Array,
    survival: Array,
    uncensored: Array,
    own_survival: Array,
    own_uncensored: Array,
) -> Array:
    """The residual -S(t) * sum over s <= t of dM(s) / (S(s) G(s-)), on `grid`.

    dLambda / S is the increment of 1 / S, and `uncensored` holds the G(s-) that weights it in
    each step. A patient who leaves inside a step counts up to their own time, through
    `own_survival` = S(time) and `own_uncensored` = G(time-).
    """
    patients, steps = survival.shape
    survival = np.maximum(survival, _SURVIVAL_FLOOR)
    inverse = np.ones((patients, steps + 1), survival.dtype)
    np.reciprocal(survival, out=inverse[:, 1:])
    increments = np.diff(inverse, axis=1)
    last_step = np.searchsorted(grid, time)
    increments *= np.arange(steps) < last_step[:, None]
    leaving = np.flatnonzero(last_step < steps)
    step = last_step[leaving]
    own_inverse = 1 / np.maximum(own_survival[leaving], _SURVIVAL_FLOOR)
    failed = event[leaving] * (uncensored[leaving, step] / own_uncensored[leaving])
    increments[leaving, step] = own_inverse * (1 - failed) - inverse[leaving, step]
    increments /= uncensored
    return survival * np.cumsum(increments, axis=1)


def integrated_residual(
    residual: Array, time: Array, event: Array, own_uncensored: Array, grid: ScoreGrid
) -> Array:
    """The residual's integral to each reported time, with each event at its exact time."""
    step = np.minimum(np.searchsorted(grid.times, time), len(grid.times) - 1)
    extra_life = event * (time - grid.middles[step]) / own_uncensored
    return residual @ grid.integral + extra_life[:, None] * (time[:, None] <= grid.reported)


def rough_variance(survival: Array, uncensored: Array, inverse_propensity: Array) -> Array:
    """About the variance of one arm's score, for weighting the loss.

    The binomial factor is damped, since it rests on the survival model being right.
    """
    binomial = np.sqrt(0.1 + 4 * survival * (1 - survival))
    return np.abs(inverse_propensity).astype(survival.dtype)[:, None] * binomial / uncensored
