"""Observed against predicted risk, under the arm that each patient received."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dslr.base.arrays import Array
from dslr.comparison import Comparison, Quantities
from dslr.comparison.own_arm_risks import Risks, own_arm_risks
from dslr.comparison.scored_set import ScoredSet
from dslr.comparison.selection import prediction_times
from dslr.data.support import effective_size
from dslr.errors import InputError
from dslr.inference.equations import Equation, LoneUnitError
from dslr.inference.proportions import Proportion
from dslr.inference.within_folds import rank_spans
from dslr.plots import chart
from dslr.plots.chart import Axis, Chart, assemble, caption, marks, percent
from dslr.plots.context import Context
from dslr.questions.validate_fit import judged_at

_MOST_GROUPS, _LEAST_IN_GROUP = 10, 50


def risk_calibration(
    context: Context, level: float, time: Any = None, newdata: Any = None
) -> Chart:
    times = prediction_times(context.fit, context.fit.times.max() if time is None else time)
    if len(times) > 1:
        raise InputError("`time` must be one time.")
    (judge, *_), columns = judged_at(context.comparisons[:1], newdata, times)
    groups = _groups(judge.comparison, list(own_arm_risks(judge, columns)), level)
    table = assemble(
        [marks("point", x=100 * groups["predicted"], **chart.estimates(groups, 100, "y"))]
    )
    top = min(max(1.05 * table[["x", "high"]].to_numpy().max(), 1), 100)
    ticks, limits = chart.round_ticks(0, top), (-0.02 * top, 1.02 * top)
    what = judge.comparison.estimand.state._replace(entered=True).label
    whose = "out-of-fold" if newdata is None else "the frozen model's"
    return Chart(
        table,
        Axis(chart.percent_label(f"predicted {what}"), ticks, limits=limits),
        Axis(chart.percent_label(f"observed {what}"), ticks, limits=limits),
        f"Calibration at {context.fit.study.when(times.item())}",
        caption(
            f"Patients grouped by {whose} prediction under the arm that they received. Observed",
            f"risks allow for censoring, and have {percent(level)} intervals.",
            "Dashed: perfect calibration.",
        ),
        diagonal=True,
        times=(times.item(), times.item()),
    )


def _groups(comparison: Comparison, by_set: list[Risks], level: float) -> pd.DataFrame:
    """Rising quantile groups of the prediction, each with its observed risk."""
    weight = comparison.sets[0].cohort.weight
    count = int(np.clip(len(weight) // _LEAST_IN_GROUP, 2, _MOST_GROUPS))
    spans = (rank_spans(-one.predicted[0], weight, 0 * weight) for one in by_set)
    places, rows = [((start + stop) / 2 * count).astype(int) for start, stop in spans], []

    def ask(one: ScoredSet, risks: Risks) -> Quantities:
        known, case = risks.case[0] + risks.control[0], risks.case.T
        return Quantities(
            Equation(case.__getitem__, known, known, weight, one.cohort.cluster), (), slice(1)
        )

    for place in range(count):
        members = [np.flatnonzero(each == place) for each in places]
        known = [
            (one.case + one.control)[0, own] * weight[own]
            for one, own in zip(by_set, members, strict=True)
        ]
        if not all(np.count_nonzero(each) > 1 for each in known):
            continue
        try:
            observed = comparison.among(members).estimate(ask, by_set, by_arm=False).within(0, 1)
        except LoneUnitError:
            continue
        size: Array = np.array([effective_size(known[0])])
        parts = [Proportion(observed.value, observed.std_error, np.ones(1), size)]
        pairs = zip(by_set, members, strict=True)
        predicted = np.mean(
            [np.average(one.predicted[0, own], weights=weight[own]) for one, own in pairs]
        )
        rows.append(
            pd.DataFrame({"predicted": predicted, **replace(observed, parts=parts).columns(level)})
        )
    if not rows:
        raise InputError("No group of patients has two whose outcome is known by `time`.")
    return pd.concat(rows, ignore_index=True)
