"""The chart of Kaplan-Meier curves beside adjusted ones."""

import numpy as np

from dslr.base.arrays import Array
from dslr.hazards.risk_sets import baseline_hazard
from dslr.inference.support import at_risk
from dslr.plots import chart
from dslr.plots.chart import Axis, Chart, Subject, assemble, caption, marks, percent
from dslr.questions import adjusted_survival

_PANELS = ("Kaplan-Meier", "Adjusted")
_MOST_STEPS = 1_000
_HEADING, _COUNTS = -10.0, (-18.0, -26.0)  # heights of the table of numbers at risk


def survival(subject: Subject, level: float) -> Chart:
    fit = subject.fit
    cohort, _ = fit.patients("The survival plot")
    adjusted, end = adjusted_survival(fit, level=level), fit.times.max()
    long_counts = max(fit.study.patients) >= 10_000
    ticks, parts = chart.round_ticks(0, end, 4 if long_counts else 6), []
    for arm, name in enumerate(fit.study.arms):
        rows = cohort.arm == arm
        times, alive = kaplan_meier(cohort.time[rows], cohort.event[rows], cohort.weight[rows], end)
        parts.append(marks("step", _PANELS[0], name, x=times, y=100 * alive))
        curve = chart.curve(adjusted[adjusted["arm"] == name], 100, _PANELS[1], name)
        if len(curve) == 1:  # side by side, or one interval would hide the other
            curve["x"] += (arm - 0.5) * 0.03 * end
        parts.append(curve)
        counts = [f"{count:,}" for count in at_risk(cohort.time[rows], ticks)]
        y = np.full(len(ticks), _COUNTS[arm])
        parts += [marks("count", panel, name, x=ticks, y=y, text=counts) for panel in _PANELS]
    shares = [100, 75, 50, 25, 0]
    return Chart(
        assemble(parts),
        Axis(subject.time_label, ticks, limits=(-(0.16 if long_counts else 0.09) * end, 1.1 * end)),
        Axis(
            "Survival (%)",
            [*shares, _HEADING, *_COUNTS],
            [*map(str, shares), "At risk", *fit.study.arms],
            limits=(_COUNTS[1] - 6, 104),
            lines=[0],
        ),
        subject.contrast,
        caption(
            f"Adjusted: survival had every patient been in that arm, with {percent(level)}",
            "pointwise intervals.",
            "Curves are weighted; numbers at risk are not." if fit.study.weights else "",
        ),
        chart.DISTINCT[:2],
        legend=fit.study.treatment,
        columns=2,
    )


def kaplan_meier(time: Array, event: Array, weight: Array, end: float) -> tuple[Array, Array]:
    """The corners of the curve, from 0 until `end` or the end of follow-up."""
    times, hazard = baseline_hazard(time, event, weight, 1.0)
    alive, end = np.exp(-hazard), min(end, time.max())
    corners = np.unique(np.r_[0, time[event & (time < end)], end])
    if len(corners) > _MOST_STEPS:
        corners = corners[np.linspace(0, len(corners) - 1, _MOST_STEPS).astype(int)]
    heights = np.r_[1, alive][np.searchsorted(times, corners, side="right")]
    return corners, heights
