"""Survival models from lifelines and scikit-survival, and calls into other libraries."""

import copy
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dslr.base.arrays import Array
from dslr.constants import Grids, Libraries
from dslr.core.grid import event_quantiles
from dslr.core.nuisances.curves import Reader
from dslr.core.sample import Sample
from dslr.errors import InputError


def is_named(model: Any, name: str) -> bool:
    return isinstance(model, str) and model == name


def library_of(model: Any) -> str | None:
    """Which of the supported libraries an estimator comes from."""
    if any(parent.__name__ == "RegressionFitter" for parent in type(model).__mro__):
        return "lifelines"
    methods = ("predict_survival_function", "get_params")
    return "sksurv" if all(hasattr(model, method) for method in methods) else None


def seeded_clone(estimator: Any, seed: int) -> Any:
    """An unfitted copy of a scikit-learn estimator, with every unset random state fixed."""
    from sklearn.base import clone

    estimator = clone(estimator)
    unset = [
        name
        for name, value in estimator.get_params().items()
        if name.endswith("random_state") and value is None
    ]
    return estimator.set_params(**dict.fromkeys(unset, seed))


def case_weights(sample: Sample) -> dict[str, Array]:
    """The `sample_weight` argument, left out when an estimator would not need it."""
    return {"sample_weight": sample.weight} if np.ptp(sample.weight) > 0 else {}


@dataclass(frozen=True)
class LibraryModel:
    """Another library's model, tabulated at event times."""

    jumps: Array
    tabulate: Callable[[Array], Array]
    argument: str

    @classmethod
    def fit(cls, model: Any, sample: Sample, argument: str, seed: int) -> "LibraryModel":
        steps = Grids.forest_steps if isinstance(model, str) else Grids.library_steps
        jumps = event_quantiles(sample.time[sample.event], steps)
        fitter = _fit_lifelines if library_of(model) == "lifelines" else _fit_sksurv
        return cls(jumps, guarded(argument, fitter, model, sample, jumps, seed), argument)

    def __call__(self, patients: Sample) -> Reader:
        x = patients.x
        table = np.hstack([np.ones((len(x), 1)), guarded(self.argument, self.tabulate, x)])
        if not np.isfinite(table).all():
            raise InputError(f"`{self.argument}` predicted missing survival probabilities.")
        table = np.minimum.accumulate(np.clip(table, 0, 1), axis=1).astype(np.float32)
        rows = np.arange(len(x))[:, None]
        return lambda times, side="right": table[rows, np.searchsorted(self.jumps, times, side)]


def guarded(argument: str, call: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """Call into another library, and report its failure as a fault of `argument`."""
    try:
        with warnings.catch_warnings():
            # They speak of encoded columns and folds that the user never sees.
            warnings.simplefilter("ignore")
            return call(*arguments, **options)
    except MemoryError:
        raise
    except Exception as error:
        cause = str(error).strip().partition("\n")[0]
        raise InputError(
            f"`{argument}` failed on these data ({type(error).__name__}: {cause}). "
            "Give it a penalty, or use the default model."
        ) from None


def _independent_columns(x: Array) -> Array:
    """A full-rank subset of columns, since one-hot codes would make a plain regression singular."""
    from scipy.linalg import qr

    _, triangle, order = qr(x - x.mean(axis=0, dtype=float), mode="economic", pivoting=True)
    size = np.abs(np.diag(triangle))
    return np.sort(order[: max(np.count_nonzero(size > 1e-5 * size[0]), 1)])


def _fit_lifelines(model: Any, sample: Sample, jumps: Array, seed: int) -> Callable[[Array], Array]:
    columns = _independent_columns(sample.x)

    def frame(x: Array) -> pd.DataFrame:
        return pd.DataFrame(x[:, columns].astype(float)).add_prefix("x")

    # Parametric fitters need positive times near 1, whatever the user's unit.
    unit = max(float(np.median(sample.time)), float(sample.time.mean()))
    least = 1e-6
    table = frame(sample.x).assign(time=np.maximum(sample.time / unit, least), event=sample.event)
    options = {}
    if case_weights(sample):
        table["weight"], options = sample.weight, {"weights_col": "weight"}
    fitted = copy.deepcopy(model).fit(table, "time", "event", **options)
    times = np.maximum(jumps / unit, least)

    def tabulate(x: Array) -> Array:
        curves = fitted.predict_survival_function(frame(x), times=times)
        # Some fitters ignore `times`, and answer at their own event times.
        position = np.searchsorted(curves.index.to_numpy(), times, side="right")
        return np.vstack([np.ones(len(x)), curves.to_numpy()])[position].T

    return tabulate


def _fit_sksurv(model: Any, sample: Sample, jumps: Array, seed: int) -> Callable[[Array], Array]:
    from sksurv.ensemble import RandomSurvivalForest
    from sksurv.util import Surv

    if isinstance(model, str):
        leaf = max(Libraries.survival_leaf, len(sample.x) // Libraries.survival_leaves)
        model, columns = RandomSurvivalForest(min_samples_leaf=leaf), np.arange(sample.x.shape[1])
    else:
        columns = _independent_columns(sample.x)
    # Times as step numbers: a forest stores a value for each distinct time in each node.
    step = np.where(
        sample.event,
        np.searchsorted(jumps, sample.time) + 1,
        np.searchsorted(jumps, sample.time, side="right"),
    )
    outcome = Surv.from_arrays(sample.event, step + 1.0)
    fitted = seeded_clone(model, seed).fit(sample.x[:, columns], outcome, **case_weights(sample))
    steps = np.arange(len(jumps)) + 2.0

    def tabulate(x: Array) -> Array:
        curves = fitted.predict_survival_function(x[:, columns])
        position = np.searchsorted(curves[0].x, steps, side="right") - 1
        return np.array([curve.a * curve.y[position] + curve.b for curve in curves])

    return tabulate
