"""Cross-fitting: each fold's scores come from models, and a time grid, that never saw the fold."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from dslr.base.arrays import Array, row_chunks
from dslr.hazards.sample import Sample
from dslr.scores import Scores, score_of
from dslr.scores.curves import Reader
from dslr.scores.grid import ScoreGrid
from dslr.scores.nuisances import Nuisances, Scoring
from dslr.scores.residuals import augmented_residual, integrated_residual, weighted_residual


@dataclass(frozen=True, eq=False)
class Parts:
    """What scores are made of. Patients are on the last axis but one."""

    chances: Array  # (n, arms + 1): of each arm, and of being followed to the last time
    reported: Array  # (6, n, times): S in each arm and the residual, then their integrals
    extra: Array  # (2, n, extra times): the modelled effect and the residual

    @classmethod
    def zeros(cls, patients: int, reported: Array, extra: Array) -> "Parts":
        return cls(
            np.zeros((patients, 3)),
            np.zeros((6, patients, len(reported)), np.float32),
            np.zeros((2, patients, len(extra)), np.float32),
        )

    def add(self, rows: Array, some: "Parts", splits: int) -> None:
        """One split's share. Parts are averaged, not estimates, so that subgroups still add up."""
        for whole, part in zip(vars(self).values(), vars(some).values(), strict=True):
            for chunk in row_chunks(len(rows), part[..., 0, :].size):
                whole[..., rows[chunk], :] += part[..., chunk, :] / splits

    def scores(self, arm: Array, fold: Array, bound: Array) -> Scores:
        by_cause = self.reported[:, None]
        return Scores(
            fold=fold,
            propensity=self.chances.T[:2].copy(),
            min_propensity=bound,
            inverse_propensity=self._inverse(bound) * (arm == np.arange(2)[:, None]),
            survival=by_cause[:2],
            residual=by_cause[2],
            rmst_control=by_cause[3],
            rmst_gain=by_cause[4:5],
            rmst_residual=by_cause[5],
            least_censoring_survival=self.chances[:, 2].astype(np.float32),
        )

    def targets(self, arm: Array, bound: Array) -> tuple[Array, Array]:
        """The score of the effect at the extra times, and a precision that depends on x alone."""
        inverse = self._inverse(bound).astype(np.float32)
        multiplier = np.where(arm == 1, inverse[1], -inverse[0])
        return score_of(self.extra[0], self.extra[1], multiplier), 1 / inverse.sum(axis=0)

    def _inverse(self, bound: Array) -> Array:
        return 1 / np.maximum(self.chances.T[:2], bound[:, None])


def held_out_rows(sample: Sample, fold: Array) -> Iterator[tuple[Array, Array]]:
    """For each fold of each split: the rows outside it, and the rows in it."""
    # Risk sets and curve look-ups are several times faster on patients in order of time.
    by_time = np.argsort(sample.time, kind="stable")
    for split in fold:
        for k in range(split.max() + 1):
            inside = split[by_time] == k
            yield by_time[~inside], by_time[inside]


def score_patients(patients: Sample, models: Nuisances, grid: ScoreGrid, scoring: Scoring) -> Parts:
    def uncensored(read: Reader, times: Array) -> Array:
        return np.maximum(read(times, "left"), scoring.min_censoring)

    parts = Parts.zeros(len(patients.x), grid.reported, grid.extra)
    reported, extra = (np.searchsorted(grid.times, t) for t in (grid.reported, grid.extra))
    for arm in (0, 1):
        in_arm = np.flatnonzero(patients.arm == arm)
        for chunk in row_chunks(len(in_arm), len(grid.times)):
            rows = in_arm[chunk]
            some = patients.take(rows)
            time, event = some.time, some.event
            survival = [model(some) for model in models.survival]
            censoring = models.censoring[arm](some)
            curves = [read(grid.times) for read in survival]
            own_uncensored = uncensored(censoring, time[:, None])[:, 0]
            if scoring.augmented:
                by_step = curves[arm], uncensored(censoring, grid.middles)
                own = survival[arm](time[:, None])[:, 0], own_uncensored
                residual = augmented_residual(time, event, grid.times, *by_step, *own)
            else:
                by_step = curves[arm], uncensored(censoring, grid.times)
                residual = weighted_residual(time, event, grid.times, *by_step)
            difference = curves[1] - curves[0]
            parts.reported[:, rows] = (
                *(each[:, reported] for each in (*curves, residual)),
                grid.reported + (curves[0] - 1) @ grid.integral,
                difference @ grid.integral,
                integrated_residual(residual, time, event, own_uncensored, grid),
            )
            parts.extra[:, rows] = difference[:, extra], residual[:, extra]
            log_odds = models.log_odds(some)
            followed = censoring(grid.times[-1:], "left")[:, 0]
            parts.chances[rows] = np.column_stack([expit(-log_odds), expit(log_odds), followed])
    return parts
