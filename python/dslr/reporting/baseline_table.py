"""The report's tables of the patients by arm, before and after weighting."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dslr.base.arrays import Array
from dslr.base.wording import label_text
from dslr.comparison import Comparison
from dslr.comparison.populations import POPULATIONS
from dslr.data.support import standardised_differences
from dslr.reporting.document import Block, Heading, Paragraph, Table
from dslr.reporting.scope import Scope

_GAPS = (
    "The standardised difference is from the control; with several arms, the largest. Below 0.1 is "
    "usually taken as balanced."
)


def baseline_section(scope: Scope) -> Iterator[Block]:
    study, population = scope.fit.study, POPULATIONS[scope.shared_target]
    comparison = scope.comparisons[0].asking(population=population)
    counts = {"Patients": study.patients, "Events": study.events}
    counts |= {"Competing events": study.competing_events} if study.competing else {}
    heads = [[name, "", *(f"{count:,}" for count in each), ""] for name, each in counts.items()]
    headings = ["", "", *study.arm_names, "Standardised difference"]

    def table(caption: str, rows: list[list[str]]) -> Table:
        return Table(caption, list(zip(headings, zip(*rows, strict=True), strict=True)), 2)

    yield Heading("The patients")
    caption = f"Before weighting: mean (standard deviation), or number (percent). {_GAPS}"
    yield table(caption, heads + baseline_rows(comparison, weighted=False))
    if np.ptp(comparison.sets[0].scores.propensity, axis=1).max() == 0 and study.weights is None:
        yield Paragraph(
            "All patients had the same chance of each arm, so after weighting it is the same."
        )
    elif rows := baseline_rows(comparison, weighted=True):
        how = f"After weighting each arm to resemble {population.who}"
        caption = f"{how}: mean (standard deviation), or percent."
        yield table(caption, rows)


def baseline_rows(comparison: Comparison, weighted: bool) -> list[list[str]]:
    """The covariate, its level, a cell for each arm, and the largest standardised difference."""
    sets, study, rows = comparison.sets, comparison.fit.study, []
    arm, weight = (np.tile(each, len(sets)) for each in (sets[0].cohort.arm, sets[0].cohort.weight))
    arms, tilt = range(len(study.arms)), np.concatenate([one.tilt.factor for one in sets])
    if not weighted:
        weight = tilt = np.ones(len(arm))
    for name in comparison.fit.encoder.names:
        values = pd.concat([one.covariate(name) for one in sets], ignore_index=True)
        for level, column in _parts(values).items():
            used, gap = ~np.isnan(column), ""
            shown = [
                _cell(
                    column[own], (weight * tilt)[own], bool(level), None if weighted else len(sets)
                )
                for own in (used & (arm == one) for one in arms)
            ]
            if all(shown):
                own = column[used, None], arm[used], weight[used], [tilt[used]]
                gap = f"{max(abs(standardised_differences(*own, k).item()) for k in arms[1:]):.2f}"
            rows.append([study.column_label(name), study.value_label(name, level), *shown, gap])
    return rows


def _parts(values: pd.Series) -> dict[str, Array]:
    """The numbers, or an indicator of each level. Of two levels, the second alone is shown."""
    gaps = values.isna().to_numpy()
    if values.dtype.kind == "f" and values.nunique() > 2:
        parts = {"": values.to_numpy(float)}
    else:
        levels = values.astype("category").cat.remove_unused_categories().cat.categories
        shown = levels[1:] if len(levels) == 2 else levels
        parts = {label_text(level): np.where(gaps, np.nan, values == level) for level in shown}
    return parts | ({"missing": 1.0 * gaps} if gaps.any() else {})


def _cell(values: Array, weight: Array, counted: bool, copies: int | None) -> str:
    """A count needs the number of imputed `copies`."""
    if not weight.sum():
        return ""
    mean = np.average(values, weights=weight)
    if counted:
        return f"{values.sum() / copies:,.0f} ({mean:.0%})" if copies else f"{mean:.0%}"
    spread = np.sqrt(np.cov(values, aweights=weight, ddof=int(np.count_nonzero(weight) > 1)))
    digits = max(1 - int(np.floor(np.log10(values.std() or 1))), 0)
    return f"{mean:,.{digits}f} ({spread:,.{digits}f})"
