"""Ridge-penalised Newton fits, with fixed penalties or penalties set by Laplace evidence."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dslr.arrays import Array, weighted_gram

_PENALTY_RANGE = (0.25, 1e6)
_EVIDENCE_STEPS = 3


class Likelihood(Protocol):
    """A log likelihood in a linear predictor, one value per patient."""

    def evaluate(self, predictor: Array) -> tuple[float, Array, Array]:
        """The log likelihood, its derivative by patient, and that derivative's variance."""

    def information(self, design: Array, predictor: Array, variance: Array) -> Array:
        """Minus the second derivative in the coefficients of `design`."""


@dataclass(frozen=True)
class Solution:
    coefficients: Array
    penalty: Array
    learned: Array  # by column: the share of its coefficient that the data, not the penalty, set
    residual: Array
    variance: Array


def maximise(
    design: Array,
    likelihood: Likelihood,
    penalty: Array,
    *,
    groups: Array | None = None,
    start: Array | None = None,
    tolerance: float = 1e-6,
) -> Solution:
    """Maximise log likelihood - sum(penalty * coefficient^2) / 2.

    Columns that share a non-negative label in `groups` share a penalty, which starts at its
    value in `penalty` and follows the evidence. The fit stops after a step that promised less
    than `tolerance` in log likelihood.
    """

    def at(coefficients: Array) -> tuple[Array, float, Array, Array]:
        predictor = (design @ coefficients.astype(design.dtype)).astype(float)
        return predictor, *likelihood.evaluate(predictor)

    coefficients = np.zeros(design.shape[1]) if start is None else start
    predictor, value, residual, variance = at(coefficients)
    for _ in range(50):
        information = likelihood.information(design, predictor, variance)
        gradient = (residual.astype(design.dtype) @ design).astype(float)
        if groups is not None:
            penalty = _follow_evidence(
                information, gradient + information @ coefficients, penalty, groups
            )
        covariance = np.linalg.inv(information + np.diag(penalty))
        gradient -= penalty * coefficients
        step = covariance @ gradient
        promised = step @ gradient / 2
        floor = value - penalty @ coefficients**2 / 2
        for _ in range(30):
            trial = coefficients + step
            predictor, value, residual, variance = at(trial)
            if promised < tolerance or value - penalty @ trial**2 / 2 >= floor:
                break
            step /= 2
        coefficients = trial
        if promised < tolerance:
            break
    return Solution(coefficients, penalty, 1 - penalty * np.diag(covariance), residual, variance)


def _follow_evidence(information: Array, moment: Array, penalty: Array, groups: Array) -> Array:
    """MacKay's fixed point on the quadratic approximation: learned columns / squared length."""
    tuned = groups >= 0
    label = groups[tuned]
    penalty = penalty.copy()
    for _ in range(_EVIDENCE_STEPS):
        covariance = np.linalg.inv(information + np.diag(penalty))
        learned = np.bincount(label, (1 - penalty * np.diag(covariance))[tuned])
        length = np.bincount(label, (covariance @ moment)[tuned] ** 2)
        penalty[tuned] = np.clip((learned + 1e-9) / (length + 1e-15), *_PENALTY_RANGE)[label]
    return penalty


class Logistic:
    """Binary outcomes, written so that swapping the two outcomes only flips signs."""

    def __init__(self, outcome: Array, weight: Array, offset: Array | float = 0.0) -> None:
        self.centred, self.weight, self.offset = outcome - 0.5, weight, offset

    def evaluate(self, predictor: Array) -> tuple[float, Array, Array]:
        log_odds = predictor + self.offset
        size = np.abs(log_odds)
        value = self.centred * log_odds - size / 2 - np.log1p(np.exp(-size))
        expected = np.tanh(log_odds / 2) / 2
        return (
            float(self.weight @ value),
            self.weight * (self.centred - expected),
            self.weight * (0.25 - expected**2),
        )

    def information(self, design: Array, predictor: Array, variance: Array) -> Array:
        return weighted_gram(design, variance)


class Gaussian:
    """A quadratic log likelihood, moment * predictor - precision * predictor^2 / 2."""

    def __init__(self, moment: Array, precision: Array) -> None:
        self.moment, self.precision = moment, precision

    def evaluate(self, predictor: Array) -> tuple[float, Array, Array]:
        residual = self.moment - self.precision * predictor
        return float(predictor @ (self.moment + residual) / 2), residual, self.precision

    def information(self, design: Array, predictor: Array, variance: Array) -> Array:
        return weighted_gram(design, variance)
