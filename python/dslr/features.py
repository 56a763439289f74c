"""A search for the few bends, thresholds and interactions that a linear model has missed.

Every candidate gets a Bayes factor from its score statistic. The prior is spread over all
candidates, so a search among many needs stronger evidence.
"""

from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy.sparse import csc_array

from dslr.arrays import Array, spread_out, weighted_gram

_BINS = 40
_TABLE_CELLS = 1021
_MOST_ROWS = 50_000
_MOST_CELLS = 4_000_000
_MOST_FOUND = 3
_NEGLIGIBLE_SLOPE = 2e-3
_LEAST_PATIENTS = 12.0
_LEAST_EVIDENCE = 1.0
_PRIOR_SIGNAL = 16.0  # the squared z-statistic expected of a real feature


@dataclass(frozen=True, eq=False)
class LearnedFeature:
    """A piecewise linear curve in one column, or the product of two such curves."""

    columns: Array  # (factors,)
    knots: Array  # (factors, bins)
    values: Array  # (factors, bins)

    def __call__(self, x: Array) -> Array:
        product = np.ones(len(x), x.dtype)
        for column, knots, values in zip(self.columns, self.knots, self.values, strict=True):
            # An evenly spaced table is ten times faster than searching the knots for each row.
            first, step = float(knots[0]), max(float(knots[-1] - knots[0]), 1e-6) / _TABLE_CELLS
            table = np.interp(first + step * np.arange(_TABLE_CELLS + 1), knots, values)
            cell = np.clip((x[:, column] - (first - step / 2)) / step, 0, _TABLE_CELLS)
            product *= table.astype(x.dtype).take(cell.astype(np.intp))
        return product


@dataclass(frozen=True, eq=False)
class Predictor:
    """Linear predictors in the covariates and some features of them, one per output."""

    features: tuple[LearnedFeature, ...]
    slopes: Array  # (columns + features, outputs)
    intercepts: Array  # (outputs,)

    def pruned(self) -> "Predictor":
        """Without the features that were shrunk to nothing, which would only slow `predict`."""
        width = len(self.slopes) - len(self.features)
        kept = np.abs(self.slopes).max(axis=1) > _NEGLIGIBLE_SLOPE
        kept[:width] = True
        return Predictor(
            tuple(compress(self.features, kept[width:])), self.slopes[kept], self.intercepts
        )

    def __call__(self, x: Array) -> Array:
        slopes, width = self.slopes.astype(x.dtype), x.shape[1]
        total = x @ slopes[:width]
        if self.features:
            total += np.array([feature(x) for feature in self.features]).T @ slopes[width:]
        return total + self.intercepts.astype(x.dtype)


