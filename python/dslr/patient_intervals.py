"""Intervals for one patient's curve.

Refits on halves of the cohort show how much a prediction varies. They cannot show what every
refit shrinks or smooths away alike, so two allowances are added: a patient's variance is pooled
with the cohort's, and it is never below what the doubly robust average effect would support.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from dslr.arrays import Array, spread_out
from dslr.cohort import Cohort
from dslr.inference.equations import solve
from dslr.inference.targets import effect_equation
from dslr.model import EffectModel
from dslr.scores import Scores

_POOLED_PATIENTS = 400
_AVERAGED_PATIENTS = 20_000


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
        cls,
        model: EffectModel,
        halves: tuple[EffectModel, ...],
        cohort: Cohort,
        scores: Scores,
        times: Array,
    ) -> "PatientIntervals":
        def allowance(scale: str) -> Allowance:
            x = cohort.x[spread_out(len(cohort.x), _POOLED_PATIENTS)]
            room = model.room(x, times, scale).mean(axis=0)
            pooled = _variance(halves, model.predict(x, times, scale), x, times, scale).mean(axis=0)
            equation = effect_equation(cohort, scores, "overlap", scale)
            average = solve(equation)
            rows = spread_out(len(cohort.x), _AVERAGED_PATIENTS)
            modelled = np.average(
                model.predict(cohort.x[rows], times, scale),
                axis=0,
                weights=(equation.mass * equation.weight)[rows],
            )
            variance = average.std_error[0] ** 2
            squared_bias = (average.estimate[0] - modelled) ** 2 - variance
            least = np.maximum(variance, squared_bias)
            order = np.argsort(times)
            kept = order[room[order] > 0]
            return Allowance(times[kept], pooled[kept] / room[kept], least[kept] / room[kept])

        return cls(halves, allowance("survival"), allowance("rmst") if model.has_rmst else None)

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
