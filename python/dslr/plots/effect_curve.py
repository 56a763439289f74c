"""The chart of the average effect over time."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dslr.comparison.measures import MEASURES
from dslr.comparison.scales import SCALES
from dslr.comparison.states import tabled_states
from dslr.plots import chart
from dslr.plots.chart import Axis, Chart, assemble, caption, percent
from dslr.plots.context import Context, joined
from dslr.plots.row_chart import Row, rows_chart
from dslr.questions.average_effect import effect_table


def average(context: Context, level: float, by: Any = None) -> Chart:
    fit, label = context.fit, context.effect_label
    panels: dict[str, pd.DataFrame] = {}
    population, columns = context.comparisons[0].estimand.population, slice(len(fit.times))
    # A treatment may only trade one cause for another.
    every_state = (
        bool(fit.study.competing) and context.scale is SCALES["survival"] and not context.state
    )
    for name, one in context.named():
        causes = {"": one}
        if every_state:
            free, *entered = tabled_states(fit.study)
            causes = {
                chart.heading([context.scale.effect_name(state)], 3): one.asking(state=state)
                for state in (*entered, free)
            }
            label = "Effect (percentage points)"
        tables = {
            cause: effect_table(each, MEASURES["difference"], columns, level, by)
            for cause, each in causes.items()
        }
        for group in [None] if by is None else next(iter(tables.values()))["group"].unique():
            for cause, table in tables.items():
                rows = table if by is None else table[table["group"] == group]
                title = joined(name, "" if by is None else context.group(by, str(group)), cause)
                panels |= {title: rows} if rows["estimate"].notna().any() else {}
    if np.ptp(fit.times) == 0:
        listed = [
            Row(key.replace("\n", ", ") or "All patients", one.head(1))
            for key, one in panels.items()
        ]
        drawn = rows_chart(context, listed, fit.times[0], average_note(context, level))
        return replace(drawn, x=replace(drawn.x, label=label))
    return Chart(
        assemble(
            [chart.curve(one, context.scale.shown_factor, key) for key, one in panels.items()]
        ),
        Axis(context.time_label, chart.round_ticks(fit.times.min(), fit.times.max())),
        Axis(label, lines=[0]),
        context.contrast,
        caption(
            f"Average effect{population.qualifier}. Dark: {percent(level)} interval at each time.",
            f"Light: {percent(level)} band for all times at once.",
        ),
        columns=3 if every_state else chart.panel_columns(len(panels)),
    )


def average_note(context: Context, level: float) -> str:
    population = context.comparisons[0].estimand.population
    return f"Average effects{population.qualifier}, with {percent(level)} intervals."
