"""The loss by which candidates are judged out of fold, and the regressions that rest on it.

Curves and pseudo-outcomes are (causes, arms, knots, patients).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri, softmax

from dslr.base.arrays import Array
from dslr.constants import Stack
from dslr.core.folds import each_fold
from dslr.prediction.stacked_model import across_arms

_BETWEEN = np.linspace(*Stack.slopes)
_SLOPES = np.append([0, 1], _BETWEEN)
_LOG_PRIOR = np.log(
    np.append(
        Stack.none_or_all, np.full(len(_BETWEEN), (1 - sum(Stack.none_or_all)) / len(_BETWEEN))
    )
)
_TINY = 1e-30


def precision_of(phi: Array, weight: Array) -> Array:
    """1 over the weighted variance of (..., patients) `phi`."""
    share = (weight / weight.sum()).astype(phi.dtype)
    variance = (phi - (phi @ share)[..., None]) ** 2 @ share
    # Next to nothing has happened by some knots, and their errors must not count for all.
    return 1 / np.maximum(variance, Stack.least_variance * variance.max() + 1e-12)


@dataclass(frozen=True, eq=False)
class Loss:
    """Squared error in some contrasts of the arms, each over its pseudo-outcome's variance."""

    pi: Array
    contrasts: Array
    weight: Array  # of each patient
    cluster: Array | None
    fold: Array

    def of(self, curves: Array) -> float:
        return float(np.mean(self.mean(self._scaled(self.pi - curves) ** 2)))

    def of_constant(self) -> float:
        means = [self.mean(self.pi, rows) for rows in self.training_sets()]
        return self.of(self.out_of_fold(means, lambda mean, _: mean[..., None]))

    def mean(self, values: Array, rows: Array | bool = True) -> Array:
        weight = self.weight * rows
        return values @ (weight / weight.sum()).astype(values.dtype)

    def training_sets(self) -> list[Array]:
        """Everyone, and then who is outside each fold."""
        return [np.ones(len(self.weight), bool), *(~inside for inside in each_fold(self.fold))]

    def out_of_fold(self, members: Sequence[Any], answer: Callable[[Any, Array], Array]) -> Array:
        """The mean over the splits of `answer(a fold's member, that fold's rows)`.

        `members` has one for each of the `training_sets`.
        """
        total = None
        for inside, member in zip(each_fold(self.fold), members[1:], strict=True):
            own = answer(member, np.flatnonzero(inside))
            total = np.zeros((*own.shape[:3], len(inside)), np.float32) if total is None else total
            total[..., inside] += own / len(self.fold)
        return np.asarray(total)

    def slopes(self, current: Array, candidate: Array, dependence: float = 1) -> Array:
        """(training sets, 2): the posterior mean of b, cut at 1, and standard deviation, where

            pi - current = b (candidate - current) + error.

        `dependence` multiplies the sandwich variance of its least-squares estimate.
        """
        step, found = self._scaled(candidate - current), []
        gain, size = (
            self.weight * np.einsum("caki,caki->i", step, each)
            for each in (self._scaled(self.pi - current), step)
        )
        for rows in self.training_sets():
            total = size @ rows + _TINY
            estimate = gain @ rows / total
            variance = dependence * self._variance((gain - estimate * size) * rows / total)
            posterior = softmax(_LOG_PRIOR - (estimate - _SLOPES) ** 2 / (2 * variance + _TINY))
            mean = posterior @ _SLOPES
            found.append([min(mean, 1), np.sqrt(posterior @ (_SLOPES - mean) ** 2)])
        return np.array(found)

    def finds_misfit(self, current: Array, other: Array, x: Array) -> bool:
        """Score tests of each contrast's residual, summed over the knots.

        Half of the level goes to its mean. The rest is shared by its slopes in the columns of `x`,
        in the current effect, and in the way from that to the `other`.
        """
        residuals, *effects = (
            self._scaled(each).sum(axis=2).reshape(-1, len(x))
            for each in (self.pi - current, current, other - current)
        )
        level = Stack.misfit_level / 2 / len(residuals)
        for residual, *own in zip(residuals * self.weight, *effects, strict=True):
            terms = (term - self.mean(term) for term in (*x.T, *own))
            tests = (residual * term for term in terms)
            if self._rejects(residual, level) or any(
                self._rejects(score, level / (x.shape[1] + len(own))) for score in tests
            ):
                return True
        return False

    @cached_property
    def _scale(self) -> Array:
        return np.sqrt(precision_of(across_arms(self.contrasts, self.pi), self.weight))[..., None]

    def _scaled(self, curves: Array) -> Array:
        return across_arms(self.contrasts, curves) * self._scale

    def _rejects(self, score: Array, level: float) -> bool:
        return score.sum() ** 2 > ndtri(level / 2) ** 2 * self._variance(score)

    def _variance(self, influence: Array) -> float:
        """The sandwich variance of a sum. A few clusters can agree by chance, so they only add."""
        totals = influence if self.cluster is None else np.bincount(self.cluster, influence)
        return float(max(influence @ influence, totals @ totals))
