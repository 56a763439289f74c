"""Smooth terms for what a fitted model still misses. Each family enters if a score test favours it.

A surface is a tensor-product spline in the few covariates that matter most. A link is a curve in
the fitted prognosis or effect itself, as when only the patients past some score benefit.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from dslr.base.arrays import Array
from dslr.constants import Priors, Selection
from dslr.hazard_model.contrasts import Contrasts
from dslr.hazard_model.families import strongest
from dslr.hazard_model.posterior import log_bayes_factor
from dslr.hazard_model.regression import Regression
from dslr.hazard_model.shapes import COSINES, Shapes
from dslr.prediction.hazard_member import KNOTS
from dslr.prediction.predictor import Features


def add_smooth_terms(model: Regression, shapes: Shapes, arm: Contrasts) -> slice:
    first, cells = len(model.feature), model.cells()
    sides = np.ones((1, len(arm.share))), arm.dense
    derivatives = [cells.in_contrasts(side) for side in sides]
    # (prognosis and each contrast, features): the slopes, averaged over time.
    fitted, features = model.predictor(), model.features
    by_term = np.vstack([arm.share, 2 * arm.orthogonal]) @ fitted.contrast.T * fitted.coefficients
    values, plain = features(model.sample.x, model.sample.bins), len(features.indices)
    by_feature = by_term * fitted.profile.mean(axis=1) @ np.eye(len(values))[fitted.feature]
    slopes = by_feature[:, :plain] + by_feature[:, plain:] @ features.indices.T

    reads = (features.columns[:, :, None] == np.arange(model.width)).any(axis=1)
    importance = slopes[:, model.linear] ** 2 + slopes[:, plain - len(reads) :] ** 2 @ reads
    for side, sums, own in zip(sides, derivatives, np.split(importance, [1]), strict=True):
        surface, share = _surface(shapes, own.sum(axis=0))
        if _favoured(surface(model.sample.x[:, :0], model.sample.bins)[1:], share, *sums):
            feature = model.products(surface.columns, surface.tables)
            model.add(feature, side, size=Priors.smooth_size, share=share)
    for index, links, at_patients in _links(slopes, values[:plain]):
        share = np.ones(len(links))
        for side, sums in zip(sides, derivatives, strict=True):
            if _favoured(at_patients, share, *sums):
                model.add(model.linked(index, links), side, size=Priors.smooth_size, share=share)
    return slice(first, len(model.feature))


def _favoured(values: Array, share: Array, score: Array, weight: Array) -> bool:
    """Whether the log Bayes factor of a family passes the threshold, at the best of a few sizes.

    It is summed over (features, patients) `values`, which are about orthogonal. `score` and
    `weight` are (contrasts, patients).
    """
    sizes = Priors.smooth_size * np.array(Selection.smooth_multiples)
    variance = sizes[:, None, None] ** 2 * share
    factor = log_bayes_factor(weight @ (values**2).T, score @ values.T, variance)
    return bool(factor.sum(axis=(1, 2)).max() > Selection.smooth_evidence)


def _surface(shapes: Shapes, importance: Array) -> tuple[Features, Array]:
    """Products of cosines in two or three covariates, and each one's share of the variance."""
    top = strongest(importance, Selection.surface_covariates)
    relevance = np.sqrt(importance[top] / (importance[top[0]] + 1e-30)) + 1e-4
    orders = np.array(list(product(range(1 + COSINES), repeat=len(top))))
    factors = np.count_nonzero(orders, axis=1)
    orders = orders[
        (orders.sum(axis=1) <= Selection.surface_order) & (factors >= 2) & (factors <= 3)
    ]
    places = np.argsort(orders == 0, axis=1, kind="stable")[:, :3]
    orders = np.take_along_axis(orders, places, axis=1)
    tables = np.where(orders[..., None] > 0, shapes.cosines[top[places], :, orders - 1], 1)
    share = np.where(orders > 0, relevance[places] / np.maximum(orders, 1), 1).prod(axis=1)
    share *= np.abs(tables).max(axis=2).min(axis=1) > 0.1  # a binary covariate has one cosine
    kept = share > Selection.least_surface_share * share.max(initial=0)
    no_indices = np.empty((1 + kept.sum(), 0))
    return Features(top[places][kept], tables[kept], no_indices), share[kept] / share[kept].sum()


def _links(slopes: Array, values: Array) -> Iterator[tuple[Array, Array, Array]]:
    """For each index that varies: its standardised slopes, and curves at the knots and patients.

    The curves are orthogonal to the index, or they would undo the shrinkage of its slopes.
    """
    for own, index in zip(slopes, slopes.astype(np.float32) @ values, strict=True):
        centre, spread = index.mean(), index.std()
        if spread < Selection.least_linked:
            continue
        index, own = (index - centre) / spread, np.append(own[0] - centre, own[1:]) / spread
        centres = np.quantile(index, Selection.link_quantiles)[:, None]
        sigmoids = np.tanh(Selection.link_slope * (KNOTS - centres))
        tables = np.vstack([np.ones_like(KNOTS), KNOTS, sigmoids])
        curves = np.array([np.interp(index, KNOTS, table) for table in tables])
        gram = curves @ curves.T / len(index)
        beyond = np.hstack([-np.linalg.solve(gram[:2, :2], gram[:2, 2:]).T, np.eye(len(sigmoids))])
        variances, directions = np.linalg.eigh(beyond @ gram @ beyond.T)
        if (kept := variances > 1e-3).any():
            mix = directions.T[kept] @ beyond / np.sqrt(variances.sum())
            yield own, mix @ tables, mix @ curves
