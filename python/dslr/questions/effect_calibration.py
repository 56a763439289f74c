"""Are the predicted differences between patients the right size?"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dslr.base import arguments
from dslr.base.arrays import Array, Columns, row_chunks
from dslr.comparison import Comparison, Quantities, compare, tabulate
from dslr.comparison.populations import POPULATIONS
from dslr.comparison.scored_set import ScoredSet
from dslr.comparison.validation import Validation, validations
from dslr.errors import InputError, each_once
from dslr.fitting.result import Fit
from dslr.inference.equations import Equation
from dslr.inference.intervals import Estimate
from dslr.inference.within_folds import ROUNDING, comparable, rank_spans, rows_by


@each_once()
def effect_calibration(
    fit: Fit, level: float = 0.95, newdata: Any = None, arm: Any = None, state: str = "event"
) -> pd.DataFrame:
    """Do patients predicted to gain more really gain more, over the whole curve?

    The estimate is the slope of the true effect on the out-of-fold prediction, across patients:
    1 if predicted differences are the right size, 0 if they are noise, above 1 if they are too
    cautious. Patients count by e(1 - e), for propensity e. If the predictions do not vary, the
    slope is 0 with a vast standard error.

    `newdata` is a second cohort, with the columns of the first. The model is then frozen and judged
    on those patients alone, whose own confounding and censoring are modelled anew.

    Returns:
        One row: `estimate`, `std_error`, `conf_low`, `conf_high`, and a one-sided `p_value`
        against a slope of 0 or less. A large one does not show that all patients gain alike.

    Example:
        >>> import dslr
        >>> cohort = dslr.simulate_data("threshold", n=500, seed=1)
        >>> fit = dslr.fit(cohort.data, time="time", event="event", treatment="treatment",
        ...                covariates=cohort.covariates, times=[1, 3, 5], seed=1)
        >>> p_value = dslr.effect_calibration(fit)["p_value"].item()
    """
    comparisons = compare(fit, "`effect_calibration`", arm, state=state)
    arguments.number("level", level, 0, 1)
    judged = dict(zip(comparisons, validations(comparisons, newdata), strict=True))
    return tabulate(comparisons, lambda one: calibration_table(judged[one], level))


def calibration_table(validation: Validation, level: float) -> pd.DataFrame:
    slope = calibration_slope(validation)
    return pd.DataFrame(slope.columns(level) | {"p_value": slope.p_value(one_sided=True)})


def calibration_slope(validation: Validation) -> Estimate:
    comparison, columns = _precise(validation)

    def ask(one: ScoredSet, predict: Callable[[Array], Iterator[Array]]) -> Quantities:
        predicted = comparable(predict(one.times[columns]), validation.fold)
        equation, loading = slope_equation(one.effect(columns), predicted, validation.fold[0])
        # A fit of an earlier format keeps the interval that it gave.
        return Quantities(
            equation, one.of_effect([loading] if one.scores.grid.size else []), columns
        )

    slope = comparison.estimate(ask, validation.predictions, dependence=validation.dependence)
    if abs(slope.value) < ROUNDING * slope.std_error:  # the predictions do not vary
        return replace(slope, solution=replace(slope.solution, estimate=np.zeros((1, 1))))
    return slope


def _precise(validation: Validation) -> tuple[Comparison, Columns]:
    comparison = validation.comparison
    return comparison.asking(population=POPULATIONS["overlap"]), comparison.whole_curve


def slope_equation(equation: Equation, predicted: Array, fold: Array) -> tuple[Equation, Array]:
    """For the slope of the effect on `predicted` (n, J), with an intercept for each fold and time.

    Also each patient's loading on their mean score over time.
    """
    mass, patients, times = equation.mass, *predicted.shape
    product, spread, plain, loading = np.zeros((4, patients))
    for rows in rows_by(fold, equation.weight * mass):
        blocks = [rows[chunk] for chunk in row_chunks(len(rows), times)]
        weight = equation.weight / (equation.weight[rows] @ mass[rows])
        mean_effect = sum(weight[block] @ equation.outcome(block) for block in blocks)
        mean_predicted = sum((weight[block] * mass[block]) @ predicted[block] for block in blocks)
        for block in blocks:
            contrast = predicted[block] - mean_predicted
            residual = equation.outcome(block) - mass[block, None] * mean_effect
            product[block] = (contrast * residual).mean(axis=1)
            spread[block] = mass[block] * np.square(contrast).mean(axis=1)
            plain[block], loading[block] = residual.mean(axis=1), contrast.mean(axis=1)

    if equation.weight @ spread <= ROUNDING**2 * (equation.weight @ mass):
        # No slope can be seen. This gives 0, with the error of predictions that barely vary.
        return replace(equation, outcome=lambda rows: plain[rows, None] / ROUNDING), 0 * loading
    slope = replace(
        equation, outcome=lambda rows: product[rows, None], mass=spread, noise=np.sqrt(spread)
    )
    return slope, loading / (equation.weight @ spread)


def calibration_groups(validation: Validation, groups: int, level: float) -> pd.DataFrame:
    """Mean prediction and effect in rising quantile groups, over all times as in the slope."""
    (comparison, columns), by_set = _precise(validation), []
    for one, predict in zip(comparison.sets, validation.predictions, strict=True):
        # The first split alone: see `targeting` for why a mean over splits must not be ranked.
        predicted = next(predict(one.times[columns])).mean(1, float)
        weight = one.cohort.weight * one.tilt.mass
        start, stop = rank_spans(predicted, one.cohort.weight, validation.fold[0])
        found = rows_by(((1 - (start + stop) / 2) * groups).astype(int), weight)
        by_set.append([(rows, np.average(predicted[rows], weights=weight[rows])) for rows in found])

    def over_time(one: ScoredSet) -> Quantities:
        effect = one.effect(columns)
        mean = replace(effect, outcome=lambda rows: effect.outcome(rows).mean(1, keepdims=True))
        return Quantities(mean, one.of_effect([one.mean_loading()]), columns)

    tables: list[pd.DataFrame] = []
    comparison.require_replicates()
    for group in zip(*by_set, strict=False):
        rows, means = zip(*group, strict=True)
        with suppress(InputError):  # too few to show
            effect = comparison.among(rows).estimate(over_time).within(-1, 1).columns(level)
            tables.append(
                pd.DataFrame({"group": len(tables) + 1, "predicted": np.mean(means), **effect})
            )
    if not tables:
        raise InputError("No fifth of the patients has two patients or clusters in each arm.")
    return pd.concat(tables, ignore_index=True)
