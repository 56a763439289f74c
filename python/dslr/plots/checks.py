"""Charts that check a fit: are the arms comparable, and are the predicted differences real?"""

from typing import Any

import numpy as np

from dslr.plots import chart
from dslr.plots.chart import Axis, Chart, Subject, assemble, caption, marks, percent
from dslr.questions import calibration_groups, effect_calibration, effect_ranking
from dslr.questions.diagnostics import diagnose

_WEIGHTINGS = {"before": "None", "after": "Inverse propensity", "after_overlap": "Overlap"}
_MOST_TERMS = 25
_ESTIMATE = ["estimate", "conf_low", "conf_high"]


def overlap(subject: Subject) -> Chart:
    study, bins = subject.fit.study, diagnose(subject.fit).propensity
    bars = []
    for name, sign in zip(study.arms, (-1, 1), strict=True):
        rows = bins[bins["arm"] == name]
        low, high = np.sort([0 * rows["patients"], sign * rows["patients"]], axis=0)
        sides = {"left": rows["low"], "right": rows["high"], "low": low, "high": high}
        bars.append(marks("bar", "", name, value=rows["patients"], **sides))
    table = assemble(bars)
    ticks = chart.round_ticks(min(table["low"].min(), -5), max(table["high"].max(), 5), 9)
    return Chart(
        table,
        Axis(f"Propensity: chance of {study.treatment} = {study.arms[1]}", limits=(-0.02, 1.02)),
        Axis("Patients", ticks, [f"{abs(tick):,.0f}" for tick in ticks], lines=[0]),
        subject.contrast,
        caption("Where one arm has no patients, the effect is extrapolated."),
        chart.DISTINCT[:2],
        legend=study.treatment,
    )


def balance(subject: Subject) -> Chart:
    table = diagnose(subject.fit).balance
    worst = table.loc[table[list(_WEIGHTINGS)].abs().max(axis=1).nlargest(_MOST_TERMS).index]
    y = chart.rows_axis(list(worst["term"]))
    points = [
        marks("row", "", name, x=worst[column], y=y.ticks, text=worst["term"])
        for column, name in _WEIGHTINGS.items()
    ]
    return Chart(
        assemble(points),
        Axis("Standardised mean difference", lines=[-0.1, 0, 0.1]),
        y,
        subject.contrast,
        caption(
            "Dashed: the usual tolerance of 0.1.",
            f"The {len(worst)} least balanced of {len(table):,} terms." * (len(worst) < len(table)),
        ),
        ("#777777", *chart.DISTINCT[:2]),
        legend="Weights",
    )


def calibration(subject: Subject, level: float) -> Chart:
    groups = calibration_groups(subject.fit, level=level)
    slope = effect_calibration(subject.fit, level).iloc[0]
    text = chart.estimate_text(slope[_ESTIMATE], 2)
    points = marks("point", x=100 * groups["predicted"], **chart.estimates(groups, 100, "y"))
    middle, reach = (points["x"].max() + points["x"].min()) / 2, max(0.6 * np.ptp(points["x"]), 1)
    return Chart(
        assemble([points]),
        Axis("Predicted effect (percentage points)", limits=(middle - reach, middle + reach)),
        Axis("Estimated effect (percentage points)", lines=[0]),
        subject.contrast,
        caption(
            "Patients grouped by out-of-fold prediction; overlap-weighted means over the fit's",
            f"times, with {percent(level)} intervals. Dashed: perfect calibration.",
            f"Slope {text}, {chart.p_text(slope['p_value'])}."
            if len(groups) > 1
            else "The predictions do not vary.",
        ),
        diagonal=True,
    )


def toc(subject: Subject, level: float, time: Any = None) -> Chart:
    ranking = effect_ranking(subject.fit, time, level)
    area = chart.estimate_text(100 * ranking[name] for name in _ESTIMATE)
    line = marks("line", x=100 * ranking.toc["fraction"], **chart.estimates(ranking.toc, 100, "y"))
    return Chart(
        assemble([line]),
        Axis("Patients with the largest predicted effect (%)", limits=(0, 103)),
        Axis("Effect above average (percentage points)", lines=[0]),
        subject.at(ranking.time),
        caption(
            f"Targeting curve with {percent(level)} pointwise intervals.",
            f"Area (RATE) {area}, {chart.p_text(ranking.p_value)}.",
        ),
    )