class Candidates:
    """The candidate curves of every column. They depend on the covariates alone."""

    def __init__(self, x: Array) -> None:
        most = max(min(_MOST_ROWS, _MOST_CELLS // x.shape[1]), 2000)
        self.searched = spread_out(len(x), most)
        self.x = x = x[self.searched]
        self.soft = np.tanh(x * np.float32(0.7))
        patients, width = x.shape
        self.knots, self.slots = np.empty((width, _BINS)), np.empty(x.shape, np.int32)
        for column, values in enumerate(np.ascontiguousarray(x.T)):
            ordered = np.sort(values)
            knots = np.unique(ordered)
            if len(knots) > _BINS:
                knots = np.unique(ordered[(2 * np.arange(_BINS) + 1) * patients // (2 * _BINS)])
            self.knots[column, : len(knots)], self.knots[column, len(knots) :] = knots, knots[-1]
            bins = np.searchsorted((knots[1:] + knots[:-1]) / 2, values)
            self.slots[:, column] = bins + column * _BINS
        counts = np.bincount(self.slots.ravel(), minlength=width * _BINS).reshape(width, _BINS)
        self.shapes, self.log_prior = _shapes(self.knots, counts)
        self.squared_shapes = self.shapes**2


class FeatureSearch:
    """Scores the candidates against the residuals of any model of the patients at `rows`."""

    def __init__(self, candidates: Candidates, rows: Array) -> None:
        searched = candidates.searched
        position = np.minimum(np.searchsorted(searched, rows), len(searched) - 1)
        self.rows = np.flatnonzero(searched[position] == rows)
        self.candidates, self.knots, self.position = (
            candidates,
            candidates.knots,
            position[self.rows],
        )
        self.share = len(self.rows) / len(rows)
        slots = candidates.slots[self.position]
        patients, width = slots.shape
        starts = np.arange(patients + 1, dtype=np.int32) * width
        self.by_bin = csc_array(
            (np.ones(slots.size, np.float32), slots.ravel(), starts),
            shape=(width * _BINS, patients),
        )
        self.soft = candidates.soft[self.position]

    def _totals(self, value: Array) -> Array:
        return (self.by_bin @ value.astype(np.float32)).reshape(-1, _BINS).astype(float)

    def _score_curves(
        self, residual: Array, variance: Array, fitted: Array | float
    ) -> tuple[Array, Array]:
        """By column: the log Bayes factor, and the posterior mean curve at unit variance."""
        shapes, squared_shapes = self.candidates.shapes, self.candidates.squared_shapes
        sums, mass = self._totals(residual), self._totals(variance) + 1e-12
        total = mass.sum(axis=1, keepdims=True)
        line = self.knots - (mass * self.knots).sum(axis=1, keepdims=True) / total
        line /= np.sqrt((mass * line**2).sum(axis=1, keepdims=True)) + 1e-9
        sums -= mass * sums.sum(axis=1, keepdims=True) / total
        score, level, slope = np.moveaxis(np.stack([sums, mass, mass * line], 1) @ shapes, 1, 0)
        spread = (mass[:, None] @ squared_shapes)[:, 0] - level**2 / total
        free = np.maximum(spread - np.reshape(fitted, (-1, 1)) * slope**2, 0.02 * spread) + 1e-9
        log_factor = self.candidates.log_prior + _log_bayes_factor(score**2 / free)
        evidence = log_factor.max(axis=1)
        posterior = np.exp(np.maximum(log_factor - evidence[:, None], -50))
        evidence += np.log(posterior.sum(axis=1))
        size = posterior * score / free
        curves = (shapes @ size[:, :, None])[:, :, 0]
        curves -= (mass * curves).sum(axis=1, keepdims=True) / total
        curves /= np.sqrt((mass * curves**2).sum(axis=1, keepdims=True) / total) + 1e-12
        return evidence, curves

    def curves(
        self, residual: Array, variance: Array, fitted: Array | float, expected: Array | float = 1.0
    ) -> list[LearnedFeature]:
        """Curves in one column.

        `fitted` is the share of each column's linear slope that is already in the model.
        `expected` is the prior count of real curves, were all columns like this one.
        """
        evidence, curves = self._score_curves(
            residual[self.rows], variance[self.rows], fitted * self.share
        )
        return [self._feature([best], curves[[best]]) for best in _convincing(evidence, expected)]

    def products(self, residual: Array, variance: Array) -> list[LearnedFeature]:
        """Products of curves in two columns: the pair is chosen first, then each curve."""
        residual, variance = residual[self.rows], variance[self.rows]
        if len(self.knots) < 2 or variance.sum() <= 0:
            return []
        share = (variance / variance.sum()).astype(np.float32)
        soft = self.soft - share @ self.soft
        squared = soft**2
        centred = (residual - share * residual.sum()).astype(np.float32)
        first, second = np.triu_indices(soft.shape[1], 1)
        score = ((soft * centred[:, None]).T @ soft)[first, second]
        spread = weighted_gram(squared, variance)[first, second]
        # The score of a rare pair of levels is far from normal, so its own square guards it.
        observed = weighted_gram(squared, centred**2)[first, second]
        found = []
        for pair in _convincing(
            _log_bayes_factor(score**2 / (np.maximum(spread, observed) + 1e-9))
        ):
            columns = [first[pair], second[pair]]
            other, values = soft[:, columns[1]], []
            for column in columns:
                values.append(
                    self._score_curves(centred * other, variance * other**2, 0)[1][column]
                )
                other = np.interp(
                    self.candidates.x[self.position, column], self.knots[column], values[-1]
                )
            found.append(self._feature(columns, np.array(values)))
        return found

    def _feature(self, columns: list[int], values: Array) -> LearnedFeature:
        return LearnedFeature(np.array(columns), self.knots[columns], np.clip(values, -4, 4))


def _shapes(knots: Array, counts: Array) -> tuple[Array, Array]:
    """Every column's candidate curves, (columns, bins, shapes), and their log prior."""
    width = len(knots)
    below = np.cumsum(counts, axis=1)
    rank = (below - counts / 2) / below[:, -1:]
    corners = knots[:, None, [_BINS // 4, _BINS // 2, 3 * _BINS // 4]]
    above = knots[:, :, None] - corners
    smooth = np.dstack(
        [knots, rank, knots**2, np.maximum(above, 0), np.minimum(above, 0), np.abs(above[:, :, 1])]
    )
    steps = np.broadcast_to(np.tri(_BINS, _BINS - 1, -1), (width, _BINS, _BINS - 1))
    usable = (counts[:, :-1] > 0) & (
        np.minimum(below, below[:, -1:] - below)[:, :-1] >= _LEAST_PATIENTS
    )
    bends = smooth.shape[2] - 1
    smooth_prior = np.tile([0.3, *[0.3 / bends] * bends], (width, 1))
    prior = np.hstack([smooth_prior, 0.4 * usable / np.maximum(usable.sum(1, keepdims=True), 1)])
    prior *= usable.any(axis=1, keepdims=True)
    return np.dstack([smooth, steps]), np.log(prior + 1e-300)


def _log_bayes_factor(z_squared: Array) -> Array:
    return (z_squared * _PRIOR_SIGNAL / (1 + _PRIOR_SIGNAL) - np.log1p(_PRIOR_SIGNAL)) / 2


def _convincing(evidence: Array, expected: Array | float = 1.0) -> Array:
    """The best few candidates among those more likely real than not."""
    log_odds = evidence + np.minimum(np.log(expected / len(evidence)), -_LEAST_EVIDENCE)
    best = np.argsort(-log_odds)[:_MOST_FOUND]
    return best[log_odds[best] > 0]
