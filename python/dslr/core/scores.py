"""The parts of every patient's pseudo-outcomes: as they are summed, and as a fit keeps them."""

from dataclasses import dataclass

import numpy as np

from dslr.base.arrays import Array, row_chunks
from dslr.constants import Grids
from dslr.core.sample import Sample


@dataclass(frozen=True, eq=False)
class Scores:
    """The parts of every patient's score at some times, each a mean over the splits.

    Those are the reported times, and then the `grid`.

    Survival from a cause is 1 minus its cumulative incidence. Arm 0 is the control. The score of
    arm w is `survival[w] + inverse_propensity[w] * residual`.
    """

    fold: Array  # (splits, n)
    propensity: Array  # (arms, n) P(arm | x), before bounding
    min_propensity: Array  # (arms,) the bounds
    inverse_propensity: Array  # (arms, n) 1 / P(arm | x) after bounding; 0 in the other arms
    survival: Array  # (arms, causes, n, times) as modelled
    residual: Array  # (causes, n, times) censoring-corrected outcome minus own-arm `survival`
    # Integrals, each (causes, n, times). Formats 1 and 2 have the first cause alone.
    rmst_control: Array | None  # of survival[0]; not in format 1
    rmst_gain: Array  # for each arm but the control, of its survival less the control's
    rmst_residual: Array
    least_censoring_survival: Array  # (n,) G at the last time, in own arm, before bounding
    grid: Array  # the fit's own times, for tests and integrals; none in formats 1 and 2

    def bounded(self, min_censoring: float) -> Array:
        """(2, n): whose propensity, and whose censoring survival, lies beyond its bound."""
        rarest = (self.propensity / self.min_propensity[:, None]).min(axis=0)
        return np.stack([rarest, self.least_censoring_survival / min_censoring]) < 1 - 1e-5


@dataclass(frozen=True, eq=False)
class Parts:
    """What scores are made of. Patients are on the last axis but one."""

    probabilities: Array  # (n, arms + 1): of each arm, and of being followed to the last time
    survival: Array  # (arms, causes, n, times)
    residual: Array  # (causes, n, times)
    # Integrals: of the control's curve, of each other arm's gain, and of the residual.
    rmst: Array  # (arms + 1, causes, n, times)
    observed: Array  # (n, steps) G in the own arm, in the middle of each step of the hazard model

    @classmethod
    def zeros(cls, patients: Sample, arms: int, times: Array) -> "Parts":
        rows, causes = len(patients.x), 1 if patients.competing is None else 2
        shapes = (arms, causes), (causes,), (arms + 1, causes)
        survival, residual, rmst = (np.zeros((*s, rows, len(times)), np.float32) for s in shapes)
        observed = np.zeros((rows, len(Grids.hazard_shares)), np.float32)
        return cls(np.zeros((rows, arms + 1)), survival, residual, rmst, observed)

    def add(self, rows: Array, some: "Parts", splits: int = 1) -> None:
        """Move in one split's share. Averaging parts, not estimates, lets subgroups add up."""
        for whole, part in zip(vars(self).values(), vars(some).values(), strict=True):
            for chunk in row_chunks(len(rows), part[..., 0, :].size):
                whole[..., rows[chunk], :] += part[..., chunk, :] / splits
        vars(some).clear()  # joblib holds a fold's result for as long as the next one takes

    def scores(self, arm: Array, fold: Array, bound: Array, grid: Array) -> Scores:
        inverse = 1 / np.maximum(self.probabilities.T[:-1], bound[:, None])
        return Scores(
            fold=fold,
            propensity=self.probabilities.T[:-1].copy(),
            min_propensity=bound,
            inverse_propensity=inverse * (arm == np.arange(len(bound))[:, None]),
            survival=self.survival,
            residual=self.residual,
            rmst_control=self.rmst[0],
            rmst_gain=self.rmst[1:-1],
            rmst_residual=self.rmst[-1],
            least_censoring_survival=self.probabilities[:, -1].astype(np.float32),
            grid=grid,
        )
