"""The chart of some patients' curves under each arm."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from dslr.base import arguments
from dslr.base.wording import estimate_text
from dslr.comparison.states import State, drawn_states
from dslr.data.containers import as_pandas
from dslr.errors import InputError
from dslr.plots import chart
from dslr.plots.chart import Axis, Chart, assemble, caption, marks, percent
from dslr.plots.context import Context, joined
from dslr.questions.natural_frequencies import Frequencies, drawn_curves, frequencies

_MOST_PATIENTS = 6
_CURVE_TIMES = 101


def patient(context: Context, level: float, newdata: Any = None, time: Any = None) -> Chart:
    fit, newdata = context.fit, as_pandas(newdata)
    if not isinstance(newdata, pd.DataFrame) or not 0 < len(newdata) <= _MOST_PATIENTS:
        raise InputError(
            f'The "patient" plot needs `newdata`: a data frame of 1 to {_MOST_PATIENTS} patients.'
        )
    study, arms, end = fit.study, context.arms, fit.times.max()
    time = end if time is None else arguments.number("time", time, 0)
    times, states, parts = np.linspace(study.first_entry, end, _CURVE_TIMES), context.states, []
    curves, counts = (
        100 * drawn_curves(fit, newdata, times, level),
        frequencies(fit, newdata, time, level),
    )
    if study.competing:
        places = [drawn_states(study).index(state) for state in states]
        curves, counts = (
            curves[:, :, :, places],
            Frequencies(*(each[..., places] for each in counts)),
        )
    elif states != drawn_states(study):
        curves, counts = 100 - curves[[0, 2, 1]], counts._replace(patients=100 - counts.patients)
    columns, ranges = chart.panel_columns(len(newdata) * len(states)), []
    for row, (place, state) in product(range(len(newdata)), enumerate(states)):
        who = f"Patient {newdata.index[row] if newdata.index.is_unique else row + 1}"
        count, *gain = (each[row, :, place] for each in counts)
        panel = joined(
            chart.heading([who, state.label * (len(states) > 1)], columns),
            chart.heading(
                [f"{study.arm_names[arm]}: {count[arm]}%" for arm in arms[::-1]], columns
            ),
        )
        if len(arms) == 2:
            panel += f"\n{_change(state, *(each[arms[1]] for each in gain))}"
        for arm in arms:
            y, low, high = curves[:, row, arm, place]
            parts.append(
                marks("line", panel, study.arm_names[arm], x=times, y=y, low=low, high=high)
            )
        shown = curves[:, :, arms, place]
        ranges.append(chart.percent_range(shown.min(), shown.max(), state.entered))
        if len(states) > 1:
            parts.append(chart.extent(panel, study.arm_names[0], times[0], *ranges[-1]))
    low, high = ranges[0]
    y_axis = Axis("Probability (%)", free=True)
    if len(states) == 1:
        y_axis = Axis(chart.percent_label(states[0].label), limits=(low, high + (high - low) / 50))
    return Chart(
        assemble(parts),
        Axis(
            context.time_label,
            chart.round_ticks(times[0], end),
            lines=([time] if time < end else []),
        ),
        y_axis,
        context.contrast,
        caption(
            f"Headings compare the arms at {study.when(time)}, and differences are in percentage",
            f"points. Pointwise {percent(level)} credible intervals. The arms' curves are",
            "correlated, so their intervals can overlap where the difference is clear.",
        ),
        chart.palette(len(arms), False),
        legend=context.arms_title,
        columns=columns,
        opacity=0.3 / len(arms),
    )


def _change(state: State, gain: int, low: int, high: int) -> str:
    """How the treated arm's percentage differs from the control's."""
    rises = (gain >= 0) == (state.entered != (state.sign > 0))
    numbers = (gain, low, high) if gain >= 0 else (-gain, -high, -low)
    return f"{'up' if rises else 'down'} by {estimate_text(numbers, 0)}"
