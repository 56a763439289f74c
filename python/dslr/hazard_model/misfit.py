"""Variance added to the draws for misspecification: a heuristic, which the data set.

The posterior takes the features as given, though the outcomes shaped them, and knows nothing of the
structure that no feature holds. So each draw gains a normal error in prognosis and in the effect:

    variance = the networks' jackknife variance + the lack of fit + departure * standard error.

The departure is the standard deviation of the terms that a linear Cox model with one hazard ratio
lacks: where those find much, more is likely to be missing. The standard error is the mean effect's.
"""

import numpy as np

from dslr.base.arrays import Array, spread_out
from dslr.constants import Misfit
from dslr.hazard_model.contrasts import Contrasts
from dslr.hazard_model.regression import Regression
from dslr.prediction.hazard_member import Hazard


class Explained:
    """Variances of a fitted log hazard between patients, as (in prognosis, in the effect)."""

    def __init__(self, model: Regression, hazard: Hazard, arm: Contrasts) -> None:
        some = model.sample.take(spread_out(len(model.sample.x), Misfit.patients))
        self.hazard, self.arm, self.x, self.bins = hazard, arm, some.x[:, : model.width], some.bins
        self.values = hazard.terms.features(hazard.inputs(self.x), self.bins)[hazard.terms.feature]

    def by(self, terms: Array | slice) -> Array:
        fitted = self.hazard.terms
        log_hazard = fitted.pattern[..., terms] * fitted.coefficients[terms] @ self.values[terms]
        return self._variances(log_hazard - log_hazard.mean(axis=(1, 2), keepdims=True))

    def between_networks(self) -> Array:
        """The jackknife's, since each network leaves out one part of the patients."""
        terms, networks = self.hazard.terms, self.hazard.networks
        if not networks:
            return np.zeros(2)
        each = np.array([terms(np.hstack([self.x, one(self.x)]), self.bins) for one in networks])
        return (len(each) - 1) * np.mean([*map(self._variances, each - each.mean(axis=0))], axis=0)

    def _variances(self, deviation: Array) -> Array:
        """Of (arms, ...) deviations from 0. The effect's is between two typical arms."""
        prognosis = np.tensordot(self.arm.share, deviation, 1)
        return np.array([np.mean(prognosis**2), 2 * deviation.var(axis=0, ddof=1).mean()])


def misfit_covariance(model: Regression, explained: Explained, covariance: Array) -> Array:
    """What to add to the posterior's `covariance`.

    It goes to the first terms, the constant and the arms' contrasts. So all patients share a
    draw's errors, which is right for one patient at a time.
    """
    terms, sparse, width = explained.hazard.terms, explained.arm.sparse, explained.x.shape[1]
    in_effect, varies = np.ptp(terms.contrast, axis=1) > 0, np.ptp(terms.profile, axis=1) > 0
    nonlinear = (terms.feature > width) & (terms.feature < len(terms.features.indices))
    in_course = (terms.feature == 0) & in_effect & varies
    departure = explained.by(nonlinear | in_course | (terms.feature > 0) & (in_effect | varies))

    of_arms, codes = slice(1, 1 + len(sparse)), sparse - sparse.mean(axis=1)[:, None]
    mean_effect = 2 * np.trace(codes.T @ covariance[of_arms, of_arms] @ codes) / (len(codes.T) - 1)
    added = explained.between_networks() + _lack_of_fit(model, explained.arm)
    added = (added + np.sqrt(departure * mean_effect)).repeat([1, len(sparse)])
    course = Misfit.time_course * terms.coefficients * in_course
    return np.diag(np.pad(added, (0, len(course) - len(added)))) + np.outer(course, course)


def _lack_of_fit(model: Regression, arm: Contrasts) -> Array:
    """The variance that a curve in the fitted prognosis, or in the fitted effect, would explain.

    As in Hosmer and Lemeshow's test, patients are grouped by that fitted value. With U and I the
    score and information of each of the K groups, it is max(sum of U^2 / I - 2 K, 0) / sum of I.
    """
    sample, cells, groups = model.sample, model.cells(), Misfit.groups
    fitted = model.predictor()(sample.x, sample.bins).mean(axis=1)
    score, weight, found = cells.score.sum(axis=0), cells.weight.sum(axis=0), []
    for codes, mix in zip(
        (np.ones_like(arm.share), *arm.dense), (arm.share, *arm.orthogonal), strict=True
    ):
        index, own = mix @ fitted, codes[sample.arm]
        group = np.searchsorted(np.quantile(index, np.arange(1, groups) / groups), index)
        total, information = (
            np.bincount(group, score * own),
            np.bincount(group, weight * own**2) + 1e-9,
        )
        found.append(max(total**2 @ (1 / information) - 2 * groups, 0) / information.sum())
    return np.array([found[0], np.mean(found[1:])])
