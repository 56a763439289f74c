"""Charts of predictions: for a typical patient as covariates vary, for one, and for all."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dslr.base import arguments
from dslr.base.arrays import Array
from dslr.errors import DataWarning, InputError, spell
from dslr.fitting.result import Fit
from dslr.plots import chart
from dslr.plots.chart import FACTOR, Axis, Chart, Subject, assemble, caption, marks, named, percent
from dslr.plots.rows import rows_chart
from dslr.questions.groups import label_text
from dslr.questions.patients import effect_profile, predict_interval, predict_survival

_DEFAULT_PANELS = 6
_CURVE_TIMES = 101
_HEATMAP_ROWS, _HEATMAP_TIMES = 200, 100
_HARM_TO_GAIN = ("#B35806", "#F1A340", "#F7F7F7", "#67A9CF", "#2166AC")


def profile(
    subject: Subject, scale: str, level: float, vary: Any = None, values: Any = None
) -> Chart:
    fit = subject.fit
    curves: dict[str, dict[str, pd.DataFrame]] = {}
    colours = []
    for name, chosen in _profile_values(fit, vary, values).items():
        table = effect_profile(fit, name, chosen, scale, level)
        keys = table.iloc[:, 0].map(label_text, na_action="ignore").fillna("missing")
        curves[name] = {str(label): rows for label, rows in table.groupby(keys, sort=False)}
        colours += chart.palette(len(curves[name]), fit.encoder.variable(name).levels is None)
    note = "Other covariates are at their mean or most common level. " + (
        f"Intervals are pointwise, at {percent(level)}."
        if fit.intervals is not None
        else "The fit has no intervals."
    )
    if np.ptp(fit.times) == 0:
        rows = {named(n, v): one.head(1) for n in curves for v, one in curves[n].items()}
        return rows_chart(subject, rows, fit.times[0], scale, note)

    lines = {
        (name, label): chart.curve(one, FACTOR[scale], name, named(name, label))
        for name in curves
        for label, one in curves[name].items()
    }
    heights = pd.concat(lines.values()).filter(["y", "low", "high"])
    span = max(heights.max().max(), 0) - min(heights.min().min(), 0) or 1.0
    first, last, columns = fit.times.min(), fit.times.max(), chart.panel_columns(len(curves))
    gap = 0.05 * span * min(math.ceil(len(curves) / columns), 2)
    ends = []
    for name, labels in curves.items():
        y = _spread(np.array([lines[name, label]["y"].iloc[-1] for label in labels]), gap)
        x = [last + 0.015 * (1 + columns) * (last - first)]
        for label, height in zip(labels, y, strict=True):
            ends.append(marks("label", name, named(name, label), x=x, y=[height], text=[label]))
    # Labels stand inside the panel, so leave them a share of its width.
    room = min(columns * (0.025 + 0.013 * max(len(label) for _, label in lines)), 0.6)
    limits = (first - 0.04 * (last - first), last + (last - first) * room / (1 - room))
    return Chart(
        assemble([*lines.values(), *ends]),
        Axis(subject.time_label, chart.round_ticks(first, last), limits=limits),
        Axis(subject.effect_label(scale), lines=[0]),
        subject.contrast,
        caption(note),
        colours,
        columns=columns,
        opacity=0.3 / max(2, *map(len, curves.values())),
    )


def patient(subject: Subject, level: float, newdata: Any = None) -> Chart:
    fit = subject.fit
    if not isinstance(newdata, pd.DataFrame) or not 0 < len(newdata) <= _DEFAULT_PANELS:
        raise InputError(
            f'The "patient" plot needs `newdata`: a data frame of 1 to {_DEFAULT_PANELS} patients.'
        )
    end = fit.times.max()
    times = np.linspace(0, end, _CURVE_TIMES)
    table = predict_survival(fit, newdata, times, level)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # the line above has raised them
        effects = predict_interval(fit, newdata, end, level=level)
    parts = []
    for place, label in enumerate(newdata.index):
        own = table.iloc[2 * _CURVE_TIMES * place : 2 * _CURVE_TIMES * (place + 1)]
        curves = {arm: own[own["arm"] == arm] for arm in fit.study.arms}
        control, treated = (f"{curve['estimate'].iloc[-1]:.0%}" for curve in curves.values())
        gain = 100 * effects[["estimate", "conf_low", "conf_high"]].iloc[place]
        name = label if newdata.index.is_unique else place + 1
        panel = f"Patient {name}: {treated} against {control}\n"
        panel += f"difference {chart.estimate_text(gain, 0)}"
        parts += [chart.curve(curve, 100, panel, arm) for arm, curve in curves.items()]
    return Chart(
        assemble(parts),
        Axis(subject.time_label, chart.round_ticks(0, end)),
        Axis("Chance of being alive (%)", limits=(0, 102)),
        subject.contrast,
        caption(
            f"Headings compare the arms at time {end:.6g}, with the difference in percentage",
            f"points. Intervals are pointwise, at {percent(level)}. The ribbons share the doubt",
            "about prognosis, so they can overlap where the difference is clear.",
        ),
        chart.DISTINCT[:2],
        legend=fit.study.treatment,
        columns=chart.panel_columns(len(newdata)),
        opacity=0.15,
    )


def heatmap(subject: Subject, scale: str) -> Chart:
    fit, scale = subject.fit, arguments.effect_scale(scale)
    times = np.unique(fit.times)
    times = times[np.unique(np.linspace(0, len(times) - 1, _HEATMAP_TIMES).round().astype(int))]
    effect = fit.out_of_fold(times, scale)
    order, patients = np.argsort(effect.mean(axis=1), kind="stable"), len(effect)
    strips = np.array_split(order, min(patients, _HEATMAP_ROWS))
    value = FACTOR[scale] * np.stack([effect[rows].mean(axis=0, dtype=float) for rows in strips])
    levels = 100 * np.cumsum([0, *map(len, strips)]) / patients
    # Each tile reaches halfway to the next time.
    half = np.diff(times) / 2 if len(times) > 1 else np.array([times[0] / 2 or 0.5])
    edges = np.r_[max(times[0] - half[0], 0), (times[1:] + times[:-1]) / 2, times[-1] + half[-1]]
    ticks = times if len(times) <= 3 else chart.round_ticks(times[0], times[-1])
    tiles = marks(
        "tile",
        x=np.tile(times, len(strips)),
        left=np.tile(edges[:-1], len(strips)),
        right=np.tile(edges[1:], len(strips)),
        low=levels[:-1].repeat(len(times)),
        high=levels[1:].repeat(len(times)),
        value=value.ravel(),
    )
    return Chart(
        assemble([tiles]),
        Axis(subject.time_label, ticks, limits=(edges[0], edges[-1])),
        Axis("Patients (percentile of effect)", limits=(0, 100)),
        subject.contrast,
        caption(
            f"Out-of-fold predictions for {patients:,} patients.",
            f"Each of the {len(strips)} rows is a mean." if len(strips) < patients else "",
        ),
        legend=subject.effect_label(scale).replace(" (", "\n(", 1),
        shades=_HARM_TO_GAIN,
        shade_limit=float(np.abs(value).max()) or 1.0,
    )


def _profile_values(fit: Fit, vary: Any, values: Any) -> dict[str, Any]:
    """Each covariate to vary, with its values or None."""
    if vary is None:
        vary = list(values) if isinstance(values, Mapping) else fit.encoder.names[:_DEFAULT_PANELS]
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
