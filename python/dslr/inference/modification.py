"""A score test of whether the effect varies with a covariate, over the whole curve.

Each patient's scores are combined over time by generalised least squares, so as best to show the
difference that a constant hazard ratio would make. Most of the test's size goes to a trend in that
one number. The rest goes to a wider test, which also sees a bend and a change over time.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import betainc, ndtri, xlogy

from dslr.base.arrays import Array, row_chunks
from dslr.cohort import Cohort
from dslr.inference import support
from dslr.inference.pooling import jointly_between
from dslr.inference.targets import effect_equation
from dslr.scores import Scores

_MOST_TIMES = 8
_LEAST_EVENTS = 10  # in each arm, for a score that is anything like normal
_RIDGE = 0.1
_MAIN_SHARE = 0.9


class Combined(NamedTuple):
    """One data set's scores as (n, shapes), with their mass, weights and clusters."""

    outcome: Array
    mass: Array
    weight: Array
    cluster: Array | None


def combine(cohort: Cohort, scores: Scores, times: Array, target: str, scale: str) -> Combined:
    columns = _informative_times(cohort, scores.arm, times)
    equation = effect_equation(cohort, scores, target, scale, columns)
    outcome = equation.outcome(np.arange(len(cohort.arm)))
    mean = cohort.weight @ outcome / (cohort.weight @ equation.mass)
    residual = cohort.weight[:, None] * (outcome - equation.mass[:, None] * mean)
    covariance = residual.T @ residual / len(residual)
    covariance += np.diag(_RIDGE * covariance.diagonal() + 1e-300)

    alive = np.mean([scores.survival[arm, 0][:, columns] for arm in (0, scores.arm)], 0, float)
    hazard = -np.log(np.clip(alive.mean(axis=0), 1e-6, 1 - 1e-9))
    shapes = -xlogy(alive, alive).mean(axis=0)[:, None] * np.vander(hazard, 2, increasing=True)
    if scale == "rmst":
        halves = np.diff(times[columns], prepend=0)[:, None] / 2
        shapes = np.cumsum(halves * (shapes + np.vstack([[0, 0], shapes[:-1]])), axis=0)
    weights = np.linalg.solve(covariance, shapes[:, : len(columns)])
    combined = outcome @ weights
    spread = np.sqrt(np.einsum("ts,tu,us->s", weights, covariance, weights))
    return Combined(
        combined / np.maximum(spread, 1e-300), equation.mass, cohort.weight, cohort.cluster
    )


def _informative_times(cohort: Cohort, arm: int, times: Array) -> Array:
    """A few columns in rising time, with about equal numbers of events between."""
    times, columns = np.unique(times, return_index=True)
    after = np.nextafter(times, np.inf)
    by_arm = (cohort.time[cohort.of_interest & (cohort.arm == one)] for one in (0, arm))
    events = np.min([support.before(moments, after) for moments in by_arm], axis=0)
    first = min(int(np.searchsorted(events, _LEAST_EVENTS)), len(times) - 1)
    wanted = np.linspace(events[first], events[-1], _MOST_TIMES)
    return columns[np.unique(np.maximum(np.searchsorted(events, wanted), first))]


def numeric_terms(values: Array) -> Array:
    """A trend and a bend in the normal scores of the ranks, so that no outlier decides."""
    score = ndtri((pd.Series(values).rank().to_numpy() - 0.5) / np.isfinite(values).sum())
    return np.column_stack([score, score**2])


def p_value(sets: Sequence[Combined], terms: Sequence[Array], main: int) -> float:
    """`terms` holds each set's (n, terms), NaN where unknown. The first `main` make the trend."""
    parts = [_score(each, own) for each, own in zip(sets, terms, strict=True)]
    scores, variances, units = (np.array(each) for each in zip(*parts, strict=True))
    score, variance = scores.mean(axis=0), variances.mean(axis=0) + jointly_between(scores)

    def tail(count: int) -> float:
        values, vectors = np.linalg.eigh(variance[:count, :count])
        kept = values > 1e-9 * values.max(initial=0)
        statistic = np.sum((score[:count] @ vectors[:, kept]) ** 2 / values[kept])
        rank, total = kept.sum(), units.min()
        if not 0 < rank < total:
            return 1.0
        # The variance is taken under the null, so the statistic over the units has a beta law.
        return float(betainc((total - rank) / 2, rank / 2, max(1 - statistic / total, 0)))

    if main == len(score):
        return tail(main)
    return min(tail(main) / _MAIN_SHARE, tail(len(score)) / (1 - _MAIN_SHARE), 1.0)


def _score(combined: Combined, terms: Array) -> tuple[Array, Array, int]:
    """The score of every term for the first shape and then the second, and its variance."""
    rows = np.flatnonzero(~np.isnan(terms[:, 0]))
    weight, mass = combined.weight[rows], combined.mass[rows]
    share = weight / max(weight @ mass, 1e-300)
    outcome, terms = combined.outcome[rows], terms[rows]
    residual = weight[:, None] * (outcome - mass[:, None] * (share @ outcome))
    terms = terms - (share * mass) @ terms
    unit = np.arange(len(rows))
    if combined.cluster is not None:
        unit = np.unique(combined.cluster[rows], return_inverse=True)[1]
    totals = np.zeros((unit.max(initial=-1) + 1, residual.shape[1] * terms.shape[1]))
    for chunk in row_chunks(len(rows), totals.shape[1]):
        products = residual[chunk, :, None] * terms[chunk, None]
        np.add.at(totals, unit[chunk], products.reshape(len(products), -1))
    return totals.sum(axis=0), totals.T @ totals, len(totals) - 1


def holm(p_values: Array) -> Array:
    order = np.argsort(p_values, kind="stable")
    stepped = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(stepped, 1)[np.argsort(order)]
