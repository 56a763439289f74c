"""Propensity models, other than the default method's own."""

from collections.abc import Callable
from operator import attrgetter
from typing import Any

import numpy as np

from dslr.base.arrays import Array
from dslr.constants import Libraries, Priors
from dslr.core.nuisances.contract import fitted_to, guarded
from dslr.core.nuisances.estimators import fitted_copy
from dslr.core.nuisances.libraries import is_named
from dslr.core.sample import Sample
from dslr.errors import InputError

_ARGUMENT = "propensity_model"
_LEAST_PROBABILITY = 1e-12


def fit_propensity(model: Any, sample: Sample, seed: int) -> Callable[[Sample], Array]:
    """A function from patients to their (n, arms) propensities. No model means they are known."""
    if model is None:
        return lambda some: np.asarray(some.known_propensity)
    if is_named(model, "logistic"):
        from sklearn.linear_model import LogisticRegression

        plain = LogisticRegression(C=1 / Priors.plain_ridge, solver="newton-cholesky", tol=1e-10)
        guarded(_ARGUMENT, plain.fit, sample.x.astype(float), sample.arm, sample.weight)
        return lambda some: plain.predict_proba(some.x.astype(float))

    def fit(x: Any, some: Sample) -> Any:
        own = _named(model, len(sample.x)) if isinstance(model, str) else model
        return fitted_copy(own, x, some.arm.astype(int), some.weight, _ARGUMENT, seed)

    inputs: Callable[[Sample], Any] = attrgetter("x")
    if isinstance(model, str):
        classifier = guarded(_ARGUMENT, fit, sample.x, sample)
    else:
        classifier, inputs = fitted_to(sample, _ARGUMENT, seed, fit)

    def propensities(some: Sample) -> Array:
        chances = np.asarray(guarded(_ARGUMENT, lambda: classifier.predict_proba(inputs(some))))
        if chances.shape != (len(some.x), sample.arms) or not np.allclose(chances.sum(1), 1, 1e-3):
            raise InputError(
                "`predict_proba` of `propensity_model` must give each patient a probability for "
                f"each of the {sample.arms} arms, and these must add up to 1."
            )
        return np.maximum(chances, _LEAST_PROBABILITY)

    return propensities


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
