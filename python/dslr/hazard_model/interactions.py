"""Forward selection of products of curves, as in MARS (Friedman, Annals of Statistics 1991).

A candidate is a product of curves in up to three covariates, times a pattern over the arms and
over time. Score tests screen every covariate and every pair, and backfitting shapes the best few.
"""

from collections.abc import Iterator
from math import comb
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array
from scipy.special import expit

from dslr.base.arrays import Array
from dslr.constants import Priors, Selection
from dslr.hazard_model.posterior import log_bayes_factor
from dslr.hazard_model.regression import Patterns, Regression
from dslr.hazard_model.screening import mean_curve
from dslr.hazard_model.shapes import COSINES, Shapes

_ROUGHNESS = Selection.roughness ** np.arange(COSINES)


class _Start(NamedTuple):
    pattern: int
    columns: list[int]
    tables: list[Array]


class _Product(NamedTuple):
    log_odds: float
    columns: list[int]
    tables: list[Array]
    inclusion: Array  # the prior probability of each pattern, given the evidence in the others


def add_interactions(
    model: Regression, shapes: Shapes, columns: Array, patterns: Patterns
) -> slice:
    """Add the likeliest product of `columns` and refit, until none is likely."""
    first = len(model.feature)
    cosines = np.array([shapes.cosines[c].T[:, model.sample.bins[:, c]] for c in columns])
    for _ in range(Selection.most_interactions):
        search = _Search(model, shapes, columns, cosines, patterns)
        starts = search.screen()
        shaped = [search.backfit(*start) for start in starts]
        shaped += [search.plain(pair) for _, pair, _ in starts if len(pair) == 2]
        best = max(shaped, key=lambda product: product.log_odds, default=None)
        if best is None or best.log_odds < Selection.log_odds_to_enter:
            break
        feature = model.products(np.array([best.columns]), np.array([best.tables]))
        for contrast, profile, inclusion in zip(*patterns[:2], best.inclusion, strict=True):
            model.add(feature, contrast, profile, inclusion=inclusion, slab=Priors.slab)
        model.fit()
        if best.log_odds < Selection.log_odds_to_continue:
            break
    return slice(first, len(model.feature))


