"""Charts of a typical patient's effect as one covariate varies."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from dslr.base import arguments
from dslr.base.arrays import Array
from dslr.base.wording import label_text
from dslr.comparison import Comparison
from dslr.data.frames import Frame
from dslr.errors import InputError, spell
from dslr.fitting.result import Fit
from dslr.plots import chart
from dslr.plots.chart import Axis, Chart, assemble, caption, marks, percent
from dslr.plots.context import Context, joined
from dslr.plots.row_chart import Row, rows_chart
from dslr.questions.effect_modification import modification_table
from dslr.questions.effect_profile import effect_profile

_DEFAULT_PANELS = 6
_MARKER_VALUES = 61
_HELD = "Other covariates are at their mean or most common level."


def profile(
    context: Context,
    level: float,
    shrink: bool,
    vary: Any = None,
    values: Any = None,
    time: Any = None,
    newdata: Any = None,
) -> Chart:
    fit, varied = context.fit, _profile_values(context.fit, vary, values)
    if newdata is not None and len(Frame(newdata, "newdata").data) != 1:
        raise InputError('The "profile" plot takes one patient as `newdata`.')
    held = _HELD if newdata is None else "Other covariates are this patient's."
    held = held if shrink else "Averages over the patients with each value, without shrinkage."

    def ask(one: Comparison, name: str, values: Any, times: Any = None) -> pd.DataFrame:
        asked = context.scale.name, level, times, one.label, newdata, shrink
        table = effect_profile(fit, name, values, *asked, one.estimand.state.name)
        return table if newdata is None else table.iloc[:, 1:]

    if time is not None:
        return _against_marker(context, level, varied, arguments.number("time", time, 0), ask, held)
    curves: dict[tuple[str, str], dict[str, pd.DataFrame]] = {}
    colours: dict[str, str] = {}
    for comparison, one in context.named():
        for name, chosen in varied.items():
            table = ask(one, name, chosen)
            keys = table.iloc[:, 0].map(label_text, na_action="ignore").fillna("missing")
            own = {str(label): rows for label, rows in table.groupby(keys, sort=False)}
            ordered = fit.encoder.variable(name).levels is None and name not in fit.encoder.factors
            shades = chart.palette(len(own), ordered)
            colours |= {
                context.group(name, label): shade for label, shade in zip(own, shades, strict=True)
            }
            curves[comparison, name] = own
    intervals = f"Dashed: {percent(level)} pointwise intervals"
    if fit.intervals is None and shrink:
        intervals = "The fit has no intervals"
    evidence = heterogeneity_note(context)
    if np.ptp(fit.times) == 0:
        rows = [
            Row(", ".join(filter(None, [comparison, context.group(name, label)])), table.head(1))
            for (comparison, name), own in curves.items()
            for label, table in own.items()
        ]
        intervals = intervals.replace("Dashed: ", "With ")
        return rows_chart(context, rows, fit.times[0], f"{held} {intervals}. {evidence}")

    lines = {}
    for key, own in curves.items():
        # More than two ribbons would blend to grey.
        means = pd.Series({label: table["estimate"].mean() for label, table in own.items()})
        for label, table in own.items():
            shown = (
                table
                if label in (means.idxmin(), means[::-1].idxmax())
                else table[["time", "estimate"]]
            )
            lines[key, label] = chart.curve(
                shown,
                context.scale.shown_factor,
                joined(key[0], context.label(key[1])),
                context.group(key[1], label),
            )
    if fit.intervals is not None and max(map(len, curves.values())) > 2:
        intervals += ", for the highest and the lowest curve"
    heights = pd.concat(lines.values()).filter(["y", "low", "high"])
    span = max(heights.max().max(), 0) - min(heights.min().min(), 0) or 1.0
    first, last, columns = fit.times.min(), fit.times.max(), chart.panel_columns(len(curves))
    gap = 0.05 * span * min(math.ceil(len(curves) / columns), 2)
    ends = []
    for key, labels in curves.items():
        y = _spread(np.array([lines[key, label]["y"].iloc[-1] for label in labels]), gap)
        x = [last + 0.015 * (1 + columns) * (last - first)]
        for label, height in zip(labels, y, strict=True):
            ends.append(
                marks(
                    "label",
                    joined(key[0], context.label(key[1])),
                    context.group(key[1], label),
                    x=x,
                    y=[height],
                    text=[label],
                )
            )
    # Labels stand inside the panel, so leave them a share of its width.
    room = min(columns * (0.025 + 0.013 * max(len(label) for _, label in lines)), 0.6)
    limits = (first - 0.04 * (last - first), last + (last - first) * room / (1 - room))
    return Chart(
        assemble([*lines.values(), *ends]),
        Axis(context.time_label, chart.round_ticks(first, last), limits=limits),
        Axis(context.effect_label, lines=[0]),
        context.contrast,
        caption(held, f"{intervals}.", evidence),
        list(colours.values()),
        columns=columns,
        opacity=0.04,
        edged=True,
    )


def _against_marker(
    context: Context,
    level: float,
    varied: dict[str, Any],
    time: float,
    ask: Callable[..., pd.DataFrame],
    held: str,
) -> Chart:
    if len(varied) != 1:
        raise InputError("With `time`, `vary` must name one covariate.")
    fit, ((name, values),), parts = context.fit, varied.items(), []
    variable = fit.encoder.variable(name)
    levels = (
        variable.levels is not None
        or name in fit.encoder.factors
        or variable.profile == (variable.low, variable.high)
    )
    if values is None and not levels and variable.profile:
        low, high = variable.profile[0], variable.profile[-1]
        if fit.cohort is not None:
            low, high = fit.cohort.covariate(name).quantile([0.025, 0.975])
        values = np.linspace(low, high, _MARKER_VALUES)
        if fit.cohort is not None and fit.cohort.covariate(name).nunique() <= len(variable.profile):
            values = None  # a score with few values has nothing between them
    for panel, one in context.named():
        table = ask(one, name, values, time)
        table = table if levels else table.sort_values(table.columns[0])
        x = np.arange(len(table)) if levels else table.iloc[:, 0].to_numpy(float)
        columns = chart.estimates(table, context.scale.shown_factor, "y")
        parts.append(marks("point" if levels or len(x) == 1 else "line", panel, x=x, **columns))
    axis = Axis(context.label(name))
    if levels:
        axis = Axis(
            axis.label, x, list(map(label_text, table.iloc[:, 0])), limits=(-0.5, len(x) - 0.5)
        )
    intervals = f"With {percent(level)} pointwise intervals." if "conf_low" in table else ""
    return Chart(
        assemble(parts),
        axis,
        Axis(context.effect_label, lines=[0]),
        context.at(time),
        caption(held, intervals, heterogeneity_note(context)),
        columns=chart.panel_columns(len(parts)),
        times=(time, time),
    )


def heterogeneity_note(context: Context) -> str:
    """Any model draws some differences between patients, so a figure says if they may be noise."""
    if context.fit.cohort is None:
        return "Without its patients, the fit cannot test whether these differences are real."
    notes = []
    for name, one in context.named():
        try:
            p_value = modification_table(one)["p_value"].iloc[0]
        except InputError:  # too few clusters to tell
            p_value = 1.0
        if p_value >= 0.05:
            notes.append(
                f"No evidence of heterogeneity{name and f' for {name}'} (p = {p_value:.2f}): the "
                "differences between patients may be noise."
            )
    return " ".join(notes)


def _profile_values(fit: Fit, vary: Any, values: Any) -> dict[str, Any]:
    """Each covariate to vary, with its values or None."""
    if vary is None:
        vary = list(values) if isinstance(values, Mapping) else fit.modifiers[:_DEFAULT_PANELS]
    names = list(vary) if pd.api.types.is_list_like(vary) else [vary]
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError("`vary` must name one or more covariates of the fit.")
    if isinstance(values, Mapping) and set(values) <= set(names):
        return {name: values.get(name) for name in names}
    if values is not None and (len(names) > 1 or isinstance(values, Mapping)):
        example = spell('{"age": [50, 70]}', "list(age = c(50, 70))")
        raise InputError(f"`values` must be named after covariates in `vary`, as in {example}.")
    return dict.fromkeys(names, values)


def _spread(heights: Array, gap: float) -> Array:
    """Heights in the same order and about the same place, at least `gap` apart and clear of 0."""
    order, steps = np.argsort(heights, kind="stable"), gap * np.arange(len(heights))
    slack = heights[order] - steps
    level = (np.maximum.accumulate(slack) + np.minimum.accumulate(slack[::-1])[::-1]) / 2
    spread = (level + steps)[np.argsort(order)]
    for side, sign in ((spread >= 0, 1), (spread < 0, -1)):
        spread[side] += sign * (gap / 2 - np.abs(spread[side]).min(initial=gap / 2))
    return spread
