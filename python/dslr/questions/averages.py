"""Population averages: the treatment effect, and survival under each arm."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dslr.base import arguments
from dslr.cohort import Cohort
from dslr.errors import InputError, each_once, warn
from dslr.fitting.result import Fit, check_fit
from dslr.inference.averages import Averages, Group, Table
from dslr.inference.targets import TARGETS
from dslr.prediction.incidence import STATES
from dslr.questions.common import stacked, time_columns
from dslr.questions.groups import imputed_subgroups


def average_effect(
    fit: Fit,
    by: Any = None,
    target: str = "all",
    scale: str = "survival",
    level: float = 0.95,
    times: Any = None,
    measure: str = "difference",
    arm: Any = None,
) -> pd.DataFrame:
    """How much treating everyone, against treating no one, changes survival at each time.

    With competing risks, it is how much that lowers the risk of the event.

    Args:
        fit: The result of `dslr.fit`.
        by: A covariate's name, or one label for each row given to `dslr.fit`, for an effect in
            each subgroup. Labels must be known before treatment. A Series is matched by index.
        target: Whom to average over: "all", the "treated", or the "overlap" population, which
            weights each patient by e(1 - e) for propensity e and so stresses those who could
            have had any arm.
        scale: "survival" for the difference in the chance of being alive, or "rmst" for the
            difference in mean time alive up to each time.
        level: The confidence level.
        times: Some of the fit's times; by default all.
        measure: "difference", or "ratio" for treated over control: of the event's risks, so that
            below 1 favours treatment; or with "rmst", of the mean times alive (with competing
            risks, of the times lost to the event).
        arm: With several arms, the one to compare with the control. By default each in turn.

    Returns:
        `arm` (if there are several), `time`, `group` (with `by`), `estimate`, `std_error`, the
        pointwise interval `conf_low`, `conf_high`, and `band_low`, `band_high`, which cover a
        group's curve at all times at once.

    Example:
        >>> import dslr
        >>> cohort = dslr.simulate_data("threshold", n=500, seed=1)
        >>> fit = dslr.fit(cohort.data, time="time", event="event", treatment="treatment",
        ...                covariates=cohort.covariates, times=[1, 3, 5], seed=1)
        >>> effects = dslr.average_effect(fit, by="male", scale="rmst")
    """
    _, scores = check_fit(fit).patients("`average_effect`")
    ratio = arguments.choice("measure", measure, ("difference", "ratio")) == "ratio"
    if ratio and arguments.effect_scale(scale) == "rmst" and scores.rmst_control is None:
        raise InputError(
            "This fit was stored by an earlier release, so it holds only the difference between "
            "the arms' RMST. Fit again for their ratio."
        )

    def answer(one: Fit) -> pd.DataFrame:
        tables = [
            _table(group, label, group.ratio() if ratio else group.difference())
            for label, group in _groups(one, by, target, scale, level, times)
        ]
        return _stack(tables, by)

    return stacked(fit, arm, answer)


def adjusted_survival(
    fit: Fit,
    by: Any = None,
    level: float = 0.95,
    target: str = "all",
    times: Any = None,
    arm: Any = None,
) -> pd.DataFrame:
    """The share who would be alive at each time had everyone been given one arm, for each arm.

    These are Kaplan-Meier's counterparts with confounding by the covariates removed; with
    competing risks, Aalen and Johansen's. Each time is estimated on its own, so a curve may rise a
    little by chance. The arguments are as in `average_effect`; `arm` keeps only that arm and the
    control, and with several arms says who the "treated" are.

    Returns:
        `arm`, `state` (with competing risks: "event-free", "event" and "competing", which add up
        to 1), `time`, `group` (with `by`), `estimate`, `std_error`, `conf_low`, `conf_high`.

    Example:
        >>> import dslr
        >>> cohort = dslr.simulate_data("threshold", n=500, seed=1)
        >>> fit = dslr.fit(cohort.data, time="time", event="event", treatment="treatment",
        ...                covariates=cohort.covariates, times=[1, 3, 5], seed=1)
        >>> curves = dslr.adjusted_survival(fit)
    """
    check_fit(fit).patients("`adjusted_survival`")
    if arm is not None or arguments.choice("target", target, TARGETS) == "treated":
        fit = fit.against(arm, '`target` "treated"')

    tables = []
    with each_once():
        groups = list(_groups(fit, by, target, "survival", level, times))
        for code in fit.compared:
            for label, group in groups:
                if fit.study.competing:
                    curves = _states(group, label, code)
                else:
                    curves = _table(group, label, group.curve(code))
                tables.append(curves.assign(arm=fit.study.arms[code])[["arm", *curves]])
    return _stack(tables, by)


def _states(group: Averages, label: str, arm: int) -> pd.DataFrame:
    tables = [_table(group, label, group.curve(arm, state)) for state in STATES]
    # A rare state's estimate may have been raised to 0, and then the others give way.
    total = np.sum([table["estimate"] for table in tables], axis=0)
    for table, state in zip(tables, STATES, strict=True):
        table["estimate"] /= total
        table["conf_low"] = np.minimum(table["conf_low"], table["estimate"])
        table.insert(0, "state", state)
    return pd.concat(tables)


def _groups(
    fit: Fit, by: Any, target: str, scale: str, level: float, times: Any
) -> Iterator[tuple[str, Averages]]:
    whole = averages_over(fit, [], target, scale, level, times)
    for label, sets in imputed_subgroups(fit, by, whole.times.max()).items():
        yield label, replace(whole, sets=sets)


def averages_over(
    fit: Fit, sets: list[Group], target: str, scale: str, level: float, times: Any
) -> Averages:
    target, scale = arguments.choice("target", target, TARGETS), arguments.effect_scale(scale)
    level, columns = arguments.number("level", level, 0, 1), time_columns(fit, times)
    seed = abs(fit.settings.seed)
    return Averages(sets, target, scale, fit.times[columns], columns, level, seed, _warn_about_row)


def _warn_about_row(cohort: Cohort, row: int, move: float) -> None:
    warn(
        f"Row {cohort.index()[cohort.rows[row]]} alone moves an estimate by {move:.2g}, more "
        "than the standard error without it. That patient has a very large weight. Check the "
        'row, raise `min_propensity`, or report average_effect() with `target` "overlap".'
    )


def _table(group: Averages, label: str, columns: Table) -> pd.DataFrame:
    return pd.DataFrame({"time": group.times, "group": label, **columns})


def _stack(tables: list[pd.DataFrame], by: Any) -> pd.DataFrame:
    table = pd.concat(tables, ignore_index=True)
    return table.drop(columns="group") if by is None else table
