"""The chart of each arm's unadjusted curves beside its adjusted ones."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from dslr.base.arrays import Array
from dslr.comparison.selection import at_times, event_times, later_follow_up, most_times, thinned
from dslr.comparison.states import State
from dslr.comparison.subgroups import halved, split
from dslr.core.nuisances.curves import free_of_causes
from dslr.core.risk_sets import baseline_hazard
from dslr.core.sample import Sample
from dslr.data.support import at_risk
from dslr.errors import InputError
from dslr.fitting.options import sample_of
from dslr.plots import chart
from dslr.plots.chart import Axis, Chart, assemble, caption, marks, percent
from dslr.plots.context import Context, joined
from dslr.questions.adjusted_survival import survival_table

_MOST_STEPS = 1_000
_ADJUSTED_STEPS = 60, 300  # in a large cohort, and at most
_HEIGHTS = ["y", "low", "high"]


def survival(context: Context, level: float, by: Any = None) -> Chart:
    study, first, states = context.fit.study, context.comparisons[0], context.states
    names, several = [study.arm_names[arm] for arm in context.arms], len(states) > 1
    start, end = context.axes.xlim or (study.first_entry, context.fit.times.max())
    long_counts = max(study.patients) >= (1_000 if several else 10_000)
    if context.axes.xlim is None and context.axes.breaks is not None:
        start, end = min(start, context.axes.breaks.min()), max(end, context.axes.breaks.max())
    ticks, tick_labels = context.axes.ticks(start, end, 4 if long_counts else 6)
    table, counts = _curves(context, level, halved(first, by), start, end, ticks)

    ranges = [
        context.axes.ylim or chart.percent_range(own.min().min(), own.max().max(), state.entered)
        for place, state in enumerate(states)
        for own in [table[table["state"] == place][_HEIGHTS]]
    ]
    # The numbers at risk stand under the axis of one state: of several, one that starts at 0.
    counted, panels = min(1, len(states) - 1), table["panel"].nunique()
    (low, high), parts = ranges[counted], []
    if context.axes.ylim:
        if not table["y"].between(low, high, inclusive="neither").any():
            raise InputError("No curve lies within `ylim`, which is in percent, as in 50 to 100.")
        table["y"] = table["y"].where(table["y"].between(low, high))
        table[["low", "high"]] = table[["low", "high"]].clip(low, high)
    depth = 0.055 * min(len(names), 4) if panels > 3 else 0.08
    heading, *heights = low - (high - low) * depth * (1.25 + np.arange(len(names) + 1))
    for (place, panel, name), numbers in counts.items():
        if place == counted:
            y = np.full(len(ticks), heights[names.index(name)])
            parts.append(
                marks("count", panel, name, x=ticks, y=y, text=[f"{n:,}" for n in numbers])
            )
        if several:
            parts.append(chart.extent(panel, name, start, *ranges[place]))
    shares = chart.round_ticks(low, high, 3 if depth > 0.15 else 6)
    y_axis = Axis(
        chart.percent_label(states[0].label),
        [*shares, heading, *heights],
        [*(f"{share:g}" for share in shares), "At risk", *names],
        limits=(heights[-1] - 0.7 * depth * (high - low), high + (high - low) / 25),
        lines=([0] if low == 0 else []),
    )
    margins = (0.16 if long_counts else 0.09) * (end - start), 0.1 * (end - start)
    return Chart(
        assemble([table, *parts]),
        Axis(context.time_label, ticks, tick_labels, limits=(start - margins[0], end + margins[1])),
        Axis("Patients (%)", free=True) if several else y_axis,
        context.contrast,
        caption(
            f"Adjusted: had {first.estimand.population.who} been in that arm, with",
            f"{percent(level)} pointwise intervals.",
            ("The numbers under the curves are those at risk." if several else ""),
            (f"The axis starts at {low:g}%." if low > 0 else ""),
            "Curves are weighted; numbers at risk are not." if study.weights else "",
            later_follow_up(first),
        ),
        chart.palette(len(names), False),
        legend=context.arms_title,
        columns=max(len(states), 2),
        opacity=0.4 / len(names),
    )


def _curves(
    context: Context, level: float, by: Any, start: float, end: float, ticks: Array
) -> tuple[pd.DataFrame, dict[tuple[int, str, str], Array]]:
    """The marks of every curve with its state's place, and the numbers at risk of each."""
    study, first, states = context.fit.study, context.comparisons[0], context.states
    cohort, several, adjusted = first.sets[0].cohort, len(states) > 1, _adjusted(context, level, by)
    groups = {"": first} if by is None else split(first, by)
    kinds = ["Aalen-Johansen" if study.competing else "Kaplan-Meier", "Adjusted"]
    if by is not None and several:  # which leave no room for the unadjusted curves
        del kinds[0]
    curves, counts = [], {}
    for (label, group), kind, (place, state) in product(groups.items(), kinds, enumerate(states)):
        title = "" if by is None else context.group(by, label)
        panel = chart.heading([title, kind], max(len(states), 2))
        panel = joined(panel, chart.heading([state.label], len(states)) if several else "")
        for arm in context.arms:
            rows, name = group.sets[0].in_arm(arm), study.arm_names[arm]
            counts[place, panel, name] = at_risk(cohort, rows, ticks)
            if kind == "Adjusted":
                own = {"arm": study.arms[arm], "group": label, "state": state.name}
                wanted = np.all(
                    [adjusted[key] == own[key] for key in own if key in adjusted], axis=0
                )
                drawn = _from_start(
                    adjusted[wanted].dropna(), state, study.first_entry, panel, name
                )
            elif len(rows):
                times, free = unadjusted(sample_of(cohort, None).take(rows), end)
                constant, weights = state.probability()
                drawn = marks(
                    "step", panel, name, x=times, y=100 * (constant + weights[: len(free)] @ free)
                )
            else:
                continue
            if not first.sets[0].scores.grid.size and kind == "Adjusted":
                drawn["mark"] = "line"  # a fit of format 1 or 2 has its own few times alone
            curves.append(_between(drawn, max(start, study.first_entry), end).assign(state=place))
    return pd.concat(curves, ignore_index=True), counts


