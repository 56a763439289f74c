"""Ridge-penalised Newton fits, for the plain Cox and logistic models."""

from typing import Protocol

import numpy as np

from dslr.base.arrays import Array, weighted_gram
from dslr.errors import warn
from dslr.hazards.likelihoods import treatment
from dslr.hazards.posterior import NOT_CONVERGED
from dslr.hazards.sample import Sample

_MOST_STEPS = 50
_TOLERANCE = 1e-6  # in log likelihood


class Likelihood(Protocol):
    """A log likelihood in a linear predictor, one value per patient."""

    def evaluate(self, predictor: Array) -> tuple[float, Array, Array]:
        """The log likelihood, its derivative by patient, and that derivative's variance."""

    def information(self, design: Array, predictor: Array, variance: Array) -> Array:
        """Minus the second derivative in the coefficients of `design`."""


def maximise(design: Array, likelihood: Likelihood, penalty: Array) -> Array:
    """The coefficients that maximise log likelihood - sum(penalty * coefficient^2) / 2."""

    def at(coefficients: Array) -> tuple[Array, float, Array, Array]:
        predictor = (design @ coefficients.astype(design.dtype)).astype(float)
        return predictor, *likelihood.evaluate(predictor)

    coefficients = np.zeros(design.shape[1])
    predictor, value, residual, variance = at(coefficients)
    for _ in range(_MOST_STEPS):
        information = likelihood.information(design, predictor, variance)
        gradient = (residual.astype(design.dtype) @ design).astype(float)
        covariance = np.linalg.inv(information + np.diag(penalty))
        gradient -= penalty * coefficients
        step = covariance @ gradient
        promised = step @ gradient / 2
        floor = value - penalty @ coefficients**2 / 2
        for _ in range(30):
            trial = coefficients + step
            predictor, value, residual, variance = at(trial)
            if promised < _TOLERANCE or value - penalty @ trial**2 / 2 >= floor:
                break
            step /= 2
        coefficients = trial
        if promised < _TOLERANCE:
            break
    else:
        warn(NOT_CONVERGED)
    return coefficients


class Logistic:
    def __init__(self, sample: Sample) -> None:
        self.cells, self.weight = treatment(sample), sample.weight

    def evaluate(self, predictor: Array) -> tuple[float, Array, Array]:
        value, residual, variance = self.cells(predictor[None])
        return float(self.weight @ value), self.weight * residual[0], self.weight * variance[0]

    def information(self, design: Array, predictor: Array, variance: Array) -> Array:
        return weighted_gram(design, variance)
