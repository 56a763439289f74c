"""What is gained by treating the highest ranked patients first?"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import xlogy

from dslr.base import arguments
from dslr.base.arrays import Array, mean_of
from dslr.comparison import Quantities, compare, only
from dslr.comparison.scored_set import ScoredSet
from dslr.comparison.selection import time_column
from dslr.comparison.subgroups import by_row
from dslr.comparison.validation import Validation, validations
from dslr.data import Cohort
from dslr.errors import InputError, each_once
from dslr.fitting.result import Fit
from dslr.inference.equations import Equation
from dslr.inference.intervals import Estimate
from dslr.inference.within_folds import rank_spans, rows_by
from dslr.questions.result_parts import Report

_FRACTIONS = np.arange(1, 21) / 20


@dataclass(frozen=True, eq=False, repr=False)
class Ranking(Report):
    """The targeting curve `toc` at `time`, and its area (RATE) as `estimate`.

    Attributes:
        time: At which patients were ranked.
        estimate: The area, with its `std_error`, `conf_low` and `conf_high`.
        p_value: One-sided, against an area of 0 or less.
        toc: For each `fraction` of the patients, the estimate columns.
    """

    time: float
    estimate: float
    std_error: float
    conf_low: float
    conf_high: float
    p_value: float
    toc: pd.DataFrame

    def __repr__(self) -> str:
        return (
            f"Area under the targeting curve (RATE) at time {self.time:g}: {self.estimate:.3g} "
            f"(standard error {self.std_error:.3g}), one-sided p = {self.p_value:.3g}\n"
            + self.toc.to_string(index=False, float_format="{:.3f}".format)
        )


@each_once()
def effect_ranking(
    fit: Fit,
    time: float | None = None,
    level: float = 0.95,
    newdata: Any = None,
    priority: Any = None,
    arm: Any = None,
    state: str = "event",
) -> Ranking:
    """How much is gained by treating first those predicted to gain most?

    The targeting curve (TOC) is the mean effect on survival at `time` in the top `fraction` of
    patients, ranked by out-of-fold prediction, less the mean effect in everyone. Its area (RATE)
    is 0 for a ranking no better than chance.

    Args:
        fit: The result of `dslr.fit`.
        time: One of `fit.times`; by default the largest.
        level: The confidence level.
        newdata: A second cohort to judge the frozen model on, as in `effect_calibration`.
        priority: Rank by this instead, highest first: one number for each row of the data (or of
            `newdata`), or "risk" for the predicted risk without treatment.
        arm, state: As in `predict`.

    Returns:
        The area as `estimate`, `std_error`, `conf_low`, `conf_high`; a one-sided `p_value`
        against an area of 0 or less; `time`; and the curve as the table `toc`.

    Example:
        >>> import dslr
        >>> cohort = dslr.simulate_data("threshold", n=500, seed=1)
        >>> fit = dslr.fit(cohort.data, time="time", event="event", treatment="treatment",
        ...                covariates=cohort.covariates, times=[1, 3, 5], seed=1)
        >>> ranking = dslr.effect_ranking(fit, time=3)
        >>> area, curve = ranking.estimate, ranking.toc
    """
    comparison = only(compare(fit, "`effect_ranking`", arm, state=state))
    arguments.number("level", level, 0, 1)
    risk = isinstance(priority, str) and arguments.choice("priority", priority, ["risk"]) == "risk"
    (validation,) = validations([comparison], newdata, risk)
    if priority is not None and not risk:
        ranks = _own_ranks(validation.comparison.sets[0].cohort, priority)[:, None]
        predictions = [lambda _: iter([ranks])] * len(validation.predictions)
        validation = Validation(validation.comparison, predictions, 0 * validation.fold[:1], 1.0)
    return ranking(validation, time, level)


def ranking(validation: Validation, time: float | None, level: float) -> Ranking:
    comparison, predictions, fold, dependence, _ = validation
    times = comparison.sets[0].reported
    column = np.array([time_column(times, time)])
    priorities = [np.hstack(list(predict(times[column]))).T for predict in predictions]

    def estimate(fractions: Array | None) -> Estimate:
        def ask(one: ScoredSet, priority: Array) -> Quantities:
            equation, loadings = targeting(one.effect(column), priority, fold, fractions)
            return Quantities(equation, one.of_effect(loadings.T), column)

        return comparison.estimate(ask, priorities, dependence=dependence)

    area = estimate(None)
    return Ranking(
        time=times[column].item(),
        **{name: value.item() for name, value in area.columns(level).items()},
        p_value=area.p_value(one_sided=True).item(),
        toc=pd.DataFrame({"fraction": _FRACTIONS, **estimate(_FRACTIONS).columns(level)}),
    )


def targeting(
    equation: Equation, priority: Array, fold: Array, fractions: Array | None
) -> tuple[Equation, Array]:
    """For the targeting curve at `fractions`, or without them for its exact area.

    The curve is the mean effect in the top fraction by `priority`, less the mean effect in all.
    `equation` has one column, and a mass of 1. Also returns the (n, quantities) loadings.

    `priority` and `fold` are (splits, n), and each split is ranked by itself. Among like patients,
    a mean over splits would rank lowest those whose own high scores its models had lacked.
    """

    def factor_of(priority: Array, fold: Array) -> Array:
        start, stop = np.expand_dims(rank_spans(priority, equation.weight, fold), -1)
        if fractions is None:  # the mean of -log(u) - 1 over a patient's span of ranks u
            return (xlogy(start, start) - xlogy(stop, stop)) / (stop - start)
        return np.clip((fractions - start) / (stop - start), 0, 1) / fractions - 1

    factor = mean_of(factor_of(*split) for split in zip(priority, fold, strict=False))
    score = equation.outcome(np.arange(len(factor)))
    for rows in rows_by(fold[0], equation.weight):
        score[rows] -= np.average(score[rows], axis=0, weights=equation.weight[rows])
    if fractions is None:
        equation = replace(equation, noise=factor[:, 0] * equation.noise)
    ranked = replace(equation, outcome=lambda rows: factor[rows] * score[rows])
    return ranked, factor / equation.weight.sum()


def _own_ranks(cohort: Cohort, priority: Any) -> Array:
    values = by_row(cohort, priority, "priority", '"risk"', "number")
    if not pd.api.types.is_numeric_dtype(values):
        raise InputError(f"`priority` must hold numbers, not {values.dtype} values.")
    if gaps := values.isna().sum():
        raise InputError(f"`priority` is missing for {gaps:,} of the patients. Give each a number.")
    return np.unique(values.to_numpy(float), return_inverse=True)[1].astype(float)
