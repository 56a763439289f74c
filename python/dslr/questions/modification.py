"""Does the effect differ by a covariate?"""

from typing import Any

import numpy as np
import pandas as pd

from dslr.base import arguments
from dslr.base.arrays import Array
from dslr.fitting.result import Fit, check_fit
from dslr.inference import modification
from dslr.questions.common import covariate_names, stacked
from dslr.questions.groups import categories, everyone, groupings, labels_of
from dslr.questions.heterogeneity import effect_calibration

_CALIBRATION_SHARE = 0.05  # of the size of the test of any covariate


def effect_modification(
    fit: Fit, by: Any = None, scale: str = "survival", arm: Any = None
) -> pd.DataFrame:
    """Does treatment change the chance of being alive more in some patients than in others?

    Each covariate gets one test over all its levels, or of a trend and a bend in it, and over the
    fit's times. It is taken alone, so one that only goes with a true modifier can show too. The
    scale is the difference: under one hazard ratio, a strong risk factor does modify the effect.

    Args:
        fit: The result of `dslr.fit`.
        by: Names of covariates, by default all; or one label or number for each row of the data.
        scale, arm: As in `average_effect`.

    Returns:
        `term`, `p_value`, and `p_adjusted` for the number of terms, by Holm's method. The first
        row, "any", tests them all at once. Without `by` it also counts `effect_calibration`, which
        can see what only several covariates show together.

    Example:
        >>> import dslr
        >>> cohort = dslr.simulate_data("threshold", n=500, seed=1)
        >>> fit = dslr.fit(cohort.data, time="time", event="event", treatment="treatment",
        ...                covariates=cohort.covariates, times=[1, 3, 5], seed=1)
        >>> tests = dslr.effect_modification(fit, by=["biomarker", "histology"])
    """
    cohort, _ = check_fit(fit).patients("`effect_modification`")
    scale = arguments.effect_scale(scale)
    tested = list(fit.encoder.names) if by is None else groupings(fit, cohort, by)
    names = covariate_names(fit, "by", [one for one in tested if isinstance(one, str)])

    def answer(one: Fit) -> pd.DataFrame:
        p_values = modification_tests(one, tested, "all", scale)
        overall = p_values.min(initial=1) * max(len(tested), 1)
        if by is None and len(tested) > 1:
            together = effect_calibration(one)["p_value"].item()
            overall = min(overall / (1 - _CALIBRATION_SHARE), together / _CALIBRATION_SHARE)
        overall = min(overall, 1)
        return pd.DataFrame(
            {
                "term": ["any", *(names or ["by"] * len(tested))],
                "p_value": np.append(overall, p_values),
                "p_adjusted": np.append(overall, modification.holm(p_values)),
            }
        )

    return stacked(fit, arm, answer)


def modification_tests(fit: Fit, tested: list[Any], target: str, scale: str) -> Array:
    """A p-value for each of `tested`: a covariate's name, or one label per row."""
    everyone(fit, fit.patients("This")[0])
    members = [(one, *one.patients("This")) for one in fit.completed]
    sets = [modification.combine(*one[1:], fit.times, target, scale) for one in members]
    # Imputed sets must be combined over as many shapes.
    shapes = min(each.outcome.shape[1] for each in sets)
    sets = [each._replace(outcome=each.outcome[:, :shapes]) for each in sets]
    p_values = []
    for by in tested:
        labels = pd.concat([labels_of(one, cohort, by) for one, cohort, _ in members])
        terms, main = _terms(labels, isinstance(by, str) and by in fit.encoder.factors)
        p_values.append(
            modification.p_value(sets, np.split(terms, len(sets)), main) if main else 1.0
        )
    return np.array(p_values)


def _terms(labels: pd.Series, factor: bool) -> tuple[Array, int]:
    """The columns to test, and how many of them the main test uses."""
    if not factor and pd.api.types.is_numeric_dtype(labels) and labels.nunique() > 2:
        return modification.numeric_terms(labels.to_numpy(float, na_value=np.nan)), 1
    codes = categories(labels.astype("category"), "`by`").remove_unused_categories().codes
    columns = (codes[:, None] == np.arange(1, codes.max() + 1)).astype(float)
    return np.where(codes[:, None] < 0, np.nan, columns), columns.shape[1]
