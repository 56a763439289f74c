"""The best linear summary of the effect in a few covariates."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from dslr.base import arguments
from dslr.base.arrays import Array
from dslr.cohort import Cohort
from dslr.cohort.terms import nodes
from dslr.errors import InputError, warn
from dslr.fitting.result import Fit, check_fit
from dslr.inference.equations import LoneUnitError, solve
from dslr.inference.intervals import estimate_columns, p_values
from dslr.inference.targets import effect_equation
from dslr.questions.common import check_covariate, require_replicates
from dslr.questions.groups import label_text, warn_about_thin_groups

# Wide enough to see through covariates that were rounded to float32.
_COLLINEAR = 1e-5


def effect_projection(
    fit: Fit, on: str | Iterable[str] | None = None, scale: str = "survival", level: float = 0.95
) -> pd.DataFrame:
    """The straight-line trend of the treatment effect in some covariates, at each time.

    It is the least-squares fit to the patients' true effects, and needs them to be neither
    linear nor a function of these covariates alone. A numeric term is the change in effect per
    unit; a level is compared with the covariate's first level. Patients who miss one of these
    covariates are left out, with a warning.

    Args:
        fit: The result of `dslr.fit`.
        on: Names of the fit's covariates. With none, the intercept is the average effect.
        scale: "survival" or "rmst", as in `average_effect`.
        level: The confidence level.

    Returns:
        `term`, `time`, `estimate`, `std_error`, `conf_low`, `conf_high` and a two-sided `p_value`.

    Example:
        >>> import dslr
        >>> cohort = dslr.simulate_data("threshold", n=500, seed=1)
        >>> fit = dslr.fit(cohort.data, time="time", event="event", treatment="treatment",
        ...                covariates=cohort.covariates, times=[1, 3, 5], seed=1)
        >>> trends = dslr.effect_projection(fit, on=["age", "histology"])
    """
    cohort, scores = check_fit(fit).patients("`effect_projection`")
    scale, level = arguments.effect_scale(scale), arguments.number("level", level, 0, 1)
    covariates = {name: cohort.covariate(name) for name in _names(fit, on)}
    rows = _complete_rows(cohort, covariates)
    require_replicates(fit, cohort, rows, "the projection", "Use more patients or clusters.")
    terms, design, levels = _design(covariates, rows, len(cohort.arm))
    _refuse_collinear(terms, design[rows])
    try:
        solution = solve(effect_equation(cohort, scores, "all", scale), rows=rows, design=design)
    except LoneUnitError as error:
        unit = "patient" if cohort.cluster is None else f"cluster of `{fit.study.cluster}`"
        raise InputError(
            f"The term `{terms[error.term]}` rests on a single {unit}, so it has no standard "
            "error. Leave its covariate out of `on`, or merge rare levels and fit again."
        ) from None
    warn_about_thin_groups(fit, cohort, levels)
    _warn_about_codes(fit, covariates)
    return pd.DataFrame(
        {
            "term": np.repeat(terms, len(fit.times)),
            "time": np.tile(fit.times, len(terms)),
            **estimate_columns(solution, level),
            "p_value": p_values(solution),
        }
    )


def _names(fit: Fit, on: object) -> list[str]:
    names = [] if on is None else [on] if isinstance(on, str) else on
    if not pd.api.types.is_list_like(names) or isinstance(names, pd.DataFrame | dict | set):
        raise InputError("`on` must be the names of some of the fit's covariates, in a list.")
    assert isinstance(names, Iterable)
    names = list(names)
    for name in names:
        if not pd.api.types.is_scalar(name):
            raise InputError("`on` must be the names of some of the fit's covariates, not values.")
        check_covariate(fit, "on", str(name), "Add it to the covariates and fit again.")
    return list(map(str, names))


def _warn_about_codes(fit: Fit, covariates: dict[str, pd.Series]) -> None:
    """factor(site) in a formula leaves the column itself numeric."""
    factors = {
        node["args"][0].get("name")
        for term in fit.encoder.terms
        for node in nodes(term.tree(), "factor")
    }
    for name, values in covariates.items():
        if name in factors and values.dtype.kind == "f" and values.nunique() > 2:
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
    triangle = np.asarray(np.linalg.qr(centred / np.linalg.norm(centred, axis=0), mode="r"))
    for term in np.flatnonzero(np.abs(np.diag(triangle)) < _COLLINEAR):
        combination = np.linalg.solve(triangle[:term, :term], triangle[:term, term])
        others = ", ".join(f"`{terms[k + 1]}`" for k in np.flatnonzero(np.abs(combination) > 1e-3))
        raise InputError(
            f"`{terms[term + 1]}` is collinear with {others}, so their trends cannot be told "
            "apart. Leave one of them out of `on`."
        )
