"""Intervals for one patient's curve.

Refits on halves of the cohort show how much a prediction varies. They cannot show what every
refit shrinks or smooths away alike, so two allowances are added: a patient's variance is pooled
with the cohort's, and it is never below what the doubly robust average effect would support.
"""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import ndtri, stdtrit

from dslr.arrays import Array, spread_out
from dslr.cohort import Cohort
from dslr.learner import Learned
from dslr.learner.residuals import mean_residual
from dslr.model import EffectModel, StableModel

_POOLED_PATIENTS = 400


@dataclass(frozen=True, eq=False)
class Allowance:
    """Variances at ascending `times`, per unit of the room that a patient's effect has."""

    times: Array
    pooled: Array
    least: Array


@dataclass(frozen=True, eq=False)
class PatientIntervals:
    halves: tuple[EffectModel, ...]
    survival: Allowance
    rmst: Allowance | None

    @classmethod
    def of(
        cls, learned: Learned, halves: tuple[EffectModel, ...], cohort: Cohort
    ) -> "PatientIntervals":
        model, times, chance = learned.model, learned.training_times, learned.scores.propensity
        gap, variance = mean_residual(
            learned.training_scores - model.predict(cohort.x, times, "survival"),
            cohort.weight * np.maximum(chance * (1 - chance), 1e-6),
            cohort.cluster,
        )
        least = np.maximum(variance, gap**2 - variance)
        x = cohort.x[spread_out(len(cohort.x), _POOLED_PATIENTS)]

        def allowance(scale: str, least: Array) -> Allowance:
            room = model.room(x, times, scale).mean(axis=0)
            pooled = _variance(halves, model.predict(x, times, scale), x, times, scale).mean(axis=0)
            kept = room > 0
            return Allowance(times[kept], pooled[kept] / room[kept], least[kept] / room[kept])

        if not isinstance(model, StableModel):
            return cls(halves, allowance("survival", least), None)
        # Gap closing shares a correction among patients by their room, which is only a guess.
        closed = model.closed_gap(times) * model.room(x, times, "survival").mean(axis=0)
        least += (closed / 2) ** 2
        # An integral's error is at most the integral of the errors.
        least_rmst = cumulative_trapezoid(np.append(0, least**0.5), np.append(0, times)) ** 2
        return cls(halves, allowance("survival", least), allowance("rmst", least_rmst))

    def errors(
        self, model: EffectModel, x: Array, estimate: Array, times: Array, scale: str, level: float
    ) -> tuple[Array, Array]:
        """The standard error of `estimate`, and the half-width of its interval."""
        allowance = self.rmst if scale == "rmst" else self.survival
        if allowance is None or not len(allowance.times):  # no event before the fit's last time
            return np.zeros_like(estimate), np.zeros_like(estimate)
        room = model.room(x, times, scale)
        pooled, least = (
            room * np.interp(times, allowance.times, variance)
            for variance in (allowance.pooled, allowance.least)
        )
        sampled = np.sqrt((_variance(self.halves, estimate, x, times, scale) + pooled) / 2)
        floor, quantile = np.sqrt(least), (1 + level) / 2
        margin = np.maximum(stdtrit(len(self.halves), quantile) * sampled, ndtri(quantile) * floor)
        return np.maximum(sampled, floor), margin


def _variance(
    halves: tuple[EffectModel, ...], estimate: Array, x: Array, times: Array, scale: str
) -> Array:
    """A half's error about the whole cohort's estimate is as large as that estimate's own."""
    total = np.zeros_like(estimate)
    for half in halves:
        total += (half.predict(x, times, scale) - estimate) ** 2
    return total / len(halves)
