"""What a linear predictor says of the data: survival curves, and log likelihoods by cell."""

from collections.abc import Callable

import numpy as np

from dslr.base.arrays import Array
from dslr.hazards.clock import Clock
from dslr.hazards.sample import Sample

Cells = Callable[[Array], tuple[Array, Array, Array]]
"""From the (steps, patients) predictor: the log likelihood by patient, and by cell its derivative
and minus its second derivative."""

_LARGEST_LOG_HAZARD = 20.0


def hazard_of(log_hazard: Array) -> Array:
    hazard = np.clip(log_hazard, -2 * _LARGEST_LOG_HAZARD, _LARGEST_LOG_HAZARD)
    return np.exp(hazard, out=hazard)


def survival(hazard: Array, exposure: Array) -> Array:
    """(..., times, patients) from (..., steps, patients) and the (times, steps) exposure."""
    cumulative = -exposure.astype(hazard.dtype) @ hazard
    return np.exp(cumulative, out=cumulative)


def incidence_rises(alone: Array, axis: int) -> Array:
    """The rise in each cause's cumulative incidence at each jump after time 0.

    `alone` holds the curves that two causes would each give alone, with every jump along `axis`.
    Within a jump the event of interest comes first, which under ties is Aalen and Johansen's rule.
    """
    rises = np.diff(alone, axis=axis)
    (event, other), each = np.moveaxis(alone, axis, 1), np.moveaxis(rises, axis, 1)
    each[0] *= other[:-1]
    each[1] *= event[1:]
    return np.negative(rises, out=rises)


def free_of_causes(alone: Array) -> Array:
    """1 minus the cumulative incidence of one cause or two, with the jumps on the last axis."""
    if len(alone) == 1:
        return alone
    free = np.ones_like(alone)
    free[..., 1:] -= np.cumsum(incidence_rises(alone, -1), axis=-1)
    return free


def follow_up(clock: Clock, sample: Sample) -> Cells:
    """A patient survives some jumps of the clock, and may fail in the next. Ties are exact."""
    failed = np.flatnonzero(sample.event)
    fatal = np.searchsorted(clock.jumps, sample.time[failed])
    survived = np.searchsorted(clock.jumps, sample.time, side="right") - 1
    survived[failed] = fatal - 1
    exposure = np.ascontiguousarray(clock.exposure(survived).T, np.float32)
    if sample.entry is not None:
        entered = np.searchsorted(clock.jumps, sample.entry, side="right") - 1
        exposure -= clock.exposure(np.minimum(entered, survived)).T.astype(np.float32)
    length = np.maximum(clock.reading[fatal] - clock.reading[fatal - 1], 1e-12)
    step = np.maximum(np.searchsorted(clock.edges, clock.reading[fatal]) - 1, 0)

    def cells(predictor: Array) -> tuple[Array, Array, Array]:
        hazard = hazard_of(predictor)
        mass = hazard * exposure
        value, residual = -mass.sum(axis=0), -mass
        last = hazard[step, failed] * length
        chance = -np.expm1(-last)
        slope = last * np.exp(-last) / chance
        value[failed] += np.log(chance)
        residual[step, failed] += slope
        mass[step, failed] += np.maximum(slope * (last / chance - 1), 0)
        return value, residual, mass

    return cells


def treatment(sample: Sample) -> Cells:
    """Logistic, and written so that swapping the arms only flips signs."""
    centred = (sample.arm - 0.5).astype(np.float32)

    def cells(log_odds: Array) -> tuple[Array, Array, Array]:
        size, expected = np.abs(log_odds), np.tanh(log_odds / 2) / 2
        value = centred * log_odds - size / 2 - np.log1p(np.exp(-size))
        return value[0], centred - expected, 0.25 - expected**2

    return cells
