"""Cox's partial likelihood with Efron's ties and case weights, in sums over risk sets."""

import numpy as np
from scipy.sparse import csc_array

from dslr.arrays import Array, weighted_gram
from dslr.nuisance.newton import maximise
from dslr.parallel import one_thread

_LARGEST_LOG_RISK = 30.0


def relative_risk(predictor: Array) -> Array:
    return np.exp(np.clip(predictor, -_LARGEST_LOG_RISK, _LARGEST_LOG_RISK), dtype=float)


class RiskSets:
    """Sums over the patients at risk, and over those who fail, at each distinct event time."""

    def __init__(self, time: Array, event: Array) -> None:
        self.times = np.unique(time[event])
        self.last = np.searchsorted(self.times, time, side="right")
        self._slot = 2 * self.last + event
        self._slots = 2 * len(self.times) + 2

    def sums(self, value: Array, design: Array | None = None) -> tuple[Array, Array]:
        """The sums of `value`, or of `value` times each column: (at risk, failing)."""
        if design is None:
            totals = np.bincount(self._slot, value, self._slots)
        else:
            by_slot = csc_array(
                (value.astype(design.dtype), self._slot, np.arange(len(value) + 1)),
                shape=(self._slots, len(value)),
            )
            totals = (by_slot @ design).astype(float, copy=False)
        failing = totals[3::2]
        at_risk = totals[2::2] + failing
        np.cumsum(at_risk[::-1], axis=0, out=at_risk[::-1])
        return at_risk, failing


class PartialLikelihood:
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
        return maximise(centred, likelihood, np.full(x.shape[1], float(ridge))).coefficients


def hazard_steps(events: Array, risk_at_risk: Array, risk_failing: Array) -> Array:
    """Baseline hazard increments in product-limit form: with equal risks, Kaplan-Meier.

    Breslow's increments overstate survival when many events are tied.
    """
    failing_share = np.minimum(risk_failing / risk_at_risk, 1 - 1e-12)
    return -np.log1p(-failing_share) * events / risk_failing


def baseline_hazard(time: Array, event: Array, weight: Array, risk: Array) -> tuple[Array, Array]:
    """The event times, and the cumulative baseline hazard at each."""
    sets = RiskSets(time, event & (weight > 0))
    return sets.times, np.cumsum(hazard_steps(sets.sums(weight)[1], *sets.sums(weight * risk)))
