"""Charts of the average effect: over time, and by subgroup at one time."""

from typing import Any

import numpy as np
import pandas as pd

from dslr.base import arguments
from dslr.cohort import Cohort
from dslr.errors import InputError
from dslr.fitting.result import Fit
from dslr.inference.equations import solve
from dslr.inference.intervals import estimate_columns
from dslr.inference.targets import TARGETS, effect_equation
from dslr.plots import chart
from dslr.plots.chart import FACTOR, Axis, Chart, Subject, assemble, caption, named, percent
from dslr.plots.rows import rows_chart
from dslr.questions import average_effect
from dslr.questions.groups import everyone, label_text, subgroups
from dslr.questions.heterogeneity import time_column

_POPULATION = {"all": "", "treated": " in the treated", "overlap": " in the overlap population"}
_DEFAULT_FOREST = 8
_FEW_VALUES = 5


def average(subject: Subject, target: str, scale: str, level: float, by: Any = None) -> Chart:
    fit = subject.fit
    table = average_effect(fit, by, target, scale, level)
    groups = {"": table}
    if by is not None:
        groups = {named(by, str(g)): rows for g, rows in table.groupby("group", sort=False)}
    if np.ptp(fit.times) == 0:
        rows = {label or "All patients": one.head(1) for label, one in groups.items()}
        return rows_chart(subject, rows, fit.times[0], scale, _average_note(target, level))
    return Chart(
        assemble([chart.curve(one, FACTOR[scale], label) for label, one in groups.items()]),
        Axis(subject.time_label, chart.round_ticks(fit.times.min(), fit.times.max())),
        Axis(subject.effect_label(scale), lines=[0]),
        subject.contrast,
        caption(
            f"Average effect{_POPULATION[target]}. Dark: {percent(level)} interval at each time.",
            f"Light: {percent(level)} band for all times at once.",
        ),
        columns=chart.panel_columns(len(groups)),
    )


def forest(
    subject: Subject, target: str, scale: str, level: float, by: Any = None, time: Any = None
) -> Chart:
    fit = subject.fit
    cohort, scores = fit.patients("The forest plot")
    target, scale = arguments.choice("target", target, TARGETS), arguments.effect_scale(scale)
    column = time_column(fit.times, time)
    groups, skipped = {"All patients": everyone(fit, cohort)}, []
    for grouping in _groupings(fit, cohort, by):
        try:
            found = subgroups(fit, cohort, _split_at_median(fit, cohort, grouping))
        except InputError:
            if by is not None:
                raise
            skipped.append(grouping)
            continue
        groups |= {named(grouping, label): members for label, members in found.items()}
    equation = effect_equation(cohort, scores, target, scale, slice(column, column + 1))
    limit = fit.times[column] if scale == "rmst" else 1.0
    rows = {
        f"{label} (n = {len(members):,})": pd.DataFrame(
            estimate_columns(solve(equation, rows=members), level, -limit, limit)
        )
        for label, members in groups.items()
    }
    note = _average_note(target, level)
    if len(groups) > 1:
        note += " They are not adjusted for the number of subgroups."
    if skipped:
        note += f" Not shown, since a group is too small: {', '.join(skipped)}."
    return rows_chart(subject, rows, fit.times[column], scale, note)


def _average_note(target: str, level: float) -> str:
    return f"Average effects{_POPULATION[target]}, with {percent(level)} intervals."


def _groupings(fit: Fit, cohort: Cohort, by: Any) -> list[Any]:
    """`by` as a list of things to group by: covariates' names, or one vector of labels."""
    if by is None:
        return list(fit.encoder.names[:_DEFAULT_FOREST])
    listed = isinstance(by, list | tuple) and all(isinstance(name, str) for name in by)
    names = listed and len(by) <= len(fit.encoder.names) and len(by) != cohort.n_input
    return list(dict.fromkeys(by)) if names else [by]


def _split_at_median(fit: Fit, cohort: Cohort, by: Any) -> Any:
    """One label per input row if `by` names a number with many values; otherwise `by` itself."""
    if not isinstance(by, str) or by not in fit.encoder.names:
        return by
    covariate = cohort.covariate(by)
    if not pd.api.types.is_numeric_dtype(covariate) or covariate.nunique() <= _FEW_VALUES:
        return by
    values = np.full(cohort.n_input, np.nan)
    values[cohort.rows] = covariate
    # The cut is a patient's own value, so that its label is short; never the largest.
    median = np.nanquantile(values, 0.5, method="lower")
    cut = min(median, values[values < np.nanmax(values)].max())
    codes = np.where(np.isnan(values), -1, values > cut)
    return pd.Categorical.from_codes(
        codes, pd.Index([f"{sign} {label_text(cut)}" for sign in ("<=", ">")])
    )
