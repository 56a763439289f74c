"""Survival models from lifelines, and in the manner of scikit-survival."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dslr.base.arrays import Array
from dslr.constants import Grids, Libraries
from dslr.core.grid import event_quantiles
from dslr.core.nuisances.contract import fitted_to, guarded
from dslr.core.nuisances.curves import Reader
from dslr.core.nuisances.estimators import fitted_copy, innermost
from dslr.core.sample import Sample
from dslr.errors import InputError

Tabulate = Callable[[Any, Array], Array]
"""From patients' columns and some times to their (patients, times) curves."""

_LEAST_TIME = 1e-6  # of the mean time: parametric models take its logarithm


def is_named(model: Any, name: str) -> bool:
    return isinstance(model, str) and model == name


def descends_from(model: Any, name: str) -> bool:
    """Without importing the class."""
    return any(parent.__name__ == name for parent in type(model).__mro__)


@dataclass(frozen=True)
class LibraryModel:
    """Another library's model, read at event times and at the reported ones."""

    knots: Array
    tabulate: Tabulate
    inputs: Callable[[Sample], Any]
    argument: str

    @classmethod
    def fit(
        cls, model: Any, sample: Sample, times: Array, argument: str, seed: int
    ) -> "LibraryModel":
        events = sample.time[sample.event]
        if is_named(model, "forest"):
            from sksurv.ensemble import RandomSurvivalForest

            leaf = max(Libraries.survival_leaf, len(sample.x) // Libraries.survival_leaves)
            model, knots = (
                RandomSurvivalForest(min_samples_leaf=leaf),
                event_quantiles(events, Grids.forest_steps),
            )
            fitted = guarded(argument, _fit_sksurv, model, knots, argument, seed, sample.x, sample)
            return cls(knots, fitted, lambda some: some.x, argument)
        knots = event_quantiles(events, Grids.library_steps)
        if descends_from(model, "RegressionFitter"):
            fit = partial(_fit_lifelines, model)
        else:
            fit = partial(_fit_sksurv, model, knots, argument, seed)
        return cls(
            np.union1d(knots, times[times > 0]), *fitted_to(sample, argument, seed, fit), argument
        )

    def __call__(self, patients: Sample) -> Reader:
        curves = guarded(self.argument, self.tabulate, self.inputs(patients), self.knots)
        if not np.isfinite(curves).all():
            raise InputError(f"`{self.argument}` predicted missing survival probabilities.")
        table = np.hstack([np.ones((len(curves), 1)), np.clip(curves, 0, 1)])
        table = np.minimum.accumulate(table, axis=1).astype(np.float32)
        rows = np.arange(len(table))[:, None]
        return lambda times, side="right": table[rows, np.searchsorted(self.knots, times, side)]


def _on_knots(sample: Sample, knots: Array) -> Array:
    """Events move up to the next knot, and censored times down to the last."""
    before = np.append(0, knots)[np.searchsorted(knots, sample.time, side="right")]
    after = knots[np.minimum(np.searchsorted(knots, sample.time), len(knots) - 1)]
    return np.where(sample.event, after, before)


def _as_steps(jumps: Array, curves: Array, times: Array) -> Array:
    """The (patients, jumps) `curves` at `times`. They are 1 before the first jump."""
    return np.hstack([np.ones((len(curves), 1)), curves])[:, np.searchsorted(jumps, times, "right")]


def _fit_lifelines(model: Any, columns: pd.DataFrame, sample: Sample) -> Tabulate:
    least = _LEAST_TIME * sample.time.mean()
    time, counted = sample.time, np.ones(len(columns), bool)
    if descends_from(model, "AalenAdditiveFitter"):
        # It takes a patient out of the risk set only at a time when somebody has an event.
        time = _on_knots(sample, np.unique(time[sample.event]))
        counted = time > 0
    outcome = {"time": np.maximum(time, least), "event": sample.event, "weight": sample.weight}
    mark = "_" * max(
        (len(name) for name in map(str, columns) if name.strip("_") in outcome), default=0
    )
    table = columns.assign(**{mark + name: values for name, values in outcome.items()})[counted]
    options = {"weights_col": f"{mark}weight"} if np.ptp(sample.weight) > 0 else {}
    fitted = copy.deepcopy(model)
    fitted.fit(table if options else table.iloc[:, :-1], f"{mark}time", f"{mark}event", **options)

    def tabulate(x: pd.DataFrame, times: Array) -> Array:
        times = np.maximum(times, least)
        # Some fitters answer at their own times, and with strata the patients are regrouped.
        curves = fitted.predict_survival_function(x, times=np.unique(times))[x.index]
        return _as_steps(curves.index.to_numpy(), curves.to_numpy().T, times)

    return tabulate


def _fit_sksurv(
    model: Any, knots: Array, argument: str, seed: int, columns: Any, sample: Sample
) -> Tabulate:
    # A tree stores a value for each distinct time in each node.
    grows_trees = hasattr(innermost(model)[0], "low_memory")
    least = _LEAST_TIME * sample.time.mean()
    time = np.maximum(_on_knots(sample, knots) if grows_trees else sample.time, least)
    outcome = np.empty(len(time), [("event", bool), ("time", float)])
    outcome["event"], outcome["time"] = sample.event, time
    fitted = fitted_copy(model, columns, outcome, sample.weight, argument, seed)

    def tabulate(x: Any, times: Array) -> Array:
        times, curves = np.maximum(times, least), fitted.predict_survival_function(x)
        if not descends_from(curves[0], "StepFunction"):
            return np.array([curve(times) for curve in curves], float)
        # Called, one would refuse later times, and give its first value for earlier ones.
        return np.vstack([_as_steps(c.x, c.a * c.y[None] + c.b, times) for c in curves])

    return tabulate