def _adjusted(context: Context, level: float, by: Any) -> pd.DataFrame:
    """At the fit's times, and at enough event times to show the steps."""
    first, times = context.comparisons[0], np.unique(context.fit.times)
    at_once = most_times(first)
    if first.sets[0].scores.grid.size:
        steps = thinned(event_times(first), np.clip(at_once, *_ADJUSTED_STEPS))
        times = np.union1d(steps, thinned(times[::-1], at_once))
    return pd.concat(
        survival_table(*at_times(context.comparisons, some), context.states, level, by)
        for some in np.array_split(times, -(-len(times) // at_once))
    )


def _from_start(
    table: pd.DataFrame, state: State, start: float, panel: str, name: str
) -> pd.DataFrame:
    """A monotone step curve: the mean of its running extremes from either end."""
    if table.empty:
        return marks("step", panel, name, x=[])
    table, sign = table[table["time"] >= start], -1 if state.entered else 1
    values = sign * table[["estimate", "conf_low", "conf_high"]].to_numpy()
    values = (np.minimum.accumulate(values) + np.maximum.accumulate(values[::-1])[::-1]) / 2
    y, low, high = 100 * np.vstack([np.full(3, not state.entered), sign * values]).T
    return marks("step", panel, name, x=np.append(start, table["time"]), y=y, low=low, high=high)


def _between(curve: pd.DataFrame, start: float, end: float) -> pd.DataFrame:
    """The steps that reach from `start` to `end`."""
    x = curve["x"].to_numpy()
    first, last = np.searchsorted(x, [start, end], side="right")
    rows = np.append(np.arange(max(first - 1, 0), last), [last - 1] if 0 < last < len(x) else [])
    places = np.append(x[max(first - 1, 0) : last].clip(start), [end] if 0 < last < len(x) else [])
    return curve.iloc[rows.astype(int)].assign(x=places)


def unadjusted(sample: Sample, end: float) -> tuple[Array, Array]:
    """The corners of 1 minus each cause's incidence, until `end` or the last exit."""
    end, jumps = min(end, sample.time.max()), np.append(-1, np.unique(sample.time[sample.event]))
    alone = []
    for cause in sample.causes():
        times, hazard = baseline_hazard(
            cause.time, cause.event, cause.weight, 1.0, cause.entry, exact=True
        )
        alone.append(np.exp(-np.append(0, hazard))[np.searchsorted(times, jumps, side="right")])
    curves = free_of_causes(np.array(alone))
    corners = np.unique(np.r_[0, jumps[(jumps > 0) & (jumps < end)], end])
    if len(corners) > _MOST_STEPS:
        corners = corners[np.linspace(0, len(corners) - 1, _MOST_STEPS).astype(int)]
    return corners, curves[:, np.searchsorted(jumps, corners, side="right") - 1]
