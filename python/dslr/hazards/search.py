"""A screen of the many bends, steps and products that a model might need, by score tests.

What it finds is not taken as real. Each find keeps the small prior chance that it had among all
the candidates, and the posterior weighs it.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from dslr.base.arrays import Array, weighted_gram
from dslr.hazards.posterior import log_bayes_factor
from dslr.hazards.shapes import Shapes

_MOST_FOUND = 8


class Found(NamedTuple):
    columns: Array  # (found, 2)
    tables: Array  # (found, 2, bins)
    chance: Array


class Search:
    """Looks in the log likelihood's derivative by patient, `residual`, whose variance is `mass`."""

    def __init__(
        self, shapes: Shapes, bins: Array, residual: Array, mass: Array, size: float
    ) -> None:
        self.shapes, self.bins, self.variance = shapes, bins, size**2
        self.mass = mass + 1e-12
        self.residual = residual - self.mass * residual.sum() / self.mass.sum()

    def curves(self, chance: Array, beyond_line: bool) -> Found:
        """For the likeliest columns, the posterior mean of their candidate curves."""
        width, bins = self.shapes.line.shape
        slots = (self.bins + bins * np.arange(width)).ravel()
        sums, mass = (
            np.bincount(slots, value.repeat(width), width * bins).reshape(width, bins)
            for value in (self.residual, self.mass)
        )
        total = self.mass.sum()
        line = self.shapes.line - (mass * self.shapes.line).sum(axis=1, keepdims=True) / total
        line *= beyond_line / (np.sqrt((mass * line**2).sum(axis=1, keepdims=True)) + 1e-9)
        sums -= mass * line * (sums * line).sum(axis=1, keepdims=True)
        moments = np.stack([sums, mass, mass * line], axis=1).astype(np.float32)

        def test(tables: Array) -> tuple[Array, Array]:
            pull, level, slope = np.moveaxis(moments @ tables, 1, 0).astype(float)
            spread = (moments[:, [1]] @ tables**2)[:, 0] - level**2 / total - slope**2
            return np.maximum(spread, 0), pull

        known, pull = test(self.shapes.candidates)
        joint = log_bayes_factor(known, pull, self.variance)
        joint += np.log(self.shapes.candidate_chance + 1e-300)
        factor = np.logaddexp.reduce(joint, axis=1)
        size = np.exp(joint - factor[:, None]) * pull / (known + 1 / self.variance)
        curve = self.shapes.candidates @ size[:, :, None].astype(np.float32)
        curve /= np.abs(size).sum(axis=1)[:, None, None] + 1e-20
        best = _likeliest(factor, chance)
        # The curve was fitted to these residuals, so its prior gives back what it gained by that.
        own_factor = log_bayes_factor(*test(curve), self.variance)[best, 0]
        return Found(
            np.column_stack([best, best]),
            np.stack([curve[best, :, 0], np.ones((len(best), bins))], axis=1),
            chance[best] * np.exp(np.minimum(factor[best] - own_factor, 0)),
        )

    def products(self, columns: Array, expected: float) -> Found:
        """Products of the normal scores of two of `columns`; `expected` of them may be real."""
        first, second = np.triu_indices(len(columns), 1)
        score = self.shapes.score[columns, self.bins[:, columns]].astype(np.float32)
        pull = ((score * self.residual[:, None].astype(np.float32)).T @ score)[first, second]
        # The score of a rare pair of levels is far from normal, so its own square guards it.
        known = np.maximum(*(weighted_gram(score**2, v) for v in (self.mass, self.residual**2)))
        factor = log_bayes_factor(known[first, second], pull, self.variance)
        chance = expected / max(len(first), 10)
        for _ in range(3):  # where some products are real, more are likely to be
            real = expit(factor + logit(chance)).sum()
            chance = (expected + real) / (len(first) + max(len(first), 10))
        best = _likeliest(factor, chance)
        pairs = np.column_stack([columns[first[best]], columns[second[best]]])
        return Found(pairs, self.shapes.score[pairs], np.full(len(best), chance))


def _likeliest(log_factor: Array, chance: Array | float) -> Array:
    """The best few of the candidates that the data favour and that are not far-fetched."""
    log_odds = log_factor + np.log(chance)
    kept = np.flatnonzero((log_factor > 0.5) & (log_odds > -4))
    return kept[np.argsort(-log_odds[kept], kind="stable")[:_MOST_FOUND]]
