"""The best linear summary of the effect in a few covariates."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from dslr.base.arrays import Array, Columns
from dslr.base.wording import label_text
from dslr.comparison import Comparison, Quantities, compare, tabulate
from dslr.comparison.scored_set import ScoredSet
from dslr.comparison.selection import at_times, covariate_names
from dslr.comparison.subgroups import (
    warn_about_thin_groups,
)
from dslr.errors import InputError, each_once, warn
from dslr.fitting.result import Fit
from dslr.inference.equations import LoneUnitError
from dslr.inference.intervals import Estimate

# Wide enough to see through covariates that were rounded to float32.
_COLLINEAR = 1e-5
_INTERCEPT = "(Intercept)"


@each_once()
def effect_projection(
    fit: Fit,
    on: str | Iterable[str] | None = None,
    scale: str = "survival",
    level: float = 0.95,
    times: Any = None,
    target: str = "all",
    arm: Any = None,
    state: str = "event",
) -> pd.DataFrame:
    """The straight-line trend of the treatment effect in some covariates, at each time.

    It is the least-squares fit to the patients' true effects, and needs them to be neither
    linear nor a function of these covariates alone. A numeric term is the change in effect per
    unit; a level is compared with the covariate's first level. Patients who miss one of these
    covariates are left out, with a warning.

    Args:
        fit: The result of `dslr.fit`.
        on: Names of the fit's covariates. With none, the intercept is the average effect.
        scale, level, times, target, arm, state: As in `average_effect`.

    Returns:
        `term`, `time`, `estimate`, `std_error`, `conf_low`, `conf_high` and a two-sided `p_value`.

    Example:
        >>> import dslr
        >>> cohort = dslr.simulate_data("threshold", n=500, seed=1)
        >>> fit = dslr.fit(cohort.data, time="time", event="event", treatment="treatment",
        ...                covariates=cohort.covariates, times=[1, 3, 5], seed=1)
        >>> trends = dslr.effect_projection(fit, on=["age", "histology"])
    """
    comparisons = compare(fit, "`effect_projection`", arm, scale, target, state)
    names, (comparisons, columns) = covariate_names(fit, "on", on), at_times(comparisons, times)
    times = comparisons[0].times[columns]

    def answer(comparison: Comparison) -> pd.DataFrame:
        if names:
            terms, estimate = _project(comparison, names, columns)
        else:
            terms, estimate = [_INTERCEPT], comparison.average(columns)
        keys = {"term": np.repeat(terms, len(times)), "time": np.tile(times, len(terms))}
        return pd.DataFrame(keys | estimate.columns(level) | {"p_value": estimate.p_value()})

    return tabulate(comparisons, answer)


def _project(
    comparison: Comparison, names: list[str], columns: Columns
) -> tuple[list[str], Estimate]:
    fit = comparison.fit
    covariates = [{name: one.cohort.covariate(name) for name in names} for one in comparison.sets]
    comparison = comparison.among([complete_rows(each) for each in covariates])
    comparison.require_replicates("the projection", "Use more patients or clusters.")
    (terms, *others), designs, levels = zip(*map(_design, comparison.sets, covariates), strict=True)
    if uneven := sorted({term for other in others for term in set(other) ^ set(terms)}):
        raise InputError(
            f"The term `{uneven[0]}` is not in every imputed data set. Leave its covariate out of "
            "`on`, or merge rare levels and fit again."
        )

    def ask(one: ScoredSet, design: Array) -> Quantities:
        _refuse_collinear(terms, design[one.rows[one.tilt.mass[one.rows] > 0]])
        root = np.sqrt(one.cohort.weight * one.tilt.mass)[one.rows, None]
        whiten = np.linalg.inv(np.linalg.qr(root * design[one.rows], mode="r"))
        loadings = one.of_effect(whiten @ (design @ whiten).T)
        return Quantities(one.effect(columns), loadings, columns, design)

    try:
        estimate = comparison.estimate(ask, designs)
    except LoneUnitError as error:
        unit = "patient" if fit.study.cluster is None else f"cluster of `{fit.study.cluster}`"
        raise InputError(
            f"The term `{terms[error.term]}` rests on a single {unit}, so it has no standard "
            "error. Leave its covariate out of `on`, or merge rare levels and fit again."
        ) from None
    for one, groups in zip(comparison.sets, levels, strict=True):
        warn_about_thin_groups(one, groups, one.times[columns].max())
    _warn_about_codes(fit, covariates[0])
    return terms, estimate


def _warn_about_codes(fit: Fit, covariates: dict[str, pd.Series]) -> None:
    """factor(site) in a formula leaves the column itself numeric."""
    for name, values in covariates.items():
        if name in fit.encoder.factors and values.dtype.kind == "f" and values.nunique() > 2:
            warn(
                f"`{name}` is a factor in the formula but a number in the data, so its term is a "
                "trend per unit. To compare its levels, make the column a factor and fit again."
            )


def complete_rows(covariates: dict[str, pd.Series]) -> Array:
    missing = {name: values.isna().to_numpy() for name, values in covariates.items()}
    complete = ~np.any(list(missing.values()), axis=0)
    if counts := [f"`{name}`: {rows.sum():,}" for name, rows in missing.items() if rows.any()]:
        warn(
            f"The projection uses the {complete.sum():,} of {len(complete):,} patients who miss "
            f"no value ({', '.join(counts)} missing)."
        )
    return np.flatnonzero(complete)


def _design(
    one: ScoredSet, covariates: dict[str, pd.Series]
) -> tuple[list[str], Array, dict[str, Array]]:
    """The terms' names, their columns, and the rows at each level of the discrete covariates."""
    terms, columns, levels = [_INTERCEPT], [np.ones(len(one.cohort.arm))], {}
    rows = one.rows
    for name, values in covariates.items():
        distinct = values.iloc[rows].nunique()
        if distinct < 2:
            raise InputError(f"`{name}` has one value, so it has no trend. Leave it out of `on`.")
        categorical = isinstance(values.dtype, pd.CategoricalDtype)
        if not categorical:
            terms.append(name)
            columns.append(values.to_numpy(np.float64))
        if categorical or distinct == 2:
            factor = pd.Categorical(values)
            codes = np.unique(factor.codes[rows])
            labels = [label_text(factor.categories[code]) for code in codes]
            for code, label in zip(codes, labels, strict=True):
                levels[f"{name}: {label}"] = rows[factor.codes[rows] == code]
                if categorical and code != codes[0]:
                    terms.append(f"{name}: {label} vs {labels[0]}")
                    columns.append(factor.codes == code)
    return terms, np.column_stack(columns), levels


def _refuse_collinear(terms: list[str], design: Array) -> None:
    if len(terms) >= len(design):
        raise InputError(f"`on` gives {len(terms)} terms for {len(design)} patients. Name fewer.")
    centred = design[:, 1:] - design[:, 1:].mean(axis=0)
    for term in np.flatnonzero(~centred.any(axis=0)):
        raise InputError(f"`{terms[term + 1]}` does not vary in the target population.")
    triangle = np.asarray(np.linalg.qr(centred / np.linalg.norm(centred, axis=0), mode="r"))
    for term in np.flatnonzero(np.abs(np.diag(triangle)) < _COLLINEAR):
        combination = np.linalg.solve(triangle[:term, :term], triangle[:term, term])
        others = ", ".join(f"`{terms[k + 1]}`" for k in np.flatnonzero(np.abs(combination) > 1e-3))
        raise InputError(
            f"`{terms[term + 1]}` is collinear with {others}, so their trends cannot be told "
            "apart. Leave one of them out of `on`."
        )
