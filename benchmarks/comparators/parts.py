"""The survival, censoring and propensity models that the comparators are built from."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedGroupKFold, StratifiedKFold, cross_val_predict

from benchmarks.problem import Problem
from dslr.base.arrays import Array
from dslr.core.nuisances.cox import cox_coefficients
from dslr.core.risk_sets import baseline_hazard

BOUND = 0.05  # the least propensity and censoring survival in any denominator
KNOTS = 100
HORIZONS = 7
SURVIVAL_TREES = 100
COX_RIDGE = 0.1  # only keeps the fit finite when a rare level has no event


def last_observed(problem: Problem, times: Array, before: bool = False) -> Array:
    """The last observed time up to, or strictly before, each time: curves step only there."""
    observed = np.unique(np.append(0, problem.time))
    return observed[np.searchsorted(observed, times, "left" if before else "right") - 1]


def knots(problem: Problem) -> Array:
    """0 and percentiles of observed time, which under heavy ties are the times themselves."""
    percentiles = np.quantile(problem.time, np.linspace(0, 1, KNOTS + 1)[1:], method="higher")
    return np.unique(np.append(0, percentiles))


@dataclass(frozen=True)
class Curves:
    """One curve per patient, known at `grid` and linear between."""

    problem: Problem
    grid: Array
    values: Array

    def at(self, times: Array, before: bool = False) -> Array:
        """Values at (J,) times for all patients, or (n, J) times of their own."""
        times = np.atleast_2d(last_observed(self.problem, times, before))
        position = np.interp(times, self.grid, np.arange(len(self.grid)))
        low, high = (
            np.take_along_axis(self.values, side(position).astype(int), axis=1)
            for side in (np.floor, np.ceil)
        )
        return low + position % 1 * (high - low)


def few_horizons(problem: Problem, times: Array) -> Array:
    steps = np.unique(last_observed(problem, times))
    return np.unique(np.quantile(steps, np.linspace(0, 1, HORIZONS), method="nearest"))


def between_horizons(problem: Problem, times: Array, estimate: Callable[[Array], Array]) -> Array:
    """Run a learner that takes one horizon at a time at a few of them, and interpolate."""
    horizons = few_horizons(problem, times)
    return Curves(problem, horizons, estimate(horizons)).at(times)


def weighted_status(problem: Problem, uncensored: Curves, times: Array) -> tuple[Array, Array]:
    """Who is alive at each time, and weights that are 0 where censoring hides the answer."""
    time, event = problem.time[:, None], problem.event[:, None]
    alive = (time > times) | ((time == times) & ~event)
    chance = uncensored.at(np.minimum(time, times), before=True)
    return alive.astype(float), (alive | event) / np.maximum(chance, BOUND)


def cox_survival(problem: Problem, rows: Array, x: Array, censoring: bool = False) -> Array:
    """Curves at the knots for the patients `x`, from a Cox model of the training `rows`."""
    train, time, event = problem.x[rows], problem.time[rows], problem.event[rows]
    if censoring:  # a death comes before a censoring at the same time
        time, event = np.where(event, np.nextafter(time, 0), time), ~event
    coefficients = cox_coefficients(train, time, event, ridge=COX_RIDGE)
    steps, hazard = baseline_hazard(time, event, np.ones(len(time)), np.exp(train @ coefficients))
    at_knots = np.append(0, hazard)[np.searchsorted(steps, knots(problem), "right")]
    return np.exp(-np.outer(np.exp(x @ coefficients), at_knots))


@lru_cache(maxsize=1)
def folds(problem: Problem) -> list[tuple[Array, Array]]:
    splitter = StratifiedGroupKFold if problem.cluster else StratifiedKFold
    groups = problem.train[problem.cluster] if problem.cluster else None
    split = splitter(5, shuffle=True, random_state=problem.seed).split
    return list(split(problem.x, 2 * problem.arm + problem.event, groups))


@lru_cache(maxsize=1)
def propensity(problem: Problem) -> tuple[Array, Array]:
    """Bounded logistic propensities: of training patients out of fold, and of test patients."""
    x, arm, model = problem.x, problem.arm, LogisticRegression(solver="newton-cholesky")
    train = cross_val_predict(model, x, arm, cv=folds(problem), method="predict_proba")
    test = model.fit(x, arm).predict_proba(problem.x_test)
    return np.clip(train[:, 1], BOUND, 1 - BOUND), np.clip(test[:, 1], BOUND, 1 - BOUND)


def signed_inverse_propensity(problem: Problem) -> Array:
    chance, _ = propensity(problem)
    return np.where(problem.arm == 1, 1 / chance, -1 / (1 - chance))[:, None]


def scores(
    problem: Problem, control: Array, treated: Array, uncensored: Curves, times: Array
) -> Array:
    """Doubly robust scores, from the training patients' survival under each arm at `times`."""
    alive, weight = weighted_status(problem, uncensored, times)
    residual = alive - np.where(problem.arm[:, None] == 1, treated, control)
    return treated - control + signed_inverse_propensity(problem) * weight * residual


