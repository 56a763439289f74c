"""Cox's partial likelihood with Efron's ties and case weights, in sums over risk sets."""

import numpy as np

from dslr.base.arrays import Array, weighted_gram
from dslr.base.parallel import one_thread
from dslr.core.risk_sets import RiskSets
from dslr.errors import NOT_CONVERGED, warn

_LARGEST_LOG_RISK = 30.0
_MOST_STEPS = 50
_TOLERANCE = 1e-6  # in log likelihood


def relative_risk(predictor: Array) -> Array:
    return np.exp(np.clip(predictor, -_LARGEST_LOG_RISK, _LARGEST_LOG_RISK), dtype=float)


class PartialLikelihood:
    """With Efron's ties, for a linear predictor eta:

        sum of weight * eta over events - sum over event times and l < d of m log(A - l F / d)

    A and F are the sums of weight * exp(eta) over those at risk and over the d who fail, whose mean
    weight is m. All arguments are (n,).
    """

    def __init__(self, time: Array, event: Array, weight: Array) -> None:
        event = event & (weight > 0)
        self.sets = RiskSets(time, event)
        self.weight, self.event, self.event_weight = weight, event, weight * event
        # Efron: one term per event, from which a growing share of its tied events has left.
        tied = self.sets.sums(event)[1].astype(int)
        self.set_of = np.repeat(np.arange(len(tied)), tied)
        rank = np.arange(len(self.set_of)) - (np.cumsum(tied) - tied)[self.set_of]
        self.left = rank / tied[self.set_of]
        self.mean_weight = (self.sets.sums(weight)[1] / tied)[self.set_of]

    def _terms(self, predictor: Array) -> tuple[Array, Array]:
        risk = self.weight * relative_risk(predictor)
        at_risk, failing = self.sets.sums(risk)
        return risk, at_risk[self.set_of] - self.left * failing[self.set_of]

    def _by_set(self, value: Array) -> Array:
        return np.bincount(self.set_of, value, len(self.sets.times))

    def evaluate(self, predictor: Array) -> tuple[float, Array, Array]:
        """The log likelihood, its derivative by patient, and that derivative's variance."""
        risk, denominator = self._terms(predictor)
        hazard = self.mean_weight / denominator
        cumulative = np.append(0.0, np.cumsum(self._by_set(hazard)))
        missed = np.append(0.0, self._by_set(hazard * self.left))
        expected = risk * (cumulative[self.sets.last] - self.event * missed[self.sets.last])
        bounded = np.clip(predictor, -_LARGEST_LOG_RISK, _LARGEST_LOG_RISK)
        value = self.event_weight @ bounded - self.mean_weight @ np.log(denominator)
        return float(value), self.event_weight - expected, expected

    def information(self, design: Array, predictor: Array, variance: Array) -> Array:
        risk, denominator = self._terms(predictor)
        at_risk, failing = self.sets.sums(risk, design)
        scale = self.mean_weight / denominator**2
        a, b, c = (self._by_set(scale * self.left**power) for power in range(3))
        information = weighted_gram(design, variance) - weighted_gram(at_risk, a)
        tied = np.flatnonzero(b)
        cross = at_risk[tied].T @ (b[tied, None] * failing[tied])
        return information + cross + cross.T - weighted_gram(failing[tied], c[tied])


def cox_coefficients(
    x: Array, time: Array, event: Array, weight: Array | None = None, ridge: float = 0.0
) -> Array:
    """Maximise the log partial likelihood minus ridge * |coefficients|^2 / 2."""
    likelihood = PartialLikelihood(time, event, np.ones(len(x)) if weight is None else weight)
    centred = np.subtract(x, x.mean(axis=0, dtype=float), order="C")
    with one_thread():
        return _maximise(centred, likelihood, np.full(x.shape[1], float(ridge)))


def _maximise(design: Array, likelihood: PartialLikelihood, penalty: Array) -> Array:
    """Newton steps, to maximise the log likelihood - sum(penalty * coefficient^2) / 2."""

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
