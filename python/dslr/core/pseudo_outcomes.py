"""The paper's equation 2, with its augmentation and its integral for RMST.

    phi(t) = pi_1(t) - pi_0(t),    pi_w(t) = S_w(t) + 1{W = w} / e_w * R(t)

The residual R is a patient's censoring-corrected outcome less S in their own arm. The paper's is
Y(t) / G(t) - S(t). The default's is augmented, so that it has mean 0 if S is right, whatever G is.
"""

import numpy as np

from dslr.base.arrays import Array, row_chunks
from dslr.core.grid import ScoreGrid
from dslr.core.nuisances import Nuisances
from dslr.core.nuisances.curves import Reader
from dslr.core.sample import Sample
from dslr.core.scores import Parts, Scores

_SURVIVAL_FLOOR = 1e-12
_EVENT_FREE_FLOOR = 1e-4  # a difference of single-precision curves is rounding below it


def score_of(modelled: Array, residual: Array, multiplier: Array) -> Array:
    """(..., n, times): S + R / e, for any combination of the arms. `multiplier` is (..., n)."""
    return modelled + multiplier[..., None] * residual


def pseudo_outcomes(scores: Scores, contrasts: Array, rows: Array, columns: Array) -> Array:
    """(rows, causes, contrasts, columns): each of the (contrasts, arms) combinations of pi."""
    cells, contrasts = (..., rows[:, None], columns), contrasts.astype(np.float32)
    modelled = np.tensordot(contrasts, scores.survival[cells], 1)
    multiplier = contrasts @ scores.inverse_propensity[:, rows].astype(np.float32)
    return score_of(modelled, scores.residual[cells], multiplier[:, None]).transpose(2, 1, 0, 3)


def score_patients(
    patients: Sample, models: Nuisances, grid: ScoreGrid, min_censoring: float, augmented: bool
) -> Parts:
    """S, e and R for patients whom `models` never saw."""
    parts = Parts.zeros(patients, len(models.censoring), grid.reported)
    for arm in range(len(models.censoring)):
        in_arm = np.flatnonzero(patients.arm == arm)
        for chunk in row_chunks(len(in_arm), len(grid.times)):
            some = patients.take(in_arm[chunk])
            parts.add(in_arm[chunk], _score_arm(some, arm, models, grid, min_censoring, augmented))
    return parts


def _score_arm(
    some: Sample, arm: int, models: Nuisances, grid: ScoreGrid, bound: float, augmented: bool
) -> Parts:
    survival, censoring = models.survival(some), models.censoring[arm](some)

    def uncensored(times: Array) -> Array:
        return np.maximum(censoring(times, "left"), bound)

    curves, last = survival(grid.times), len(grid.times) - 1
    # Risk sets that are still filling change fast, so an event takes the weight of its step.
    step = np.minimum(np.searchsorted(grid.times, some.time), last)
    own = uncensored((some.time if some.entry is None else grid.middles[step])[:, None])[:, 0]
    if augmented:
        by_step = curves[arm], lambda times: survival(times)[arm], uncensored(grid.middles)
        residual = augmented_residual(some, grid.times, *by_step, own)
    else:
        plain = curves[arm, 0], uncensored(grid.times)
        residual = weighted_residual(some.time, some.event, grid.times, *plain)[None]

    control, others, events = curves[0], curves[1:], [cause.event for cause in some.causes()]
    reported = np.searchsorted(grid.times, grid.reported)
    integrals = [
        grid.reported + (control - 1) @ grid.integral,
        *((others - control) @ grid.integral),
        integrated_residual(residual, some.time, np.array(events), own, grid),
    ]
    return Parts(
        np.column_stack([models.propensity(some), censoring(grid.times[last:], "left")]),
        curves[..., reported],
        residual[..., reported],
        np.array(integrals, np.float32),
        uncensored(grid.hazard_steps),
    )


def weighted_residual(
    time: Array, event: Array, grid: Array, survival: Array, uncensored: Array
) -> Array:
    """The paper's residual, 1{known alive at t} / G(t-) - S(t), on `grid`.

    `uncensored` holds G(t-). A patient censored at exactly t is known to be alive at t.
    """
    alive = (time[:, None] > grid) | ((time[:, None] == grid) & ~event[:, None])
    return alive / uncensored - survival


def augmented_residual(
    patients: Sample,
    grid: Array,
    on_grid: Array,
    survival: Reader,
    uncensored: Array,
    own_uncensored: Array,
) -> Array:
    """(causes, patients, grid): the residual of `survival`, which is 1 minus each cause's F.

    With one cause it is -S(t) * sum over s <= t of dM(s) / (S(s) G(s-)). With two, it is minus the
    sum of [dM_j(s) - (F_j(t) - F_j(s)) dM(s) / S(s)] / G(s-), whose compensator is made of the
    increments of F_j / S and of 1 / S. `uncensored` holds the G(s-) of each step. A patient who
    enters or leaves inside a step counts from or to their own time.
    """
    time, entry = patients.time[:, None], patients.entry
    ended = grid >= time
    followed, at_entry = np.where(ended, survival(time), on_grid), np.ones_like(on_grid[..., :1])
    if entry is not None:
        at_entry = survival(entry[:, None])
        followed = np.where(grid <= entry[:, None], at_entry, followed)
    followed = np.concatenate([at_entry, followed], axis=-1)

    def martingale(values: Array, jump: Array) -> Array:
        """The increments of `values` while at risk, less `jump` at an event, each over G."""
        total = np.cumsum(np.diff(values) / uncensored, axis=1)
        return total - ended * (jump * (patients.event / own_uncensored)[:, None])

    if patients.competing is None:
        inverse = 1 / np.maximum(followed[0], _SURVIVAL_FLOOR)
        residual = martingale(inverse, inverse[:, -1:])
        return (np.maximum(on_grid, _SURVIVAL_FLOOR) * residual).astype(np.float32)

    def event_free(free: Array) -> Array:
        return np.maximum(free.sum(axis=0, dtype=float) - 1, _EVENT_FREE_FLOOR)

    inverse = 1 / event_free(followed)
    any_cause, odds = martingale(inverse, inverse[:, -1:]), (1 - followed[0]) * inverse
    event = martingale(odds, odds[:, -1:] + ~patients.competing[:, None])
    event -= (1 - on_grid[0]) * any_cause
    return np.array([event, event_free(on_grid) * any_cause - event], np.float32)


def integrated_residual(
    residual: Array, time: Array, events: Array, own_uncensored: Array, grid: ScoreGrid
) -> Array:
    """(causes, patients, reported): the integral from 0 of the (causes, patients, grid) residual.

    The grid puts each of the (causes, patients) `events` at its step's median event time. Adding
    (own time - that median) / G moves it back.
    """
    step = np.minimum(np.searchsorted(grid.times, time), len(grid.times) - 1)
    extra_life = time[:, None] - np.minimum(grid.middles[step, None], grid.reported)
    extra_life *= (time[:, None] <= grid.reported) / own_uncensored[:, None]
    return residual @ grid.integral + events[:, :, None] * extra_life.astype(np.float32)
