"""Charts that check a fit: are the arms comparable, and are the predicted differences real?"""

from typing import Any

import numpy as np
import pandas as pd

from dslr.base.wording import estimate_text, p_text
from dslr.comparison.validation import validations
from dslr.errors import BASELINE
from dslr.plots import chart
from dslr.plots.chart import Axis, Chart, assemble, caption, marks, percent
from dslr.plots.context import Context
from dslr.questions.diagnose import balance_table, propensity_histogram
from dslr.questions.effect_calibration import calibration_groups, calibration_table
from dslr.questions.effect_ranking import ranking

_WEIGHTINGS = {"before": "None", "after": "Inverse propensity", "after_overlap": "Overlap"}
_MOST_TERMS = 25
_ESTIMATE = ["estimate", "conf_low", "conf_high"]


def overlap(context: Context) -> Chart:
    study, bins = context.fit.study, propensity_histogram(context.comparisons[0])
    several, bars = "chance_of" in bins, []
    for arm in range(not several, len(study.arms)):
        panel, sides = "", study.arm_names
        own = bins[bins["chance_of"] == study.arms[arm]] if several else bins
        if several:
            panel, sides = study.arm_names[arm], ("another arm", "that arm")
        for name, given in zip(sides, (False, True), strict=True):
            rows = own[(own["arm"] == study.arms[arm]) == given]
            rows = rows.groupby(["low", "high"], as_index=False)[["patients"]].sum()
            low, high = np.sort([0 * rows["patients"], (2 * given - 1) * rows["patients"]], axis=0)
            edges = {"left": rows["low"], "right": rows["high"], "low": low, "high": high}
            bars.append(marks("bar", panel, name, value=rows["patients"], **edges))
    table = assemble(bars)
    ticks = chart.round_ticks(min(table["low"].min(), -5), max(table["high"].max(), 5), 9)
    whose = "that arm" if several else context.group(study.treatment, study.arms[1])
    return Chart(
        table,
        Axis(
            f"Propensity: probability of {whose}",
            np.linspace(0, 1, 3 if several else 5),
            limits=(-0.04, 1.04),
        ),
        Axis("Patients", ticks, [f"{abs(tick):,.0f}" for tick in ticks], lines=[0]),
        context.contrast,
        caption("Where one arm has no patients, the effect is extrapolated."),
        chart.DISTINCT[:2],
        legend=context.arms_title,
        times=(BASELINE, BASELINE),
        columns=chart.panel_columns(table["panel"].nunique()),
    )


def balance(context: Context) -> Chart:
    tables = {name: balance_table(one) for name, one in context.named()}
    gaps = (
        pd.concat([one[list(_WEIGHTINGS)].abs() for one in tables.values()]).groupby(level=0).max()
    )
    # In turn the worst under each weighting, so that no kind crowds out another.
    ranks = gaps[["after", "after_overlap", "before"]].rank(ascending=False, method="first")
    worst = (ranks * [1, 2.01, 2.02]).min(axis=1).nsmallest(_MOST_TERMS).index
    worst = gaps.loc[worst].max(axis=1).sort_values(ascending=False, kind="stable").index
    terms = [_labelled(context, term) for term in next(iter(tables.values()))["term"][worst]]
    y = chart.rows_axis(terms)
    points = [
        marks("row", panel, name, x=table[column][worst], y=y.ticks, text=terms)
        for panel, table in tables.items()
        for column, name in _WEIGHTINGS.items()
    ]
    return Chart(
        assemble(points),
        Axis("Standardised mean difference", lines=[-0.1, 0, 0.1]),
        y,
        context.contrast,
        caption(
            "Dashed: the usual tolerance of 0.1.",
            (
                f"Of {len(gaps):,} terms, the {len(worst)} least balanced after or before "
                "weighting."
                if len(worst) < len(gaps)
                else ""
            ),
        ),
        ("#777777", *chart.DISTINCT[:2]),
        legend="Weights",
        times=(BASELINE, BASELINE),
        columns=chart.panel_columns(len(tables)),
    )


def training(context: Context) -> Chart:
    curve = context.fit.model.training
    losses = {"Held-out patients": curve.held_out_loss, "Training batches": curve.training_loss}
    if curve.constant_loss is not None:
        losses["Constant effect, held out"] = np.full(len(curve.epoch), curve.constant_loss)
    mark = "line" if len(curve.epoch) > 1 else "dot"
    return Chart(
        assemble([marks(mark, "", name, x=curve.epoch, y=loss) for name, loss in losses.items()]),
        Axis("Epoch"),
        Axis("Loss"),
        "Training of the network",
        caption(
            "It has learnt who benefits where its held-out loss falls below a constant effect's."
            if curve.constant_loss is not None
            else "A fit stored by an earlier release has no constant effect to compare with."
        ),
        chart.DISTINCT[: len(losses)],
        legend="",
    )


def _labelled(context: Context, term: str) -> str:
    name, equals, level = term.partition(" = ")
    return context.label(name) + equals + level


def calibration(context: Context, level: float, newdata: Any = None) -> Chart:
    parts, notes = [], []
    for (name, _), judged in zip(
        context.named(), validations(context.comparisons, newdata), strict=True
    ):
        groups, slope = calibration_groups(judged, 5, level), calibration_table(judged, level)
        parts.append(
            marks("point", name, x=100 * groups["predicted"], **chart.estimates(groups, 100, "y"))
        )
        numbers, p_value = slope[_ESTIMATE].iloc[0], slope["p_value"].item()
        text = f"Slope {estimate_text(numbers, 2)}, one-sided {p_text(p_value)}."
        notes += [name and f"{name}:", text if len(groups) > 1 else "The predictions do not vary."]
    table = assemble(parts)
    values = table[["x", "low", "high"]].to_numpy()
    middle, reach = (values.max() + values.min()) / 2, max(0.54 * np.ptp(values), 1)
    limits, what = (middle - reach, middle + reach), "effect"
    if context.fit.study.competing:
        what = f"effect on {context.comparisons[0].estimand.state.event}"
    ticks, whose = (
        chart.round_ticks(*limits),
        "out-of-fold" if newdata is None else "the frozen model's",
    )
    return Chart(
        table,
        Axis(f"Predicted {what} (percentage points)", ticks, limits=limits),
        Axis(f"Estimated {what} (percentage points)", ticks, limits=limits, lines=[0]),
        context.contrast,
        caption(
            f"Patients grouped by {whose} prediction; overlap-weighted means over the fit's",
            f"times, with {percent(level)} intervals. Dashed: perfect calibration.",
            *notes,
        ),
        diagonal=True,
        columns=chart.panel_columns(len(parts)),
    )


def toc(context: Context, level: float, time: Any = None, newdata: Any = None) -> Chart:
    lines, notes = [], []
    for (name, _), judged in zip(
        context.named(), validations(context.comparisons, newdata), strict=True
    ):
        found = ranking(judged, time, level)
        area, curve = estimate_text(100 * found[key] for key in _ESTIMATE), found.toc
        lines.append(
            marks("line", name, x=100 * curve["fraction"], **chart.estimates(curve, 100, "y"))
        )
        notes += [name and f"{name}:", f"Area (RATE) {area}, one-sided {p_text(found.p_value)}."]
    return Chart(
        assemble(lines),
        Axis("Patients with the largest predicted effect (%)", limits=(0, 103)),
        Axis("Effect above average (percentage points)", lines=[0]),
        context.at(found.time),
        caption(f"Targeting curve with {percent(level)} pointwise intervals.", *notes),
        columns=chart.panel_columns(len(lines)),
        times=(found.time, found.time),
    )
