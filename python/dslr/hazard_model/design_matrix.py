"""The design matrix of a predictor, and the log likelihood's sums over it."""

from collections.abc import Callable, Iterator
from itertools import combinations, pairwise

import numpy as np
from scipy.sparse import csc_array

from dslr.base.arrays import Array, row_chunks
from dslr.core.sample import Sample
from dslr.hazard_model.likelihoods import Likelihood
from dslr.hazard_model.posterior import Quadratic
from dslr.prediction.predictor import Predictor

_KEPT_ROWS = 50_000  # a larger design is rebuilt for each pass, a block at a time


class Design:
    """Terms in covariates share a few profiles over time.

    The information then needs one sum over each patient's steps for each pair of those profiles.
    """

    def __init__(
        self, terms: Predictor, likelihood: Callable[[Sample], Likelihood], sample: Sample
    ) -> None:
        self.features, self.likelihood, self.sample = terms.features, likelihood, sample
        seen: dict[bytes, int] = {}
        kind = np.array([
            seen.setdefault(profile.tobytes(), 1 + len(seen)) if feature else 0
            for feature, profile in zip(terms.feature, terms.profile, strict=True)
        ])  # fmt: skip
        self.order = np.argsort(kind, kind="stable")
        self.restore, self.feature = np.argsort(self.order), terms.feature[self.order]
        starts = np.searchsorted(kind[self.order], np.arange(len(seen) + 2))
        self.kinds = [slice(*ends) for ends in pairwise(starts)]
        self.contrast, self.profile = (
            each[self.order].astype(np.float32) for each in (terms.contrast, terms.profile)
        )
        self.kept = list(self._blocks()) if len(sample.x) <= _KEPT_ROWS else None

    def _blocks(self) -> Iterator[tuple[Sample, Array, Likelihood]]:
        for rows in row_chunks(len(self.sample.x), len(self.order) // 2):
            some = self.sample.take(np.arange(rows.start, rows.stop))
            values = self.features(some.x, some.bins)[self.feature]
            values *= self.contrast @ self._in_arm(some)
            yield some, values, self.likelihood(some)

    def _in_arm(self, some: Sample) -> Array:
        arms = self.contrast.shape[1]  # one, in a model of the arm itself
        return (np.minimum(some.arm, arms - 1) == np.arange(arms)[:, None]).astype(np.float32)

    def _cells(self, coefficients: Array) -> Iterator[tuple[Sample, Array, Array, Array, Array]]:
        slopes = self.profile.T * coefficients[self.order].astype(np.float32)
        for some, values, likelihood in self.kept or self._blocks():
            weight = some.weight.astype(np.float32)
            value, slope, curvature = likelihood(slopes @ values)
            yield some, values, weight * value, weight * slope, weight * curvature

    def expand(self, coefficients: Array) -> Quadratic:
        """The log likelihood, Z' score and Z' diag(curvature) Z at (terms,) coefficients.

        Z has a row for each step and patient, and is never formed: Z = values * profile, which are
        (terms, patients) and (terms, steps).
        """
        (timed, *kinds), profile = self.kinds, self.profile
        total, gradient = 0.0, np.zeros(len(profile))
        information = np.zeros((len(profile),) * 2)
        for some, values, value, slope, curvature in self._cells(coefficients):
            total += value.sum(dtype=float)
            gradient += ((values @ slope.T) * profile).sum(axis=1)
            for contrast, in_arm in zip(self.contrast.T, self._in_arm(some), strict=True):
                by_step = (values @ (curvature * in_arm).T) * profile
                information[:, timed] += by_step @ (profile[timed].T * contrast[timed])
            for kind in kinds:
                rooted = values[kind] * np.sqrt(profile[kind.start] ** 2 @ curvature)
                information[kind, kind] += rooted @ rooted.T
            for first, second in combinations(kinds, 2):
                weight = profile[first.start] * profile[second.start] @ curvature
                information[second, first] += (values[second] * weight) @ values[first].T
        information[timed] = information[:, timed].T
        for first, second in combinations(kinds, 2):
            information[first, second] = information[second, first].T
        information = information.take(self.restore, axis=0).take(self.restore, axis=1)
        return Quadratic(total, gradient[self.restore], information)

    def design_effect(self, coefficients: Array) -> Array:
        """(terms,): the variance of each term's score over what the likelihood takes it to be.

            max(sum of u^2, variance of the clusters' totals of u * clusters) / sum of u^2 / weight

        u is a patient's weighted score. It follows the weights' scale, so only their ratios matter.
        """
        cluster, terms = self.sample.cluster, len(self.order)
        if cluster is None and np.ptp(_weight_at_exit(self.sample)) == 0:
            return np.full(terms, _weight_at_exit(self.sample)[0])
        independent, assumed = np.full((2, terms), 1e-12)
        totals = np.zeros((1 if cluster is None else cluster.max() + 1, terms))
        for some, values, _, slope, _ in self._cells(coefficients):
            score = (values * (self.profile @ slope)).astype(float)
            independent += (score**2).sum(axis=1)
            assumed += score**2 @ (1 / _weight_at_exit(some))
            if some.cluster is not None:
                present, unit = np.unique(some.cluster, return_inverse=True)
                members = csc_array((np.ones(len(unit)), unit, np.arange(len(unit) + 1)))
                totals[present] += members @ score.T
        return (np.maximum(independent, totals.var(axis=0) * len(totals)) / assumed)[self.restore]


def _weight_at_exit(sample: Sample) -> Array:
    """Most of a patient's score comes from the last step of their follow-up."""
    return sample.weight * (1 if sample.step_weight is None else sample.step_weight[:, -1])
