"""The report's averages and subgroups, for the statistician."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dslr.comparison.scales import SCALES
from dslr.comparison.states import State
from dslr.errors import recorded_warnings
from dslr.questions.adjusted_survival import adjusted_survival
from dslr.questions.average_effect import average_effect
from dslr.reporting import cells
from dslr.reporting.document import Block, Figure, Heading, Table
from dslr.reporting.scope import Scope
from dslr.reporting.who_gains import FALSE_ALARM, clear_modifiers


def effect_section(scope: Scope) -> Iterator[Block]:
    level = scope.level
    yield Heading("Average effect")
    yield Figure(
        "Each arm's curves.", scope.chart("survival", target=scope.shared_target, level=level)
    )
    yield Figure(
        "The effect at each time.", scope.chart("average", target=scope.target, level=level)
    )
    yield from (_differences(scope), _ratios(scope), _times(scope))


def _by_state(scope: Scope, states: Sequence[State], times: Any, **options: str) -> pd.DataFrame:
    asked: dict[str, Any] = {"target": scope.target, "level": scope.level, "times": times} | options
    tables = [
        average_effect(scope.fit, state=one.name, **asked).assign(state=one.name) for one in states
    ]
    return pd.concat(tables, ignore_index=True)


def _differences(scope: Scope) -> Table:
    table = _by_state(scope, scope.states, scope.band_times)
    table = table[table["time"].isin(scope.times)]
    mixed = table["state"].isin([one.name for one in scope.states if one.is_mixed])
    needed = np.where(mixed, "", cells.numbers_needed(table)).tolist()
    caption = (
        "The effect on the absolute scale. A positive difference favours treatment"
        + (", except for either event, of which only one is wanted" if mixed.any() else "")
        + ". The adjusted p-value allows for looking at all of follow-up, as the first page does."
    )
    columns = [
        cells.estimates(scope, "Difference, points", table, 1, 100),
        cells.p_values("p", table["p_value"]),
        cells.p_values("Adjusted p", table["p_adjusted"]),
        (f"Number needed to treat ({100 * scope.level:g}% CI)", needed),
    ]
    return Table(caption, [*(keys := cells.keys(scope, table)), *columns], len(keys) - 1)


def _ratios(scope: Scope) -> Table:
    states = [one for one in scope.states if one.entered] or scope.states
    ratios = _by_state(scope, states, scope.times, measure="ratio")
    columns = [cells.estimates(scope, "Risk ratio", ratios, 2)]
    caption = "Treated over control: the risk ratio at each time"
    if scope.has_grid:
        hazards = _by_state(scope, states, scope.times, measure="hazard")
        columns += [
            cells.estimates(scope, "Hazard ratio", hazards, 2),
            cells.p_values("p", hazards["p_value"]),
        ]
        caption += ", and the marginal hazard ratio up to it, with its p-value"
    return Table(f"{caption}.", [*(keys := cells.keys(scope, ratios)), *columns], len(keys) - 1)


def _times(scope: Scope) -> Table:
    """Restricted means and medians: each arm's, and the differences."""
    fit, study = scope.fit, scope.fit.study
    scores, rmst = fit.patients("The report")[1], SCALES["rmst"]
    states = [one for one in scope.states if rmst.holds_every_cause(scores) or one.causes == (0,)]
    means, named = _by_state(scope, states, scope.time, scale="rmst"), {s.name: s for s in states}
    tables = [
        means.assign(
            what=[
                f"{rmst.effect_name(named[name])}, to {study.when(scope.time)}"
                for name in means["state"]
            ]
        )
    ]
    if scope.has_grid:
        (first, *_), what = scope.states, "Median time to "
        what += first.name_of_causes
        with recorded_warnings(hold=True):  # the table says if one is not reached
            each = adjusted_survival(
                fit, None, scope.level, scope.shared_target, scale="median", state=first.name
            )
            gaps = _by_state(scope, [first], None, scale="median")
        tables += [
            each.assign(what=what),
            gaps.dropna(subset="estimate").assign(what="Difference in medians"),
        ]
    table = pd.concat([one if "arm" in one else one.assign(arm=study.arms[1]) for one in tables])
    unit, digits = rmst.unit(study.time_unit or scope.unit), rmst.digits(scope.time)
    columns = [
        ("Measure", table["what"].tolist()),
        *cells.keys(scope, table[["arm"]]),
        cells.estimates(scope, "Estimate", table, digits, gap="not reached"),
        cells.p_values("p", table["p_value"]),
    ]
    caption = f"Times, in {unit}. A positive difference from the control favours treatment."
    return Table(caption, columns, 2)


def subgroups_section(scope: Scope, by: Any) -> Iterator[Block]:
    """A forest for the event; and for another state where the first page names a modifier."""
    study, options = scope.fit.study, {"target": scope.target, "level": scope.level}
    yield Heading("Subgroups")
    for arm, label in enumerate(study.arms[1:], 1):
        for state in scope.states:
            if state.causes == (0,) or clear_modifiers(scope, arm, state):
                chart = scope.chart(
                    "forest", time=scope.time, by=by, arm=label, state=state.name, **options
                )
                what = f"{state.label}, " if study.competing else ""
                yield Figure(
                    f"{study.arm_names[arm]} by subgroup: {what}at {study.when(scope.time)}.", chart
                )
    if scope.tests:
        yield _tests(scope)


def _tests(scope: Scope) -> Table:
    study, by_measure = scope.fit.study, dict[str, list[pd.DataFrame]]()
    for (arm, state, measure), table in scope.tests.items():
        keys = {"state": state.name} | ({"arm": study.arms[arm]} if len(study.arms) > 2 else {})
        by_measure.setdefault(measure, []).append(table.assign(**keys))
    tables = {name: pd.concat(each) for name, each in by_measure.items()}
    first, headings = (
        tables["difference"],
        {"difference": "Absolute scale", "hazard": "Hazard ratio scale"},
    )
    columns = [
        *cells.keys(scope, first),
        ("Covariate", list(map(study.column_label, first["term"]))),
    ]
    left = len(columns)
    for name, table in tables.items():
        plain, adjusted = (cells.p_values("", table[key])[1] for key in ("p_value", "p_adjusted"))
        columns.append(
            (headings[name], [f"{a} ({b})" for a, b in zip(plain, adjusted, strict=True)])
        )
    caption = (
        "Tests of whether the effect differs by each covariate, uncut and over all times: p, and "
        "in brackets with Holm's adjustment. The first page names a covariate if that is under "
        f"{FALSE_ALARM['difference']} on the absolute scale or {FALSE_ALARM['hazard']} on the "
        "other, each divided by the number of comparisons and outcomes."
    )
    return Table(caption, columns, left)
