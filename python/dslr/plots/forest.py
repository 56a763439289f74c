"""The forest plot: the average effect at one time, by subgroup."""

from typing import Any

import numpy as np
import pandas as pd

from dslr.base.arrays import Array
from dslr.cohort import Cohort
from dslr.errors import InputError
from dslr.fitting.result import Fit
from dslr.inference import support
from dslr.inference.averages import Group
from dslr.plots.averages import average_note
from dslr.plots.chart import Chart, named, p_number
from dslr.plots.rows import Row, rows_chart
from dslr.plots.subject import Subject
from dslr.questions.averages import averages_over
from dslr.questions.common import supported_time, time_column
from dslr.questions.groups import FEW_IN_ARM, everyone, groupings, label_text, split
from dslr.questions.modification import modification_tests

_DEFAULT_COVARIATES = 8
_FEW_VALUES = _FEW_AT_RISK = 5
_LONGEST_NAME = 14


def forest(
    subject: Subject, target: str, scale: str, level: float, by: Any = None, time: Any = None
) -> Chart:
    fit = subject.fit
    cohort, _ = fit.patients("The forest plot")
    time = fit.times[supported_time(fit) if time is None else time_column(fit.times, time)]
    chosen = (
        list(fit.encoder.names[:_DEFAULT_COVARIATES]) if by is None else groupings(fit, cohort, by)
    )
    rows, question = [], (target, scale, level, time)
    for name, one in subject.comparisons():
        whole = [Group(*each.patients("This"), everyone(each, cohort)) for each in one.completed]
        rows.append(_row(one, whole, name or "All patients", *question, required=True))
        for grouping in chosen:
            try:
                groups = _groups(one, grouping)
            except InputError:
                if by is not None:
                    raise
                continue  # a covariate with no values
            p_value = modification_tests(one, [grouping], target, scale).item()
            rows.append(
                Row(grouping if isinstance(grouping, str) else "Group", after=p_number(p_value))
            )
            for label, sets in groups.items():
                row = _row(one, sets, f"    {label}", *question)
                rows.append(row._replace(name=named(grouping, label)))
    note = average_note(target, level) + " Counts are events by this time / patients."
    if chosen:
        note += (
            " p tests whether the effect differs by the covariate, uncut and over all times."
            " Nothing is adjusted for the number of subgroups."
        )
    if any(row.instead for row in rows):
        note += (
            f" Too few: an arm has under {FEW_IN_ARM} patients, or lost so many that under "
            f"{_FEW_AT_RISK} are still at risk."
        )
    control, treated = (fit.study.arm_names[arm][:_LONGEST_NAME] for arm in one.compared)
    arms = ["That arm" if name else treated, control]
    header = Row("", None, "", arms, "Interaction p", f"Effect ({100 * level:g}% CI)")
    return rows_chart(subject, rows, time, scale, note, header)


def _row(
    fit: Fit,
    sets: list[Group],
    label: str,
    target: str,
    scale: str,
    level: float,
    time: float,
    required: bool = False,
) -> Row:
    counts = np.array([[_counts(group, arm, time) for arm in fit.compared[::-1]] for group in sets])
    cells = [f"{events:,.0f}/{patients:,.0f}" for events, patients, _ in counts.mean(axis=0)]
    if not required and (len(sets) < len(fit.completed) or not counts[..., 2].all()):
        return Row(label, before=cells, instead="too few")
    table = averages_over(fit, sets, target, scale, level, time).difference()
    return Row(label, pd.DataFrame(table), before=cells)


def _counts(group: Group, arm: int, time: float) -> tuple[int, int, bool]:
    """Events by `time`, patients, and whether they can bear an estimate."""
    cohort, _, rows = group
    rows = rows[cohort.arm[rows] == arm]
    ended = cohort.time[rows] <= time
    at_risk, lost = (
        support.at_risk(cohort, rows, np.array([time])).item(),
        ended & ~cohort.event[rows],
    )
    clusters = len(rows) if cohort.cluster is None else len(np.unique(cohort.cluster[rows]))
    followed = at_risk >= _FEW_AT_RISK or lost.sum() <= len(rows) / 4
    events = int(np.count_nonzero(ended & cohort.of_interest[rows]))
    return events, len(rows), len(rows) >= FEW_IN_ARM and clusters > 1 and followed


def _groups(fit: Fit, by: Any) -> dict[str, list[Group]]:
    cut, groups = _median_cut(fit, by), dict[str, list[Group]]()
    for one in fit.completed:
        cohort, scores = one.patients("This")
        grouping = (by,) if cut is None else (_sides(cohort, by, cut), by)
        for label, rows in split(one, cohort, *grouping).items():
            groups.setdefault(label, []).append(Group(cohort, scores, rows))
    return groups


def _median_cut(fit: Fit, by: Any) -> float | None:
    """If `by` names a number with many values: a patient's own, so that its label is short."""
    if not isinstance(by, str) or by not in fit.encoder.names:
        return None
    values = fit.patients("This")[0].covariate(by)
    if not pd.api.types.is_numeric_dtype(values) or values.nunique() <= _FEW_VALUES:
        return None
    return min(values.quantile(0.5, interpolation="lower"), values[values < values.max()].max())


def _sides(cohort: Cohort, name: str, cut: float) -> Any:
    values: Array = np.full(cohort.n_input, np.nan)
    values[cohort.rows] = cohort.covariate(name)
    labels = pd.Index([f"{sign} {label_text(cut)}" for sign in ("<=", ">")])
    return pd.Categorical.from_codes(np.where(np.isnan(values), -1, values > cut), labels)
