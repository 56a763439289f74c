"""The scores that test whether patients share one difference in survival.

Each patient's scores are combined over time by generalised least squares, so as best to show the
difference that a constant hazard ratio would make. A second combination shows a change over time.
"""

from dataclasses import replace

import numpy as np
from scipy.special import xlogy

from dslr.base.arrays import Array
from dslr.comparison.scales import SCALES
from dslr.comparison.scored_set import ScoredSet
from dslr.constants import Inference
from dslr.data import support
from dslr.inference.equations import Equation
from dslr.inference.score_test import Outcomes


def difference_scores(one: ScoredSet, column: int | None = None) -> Outcomes:
    """At the time of `column`, or over all of follow-up."""
    equation = _combined_over_time(one) if column is None else one.effect(np.array([column]))
    return Outcomes(equation, one.cohort.arm, equation.noise**2 * one.binomial_variance())


def _combined_over_time(one: ScoredSet) -> Equation:
    cohort, columns = one.cohort, _informative_times(one)
    equation = one.effect(columns)
    outcome = equation.outcome(one.rows)
    mean = cohort.weight @ outcome / (cohort.weight @ equation.mass)
    residual = cohort.weight[:, None] * (outcome - equation.mass[:, None] * mean)
    covariance = residual.T @ residual / len(residual)
    covariance += np.diag(Inference.ridge * covariance.diagonal() + 1e-300)

    probabilities = one.asking(scale=SCALES["survival"])
    alive = np.mean([probabilities.modelled(arm, columns) for arm in one.arms], 0, float)
    hazard = -np.log(np.clip(alive.mean(axis=0), 1e-6, 1 - 1e-9))
    shapes = -xlogy(alive, alive).mean(axis=0)[:, None] * np.vander(hazard, 2, increasing=True)
    since = np.maximum(one.times[columns] - cohort.time[cohort.event].min(), 0)
    shapes = one.estimand.scale.from_probabilities(shapes, since)
    weights = np.linalg.solve(covariance, shapes[:, : len(columns)])
    spread = np.sqrt(np.einsum("ts,tu,us->s", weights, covariance, weights))
    combined = outcome @ weights / np.maximum(spread, 1e-300)
    return replace(equation, outcome=lambda rows: combined[rows])


def _informative_times(one: ScoredSet) -> Array:
    """A few columns in rising time, with about equal numbers of events between."""
    columns = one.grid
    after = np.nextafter(one.times[columns], np.inf)
    events = np.min([support.before(one.event_times(one.in_arm(a)), after) for a in one.arms], 0)
    first = min(int(np.searchsorted(events, Inference.least_events)), len(columns) - 1)
    wanted = np.linspace(events[first], events[-1], Inference.tested_times)
    return columns[np.unique(np.maximum(np.searchsorted(events, wanted), first))]
