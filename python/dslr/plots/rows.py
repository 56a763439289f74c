"""The chart of estimates at one time, one under another."""

import math

import pandas as pd

from dslr.plots import chart
from dslr.plots.chart import FACTOR, Axis, Chart, Subject, assemble, caption, marks


def rows_chart(
    subject: Subject, rows: dict[str, pd.DataFrame], time: float, scale: str, note: str
) -> Chart:
    shown = chart.estimates(pd.concat(rows.values()), FACTOR[scale], "x")
    digits = 1 if scale == "survival" else max(3 - math.ceil(math.log10(time or 1)), 0)
    numbers = [chart.estimate_text(row, digits) for row in zip(*shown.values(), strict=True)]
    y = chart.rows_axis(list(rows), numbers)
    return Chart(
        assemble([marks("row", y=y.ticks, text=list(rows), **shown)]),
        Axis(subject.effect_label(scale), lines=[0]),
        y,
        subject.at(time),
        caption(note),
    )
