"""Does the effect differ by a covariate?"""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from dslr.base.arrays import Array
from dslr.comparison import Comparison, compare, tabulate
from dslr.comparison.measures import MEASURES, Measure, measure_named
from dslr.comparison.scales import SCALES
from dslr.comparison.selection import covariate_names
from dslr.comparison.subgroups import categories, groupings, labels_of
from dslr.comparison.validation import validations
from dslr.constants import Inference
from dslr.errors import each_once
from dslr.fitting.result import Fit
from dslr.questions.effect_calibration import calibration_slope


@each_once()
def effect_modification(
    fit: Fit,
    by: Any = None,
    scale: str = "survival",
    arm: Any = None,
    measure: str = "difference",
    state: str = "event",
) -> pd.DataFrame:
    """Does treatment have more effect in some patients than in others?

    Each covariate gets one test over all its levels, or of a trend and a bend in it, and over
    follow-up to the fit's last time. It is taken alone, so one that only goes with a true modifier
    can show too. On the hazard scale, so can a confounder, when another one modifies the effect.

    Args:
        fit: The result of `dslr.fit`.
        by: Names of covariates, by default the modifiers; or one label or number for each row,
            or a dict of several such groupings.
        scale, arm, state: As in `average_effect`.
        measure: "difference" tests on the absolute scale, on which a strong risk factor modifies
            the effect even under one hazard ratio. "hazard" tests whether one hazard ratio, given
            the covariates, applies to all; the forest plot tests the marginal ones that it draws.

    Returns:
        `term`, `p_value`, and `p_adjusted` for the number of terms, by Holm's method. The first
        row, "any", tests them all at once. For a difference without `by` it also counts
        `effect_calibration`, which can see what only several covariates show together.

    Example:
        >>> import dslr
        >>> cohort = dslr.simulate_data("threshold", n=500, seed=1)
        >>> fit = dslr.fit(cohort.data, time="time", event="event", treatment="treatment",
        ...                covariates=cohort.covariates, times=[1, 3, 5], seed=1)
        >>> tests = dslr.effect_modification(fit, by=["biomarker", "histology"])
    """
    comparisons = compare(fit, "`effect_modification`", arm, scale, state=state)
    chosen = measure_named(measure, scale, tested=True)
    return tabulate(comparisons, lambda one: modification_table(one, by, chosen))


def modification_table(
    comparison: Comparison, by: Any = None, measure: Measure = MEASURES["difference"]
) -> pd.DataFrame:
    fit = comparison.fit
    tested = {name: name for name in fit.modifiers} if by is None else groupings(comparison, by)
    covariate_names(fit, "by", [one for one in tested.values() if isinstance(one, str)])
    labels = ([labels_of(one, each) for one in comparison.sets] for each in tested.values())
    comparison.require_replicates()
    assert measure.scores is not None
    scores = [measure.scores(one, None) for one in comparison.sets]
    p_values = comparison.test(scores, map(terms_of, labels))
    overall, share = p_values.min(initial=1) * max(len(tested), 1), Inference.calibration_share
    if by is None and len(tested) > 1 and not measure.is_ratio:
        (validation,) = validations([comparison.asking(scale=SCALES["survival"])])
        together = calibration_slope(validation).p_value(one_sided=True).item()
        overall = min(overall / (1 - share), together / share)
    overall = min(overall, 1)
    return pd.DataFrame(
        {
            "term": ["any", *tested],
            "p_value": np.append(overall, p_values),
            "p_adjusted": np.append(overall, holm(p_values)),
        }
    )


def numeric_terms(values: Array) -> Array:
    """A trend and a bend in the normal scores of the ranks, so that no outlier decides."""
    score = ndtri((pd.Series(values).rank().to_numpy() - 0.5) / np.isfinite(values).sum())
    return np.column_stack([score, score**2])


def terms_of(by_set: list[pd.Series]) -> tuple[Array, int]:
    """The columns to test, and how many of them make the trend."""
    labels = pd.concat(by_set)
    if pd.api.types.is_numeric_dtype(by_set[0]) and labels.nunique() > 2:
        return numeric_terms(labels.to_numpy(float, na_value=np.nan)), 1
    codes = categories(labels.astype("category"), "`by`").remove_unused_categories().codes
    columns = (codes[:, None] == np.arange(1, codes.max() + 1)).astype(float)
    return np.where(codes[:, None] < 0, np.nan, columns), columns.shape[1]


def holm(p_values: Array) -> Array:
    order = np.argsort(p_values, kind="stable")
    stepped = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(stepped, 1)[np.argsort(order)]
