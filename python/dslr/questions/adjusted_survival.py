"""Each arm's curves, had a whole population been given that arm."""

from typing import Any

import numpy as np
import pandas as pd

from dslr.base.arrays import Array, Columns
from dslr.comparison import Comparison, compare, only
from dslr.comparison.selection import time_columns
from dslr.comparison.states import tabled_states
from dslr.comparison.subgroups import subgroups
from dslr.errors import each_once
from dslr.fitting.result import Fit


@each_once()
def adjusted_survival(
    fit: Fit,
    by: Any = None,
    level: float = 0.95,
    target: str = "all",
    times: Any = None,
    arm: Any = None,
) -> pd.DataFrame:
    """The share who would be event-free at each time had everyone been given one arm.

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
    comparisons = compare(fit, "`adjusted_survival`", arm, target=target)
    return survival_table(comparisons, level, by, times)


def survival_table(
    comparisons: list[Comparison], level: float, by: Any = None, times: Any = None
) -> pd.DataFrame:
    fit, population = comparisons[0].fit, comparisons[0].estimand.population
    if population.by_arm:
        only(comparisons, f'`target` "{population.name}"')
    columns = time_columns(fit, times)
    times, tables = fit.times[columns], []
    groups = {one.estimand.arm: subgroups(one, by, times.max()) for one in comparisons}
    first, *_ = each = groups.values()
    control = {label: next(filter(None, (own[label] for own in each)), None) for label in first}
    for code, own in ({0: control} | groups).items():
        for label, group in own.items():
            missing: dict[str, Any] = {state.name: {} for state in tabled_states(fit.study)}
            for state, curve in (
                _curves(group, code, columns, level) if group else missing
            ).items():
                keys = {"arm": fit.study.arms[code], "state": state, "time": times, "group": label}
                tables.append(pd.DataFrame(keys | curve))
    unused = (["state"] if not fit.study.competing else []) + (["group"] if by is None else [])
    return pd.concat(tables, ignore_index=True).drop(columns=unused)


def _curves(
    group: Comparison, arm: int, columns: Columns, level: float
) -> dict[str, dict[str, Array]]:
    """The estimate columns of each state."""
    curves = {}
    for state in tabled_states(group.fit.study):
        curve = curves[state.name] = group.asking(state=state).curve(arm, columns).columns(level)
        if state.entered:
            curve["conf_low"], curve["conf_high"] = 1 - curve["conf_high"], 1 - curve["conf_low"]
            curve["estimate"] = 1 - curve["estimate"]
    if len(curves) > 1:
        # A rare state's estimate may have been raised to 0, and then the others give way.
        total = sum(curve["estimate"] for curve in curves.values())
        for curve in curves.values():
            curve["estimate"] /= total
            curve["conf_low"] = np.minimum(curve["conf_low"], curve["estimate"])
    return curves
