"""The chart of the average effect over time."""

from dataclasses import replace
from typing import Any

import numpy as np

from dslr.fitting.result import Fit
from dslr.plots import chart
from dslr.plots.chart import FACTOR, Axis, Chart, assemble, caption, named, percent
from dslr.plots.rows import Row, rows_chart
from dslr.plots.subject import Subject, joined
from dslr.questions import average_effect

_POPULATION = {"all": "", "treated": " in the treated", "overlap": " in the overlap population"}


def average(subject: Subject, target: str, scale: str, level: float, by: Any = None) -> Chart:
    fit, panels, label = subject.fit, {}, subject.effect_label(scale)
    # A treatment may only trade one cause for another.
    both_causes = bool(fit.study.competing) and scale == "survival"
    for name, one in subject.comparisons():
        causes = {"": one}
        if both_causes:
            names = (subject.state_name(state) for state in ("event", "competing"))
            causes = dict(zip(map("Fall in {}".format, names), (one, _for_rival(one)), strict=True))
            label = "Fall in risk (percentage points)"
        tables = {
            cause: average_effect(each, by, target, scale, level) for cause, each in causes.items()
        }
        for group in [None] if by is None else next(iter(tables.values()))["group"].unique():
            for cause, table in tables.items():
                rows = table if by is None else table[table["group"] == group]
                panels[joined(name, "" if by is None else named(by, str(group)), cause)] = rows
    if np.ptp(fit.times) == 0:
        listed = [
            Row(key.replace("\n", ", ") or "All patients", one.head(1))
            for key, one in panels.items()
        ]
        drawn = rows_chart(subject, listed, fit.times[0], scale, average_note(target, level))
        return replace(drawn, x=replace(drawn.x, label=label))
    return Chart(
        assemble([chart.curve(one, FACTOR[scale], key) for key, one in panels.items()]),
        Axis(subject.time_label, chart.round_ticks(fit.times.min(), fit.times.max())),
        Axis(label, lines=[0]),
        subject.contrast,
        caption(
            f"Average effect{_POPULATION[target]}. Dark: {percent(level)} interval at each time.",
            f"Light: {percent(level)} band for all times at once.",
        ),
        columns=2 if both_causes else chart.panel_columns(len(panels)),
    )


def average_note(target: str, level: float) -> str:
    return f"Average effects{_POPULATION[target]}, with {percent(level)} intervals."


def _for_rival(fit: Fit) -> Fit:
    """The fit as its averages on the survival scale would be with the causes swapped."""
    _, scores = fit.patients("This")
    swapped = replace(scores, survival=scores.survival[:, ::-1], residual=scores.residual[::-1])
    return replace(fit, scores=swapped, imputations=tuple(map(_for_rival, fit.imputations)))
