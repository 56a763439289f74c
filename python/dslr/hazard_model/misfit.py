"""Variance added to the draws for misspecification: a heuristic, calibrated by simulation.

The posterior takes the features as given, though the outcomes shaped them, and knows nothing of the
structure that no feature holds. So each draw gains a normal error in prognosis and in the effect:

    variance = the jackknife variance of the networks
             + the sum over the kinds of term of a multiple of the variance that they explain
             + a multiple of the mean effect's posterior variance.

Where a linear model suffices, all but the last part are near 0.
"""

from typing import NamedTuple

import numpy as np

from dslr.base.arrays import Array, spread_out
from dslr.constants import Misfit
from dslr.hazard_model.contrasts import Contrasts
from dslr.hazard_model.regression import Regression
from dslr.prediction.hazard_member import Hazard
from dslr.prediction.predictor import Predictor


class FlexibleTerms(NamedTuple):
    """Where each kind stands among a model's terms."""

    network: slice
    selected: slice
    shape_error: Array  # of the selected terms
    screened: slice
    index_drift: slice  # the prognostic index's drift over time
    smooth: slice
    curvature: slice


def measure_misfit(
    model: Regression, hazard: Hazard, covariance: Array, flexible: FlexibleTerms, arm: Contrasts
) -> tuple[Array, Array]:
    """The added variances in (prognosis, effect), and the `flexible` of a `Hazard`."""
    terms, some = hazard.terms, model.sample.take(spread_out(len(model.sample.x), Misfit.patients))
    x, patterns = some.x[:, : model.width], terms.pattern
    values = terms.features(hazard.inputs(x), some.bins)[terms.feature]

    def variances(deviation: Array) -> Array:
        """Of (arms, ...) deviations from 0. The effect's is between two typical arms."""
        prognosis = np.tensordot(arm.share, deviation, 1)
        return np.array([np.mean(prognosis**2), 2 * deviation.var(axis=0, ddof=1).mean()])

    def explained(kind: slice, factor: Array | float = 1.0) -> Array:
        log_hazard = patterns[..., kind] * (terms.coefficients[kind] * factor) @ values[kind]
        return variances(log_hazard - log_hazard.mean(axis=2, keepdims=True))

    of_arms, codes = slice(1, 1 + len(arm.sparse)), arm.sparse - arm.sparse.mean(axis=1)[:, None]
    mean_effect = 2 * np.trace(codes.T @ covariance[of_arms, of_arms] @ codes) / (len(codes.T) - 1)
    smooth = explained(flexible.smooth)
    added_variance = (
        Misfit.smooth * smooth
        + Misfit.curvature * explained(flexible.curvature)
        + Misfit.index_drift * explained(flexible.index_drift)
        + Misfit.screened * explained(flexible.screened)
        + Misfit.shape_error * explained(flexible.selected, np.sqrt(flexible.shape_error))
        + np.array(Misfit.mean_effect) * mean_effect
    )
    if count := len(hazard.networks):
        each = np.array([terms(np.hstack([x, one(x)]), some.bins) for one in hazard.networks])
        added_variance += (count - 1) / count * sum(map(variances, each - each.mean(axis=0)))
    return added_variance, np.sqrt(
        [explained(flexible.network), explained(flexible.selected), smooth]
    )


def misfit_covariance(terms: Predictor, added_variance: Array, arm: Contrasts) -> Array:
    """What to add to the covariance of `terms`.

    It goes to the first terms, the constant and the arms' contrasts. So all patients share a
    draw's errors, which is right for one patient at a time.
    """
    variance = added_variance.repeat([1, len(arm.sparse)])
    varies = (np.ptp(terms.contrast, axis=1) > 0) & (np.ptp(terms.profile, axis=1) > 0)
    course = Misfit.time_course * terms.coefficients * (varies & (terms.feature == 0))
    return np.diag(np.pad(variance, (0, len(course) - len(variance)))) + np.outer(course, course)
