"""The anchor: one shrunken Cox model's own answer, which the network then corrects."""

from dataclasses import dataclass

import numpy as np

from dslr.arrays import Array
from dslr.features import Predictor
from dslr.nuisance.cox import RiskSets, hazard_steps, relative_risk
from dslr.nuisance.newton import Logistic, maximise
from dslr.nuisance.sample import Sample
from dslr.timeline import Clock

_DRIFT_DEGREE = 3


@dataclass(frozen=True, eq=False)
class Anchor:
    log_risk: Predictor
    hazard: Array  # (2, jumps) each arm's cumulative baseline hazard on the clock

    def curves(self, log_risk: Array, index: Array) -> tuple[Array, Array]:
        """The effect at the clock's `index`, and the room that a correction has there.

        The room is near zero where almost everyone, or almost no one, is alive in both arms.
        """
        risk = relative_risk(log_risk.T).astype(log_risk.dtype, order="C")
        # Patients along the inner axis, and in place: this is most of the time of `predict`.
        both = risk[:, None, :] * -self.hazard[:, index, None]
        control, treated = np.exp(both, out=both)
        room = control + treated
        treated -= control
        room *= np.subtract(2, room, out=control)
        return treated.T, room.T


def fit_anchor(sample: Sample, log_risk: Predictor, clock: Clock) -> Anchor:
    """Give the Cox model one baseline hazard, and a hazard ratio that may drift over time."""
    treated = sample.arm == 1
    both = log_risk(sample.x)
    risk = sample.weight * relative_risk(np.where(treated, both[:, 1], both[:, 0]))
    sets = RiskSets(sample.time, sample.event & (sample.weight > 0))
    at_risk, failing = np.stack([sets.sums(risk * side) for side in (~treated, treated)], axis=1)
    events = np.array([sets.sums(sample.weight * side)[1] for side in (~treated, treated)])
    codes = np.array([[-treated.mean()], [(~treated).mean()]])
    ratio = np.exp(codes * _drift(events, at_risk))
    steps = hazard_steps(events.sum(0), (ratio * at_risk).sum(0), (ratio * failing).sum(0))
    hazard = np.hstack([np.zeros((2, 1)), np.cumsum(ratio * steps, axis=1)])
    on_clock = hazard[:, np.searchsorted(sets.times, clock.jumps, side="right")]
    return Anchor(log_risk, on_clock.astype(np.float32))


def _drift(events: Array, at_risk: Array) -> Array:
    """How the log hazard ratio moves about its mean, as a shrunken polynomial in event rank.

    Given an event, its arm is a logistic outcome whose offset is the log ratio of the arms' risk.
    """
    total = events.sum(axis=0)
    rank = (np.cumsum(total) - total / 2) / total.sum()
    basis = np.polynomial.legendre.legvander(2 * rank - 1, _DRIFT_DEGREE)[:, 1:]
    basis /= np.sqrt(np.arange(1, _DRIFT_DEGREE + 1))
    shared = (at_risk > 0).all(axis=0)
    if shared.sum() < 2:
        return np.zeros(len(total))
    offset = np.log(at_risk[1, shared]) - np.log(at_risk[0, shared])
    arms = Logistic(events[1, shared] / total[shared], total[shared], offset)
    information = arms.evaluate(np.zeros(len(offset)))[2] + 1e-12
    basis -= np.average(basis[shared], axis=0, weights=information)
    penalty, groups = np.full(_DRIFT_DEGREE, 30.0), np.zeros(_DRIFT_DEGREE, int)
    return (
        basis @ maximise(basis[shared], arms, penalty, groups=groups, tolerance=0.05).coefficients
    )
