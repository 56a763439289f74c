"""A patient's censoring-corrected outcome, less what a model of survival expects."""

import numpy as np

from dslr.base.arrays import Array
from dslr.scores.grid import ScoreGrid

_SURVIVAL_FLOOR = 1e-12


def weighted_residual(
    time: Array, event: Array, grid: Array, survival: Array, uncensored: Array
) -> Array:
    """The paper's residual, 1{known alive at t} / G(t-) - S(t), on `grid`.

    `uncensored` holds G(t-). A patient censored at exactly t is known to be alive at t.
    """
    alive = (time[:, None] > grid) | ((time[:, None] == grid) & ~event[:, None])
    return alive / uncensored - survival


def augmented_residual(
    time: Array,
    event: Array,
    grid: Array,
    survival: Array,
    uncensored: Array,
    own_survival: Array,
    own_uncensored: Array,
) -> Array:
    """The residual -S(t) * sum over s <= t of dM(s) / (S(s) G(s-)), on `grid`.

    dLambda / S is the increment of 1 / S, and `uncensored` holds the G(s-) that weights it in
    each step. A patient who leaves inside a step counts up to their own time, through
    `own_survival` = S(time) and `own_uncensored` = G(time-).
    """
    patients, steps = survival.shape
    survival = np.maximum(survival, _SURVIVAL_FLOOR)
    inverse = np.ones((patients, steps + 1), survival.dtype)
    np.reciprocal(survival, out=inverse[:, 1:])
    increments = np.diff(inverse, axis=1)
    last_step = np.searchsorted(grid, time)
    increments *= np.arange(steps) < last_step[:, None]
    leaving = np.flatnonzero(last_step < steps)
    step = last_step[leaving]
    own_inverse = 1 / np.maximum(own_survival[leaving], _SURVIVAL_FLOOR)
    failed = event[leaving] * (uncensored[leaving, step] / own_uncensored[leaving])
    increments[leaving, step] = own_inverse * (1 - failed) - inverse[leaving, step]
    increments /= uncensored
    return survival * np.cumsum(increments, axis=1)


def integrated_residual(
    residual: Array, time: Array, event: Array, own_uncensored: Array, grid: ScoreGrid
) -> Array:
    """The residual's integral to each reported time, with each event at its exact time."""
    step = np.minimum(np.searchsorted(grid.times, time), len(grid.times) - 1)
    extra_life = event * (time - grid.middles[step]) / own_uncensored
    return residual @ grid.integral + extra_life[:, None] * (time[:, None] <= grid.reported)
