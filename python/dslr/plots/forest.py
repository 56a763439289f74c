"""The forest plot: the average effect at one time, by subgroup."""

from typing import Any

import numpy as np
import pandas as pd

from dslr.base.wording import listed, p_number
from dslr.comparison import Comparison
from dslr.comparison.hazard_ratio import equal_ratio_scores
from dslr.comparison.measures import MEASURES, Measure, measure_named
from dslr.comparison.scored_set import ScoredSet
from dslr.comparison.selection import later_follow_up, supported_time
from dslr.comparison.subgroups import (
    FEW_IN_ARM,
    groupings,
    halved,
    split,
    warn_about_unobserved_time,
)
from dslr.data import support
from dslr.errors import InputError
from dslr.plots import chart
from dslr.plots.chart import Chart
from dslr.plots.context import Context
from dslr.plots.effect_curve import average_note
from dslr.plots.row_chart import Row, rows_chart
from dslr.questions.effect_modification import modification_table, terms_of

_DEFAULT_COVARIATES = 8
_FEW_AT_RISK = 5


def forest(
    context: Context, level: float, by: Any = None, time: Any = None, measure: str = "difference"
) -> Chart:
    fit = context.fit
    chosen, several = measure_named(measure, context.scale.name), len(context.comparisons) > 1
    over_time = chosen is MEASURES["hazard"]
    if time is None:
        time = fit.times.max() if over_time else fit.times[supported_time(context.comparisons[0])]
    context, column = context.at_time(time)
    first = context.comparisons[0]
    groups, left_out = _groupings(first, by)
    control, treated = context.short_names
    what = f"{'Ratio' if chosen.is_ratio else 'Effect'} ({chart.percent(level)} CI)"
    header = Row("", None, "", [treated, control], ("Interaction p" if chosen.scores else ""), what)
    panels, overall = {}, "Overall" if first.estimand.population.qualifier else "All patients"
    for name, one in context.named():
        rows = [Row("", before=["Patients"]) if several else header]
        whole = _row(context, one, chosen, column, level, required=True)
        rows.append(whole._replace(label=overall))
        for title, grouping in groups.items():
            rows += _rows_of(context, one, title, grouping, chosen, column, level)
        panels[name] = rows

    notes = [average_note(context, level)]
    notes.append(
        "For the numbers, choose one `arm`."
        if several
        else "Counts are events by this time / patients."
    )
    if groups and chosen.scores:
        notes.append(
            f"p tests whether the groups drawn share one effect on the {chosen.scale_name} scale, "
            "with no adjustment for the number of tests."
        )
    if any(row.instead for rows in panels.values() for row in rows[1:]):
        notes.append(
            f"Too few: an arm has under {FEW_IN_ARM} patients, or lost so many that under "
            f"{_FEW_AT_RISK} are still at risk{', or has no event' if chosen.is_ratio else ''}."
        )
    if left_out:
        notes.append(
            "The covariates were picked by their tests of modification, so differences may be "
            f"overstated. Not shown: {listed(list(map(context.label, left_out)), most=12)}. Choose "
            "with `by`."
        )
    if over_time:
        strata = (
            fit.study.strata
            and f", stratified by {listed(list(map(context.label, fit.study.strata)))}"
        )
        notes += [
            f"Hazard ratios are over all follow-up to this time{strata or ''}.",
            later_follow_up(first),
        ]
    return rows_chart(context, panels, first.times[column], " ".join(notes), chosen)


def _groupings(comparison: Comparison, by: Any) -> tuple[dict[str, Any], list[str]]:
    """By their headings; and the modifiers that the default leaves out."""
    fit, one = comparison.fit, comparison.sets[0]
    if by is None:
        usable = [name for name in fit.modifiers if one.covariate(name).nunique() > 1]
        given = {name: name for name in _strongest(comparison, usable)}
    else:
        given = groupings(comparison, by)
    headings = {name: "Group" if name == "by" else fit.study.column_label(name) for name in given}
    if len(set(headings.values())) < len(headings):
        headings = {name: name for name in given}
    left_out = [name for name in fit.modifiers if by is None and name not in given]
    return {headings[name]: halved(comparison, own) for name, own in given.items()}, left_out


