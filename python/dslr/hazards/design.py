"""A predictor's terms at some patients, and the sums over them that a fit needs."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.sparse import csc_array

from dslr.base.arrays import Array, row_chunks
from dslr.hazards.likelihoods import Cells
from dslr.hazards.posterior import Quadratic
from dslr.hazards.sample import Sample
from dslr.prediction.predictor import Predictor

_KEPT_ROWS = 50_000  # a larger design is rebuilt for each pass, a block at a time


class Design:
    """Terms are of time and arm alone, flat over time, or follow `drift`.

    The information then needs only three sums over each patient's steps, whatever their number.
    """

    def __init__(
        self, terms: Predictor, drift: Array, likelihood: Callable[[Sample], Cells], sample: Sample
    ) -> None:
        self.features, self.likelihood, self.sample = terms.features, likelihood, sample
        kind = np.where(terms.feature == 0, 0, np.where((terms.profile == 1).all(axis=1), 1, 2))
        self.order = np.argsort(kind, kind="stable")
        self.restore, self.feature = np.argsort(self.order), terms.feature[self.order]
        first, second = np.searchsorted(kind[self.order], [1, 2])
        self.kinds = slice(first), slice(first, second), slice(second, None)
        self.contrast, self.profile, self.drift = (
            each.astype(np.float32)
            for each in (terms.contrast[self.order], terms.profile[self.order], drift)
        )
        self.kept = list(self._blocks()) if len(sample.x) <= _KEPT_ROWS else None

    def _blocks(self) -> Iterator[tuple[Sample, Array, Cells]]:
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
            value, residual, mass = likelihood(slopes @ values)
            yield some, values, weight * value, weight * residual, weight * mass

    def expand(self, coefficients: Array) -> Quadratic:
        (timed, flat, drifting), profile, drift = self.kinds, self.profile, self.drift
        total, gradient = 0.0, np.zeros(len(profile))
        information = np.zeros((len(profile),) * 2)
        for some, values, value, residual, mass in self._cells(coefficients):
            total += value.sum(dtype=float)
            gradient += ((values @ residual.T) * profile).sum(axis=1)
            for contrast, in_arm in zip(self.contrast.T, self._in_arm(some), strict=True):
                by_step = (values @ (mass * in_arm).T) * profile
                information[:, timed] += by_step @ (profile[timed].T * contrast[timed])
            rooted = values[flat] * np.sqrt(mass.sum(axis=0))
            information[flat, flat] += rooted @ rooted.T
            information[drifting, flat] += (values[drifting] * (drift @ mass)) @ values[flat].T
            rooted = values[drifting] * np.sqrt(drift**2 @ mass)
            information[drifting, drifting] += rooted @ rooted.T
        information[timed] = information[:, timed].T
        information[flat, drifting] = information[drifting, flat].T
        information = information.take(self.restore, axis=0).take(self.restore, axis=1)
        return Quadratic(total, gradient[self.restore], information)

    def inflation(self, coefficients: Array) -> Array:
        """Each term's design effect: its score's variance over what the likelihood takes it to be.

        It follows the weights' scale, so only their ratios matter. Clusters can only raise it.
        """
        cluster, terms = self.sample.cluster, len(self.order)
        if cluster is None and np.ptp(self.sample.weight) == 0:
            return np.full(terms, self.sample.weight[0])
        apart, assumed = np.full((2, terms), 1e-12)
        totals = np.zeros((1 if cluster is None else cluster.max() + 1, terms))
        for some, values, _, residual, _ in self._cells(coefficients):
            score = (values * (self.profile @ residual)).astype(float)
            apart += (score**2).sum(axis=1)
            assumed += score**2 @ (1 / some.weight)
            if some.cluster is not None:
                present, unit = np.unique(some.cluster, return_inverse=True)
                members = csc_array((np.ones(len(unit)), unit, np.arange(len(unit) + 1)))
                totals[present] += members @ score.T
        return (np.maximum(apart, totals.var(axis=0) * len(totals)) / assumed)[self.restore]
