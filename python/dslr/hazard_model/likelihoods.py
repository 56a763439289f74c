"""Log likelihoods and their derivatives in a linear predictor, by step and patient."""

from collections.abc import Callable

import numpy as np

from dslr.base.arrays import Array
from dslr.core.sample import Sample
from dslr.prediction.baseline import Clock
from dslr.prediction.incidence import hazard_of

Likelihood = Callable[[Array], tuple[Array, Array, Array]]
"""From the (steps, patients) predictor: the log likelihood by patient, and by cell its derivative
and minus its second derivative."""


def follow_up(clock: Clock, sample: Sample) -> Likelihood:
    """The grouped-time likelihood of a piecewise constant hazard, which is exact under ties.

        log L = -sum over steps of exp(eta) exposure + event * log(1 - exp(-exp(eta) length))

    eta and exposure are (steps, patients). The exposure runs on the clock, from entry to the last
    jump survived; length is the clock's rise at the jump that holds the event.
    """
    failed = np.flatnonzero(sample.event)
    event_jump = np.searchsorted(clock.jumps, sample.time[failed])
    survived = np.searchsorted(clock.jumps, sample.time, side="right") - 1
    survived[failed] = event_jump - 1
    exposure = np.ascontiguousarray(clock.exposure(survived).T, np.float32)
    if sample.entry is not None:
        entered = np.searchsorted(clock.jumps, sample.entry, side="right") - 1
        exposure -= clock.exposure(np.minimum(entered, survived)).T.astype(np.float32)
    length = np.maximum(clock.reading[event_jump] - clock.reading[event_jump - 1], 1e-12)
    step = np.maximum(np.searchsorted(clock.edges, clock.reading[event_jump]) - 1, 0)
    weight: Array | float = 1.0
    if sample.step_weight is not None:
        exposure *= sample.step_weight.T
        weight = sample.step_weight[failed, step]

    def cells(predictor: Array) -> tuple[Array, Array, Array]:
        hazard = hazard_of(predictor)
        curvature = hazard * exposure
        value, score = -curvature.sum(axis=0), -curvature
        last = hazard[step, failed] * length
        probability = -np.expm1(-last)
        slope = weight * last * np.exp(-last) / probability
        value[failed] += weight * np.log(probability)
        score[step, failed] += slope
        curvature[step, failed] += np.maximum(slope * (last / probability - 1), 0)
        return value, score, curvature

    return cells


def treatment(sample: Sample) -> Likelihood:
    """Logistic, and written so that swapping the arms only flips signs."""
    centred = (sample.arm - 0.5).astype(np.float32)

    def cells(log_odds: Array) -> tuple[Array, Array, Array]:
        size, expected = np.abs(log_odds), np.tanh(log_odds / 2) / 2
        value = centred * log_odds - size / 2 - np.log1p(np.exp(-size))
        return value[0], centred - expected, 0.25 - expected**2

    return cells
