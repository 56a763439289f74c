"""The best linear summary of the effect in a few covariates."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from dslr.base import arguments
from dslr.base.arrays import Array
from dslr.cohort import Cohort
from dslr.errors import InputError, warn
from dslr.fitting.result import Fit, check_fit
from dslr.inference.equations import LoneUnitError, Solution, solve
from dslr.inference.intervals import estimate_columns, p_values
from dslr.inference.pooling import pool
from dslr.inference.targets import TARGETS, Columns, effect_equation
from dslr.questions.averages import average_effect
from dslr.questions.common import covariate_names, require_replicates, stacked, time_columns
from dslr.questions.groups import label_text, warn_about_thin_groups

# Wide enough to see through covariates that were rounded to float32.
_COLLINEAR = 1e-5


def effect_projection(
    fit: Fit,
    on: str | Iterable[str] | None = None,
    scale: str = "survival",
    level: float = 0.95,
    times: Any = None,
    target: str = "all",
    arm: Any = None,
) -> pd.DataFrame:
    """The straight-line trend of the treatment effect in some covariates, at each time.

    It is the least-squares fit to the patients' true effects, and needs them to be neither
    linear nor a function of these covariates alone. A numeric term is the change in effect per
    unit; a level is compared with the covariate's first level. Patients who miss one of these
    covariates are left out, with a warning.

    Args:
        fit: The result of `dslr.fit`.
        on: Names of the fit's covariates. With none, the intercept is the average effect.
        scale, level, times, target, arm: As in `average_effect`.

    Returns:
        `term`, `time`, `estimate`, `std_error`, `conf_low`, `conf_high` and a two-sided `p_value`.

    Example:
        >>> import dslr
        >>> cohort = dslr.simulate_data("threshold", n=500, seed=1)
        >>> fit = dslr.fit(cohort.data, time="time", event="event", treatment="treatment",
        ...                covariates=cohort.covariates, times=[1, 3, 5], seed=1)
        >>> trends = dslr.effect_projection(fit, on=["age", "histology"])
    """
    check_fit(fit).patients("`effect_projection`")
    scale, level = arguments.effect_scale(scale), arguments.number("level", level, 0, 1)
    target, names = arguments.choice("target", target, TARGETS), covariate_names(fit, "on", on)
    columns = time_columns(fit, times)
    times = fit.times[columns]

    def answer(one: Fit) -> pd.DataFrame:
        answers = [_project(each, names, target, scale, columns) for each in one.completed]
        terms, solution = answers[0][0], pool([solution for _, solution in answers])
        keys = {"term": np.repeat(terms, len(times)), "time": np.tile(times, len(terms))}
        table = pd.DataFrame(keys | estimate_columns(solution, level))
        if not names:  # the average, whose interval allows for few events
            average = average_effect(one, None, target, scale, level, times)
            table.update(average[["estimate", "conf_low", "conf_high"]])
        return table.assign(p_value=p_values(solution))

    return stacked(fit, arm, answer)


def _project(
    fit: Fit, names: list[str], target: str, scale: str, columns: Columns
) -> tuple[list[str], Solution]:
    (cohort, scores), times = fit.patients("This"), fit.times[columns]
    covariates = {name: cohort.covariate(name) for name in names}
    rows = _complete_rows(cohort, covariates)
    require_replicates(fit, cohort, rows, "the projection", "Use more patients or clusters.")
    terms, design, levels = _design(covariates, rows, len(cohort.arm))
    equation = effect_equation(cohort, scores, target, scale, columns)
    _refuse_collinear(terms, design[rows[equation.mass[rows] > 0]])
    try:
        solution = solve(equation, rows=rows, design=design)
    except LoneUnitError as error:
        unit = "patient" if cohort.cluster is None else f"cluster of `{fit.study.cluster}`"
        raise InputError(
            f"The term `{terms[error.term]}` rests on a single {unit}, so it has no standard "
            "error. Leave its covariate out of `on`, or merge rare levels and fit again."
        ) from None
    warn_about_thin_groups(fit, cohort, levels, times.max())
    _warn_about_codes(fit, covariates)
    return terms, solution


def _warn_about_codes(fit: Fit, covariates: dict[str, pd.Series]) -> None:
    """factor(site) in a formula leaves the column itself numeric."""
    for name, values in covariates.items():
        if name in fit.encoder.factors and values.dtype.kind == "f" and values.nunique() > 2:
            warn(
                f"`{name}` is a factor in the formula but a number in the data, so its term is a "
                "trend per unit. To compare its levels, make the column a factor and fit again."
            )


def _complete_rows(cohort: Cohort, covariates: dict[str, pd.Series]) -> Array:
    complete, counts = np.ones(len(cohort.arm), bool), []
    for name, values in covariates.items():
        if (missing := values.isna().to_numpy()).any():
            complete &= ~missing
            counts.append(f"`{name}`: {missing.sum():,}")
    if counts:
        warn(
            f"The projection uses the {complete.sum():,} of {len(complete):,} patients who miss "
            f"no value ({', '.join(counts)} missing)."
        )
    return np.flatnonzero(complete)


def _design(
    covariates: dict[str, pd.Series], rows: Array, patients: int
) -> tuple[list[str], Array, dict[str, Array]]:
    """The terms' names, their columns, and the rows at each level of the discrete covariates."""
    terms, columns, levels = ["(Intercept)"], [np.ones(patients)], {}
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
