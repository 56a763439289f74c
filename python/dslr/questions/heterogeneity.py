"""Is the predicted difference between patients real, useful, and due to what?"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dslr.base import arguments
from dslr.base.arrays import Array
from dslr.cohort import Cohort
from dslr.errors import InputError, each_once
from dslr.fitting.result import Fit, check_fit
from dslr.inference.equations import Equation
from dslr.inference.heterogeneity import (
    calibration_slope,
    importance_shares,
    quantile_effects,
    targeting,
)
from dslr.inference.intervals import estimate_columns, p_values
from dslr.inference.pooling import pool
from dslr.inference.targets import effect_equation
from dslr.questions.common import Report, stacked, time_column
from dslr.questions.groups import by_row
from dslr.questions.validation import Judges, judges, second_cohort

_FRACTIONS = np.arange(1, 21) / 20
_IMPORTANCE_ROWS = 2_000


@dataclass(frozen=True, eq=False, repr=False)
class Ranking(Report):
    """The targeting curve `toc` at `time`, and its area (RATE) as `estimate`."""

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


def effect_calibration(
    fit: Fit, level: float = 0.95, newdata: Any = None, arm: Any = None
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
    level, fit = arguments.number("level", level, 0, 1), check_fit(fit)
    fit.comparisons(arm)
    with each_once():
        second = second_cohort(fit, newdata, "`effect_calibration`")
    return stacked(fit, arm, lambda one: _calibration(judges(one, *second), level))


def _calibration(sets: list[Judges], level: float) -> pd.DataFrame:
    slope = pool(
        [
            calibration_slope(_precise(one), one.predict(one.times), one.fold, one.dependence)
            for one in sets
        ]
    )
    return pd.DataFrame(
        {**estimate_columns(slope, level), "p_value": p_values(slope, one_sided=True)}
    )


def _precise(one: Judges) -> Equation:
    return effect_equation(one.cohort, one.scores, "overlap", "survival")


def calibration_groups(fit: Fit, groups: int = 5, level: float = 0.95) -> pd.DataFrame:
    """Predicted and estimated effect by quantile of the prediction, as in the calibration plot."""
    sets = judges(fit, *second_cohort(check_fit(fit), None, "The calibration plot"))
    return calibration_tables(sets, groups, level)[0]


def calibration_tables(
    sets: list[Judges], groups: int, level: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The groups and the slope. Both are over all times, weighted as in `effect_calibration`."""
    groups, level = (
        arguments.whole_number("groups", groups, 1),
        arguments.number("level", level, 0, 1),
    )
    by_set = [
        quantile_effects(_precise(one), one.predict(one.times).mean(1, float), one.fold, groups)
        for one in sets
    ]
    tables = []
    for number, found in enumerate(zip(*by_set, strict=False), start=1):
        means, effects = zip(*found, strict=True)
        columns = estimate_columns(pool(effects), level, -1, 1)
        tables.append(pd.DataFrame({"group": number, "predicted": np.mean(means), **columns}))
    return pd.concat(tables, ignore_index=True), _calibration(sets, level)


def effect_ranking(
    fit: Fit,
    time: float | None = None,
    level: float = 0.95,
    newdata: Any = None,
    priority: Any = None,
    arm: Any = None,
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
        arm: With several arms, the one to compare with the control.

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
    fit = check_fit(fit).against(arm, "`effect_ranking`")
    level = arguments.number("level", level, 0, 1)
    risk = isinstance(priority, str) and arguments.choice("priority", priority, ["risk"]) == "risk"
    with each_once():
        sets = judges(fit, *second_cohort(fit, newdata, "`effect_ranking`"), risk)
    times = sets[0].times
    column, solutions = [time_column(times, time)], []
    for one in sets:
        equation = effect_equation(one.cohort, one.scores, "all", "survival", np.array(column))
        if priority is None or risk:
            ranked = one.predict(times[column])[:, 0], one.fold
        else:
            ranked, one = (
                (_own_ranks(one.cohort, priority), 0 * one.fold),
                one._replace(dependence=1),
            )
        solutions.append(targeting(equation, *ranked, _FRACTIONS, one.dependence))
    curve, area = (pool(each) for each in zip(*solutions, strict=True))
    return Ranking(
        time=times[column].item(),
        **{name: value.item() for name, value in estimate_columns(area, level).items()},
        p_value=p_values(area, one_sided=True).item(),
        toc=pd.DataFrame({"fraction": _FRACTIONS, **estimate_columns(curve, level)}),
    )


def _own_ranks(cohort: Cohort, priority: Any) -> Array:
    values = by_row(cohort, priority, "priority", '"risk"', "number")
    if not pd.api.types.is_numeric_dtype(values):
        raise InputError(f"`priority` must hold numbers, not {values.dtype} values.")
    if gaps := values.isna().sum():
        raise InputError(f"`priority` is missing for {gaps:,} of the patients. Give each a number.")
    return np.unique(values.to_numpy(float), return_inverse=True)[1].astype(float)


def effect_importance(fit: Fit, arm: Any = None) -> pd.DataFrame:
    """Which covariates do the predicted effects depend on?

    A covariate's importance is its share of the mean squared change in the out-of-fold curves
    when one covariate at a time is shuffled among patients. It describes the model and is no
    test: first ask `effect_calibration` whether the predicted differences are real.

    Returns:
        `term` and `importance`, largest first. The shares sum to 1, or are all 0 if every
        patient has the same prediction.

    Example:
        >>> import dslr
        >>> cohort = dslr.simulate_data("threshold", n=500, seed=1)
        >>> fit = dslr.fit(cohort.data, time="time", event="event", treatment="treatment",
        ...                covariates=cohort.covariates, times=[1, 3, 5], seed=1)
        >>> top_three = dslr.effect_importance(fit).head(3)
    """

    def answer(one: Fit) -> pd.DataFrame:
        shares = np.mean([_importance(each) for each in one.completed], axis=0)
        table = pd.DataFrame({"term": list(fit.encoder.names), "importance": shares})
        return table.sort_values("importance", ascending=False, kind="stable", ignore_index=True)

    return stacked(check_fit(fit), arm, answer)


def _importance(fit: Fit) -> Array:
    cohort, _ = fit.patients("`effect_importance`")
    # Rows in random order, so that giving each the next one's value is a shuffle.
    generator = np.random.default_rng(abs(fit.settings.seed))
    rows = generator.permutation(len(cohort.arm))[:_IMPORTANCE_ROWS]
    return importance_shares(
        lambda x: fit.out_of_fold(fit.times, "survival", x, rows),
        cohort.x[rows],
        cohort.weight[rows],
        [fit.encoder.columns(name) for name in fit.encoder.names],
        np.roll(np.arange(len(rows)), 1),
    )
