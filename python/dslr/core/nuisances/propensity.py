"""Propensity models, other than the default method's own."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dslr.base.arrays import Array
from dslr.constants import Libraries, Priors
from dslr.core.nuisances.libraries import case_weights, guarded, is_named, seeded_clone
from dslr.core.sample import Sample

_LEAST_PROBABILITY = 1e-12


def fit_propensity(model: Any, sample: Sample, seed: int) -> Callable[[Sample], Array]:
    """A function from patients to their (n, arms) propensities. No model means they are known."""
    if model is None:
        return lambda some: np.asarray(some.known_propensity)
    if is_named(model, "logistic"):
        from sklearn.linear_model import LogisticRegression

        plain = LogisticRegression(C=1 / Priors.plain_ridge, solver="newton-cholesky", tol=1e-10)
        guarded("propensity_model", plain.fit, sample.x.astype(float), sample.arm, sample.weight)
        return lambda some: plain.predict_proba(some.x.astype(float))
    classifier = seeded_clone(
        _named(model, len(sample.x)) if isinstance(model, str) else model, seed
    )
    guarded("propensity_model", classifier.fit, sample.x, sample.arm, **case_weights(sample))
    return lambda some: np.maximum(
        guarded("propensity_model", classifier.predict_proba, some.x), _LEAST_PROBABILITY
    )


def _named(name: str, patients: int) -> Any:
    from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier

    # Large leaves and slow learning: inverse weights need calibrated probabilities.
    leaf = max(Libraries.propensity_leaf, patients // Libraries.propensity_leaves)
    if name == "forest":
        return RandomForestClassifier(min_samples_leaf=leaf, **Libraries.forest)
    return HistGradientBoostingClassifier(
        min_samples_leaf=2 * leaf,
        early_stopping=patients >= Libraries.early_stopping_rows,
        **Libraries.boosting,
    )