class _Search:
    """Weighted least squares on the quadratic approximation of the model's log likelihood."""

    def __init__(
        self,
        model: Regression,
        shapes: Shapes,
        columns: Array,
        cosines: Array,
        patterns: Patterns,
    ) -> None:
        self.sample, self.shapes, self.columns = model.sample, shapes, columns
        self.cosines, self.adjusted, self.inclusion = (
            cosines,
            model.largest_features(Selection.most_adjusted),
            patterns.inclusion,
        )
        self.cells, self.patterns = model.cells(), patterns.by_cell()
        score, self.weight = self.cells.along(self.patterns)
        self.score = score - self.weight * (score.sum(axis=1) / self.weight.sum(axis=1))[:, None]

    def screen(self) -> list[_Start]:
        """Starts for backfitting: the best covariate and pairs, if their odds are high enough."""
        usual = np.flatnonzero(self.inclusion >= Selection.screened_inclusion)
        return [*self._screen_covariates(usual), *self._screen_pairs(usual)]

    def _screen_covariates(self, usual: Array) -> Iterator[_Start]:
        factor = self._cosine_evidence(self.score[usual], self.weight[usual])
        log_odds = _if_included(factor.T, self.inclusion[usual]).sum(axis=1) + self._log_prior(1)
        if log_odds[best := log_odds.argmax()] > Selection.log_odds_to_backfit:
            flat = np.ones(self.shapes.line.shape[1], np.float32)
            yield _Start(usual[factor[:, best].argmax()], [self.columns[best]], [flat])

    def _screen_pairs(self, usual: Array) -> Iterator[_Start]:
        width, orders, weight = len(self.columns), Selection.paired_cosines, self.weight[usual]
        cosines = self.cosines[:, :orders].reshape(width * orders, -1)
        # Each pattern's information is about a multiple of the first one's.
        squares = cosines**2 * np.sqrt(weight[0])
        information = np.multiply.outer(weight.sum(axis=1) / weight[0].sum(), squares @ squares.T)
        first, second = np.triu_indices(width, 1)
        information, score = (
            np.reshape(each, (-1, width, orders, width, orders))[:, first, :, second]
            for each in (information, [(cosines * one) @ cosines.T for one in self.score[usual]])
        )
        sizes = np.sqrt(_ROUGHNESS[:orders])
        variance = (Selection.screened_sizes[1] * np.outer(sizes, sizes)) ** 2
        factor = log_bayes_factor(information, score, variance).sum(axis=(2, 3))
        log_odds = _if_included(factor, self.inclusion[usual]).sum(axis=1) + self._log_prior(2)
        for best in np.argsort(-log_odds, kind="stable")[: Selection.backfitted_pairs]:
            if log_odds[best] > Selection.log_odds_to_backfit:
                pattern, pair = factor[best].argmax(), self.columns[[first[best], second[best]]]
                left, _, right = np.linalg.svd(score[best, pattern] * np.sqrt(variance))
                leading = (np.array([left[:, 0], right[0]]) * sizes).astype(np.float32)
                tables = self.shapes.cosines[pair, :, :orders] @ leading[:, :, None]
                yield _Start(usual[pattern], list(pair), list(tables[:, :, 0]))

    def _cosine_evidence(self, score: Array, weight: Array) -> Array:
        """(patterns, columns): the log Bayes factor of a smooth curve."""
        cosines = self.cosines.reshape(-1, score.shape[1])
        information, score = (
            each.reshape(len(score), -1, COSINES)
            for each in (weight @ (cosines**2).T, score @ cosines.T)
        )
        variance = Selection.screened_sizes[0] ** 2 * _ROUGHNESS
        return log_bayes_factor(information, score, variance).sum(axis=2)

    def backfit(self, pattern: int, columns: list[int], tables: list[Array]) -> _Product:
        """Fit each curve in turn given the others, and then the mixture of patterns."""
        columns, tables = list(columns), list(tables)
        mixture = np.eye(len(self.patterns))[pattern]
        for sweep in range(Selection.backfit_sweeps[len(columns) > 1]):
            mixed = np.tensordot(mixture / np.linalg.norm(mixture), self.patterns, 1)
            (score,), (weight,) = self.cells.along(mixed[None])
            if sweep == 1 and len(columns) == 2 < len(self.columns):
                self._try_third(columns, tables, score, weight)
            optimism, adjusted = 0.0, self._adjusted(columns)
            for k, column in enumerate(columns):
                others = self.values(columns[:k] + columns[k + 1 :], tables[:k] + tables[k + 1 :])
                offset, curve, _, log_occam = self._curve(column, others, score, weight, adjusted)
                if len(columns) > 1:
                    curve, log_occam = offset + curve, log_occam - Selection.offset_optimism
                tables[k] = (curve / (np.abs(curve).max() + 1e-30)).astype(np.float32)
                optimism -= log_occam
            tables[0] = tables[0] / _scale(self.values(columns, tables))
            product, mixture = self._weigh(columns, tables, optimism)
            if product.log_odds < Selection.log_odds_to_abandon:
                break
        return product

    def plain(self, pair: list[int]) -> _Product:
        """The product of the normal scores, which has no fitted shape and so no optimism."""
        return self._weigh(pair, list(self.shapes.normal_score[pair]), 0)[0]

    def values(self, columns: list[int], tables: list[Array]) -> Array:
        product = np.ones(len(self.sample.x), np.float32)
        for column, table in zip(columns, tables, strict=True):
            product *= table.take(self.sample.bins[:, column])
        return product

    def _try_third(
        self, columns: list[int], tables: list[Array], score: Array, weight: Array
    ) -> None:
        """Append a third covariate, if its Bayes factor outweighs the number that were tried."""
        pair = self.values(columns, tables)
        pair /= _scale(pair)
        own_weight = weight * pair**2 + 1e-12
        own_score = score * pair - own_weight * (score @ pair) / own_weight.sum()
        (factor,) = self._cosine_evidence(own_score[None], own_weight[None])
        third = self.columns[np.where(np.isin(self.columns, columns), -np.inf, factor).argmax()]
        adjusted = self._adjusted([*columns, third])
        offset, curve, evidence, _ = self._curve(third, pair, score, weight, adjusted)
        if evidence > np.log(len(self.columns)) + Selection.offset_optimism:
            columns.append(third)
            tables.append((offset + curve).astype(np.float32))

    def _curve(
        self, column: int, others: Array, score: Array, weight: Array, adjusted: Array
    ) -> tuple[float, Array, float, float]:
        """Fit `others` * (offset + curve(column)), adjusted for the (features, n) `adjusted`.

        Returns the offset, the (bins,) curve, and the log Bayes and Occam factors of `mean_curve`.
        """
        others = others / _scale(others)
        adjusted = np.vstack([others, adjusted])
        weighted = adjusted * weight
        root = np.linalg.inv(np.linalg.cholesky(_with_prior(weighted @ adjusted.T)))
        shape = self.shapes.line.shape[1], len(score)
        to_bins = csc_array((others, self.sample.bins[:, column], np.arange(len(score) + 1)), shape)
        sums, explained = to_bins @ np.vstack([score, weighted]).T, root @ (adjusted @ score)
        shared = root @ sums[:, 1:].T

        def test(tables: Array) -> tuple[Array, Array]:
            overlap = shared @ tables
            information = sums[:, 1] @ tables**2 - (overlap**2).sum(axis=0)
            return np.maximum(information, 0), sums[:, 0] @ tables - explained @ overlap

        curve, _, evidence, log_occam = mean_curve(self.shapes, column, test)
        return root[:, 0] @ (explained - shared @ curve), curve, float(evidence), float(log_occam)

    def _weigh(
        self, columns: list[int], tables: list[Array], optimism: float
    ) -> tuple[_Product, Array]:
        """The product, and its (patterns,) posterior mean coefficients up to a factor.

            log odds = log prior - optimism + sum over patterns of log(1 - inclusion + inclusion BF)

        `optimism` is the log likelihood that fitting its shape would have gained from noise alone.
        """
        features = np.vstack([self._adjusted(columns), self.values(columns, tables)])
        gram = np.array([(features * one) @ features.T for one in self.weight], float)
        slopes = np.linalg.solve(_with_prior(gram[:, :-1, :-1]), gram[:, :-1, -1:])[:, :, 0]
        residual = np.hstack([-slopes, np.ones((len(slopes), 1))])
        information = np.maximum((residual * gram[:, -1]).sum(axis=1), 0)
        score = (residual * (self.score @ features.T)).sum(axis=1)
        factor = log_bayes_factor(information, score, Priors.slab**2)
        evidence = _if_included(factor, self.inclusion)
        log_odds = self._log_prior(len(columns)) - optimism + evidence.sum()
        product = _Product(log_odds, columns, tables, self.inclusion * expit(log_odds - evidence))
        included = self.inclusion * np.exp(factor - evidence)
        return product, included * score / (information + Priors.slab**-2) + 1e-12

    def _adjusted(self, columns: list[int]) -> Array:
        return np.vstack([self.adjusted, self.sample.x[:, columns].T])

    def _log_prior(self, count: int) -> float:
        expected = Priors.expected_interactions[count - 1]
        candidates = max(comb(len(self.columns), count), Priors.least_candidates)
        return float(np.log(expected / candidates))


def _if_included(log_factor: Array, inclusion: Array) -> Array:
    """log(1 - inclusion + inclusion BF): the log Bayes factor of a spike-and-slab term."""
    return np.logaddexp(np.log1p(-inclusion), np.log(inclusion) + log_factor)


def _scale(values: Array) -> np.float32:
    """The root mean square, or more where a few patients would get an extreme value."""
    least = np.abs(values).max() / Selection.largest_product
    return np.float32(max(np.sqrt(np.mean(values**2)), least, 1e-12))


def _with_prior(gram: Array) -> Array:
    """A little is added in proportion, since the sums are in single precision."""
    identity = np.eye(gram.shape[-1])
    return gram * (1 + 1e-4 * identity) + Selection.adjusted_precision * identity
