"""The tipping-point chart: where informative censoring would change the conclusion."""

from typing import Any

import numpy as np

from dslr.plots import chart
from dslr.plots.chart import Axis, Chart, assemble, caption, marks, percent
from dslr.plots.context import Context
from dslr.questions.censoring_sensitivity import tipping_table

_CONCLUSIONS = {
    1: ("favours treatment", "#0072B2"),
    0: ("unclear", "#777777"),
    -1: ("favours control", "#D55E00"),
}


def tipping(
    context: Context,
    level: float,
    ratios: Any = (0.25, 0.5, 1, 2, 4, np.inf),
    lost: Any = None,
    time: Any = None,
) -> Chart:
    fit, parts = context.fit, []
    context, column = context.at_time(fit.times.max() if time is None else time)
    time = context.comparisons[0].times[column]
    digits = context.scale.digits(time)
    for panel, one in context.named():
        table = tipping_table(one, ratios, lost, np.array([column]), level)
        steps = np.unique(table["ratio_control"])
        x, y = (np.searchsorted(steps, table[name]) for name in ("ratio_control", "ratio_treated"))
        side = 1 * (table["conf_low"] > 0) - (table["conf_high"] < 0)
        texts = np.array(
            [f"{context.scale.shown_factor * value:z.{digits}f}" for value in table["estimate"]]
        )
        for sign, (name, _) in _CONCLUSIONS.items():
            rows = (side == sign).to_numpy()
            parts.append(
                marks(
                    "dot", panel, name, x=x[rows], y=y[rows] + 0.14, value=table["estimate"][rows]
                )
            )
            parts.append(marks("count", panel, name, x=x[rows], y=y[rows] - 0.2, text=texts[rows]))
    drawn, colours = assemble(parts), dict(_CONCLUSIONS.values())

    def axis(arm: str) -> Axis:
        labels = ["Inf" if np.isinf(step) else f"{step:g}" for step in steps]
        name = f"Hazard ratio after loss,\n{arm}"
        return Axis(name, np.arange(len(steps)), labels, limits=(-0.6, len(steps) - 0.4))

    control, treated, *more = (fit.study.arm_names[arm] for arm in context.arms)
    return Chart(
        drawn,
        axis(control),
        axis("that arm" if more else treated),
        context.at(time),
        caption(
            f"{' '.join(context.effect_label.split())} over all patients, had those who were lost",
            "then had that multiple of like patients' hazard. 1 is the fit; Inf counts them as",
            "events.",
            ("Every censored patient counts as lost." if lost is None else ""),
        ),
        [colours[name] for name in drawn["group"].cat.categories],
        legend=f"{percent(level)} interval",
        columns=chart.panel_columns(len(context.comparisons)),
        times=(time, time),
    )
