"""scikit-learn's conventions: pipelines and searches, random states, and sample weights."""

import inspect
from typing import Any

import numpy as np

from dslr.base.arrays import Array
from dslr.errors import InputError


def innermost(model: Any) -> tuple[Any, str]:
    """The estimator in pipelines and searches, and the prefix that routes an argument to it."""
    if hasattr(model, "steps"):
        name, last = model.steps[-1]
        inner, prefix = innermost(last)
        return inner, f"{name}__{prefix}"
    if hasattr(model, "refit") and hasattr(model, "estimator"):
        return innermost(model.estimator)
    return model, ""


def offers(model: Any, method: str) -> bool:
    """By its class, since some estimators hide a method until they are fitted."""
    return hasattr(model, "fit") and hasattr(type(innermost(model)[0]), method)


def fitted_copy(model: Any, x: Any, y: Array, weight: Array, argument: str, seed: int) -> Any:
    """Of a search, its best estimator. `model` stays as it is."""
    from sklearn import get_config
    from sklearn.base import clone

    model, weights = clone(model, safe=False), {}
    _fill_in(model, seed, set())
    if np.ptp(weight) > 0:
        inner, prefix = innermost(model)
        takes = inspect.signature(inner.fit).parameters.values()
        if not any(one.name == "sample_weight" or one.kind == one.VAR_KEYWORD for one in takes):
            raise InputError(
                f"`{argument}` cannot be given `weights`, since {type(inner).__name__} takes no "
                "`sample_weight`. Choose a model that does, such as the default."
            )
        routed = get_config().get("enable_metadata_routing")
        weights = {("" if routed else prefix) + "sample_weight": weight}
    model.fit(x, y, **weights)
    return getattr(model, "best_estimator_", model)


def _fill_in(value: Any, seed: int, seen: set[int]) -> None:
    """Every unset random state, also of a splitter or of a search's candidate."""
    if id(value) in seen or inspect.isclass(value) or inspect.ismodule(value):
        return
    seen.add(id(value))
    own = getattr(value, "__dict__", {})
    if own.get("random_state", seed) is None:
        value.random_state = seed
    if "fit_baseline_model" in own:  # without which Coxnet has no curves
        value.fit_baseline_model = True
    parts = (
        value
        if isinstance(value, list | tuple)
        else (value if isinstance(value, dict) else own).values()
    )
    for part in parts:
        _fill_in(part, seed, seen)
