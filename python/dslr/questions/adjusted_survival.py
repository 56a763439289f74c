"""Each arm's curves, had a whole population been given that arm."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from dslr.base.arguments import choice
from dslr.base.arrays import Array, Columns
from dslr.comparison import Comparison, compare, only
from dslr.comparison.medians import arm_median, is_median
from dslr.comparison.selection import at_times
from dslr.comparison.states import State, shown_states, tabled_states
from dslr.comparison.subgroups import subgroups
from dslr.errors import each_once
from dslr.fitting.result import Fit

Curves = dict[str, dict[str, Array]]
"""The estimate columns of each state."""


@each_once()
def adjusted_survival(
    fit: Fit,
    by: Any = None,
    level: float = 0.95,
    target: str = "all",
    times: Any = None,
    arm: Any = None,
    scale: str = "survival",
    state: str | None = None,
) -> pd.DataFrame:
    """The share who would be event-free at each time had everyone been given one arm.

    These are Kaplan-Meier's counterparts with confounding by the covariates removed; with
    competing risks, Aalen and Johansen's. Each time is estimated on its own, so a curve may rise a
    little by chance. The arguments are as in `average_effect`; `arm` keeps only that arm and the
    control, and with several arms says who the "treated" are.

    `scale` may also be "risk", for the share who have had each event; "rmst", for the mean time in
    each state up to then; or "median", for the time by which half have left or entered it. `state`
    keeps one state.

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
    choice("scale", scale, ["survival", "risk", "rmst", "median"])
    on_scale = scale if scale == "rmst" else "survival"
    comparisons = compare(fit, "`adjusted_survival`", arm, on_scale, target)
    shown = shown_states(fit.study, scale == "risk", state)
    if scale != "risk" and is_median(scale, times):

        def medians(group: Comparison, arm: int) -> Curves:
            return {one.name: arm_median(group.asking(state=one), arm, level) for one in shown}

        return _by_arm_and_group(comparisons, by, shown, np.array([np.nan]), medians)
    return survival_table(*at_times(comparisons, times), shown, level, by)


def survival_table(
    comparisons: list[Comparison],
    columns: Columns,
    shown: list[State],
    level: float,
    by: Any = None,
) -> pd.DataFrame:
    def curves(group: Comparison, arm: int) -> Curves:
        return state_curves(group, arm, columns, shown, level)

    return _by_arm_and_group(comparisons, by, shown, comparisons[0].times[columns], curves)


def _by_arm_and_group(
    comparisons: list[Comparison],
    by: Any,
    shown: list[State],
    times: Array,
    answer: Callable[[Comparison, int], Curves],
) -> pd.DataFrame:
    fit, population, tables = comparisons[0].fit, comparisons[0].estimand.population, []
    if population.by_arm:
        only(comparisons, f'`target` "{population.name}"')
    last = np.nan_to_num(times.max(), nan=fit.times.max())
    groups = {one.estimand.arm: subgroups(one, by, last) for one in comparisons}
    first, *_ = each = groups.values()
    control = {label: next(filter(None, (own[label] for own in each)), None) for label in first}
    for code, own in ({0: control} | groups).items():
        for label, group in own.items():
            curves = answer(group, code) if group else {}
            for state in (one.name for one in shown):
                keys = {"arm": fit.study.arms[code], "state": state, "time": times, "group": label}
                tables.append(pd.DataFrame(keys | curves.get(state, {})))
    unused = (["state"] if not fit.study.competing else []) + (["group"] if by is None else [])
    return pd.concat(tables, ignore_index=True).drop(columns=unused)


def state_curves(
    group: Comparison, arm: int, columns: Columns, shown: list[State], level: float
) -> Curves:
    study, span, curves = group.fit.study, group.sets[0].span(columns), {}
    # A fit of format 2 lacks the time lost to a competing event.
    every = study.competing and group.estimand.scale.holds_every_cause(group.sets[0].scores)
    for state in tabled_states(study) if every else shown:
        curve = curves[state.name] = group.asking(state=state).curve(arm, columns).columns(level)
        if state.entered:
            curve["conf_low"], curve["conf_high"] = (
                span - curve["conf_high"],
                span - curve["conf_low"],
            )
            curve["estimate"] = span - curve["estimate"]
    if every:
        # A rare state's estimate may have been raised to 0, and then the others give way.
        total = sum(curve["estimate"] for curve in curves.values())
        for curve in curves.values():
            curve["estimate"] = np.divide(
                curve["estimate"] * span, total, out=0 * span, where=span > 0
            )
            curve["conf_low"] = np.minimum(curve["conf_low"], curve["estimate"])
    return curves
