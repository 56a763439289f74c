"""A screen of the many weak curves and products that a model might need, by score tests.

A term that passes keeps the small prior probability that it had among all the candidates.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dslr.base.arrays import Array, weighted_gram
from dslr.constants import Priors, Selection
from dslr.hazard_model.posterior import log_bayes_factor
from dslr.hazard_model.shapes import Shapes


class Screened(NamedTuple):
    columns: Array  # (found, factors)
    tables: Array  # (found, factors, bins)
    inclusion: Array


def mean_curve(
    shapes: Shapes,
    columns: int | slice,
    test: Callable[[Array], tuple[Array, Array]],
) -> tuple[Array, Array, Array, Array]:
    """The model average of a column's candidate curves c, one of which has a normal coefficient.

        curve = sum over c of P(c | data) c score(c) / (information(c) + 1 / slab^2)

    `test` gives the information and the score of (..., bins, candidates) tables. Returns the
    (..., bins) curve; the same at the scale of one candidate; the log Bayes factor; and the log
    Occam factor, by which that falls short of the Bayes factor of the curve taken as given.
    """
    candidates, variance = shapes.candidates[columns], Priors.slab**2
    information, score = test(candidates)
    joint = log_bayes_factor(information, score, variance) + shapes.log_prior[columns]
    evidence = np.logaddexp.reduce(joint, axis=-1)
    size = np.exp(joint - evidence[..., None]) * score / (information + 1 / variance)
    curve = (candidates @ size[..., None].astype(np.float32))[..., 0]
    unit = (curve / (np.abs(size).sum(axis=-1, keepdims=True) + 1e-20)).astype(np.float32)
    own = log_bayes_factor(*test(unit[..., None]), variance)[..., 0]
    return curve, unit, evidence, np.minimum(evidence - own, 0)


class Search:
    """Score tests, from the log likelihood's (n,) derivative `score` and its variance `weight`."""

    def __init__(self, shapes: Shapes, bins: Array, score: Array, weight: Array) -> None:
        self.shapes, self.bins, self.weight = shapes, bins, weight + 1e-12
        self.score = score - self.weight * score.sum() / self.weight.sum()

    def curves(self, inclusion: float, adjust_for_linear: bool) -> Screened:
        """For the likeliest columns, the posterior mean of their candidate curves."""
        width, bins = self.shapes.line.shape
        slots = (self.bins + bins * np.arange(width)).ravel()
        sums, weight = (
            np.bincount(slots, value.repeat(width), width * bins).reshape(width, bins)
            for value in (self.score, self.weight)
        )
        total = self.weight.sum()
        line = self.shapes.line - (weight * self.shapes.line).sum(axis=1, keepdims=True) / total
        line *= adjust_for_linear / (np.sqrt((weight * line**2).sum(axis=1, keepdims=True)) + 1e-9)
        sums -= weight * line * (sums * line).sum(axis=1, keepdims=True)
        moments = np.stack([sums, weight, weight * line], axis=1).astype(np.float32)

        def test(tables: Array) -> tuple[Array, Array]:
            score, level, slope = np.moveaxis(moments @ tables, 1, 0).astype(float)
            information = (moments[:, [1]] @ tables**2)[:, 0] - level**2 / total - slope**2
            return np.maximum(information, 0), score

        _, curve, evidence, log_occam = mean_curve(self.shapes, slice(None), test)
        # A curve that is no better than the covariate's own line would only take turns with it.
        straight = log_bayes_factor(*test(self.shapes.candidates[..., :1]), Priors.slab**2)[:, 0]
        best = _likeliest(np.where(evidence > straight + 0.1, evidence, -np.inf), inclusion)
        return Screened(best[:, None], curve[best, None], inclusion * np.exp(log_occam[best]))

    def products(self, columns: Array, expected: float) -> Screened:
        """Products of the normal scores of two of `columns`; `expected` of them may be real."""
        first, second = np.triu_indices(len(columns), 1)
        values = self.shapes.normal_score[columns, self.bins[:, columns]].astype(np.float32)
        score = ((values * self.score[:, None].astype(np.float32)).T @ values)[first, second]
        # The score of a rare pair of levels is far from normal, so take the larger variance.
        variances = (weighted_gram(values**2, each) for each in (self.weight, self.score**2))
        factor = log_bayes_factor(np.maximum(*variances)[first, second], score, Priors.slab**2)
        inclusion = expected / max(len(first), Priors.least_candidates)
        best = _likeliest(factor, inclusion)
        pairs = np.column_stack([columns[first[best]], columns[second[best]]])
        return Screened(pairs, self.shapes.normal_score[pairs], np.full(len(best), inclusion))


def _likeliest(log_factor: Array, inclusion: float) -> Array:
    """The candidates with the highest posterior odds, among those that pass both thresholds."""
    log_odds = log_factor + np.log(inclusion)
    kept = np.flatnonzero(
        (log_factor > Selection.screened_evidence) & (log_odds > Selection.screened_odds)
    )
    return kept[np.argsort(-log_odds[kept], kind="stable")[: Selection.most_screened]]
