"""Whether out-of-fold predictions tell apart patients who gain more from those who gain less.

Everything is compared within folds: a model trained without a fold errs, on average, in the
opposite direction to that fold's own scores.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import xlogy

from dslr.base.arrays import Array, row_chunks
from dslr.inference.equations import Equation, LoneUnitError, Solution, solve

# Two patients in different folds meet twice, each one's noise scoring a model trained on the
# other's. Without heterogeneity that up to doubles the variance that independence would give.
FOLD_DEPENDENCE = 2**0.5

# Predictions that differ by less than this differ by float32 rounding.
_ROUNDING = 1e-6


def comparable(predictions: Iterator[Array], fold: Array) -> Array:
    """The mean of the splits' predictions, less the level of each fold in all but the first."""
    total, splits = next(predictions), 1
    for predicted, own in zip(predictions, fold[1:], strict=False):
        total, splits = total + predicted + predicted.mean(axis=0), splits + 1
        for k in np.unique(own):
            total[own == k] -= predicted[own == k].mean(axis=0)
    return np.divide(total, splits, out=total)


def calibration_slope(
    equation: Equation, predicted: Array, fold: Array, dependence: float = FOLD_DEPENDENCE
) -> Solution:
    """The slope of the effect on `predicted` (n, J), with an intercept for each fold and time."""
    mass, patients, times = equation.mass, *predicted.shape
    product, spread, plain = np.zeros((3, patients))
    for rows in _rows_by(fold, equation.weight * mass):
        blocks = [rows[chunk] for chunk in row_chunks(len(rows), times)]
        weight = equation.weight / (equation.weight[rows] @ mass[rows])
        mean_effect = sum(weight[block] @ equation.outcome(block) for block in blocks)
        mean_predicted = sum((weight[block] * mass[block]) @ predicted[block] for block in blocks)
        for block in blocks:
            contrast = predicted[block] - mean_predicted
            residual = equation.outcome(block) - mass[block, None] * mean_effect
            product[block] = (contrast * residual).mean(axis=1)
            spread[block] = mass[block] * np.square(contrast).mean(axis=1)
            plain[block] = residual.mean(axis=1)

    if equation.weight @ spread <= _ROUNDING**2 * (equation.weight @ mass):
        # No slope can be seen. Report 0, with the error of predictions that barely vary.
        flat = solve(replace(equation, outcome=lambda rows: plain[rows, None] / _ROUNDING))
        return replace(flat, estimate=np.zeros((1, 1)))
    slope = replace(
        equation, outcome=lambda rows: product[rows, None], mass=spread, noise=np.sqrt(spread)
    )
    return _across_folds(slope, dependence)


def quantile_effects(
    equation: Equation, predicted: Array, fold: Array, groups: int
) -> Iterator[tuple[float, Solution]]:
    """Mean prediction and effect, averaged over time, in rising quantile groups of `predicted`."""
    weight = equation.weight * equation.mass
    start, stop = rank_spans(predicted, equation.weight, fold)
    group = ((1 - (start + stop) / 2) * groups).astype(int)
    over_time = replace(
        equation, outcome=lambda rows: equation.outcome(rows).mean(1, keepdims=True)
    )
    for rows in _rows_by(group, weight):
        try:
            effect = solve(over_time, rows=rows)
        except LoneUnitError:
            continue
        yield float(np.average(predicted[rows], weights=weight[rows])), effect


def targeting(
    equation: Equation,
    priority: Array,
    fold: Array,
    fractions: Array,
    dependence: float = FOLD_DEPENDENCE,
) -> tuple[Solution, Solution]:
    """The targeting curve at `fractions` and its exact area, for a one-column equation of mass 1.

    The curve is the mean effect in the top fraction by `priority`, less the mean effect in all.
    """
    start, stop = rank_spans(priority, equation.weight, fold)
    score = equation.outcome(np.arange(len(fold)))
    for rows in _rows_by(fold, equation.weight):
        score[rows] -= np.average(score[rows], axis=0, weights=equation.weight[rows])

    def curve(rows: Array) -> Array:
        in_top = np.clip((fractions - start[rows, None]) / (stop - start)[rows, None], 0, 1)
        return (in_top / fractions - 1) * score[rows]

    # The mean of -log(u) - 1 over a patient's span of ranks u.
    area = (xlogy(start, start) - xlogy(stop, stop)) / (stop - start)
    rate = replace(
        equation, outcome=lambda rows: area[rows, None] * score[rows], noise=area * equation.noise
    )
    return _across_folds(replace(equation, outcome=curve), dependence), _across_folds(
        rate, dependence
    )


def rank_spans(priority: Array, weight: Array, fold: Array) -> tuple[Array, Array]:
    """Each patient's span of [0, 1] in their fold's weighted ranking, highest priority first.

    Tied patients share one span, so the order of rows plays no part.
    """
    start, stop = np.zeros(len(fold)), np.ones(len(fold))
    for rows in _rows_by(fold, weight):
        if np.ptp(priority[rows]) > _ROUNDING:
            rank = np.unique(-priority[rows], return_inverse=True)[1]
            edges = np.r_[0, np.cumsum(np.bincount(rank, weight[rows]))]
            start[rows], stop[rows] = edges[rank] / edges[-1], edges[rank + 1] / edges[-1]
    return start, np.maximum(stop, np.nextafter(start, 2))


def importance_shares(
    predict: Callable[[Array], Array],
    x: Array,
    weight: Array,
    column_sets: Sequence[Array],
    permutation: Array,
) -> Array:
    """Each set's share of the mean squared change in `predict(x)` on shuffling its columns."""
    original, shuffled = predict(x).astype(np.float64), x.copy()
    change = np.zeros(len(column_sets))
    for position, columns in enumerate(column_sets):
        shuffled[:, columns] = x[:, columns][permutation]
        squares = np.square(predict(shuffled) - original).mean(axis=1)
        change[position] = np.average(squares, weights=weight * weight[permutation])
        shuffled[:, columns] = x[:, columns]
    change[change < _ROUNDING**2] = 0
    return change / change.sum() if change.any() else change


def _rows_by(labels: Array, weight: Array) -> Iterator[Array]:
    """For each label, its rows that have any weight."""
    for label in np.unique(labels[weight > 0]):
        yield np.flatnonzero((labels == label) & (weight > 0))


def _across_folds(equation: Equation, dependence: float) -> Solution:
    solution = solve(equation)
    return replace(solution, std_error=dependence * solution.std_error)
