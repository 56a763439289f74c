"""The chart of each arm's unadjusted curves beside its adjusted ones."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from dslr.base.arrays import Array
from dslr.comparison.states import drawn_states
from dslr.comparison.subgroups import halved, split
from dslr.core.nuisances.curves import free_of_causes
from dslr.core.risk_sets import baseline_hazard
from dslr.core.sample import Sample
from dslr.data.support import at_risk
from dslr.fitting.options import sample_of
from dslr.plots import chart
from dslr.plots.chart import Axis, Chart, assemble, caption, marks, percent
from dslr.plots.context import Context, joined
from dslr.questions.adjusted_survival import survival_table

_MOST_STEPS = 1_000


def survival(context: Context, level: float, by: Any = None) -> Chart:
    fit, study, first = context.fit, context.fit.study, context.comparisons[0]
    cohort, arms, states, end = (
        first.sets[0].cohort,
        context.arms,
        drawn_states(study),
        fit.times.max(),
    )
    by = halved(first, by)
    adjusted = survival_table(context.comparisons, level, by)
    if states[0].entered:
        names = ["estimate", "conf_low", "conf_high"]
        adjusted[names] = 1 - adjusted[["estimate", "conf_high", "conf_low"]].to_numpy()
    groups = {"": first} if by is None else split(first, by)
    # Subgroups of several states leave no room for the unadjusted curves.
    kinds = ["Aalen-Johansen" if study.competing else "Kaplan-Meier", "Adjusted"][
        by is not None and bool(study.competing) :
    ]
    long_counts = max(study.patients) >= (1_000 if study.competing else 10_000)
    ticks, curves, counts = chart.round_ticks(0, end, 4 if long_counts else 6), [], {}
    for (label, group), kind, (place, state) in product(groups.items(), kinds, enumerate(states)):
        title = "" if by is None else context.group(by, label)
        panel = joined(
            chart.heading([title, kind], 2 + bool(study.competing)),
            chart.heading([state.label], 3) * bool(study.competing),
        )
        for order, arm in enumerate(arms):
            rows, name = group.sets[0].in_arm(arm), study.arm_names[arm]
            if kind == "Adjusted":
                own = {"arm": study.arms[arm], "group": label, "state": state.name}
                table = adjusted[
                    np.all([adjusted[key] == own[key] for key in own if key in adjusted], axis=0)
                ]
                aside = (order - (len(arms) - 1) / 2) * 0.03 * end
                drawn = _from_start(table.dropna(), int(not state.entered), aside, panel, name)
            elif len(rows):
                times, free = unadjusted(sample_of(cohort, None).take(rows), end)
                constant, weights = state.probability()
                drawn = [
                    marks(
                        "step",
                        panel,
                        name,
                        x=times,
                        y=100 * (constant + weights[: len(free)] @ free),
                    )
                ]
            else:
                drawn = []
            curves += [each.assign(state=place) for each in drawn]
            counts[place, panel, name] = at_risk(cohort, rows, ticks)

    table, parts = pd.concat(curves), []
    ranges = [
        chart.percent_range(own.min().min(), own.max().max(), state.entered)
        for place, state in enumerate(states)
        for own in [table[table["state"] == place].filter(["y", "low", "high"])]
    ]
    # The numbers at risk stand under 0, or under the axis of a lone state.
    low, high = ranges[min(1, len(states) - 1)]
    depth = 0.055 * min(len(arms), 4) if len(groups) * len(kinds) * len(states) > 3 else 0.08
    heading, *heights = low - (high - low) * depth * (1.25 + np.arange(len(arms) + 1))
    for (place, panel, name), numbers in counts.items():
        if place == min(1, len(states) - 1):
            y = np.full(len(ticks), heights[[study.arm_names[arm] for arm in arms].index(name)])
            parts.append(
                marks("count", panel, name, x=ticks, y=y, text=[f"{n:,}" for n in numbers])
            )
        if study.competing:
            parts.append(chart.extent(panel, name, *ranges[place]))
    shares = chart.round_ticks(low, high, 3 if depth > 0.15 else 6)
    y_axis = Axis(
        chart.percent_label(states[0].label),
        [*shares, heading, *heights],
        [*(f"{share:g}" for share in shares), "At risk", *(study.arm_names[arm] for arm in arms)],
        limits=(heights[-1] - 0.7 * depth * (high - low), high + (high - low) / 25),
        lines=([0] if low == 0 else []),
    )
    return Chart(
        assemble([table, *parts]),
        Axis(context.time_label, ticks, limits=(-(0.16 if long_counts else 0.09) * end, 1.1 * end)),
        Axis("Patients (%)", free=True) if study.competing else y_axis,
        context.contrast,
        caption(
            f"Adjusted: had {first.estimand.population.who} been in that arm, with",
            f"{percent(level)} pointwise intervals.",
            ("Under the middle panels are the numbers at risk." if study.competing else ""),
            (f"The axis starts at {low:g}%." if low > 0 else ""),
            "Curves are weighted; numbers at risk are not." if study.weights else "",
        ),
        chart.palette(len(arms), False),
        legend=context.arms_title,
        columns=3 if study.competing else 2,
        opacity=0.4 / len(arms),
    )


def _from_start(
    table: pd.DataFrame, start: float, aside: float, panel: str, name: str
) -> list[pd.DataFrame]:
    """A curve from time 0. A lone time is moved `aside`, or one interval would hide another."""
    origin = pd.DataFrame({"time": [0.0], "estimate": start, "conf_low": start, "conf_high": start})
    if table["time"].nunique() == 1:
        point = chart.curve(table.assign(time=table["time"] + aside), 100, panel, name)
        return [marks("point", panel, name, x=[0], y=[100 * start]), point]
    return [chart.curve(pd.concat([table, origin]), 100, panel, name)]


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
