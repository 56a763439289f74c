"""Which covariates do the predicted effects depend on?"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dslr.base.arrays import Array, mean_of
from dslr.comparison import Comparison, compare, tabulate
from dslr.comparison.patient_model import PatientModel
from dslr.constants import Inference
from dslr.errors import each_once
from dslr.fitting.result import Fit
from dslr.inference.within_folds import ROUNDING


@each_once()
def effect_importance(fit: Fit, arm: Any = None, state: str = "event") -> pd.DataFrame:
    """Which covariates do the predicted effects depend on?

    A covariate's importance is its share of the mean squared change in the out-of-fold curves
    when one covariate at a time is shuffled among patients. It describes the model and is no
    test: first ask `effect_calibration` whether the predicted differences are real.

    Returns:
        `term` and `importance`, largest first. The shares sum to 1, or are all 0 if every
        patient has the same prediction.

    Example:
        >>> import dslr
        >>> cohort = dslr.simulate_data("threshold", n=500, seed=1)
        >>> fit = dslr.fit(cohort.data, time="time", event="event", treatment="treatment",
        ...                covariates=cohort.covariates, times=[1, 3, 5], seed=1)
        >>> top_three = dslr.effect_importance(fit).head(3)
    """
    comparisons = compare(fit, "`effect_importance`", arm, state=state)
    model = PatientModel.of_effects(fit, [one.estimand for one in comparisons])
    places = range(len(fit.completed))
    shares = iter(np.mean([_importance(comparisons, model, place) for place in places], axis=0))

    def answer(_: Comparison) -> pd.DataFrame:
        table = pd.DataFrame({"term": list(fit.modifiers), "importance": next(shares)})
        return table.sort_values("importance", ascending=False, kind="stable", ignore_index=True)

    return tabulate(comparisons, answer)


def _importance(comparisons: Sequence[Comparison], model: PatientModel, place: int) -> Array:
    one = comparisons[0].sets[place]
    times = one.times[comparisons[0].whole_curve]
    # Rows in random order, so that giving each the next one's value is a shuffle.
    generator = np.random.default_rng(abs(model.fit.settings.seed))
    rows = generator.permutation(len(one.rows))[: Inference.importance_rows]
    return importance_shares(
        lambda x: mean_of(model.held_out(place, times, rows, x)).reshape(len(x), -1, len(times)),
        one.cohort.x[rows],
        one.cohort.weight[rows],
        [one.encoder.columns(name) for name in model.fit.modifiers],
        np.roll(np.arange(len(rows)), 1),
    )


def importance_shares(
    predict: Callable[[Array], Array],
    x: Array,
    weight: Array,
    column_sets: Sequence[Array],
    permutation: Array,
) -> Array:
    """(effects, sets): each set's share of the mean squared change on shuffling its columns.

    `predict` gives (patients, effects, times).
    """
    original, shuffled = predict(x).astype(np.float64), x.copy()
    change = np.zeros((original.shape[1], len(column_sets)))
    for position, columns in enumerate(column_sets):
        shuffled[:, columns] = x[:, columns][permutation]
        squares = np.square(predict(shuffled) - original).mean(axis=2)
        change[:, position] = np.average(squares, axis=0, weights=weight * weight[permutation])
        shuffled[:, columns] = x[:, columns]
    change[change < ROUNDING**2] = 0
    return change / np.maximum(change.sum(axis=1, keepdims=True), ROUNDING**2)