def _strongest(comparison: Comparison, names: list[str]) -> list[str]:
    """As many as there is room for, by the test of modification, in their own order."""
    if len(names) <= _DEFAULT_COVARIATES:
        return names
    p_values = modification_table(comparison, {name: name for name in names})["p_value"][1:]
    return [
        names[k]
        for k in np.sort(np.argsort(p_values.to_numpy(), kind="stable")[:_DEFAULT_COVARIATES])
    ]


def _rows_of(
    context: Context,
    comparison: Comparison,
    title: str,
    by: Any,
    measure: Measure,
    column: int,
    level: float,
) -> list[Row]:
    groups, sets = split(comparison, by), comparison.sets
    members = {context.group(by, label): group.sets[0].rows for label, group in groups.items()}
    warn_about_unobserved_time(sets[0], members, comparison.times[column])
    rows, tested, drawn = [], [], np.full((len(sets), len(sets[0].rows)), -1)
    for code, (label, group) in enumerate(groups.items()):
        row = _row(context, group, measure, column, level)
        shown = comparison.fit.study.value_label(by, label) if isinstance(by, str) else label
        rows.append(row._replace(label=f"    {shown}", name=context.group(by, label)))
        tested += [] if row.estimate is None else [group.sets]
        for codes, one in zip(drawn, group.sets, strict=True):
            codes[one.rows] = -1 if row.estimate is None else code
    p_value = ""
    if measure.scores and sum(row.estimate is not None for row in rows) > 1:
        labels = [
            pd.Series(pd.Categorical.from_codes(codes, pd.RangeIndex(len(groups))))
            for codes in drawn
        ]
        # effect_modification's own test is of the hazard ratio given the covariates.
        scores = (
            [equal_ratio_scores(own, column) for own in zip(*tested, strict=True)]
            if measure is MEASURES["hazard"]
            else [measure.scores(one, column) for one in sets]
        )
        p_value = p_number(comparison.test(scores, [terms_of(labels)]).item())
    return [Row(title, after=p_value), *rows]


def _row(
    context: Context,
    group: Comparison,
    measure: Measure,
    column: int,
    level: float,
    required: bool = False,
) -> Row:
    time = group.times[column]
    counts = np.array([[_counts(one, arm, time) for arm in one.arms] for one in group.sets])
    cells = [f"{events:,.0f}/{patients:,.0f}" for events, patients, _ in counts.mean(axis=0)]
    if len(context.comparisons) > 1:
        cells = [f"{np.mean([len(one.rows) for one in group.sets]):,.0f}"]
    if required or counts[..., 2].all():
        table = pd.DataFrame(measure.table(group, np.array([column]), level))
        if table["estimate"].notna().all():
            return Row("", table, before=cells)
        if required:
            raise InputError(
                "An arm has had no event by this `time`, so there is no ratio to draw."
            )
    return Row("", before=cells, instead="too few")


def _counts(one: ScoredSet, arm: int, time: float) -> tuple[int, int, bool]:
    """Events by `time`, patients, and whether they can bear an estimate."""
    cohort, rows = one.cohort, one.in_arm(arm)
    ended = cohort.time[rows] <= time
    at_risk, lost = (
        support.at_risk(cohort, rows, np.array([time])).item(),
        ended & ~cohort.event[rows],
    )
    clusters = len(rows) if cohort.cluster is None else len(np.unique(cohort.cluster[rows]))
    followed = at_risk >= _FEW_AT_RISK or lost.sum() <= len(rows) / 4
    events = int(np.count_nonzero(ended & one.ended[rows]))
    return events, len(rows), len(rows) >= FEW_IN_ARM and clusters > 1 and followed
