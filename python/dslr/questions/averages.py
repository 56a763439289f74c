"""Population averages: the treatment effect, and survival under each arm."""

from typing import Any

import numpy as np
import pandas as pd

from dslr.base import arguments
from dslr.fitting.result import Fit, check_fit
from dslr.inference.equations import solve
from dslr.inference.intervals import band_columns, band_times, estimate_columns
from dslr.inference.targets import TARGETS, effect_equation, survival_equation
from dslr.questions.common import warn_about_influence
from dslr.questions.groups import subgroups


def average_effect(
    fit: Fit, by: Any = None, target: str = "all", scale: str = "survival", level: float = 0.95
) -> pd.DataFrame:
    """How much treating everyone, against treating no one, changes survival at each time.

    Args:
        fit: The result of `dslr.fit`.
        by: A covariate's name, or one label for each row given to `dslr.fit`, for an effect in
            each subgroup. Labels must be known before treatment. A Series is matched by index.
        target: Whom to average over: "all", the "treated", or the "overlap" population, which
            weights each patient by e(1 - e) for propensity e and so stresses those who could
            have had either arm.
        scale: "survival" for the difference in the chance of being alive, or "rmst" for the
            difference in mean time alive up to each time.
        level: The confidence level.

    Returns:
        `time`, `group` (with `by`), `estimate`, `std_error`, the pointwise interval `conf_low`,
        `conf_high`, and `band_low`, `band_high`, which cover a group's curve at all times at once.

    Example:
        >>> import dslr
        >>> cohort = dslr.simulate_data("threshold", n=500, seed=1)
        >>> fit = dslr.fit(cohort.data, time="time", event="event", treatment="treatment",
        ...                covariates=cohort.covariates, times=[1, 3, 5], seed=1)
        >>> effects = dslr.average_effect(fit, by="male", scale="rmst")
    """
    cohort, scores = check_fit(fit).patients("`average_effect`")
    target, scale = arguments.choice("target", target, TARGETS), arguments.effect_scale(scale)
    level = arguments.number("level", level, 0, 1)
    groups = subgroups(fit, cohort, by)
    equation = effect_equation(cohort, scores, target, scale)
    limit = fit.times if scale == "rmst" else np.ones(len(fit.times))
    tables = []
    for label, rows in groups.items():
        solution = solve(equation, rows=rows, covariance_of=band_times(fit.times))
        warn_about_influence(cohort, equation, solution, rows)
        columns = estimate_columns(solution, level, -limit, limit)
        band = band_columns(solution, level, limit, abs(fit.settings.seed))
        tables.append(pd.DataFrame({"time": fit.times, "group": label, **columns, **band}))
    return _stack(tables, by)


def adjusted_survival(fit: Fit, by: Any = None, level: float = 0.95) -> pd.DataFrame:
    """The share who would be alive at each time had everyone been given one arm, for both arms.

    These are Kaplan-Meier's counterparts with confounding by the covariates removed. Each time
    is estimated on its own, so a curve may rise a little by chance. `by` and `level` are as in
    `average_effect`.

    Returns:
        `arm`, `time`, `group` (with `by`), `estimate`, `std_error`, `conf_low`, `conf_high`.

    Example:
        >>> import dslr
        >>> cohort = dslr.simulate_data("threshold", n=500, seed=1)
        >>> fit = dslr.fit(cohort.data, time="time", event="event", treatment="treatment",
        ...                covariates=cohort.covariates, times=[1, 3, 5], seed=1)
        >>> curves = dslr.adjusted_survival(fit)
    """
    cohort, scores = check_fit(fit).patients("`adjusted_survival`")
    level = arguments.number("level", level, 0, 1)
    groups = subgroups(fit, cohort, by)
    tables = []
    for arm, name in enumerate(fit.study.arms):
        equation = survival_equation(cohort, scores, arm)
        for label, rows in groups.items():
            solution = solve(equation, rows=rows)
            warn_about_influence(cohort, equation, solution, rows)
            columns = estimate_columns(solution, level, 0, 1)
            tables.append(pd.DataFrame({"arm": name, "time": fit.times, "group": label, **columns}))
    return _stack(tables, by)


def _stack(tables: list[pd.DataFrame], by: Any) -> pd.DataFrame:
    table = pd.concat(tables, ignore_index=True)
    return table.drop(columns="group") if by is None else table