def regression_forest(problem: Problem, outcomes: Array, weights: Array | None = None) -> Array:
    """The test patients' predictions from one forest for all columns, its leaf size out of bag."""
    y = outcomes.squeeze()
    if weights is not None:  # scikit-learn sizes each tree's sample by their sum
        weights = weights / weights.mean()
    forest = partial(
        RandomForestRegressor,
        150,
        max_features=0.5,
        max_samples=0.5,
        oob_score=True,
        random_state=problem.seed,
    )

    def error(fit: RandomForestRegressor) -> float:
        return np.average((fit.oob_prediction_ - y) ** 2, axis=0, weights=weights).mean()

    fits = (forest(min_samples_leaf=leaf).fit(problem.x, y, weights) for leaf in (8, 20, 50, 120))
    return min(fits, key=error).predict(problem.x_test).reshape(-1, outcomes.shape[1])


@lru_cache(maxsize=1)
def cross_fitted_cox(problem: Problem) -> tuple[Curves, Curves, Curves]:
    """Out-of-fold survival under control and under treatment, and censoring in own arm."""
    grid = knots(problem)
    curves = np.empty((3, len(problem.x), len(grid)))
    for train, held_out in folds(problem):
        for arm in (0, 1):
            rows, own = (part[problem.arm[part] == arm] for part in (train, held_out))
            curves[arm, held_out] = cox_survival(problem, rows, problem.x[held_out])
            curves[2, own] = cox_survival(problem, rows, problem.x[own], censoring=True)
    return tuple(Curves(problem, grid, values) for values in curves)


def _forest_survival(problem: Problem, x: Array, rows: Array, censoring: bool = False) -> Array:
    """Curves for all of `x` from a survival forest on the training `rows`, those out of bag."""
    from sksurv.ensemble import RandomSurvivalForest
    from sksurv.util import Surv

    grid = knots(problem)
    step, event = np.searchsorted(grid, problem.time[rows]), problem.event[rows]
    if censoring:
        step, event = step - event, ~event
    forest = RandomSurvivalForest(
        SURVIVAL_TREES, min_samples_leaf=15, max_features=1 / 3, random_state=problem.seed
    ).fit(x[rows], Surv.from_arrays(event, step))
    total, trees = np.zeros((len(x), len(forest.unique_times_))), np.zeros((len(x), 1))
    for tree, bag in zip(forest.estimators_, forest.estimators_samples_, strict=True):
        unseen = np.ones(len(x), bool)
        unseen[rows[bag]] = False
        total[unseen] += tree.predict_survival_function(x[unseen], return_array=True)
        trees[unseen] += 1
    columns = np.searchsorted(forest.unique_times_, np.arange(len(grid)), "right")
    return np.column_stack([np.ones(len(x)), total / trees])[:, columns]


@lru_cache(maxsize=1)
def survival_forests(problem: Problem) -> tuple[list[Curves], list[Curves]]:
    """Each arm's forest curves: for the training patients, and for the test patients."""
    x, n, grid = np.vstack([problem.x, problem.x_test]), len(problem.x), knots(problem)
    arms = [_forest_survival(problem, x, np.flatnonzero(problem.arm == arm)) for arm in (0, 1)]
    return [Curves(problem, grid, s[:n]) for s in arms], [
        Curves(problem, grid, s[n:]) for s in arms
    ]


@lru_cache(maxsize=1)
def censoring_forest(problem: Problem) -> Curves:
    x = np.column_stack([problem.x, problem.arm])
    values = _forest_survival(problem, x, np.arange(len(x)), censoring=True)
    return Curves(problem, knots(problem), values)
