"""Is the predicted difference between patients real, useful, and due to what?"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dslr.base import arguments
from dslr.base.arrays import Array
from dslr.cohort import Cohort
from dslr.errors import InputError, warn
from dslr.fitting.result import Fit, check_fit
from dslr.inference.heterogeneity import (
    calibration_slope,
    comparable,
    importance_shares,
    quantile_effects,
    targeting,
)
from dslr.inference.intervals import estimate_columns, p_values
from dslr.inference.targets import effect_equation
from dslr.questions.common import Report
from dslr.questions.groups import everyone
from dslr.scores import Scores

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


def effect_calibration(fit: Fit, level: float = 0.95) -> pd.DataFrame:
    """Do patients predicted to gain more really gain more, over the whole curve?

    The estimate is the slope of the true effect on the out-of-fold prediction, across patients:
    1 if predicted differences are the right size, 0 if they are noise, above 1 if they are too
    cautious. Patients count by e(1 - e), for propensity e. If the predictions do not vary, the
    slope is 0 with a vast standard error.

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
    cohort, scores = check_fit(fit).patients("`effect_calibration`")
    level = arguments.number("level", level, 0, 1)
    everyone(fit, cohort)
    equation = effect_equation(cohort, scores, "overlap", "survival")
    slope = calibration_slope(
        equation, _out_of_fold(fit, cohort, scores, fit.times), scores.fold[0]
    )
    return pd.DataFrame(
        {**estimate_columns(slope, level), "p_value": p_values(slope, one_sided=True)}
    )


def calibration_groups(fit: Fit, groups: int = 5, level: float = 0.95) -> pd.DataFrame:
    """For the calibration plot: predicted and estimated effect by quantile of the prediction.

    Both are means over the fit's times, weighted as in `effect_calibration`.
    """
    cohort, scores = check_fit(fit).patients("The calibration plot")
    groups, level = (
        arguments.whole_number("groups", groups, 1),
        arguments.number("level", level, 0, 1),
    )
    everyone(fit, cohort)
    equation = effect_equation(cohort, scores, "overlap", "survival")
    predicted = _out_of_fold(fit, cohort, scores, fit.times).mean(axis=1, dtype=np.float64)
    tables = [
        pd.DataFrame({"group": number, "predicted": mean, **estimate_columns(effect, level, -1, 1)})
        for number, (mean, effect) in enumerate(
            quantile_effects(equation, predicted, scores.fold[0], groups), start=1
        )
    ]
    return pd.concat(tables, ignore_index=True)


def effect_ranking(fit: Fit, time: float | None = None, level: float = 0.95) -> Ranking:
    """How much is gained by treating first those predicted to gain most?

    The targeting curve (TOC) is the mean effect on survival at `time` in the top `fraction` of
    patients, ranked by out-of-fold prediction, less the mean effect in everyone. Its area (RATE)
    is 0 for a ranking no better than chance.

    Args:
        fit: The result of `dslr.fit`.
        time: One of `fit.times`; by default the largest.
        level: The confidence level.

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
    cohort, scores = check_fit(fit).patients("`effect_ranking`")
    level, column = arguments.number("level", level, 0, 1), time_column(fit.times, time)
    everyone(fit, cohort)
    equation = effect_equation(cohort, scores, "all", "survival", slice(column, column + 1))
    priority = _out_of_fold(fit, cohort, scores, fit.times[[column]])[:, 0]
    curve, area = targeting(equation, priority, scores.fold[0], _FRACTIONS)
    return Ranking(
        time=float(fit.times[column]),
        **{name: value.item() for name, value in estimate_columns(area, level).items()},
        p_value=p_values(area, one_sided=True).item(),
        toc=pd.DataFrame({"fraction": _FRACTIONS, **estimate_columns(curve, level)}),
    )


def effect_importance(fit: Fit) -> pd.DataFrame:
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
    cohort, _ = check_fit(fit).patients("`effect_importance`")
    # Rows in random order, so that giving each the next one's value is a shuffle.
    generator = np.random.default_rng(abs(fit.settings.seed))
    rows = generator.permutation(len(cohort.arm))[:_IMPORTANCE_ROWS]
    shares = importance_shares(
        lambda x: fit.out_of_fold(fit.times, "survival", x, rows),
        cohort.x[rows],
        cohort.weight[rows],
        [fit.encoder.columns(name) for name in fit.encoder.names],
        np.roll(np.arange(len(rows)), 1),
    )
    table = pd.DataFrame({"term": list(fit.encoder.names), "importance": shares})
    return table.sort_values("importance", ascending=False, kind="stable", ignore_index=True)


def _out_of_fold(fit: Fit, cohort: Cohort, scores: Scores, times: Array) -> Array:
    """Predictions to compare within the first split's folds."""
    return comparable(fit.model.held_out(cohort.x, scores.fold, times, "survival"), scores.fold)


def time_column(times: Array, time: object) -> int:
    """The position of `time` among `times`, the only ones at which the fit holds scores."""
    if time is None:
        return int(times.argmax())
    wanted = arguments.number("time", time, -np.inf)
    column = int(np.abs(times - wanted).argmin())
    gap = abs(times[column] - wanted)
    if gap > 0.05 * wanted:
        raise InputError(
            f"`time` must be one of the fit's times, which run from {times.min():g} to "
            f"{times.max():g}; the nearest to {wanted:g} is {times[column]:g}. Use that, or fit "
            f"again with {wanted:g} among `times`."
        )
    if gap > 1e-5 * wanted:
        warn(
            f"{wanted:g} is not one of the fit's times, so the nearest, {times[column]:g}, is "
            "used. For the exact time, fit again with it among `times`."
        )
    return column
