"""The network's direct path: a shrunken linear map from a few features to spline coefficients.

Gradient descent is slow to find a sharp effect in one covariate of many. A search is quick.
"""

import numpy as np

from dslr.arrays import Array, row_chunks
from dslr.features import FeatureSearch, LearnedFeature, Predictor
from dslr.nuisance.newton import Gaussian, maximise

_SEARCHED_CURVES = 2
_SEARCH_ROUNDS = 2
# The anchor is the more precise estimate, so a term needs z^2 above this to correct it at all.
_CAUTION = 2.5


def subtract_curves(target: Array, scale: Array, coefficients: Array, basis: Array) -> None:
    for rows in row_chunks(*target.shape):
        target[rows] -= scale[rows] * (coefficients[rows].astype(np.float32) @ basis)


def fit_linear_path(
    x: Array,
    log_risk: Predictor,
    target: Array,
    scale: Array,
    basis: Array,
    finder: FeatureSearch | None,
) -> Predictor:
    """Fit target ~ scale * (coefficients(x) @ basis), one curve after another. Uses up `target`."""
    outputs = len(basis)
    features: list[LearnedFeature] = list(log_risk.features)
    prognosis = log_risk.slopes.sum(axis=1)
    index = log_risk(x).sum(axis=1) - log_risk.intercepts.sum()
    centre, spread = float(index.mean()), float(index.std()) + 1e-4
    columns = [np.ones(len(x)), (index - centre) / spread]
    terms = np.zeros((2, outputs))
    for output, curve in enumerate(basis):
        moment = np.einsum("it,it,t->i", scale, target, curve).astype(float)
        information = np.einsum("it,it,t->i", scale, scale, curve**2).astype(float)
        if not moment.any():
            continue
        dispersion = _CAUTION * moment @ moment / information.sum()
        likelihood = Gaussian(moment / dispersion, information / dispersion)
        for attempt in range(_SEARCH_ROUNDS + 1):
            design = np.column_stack(columns)
            count = len(columns)
            solution = maximise(
                design, likelihood, np.full(count, 1000.0), groups=np.arange(count), tolerance=0.5
            )
            if finder is None or output >= _SEARCHED_CURVES or attempt == _SEARCH_ROUNDS:
                break
            residual = solution.residual * _CAUTION
            variance = (solution.variance * _CAUTION + residual**2) / 2
            found = finder.curves(residual, variance, 0.0)
            found += finder.products(residual, variance)
            if not found:
                break
            features += found
            columns += [feature(x) for feature in found]
        terms = np.pad(terms, ((0, count - len(terms)), (0, 0)))
        terms[:, output] = solution.coefficients
        subtract_curves(target, scale, (design @ solution.coefficients)[:, None], curve[None])
    slopes = np.vstack([np.outer(prognosis, terms[1] / spread), terms[2:]])
    return Predictor(tuple(features), slopes, terms[0] - terms[1] * centre / spread).pruned()
