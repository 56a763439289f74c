"""Learners to compare with. Each maps (problem, times) to the test patients' effects."""

from collections.abc import Callable

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor

from benchmarks.comparators import parts
from benchmarks.problem import Problem
from dslr.base.arrays import Array

Learner = Callable[[Problem, Array], Array]


def always_zero(problem: Problem, times: Array) -> Array:
    return np.zeros((len(problem.x_test), len(times)))


def constant_effect(problem: Problem, times: Array) -> Array:
    return always_zero(problem, times) + _doubly_robust_scores(problem, times).mean(axis=0)


def per_arm_cox(problem: Problem, times: Array) -> Array:
    control, treated = (
        parts.cox_survival(problem, problem.arm == arm, problem.x_test) for arm in (0, 1)
    )
    return parts.Curves(problem, parts.knots(problem), treated - control).at(times)


def per_arm_forest(problem: Problem, times: Array) -> Array:
    _, (control, treated) = parts.survival_forests(problem)
    return treated.at(times) - control.at(times)


def score_forest(problem: Problem, times: Array) -> Array:
    """A regression forest on doubly robust scores, its leaf size chosen out of bag."""

    def estimate(horizons: Array) -> Array:
        return parts.regression_forest(problem, _doubly_robust_scores(problem, horizons))

    return parts.between_horizons(problem, times, estimate)


def m_learner(problem: Problem, times: Array) -> Array:
    """Boosting on the inverse-propensity-weighted outcome."""

    def estimate(horizons: Array) -> Array:
        alive, weight = parts.weighted_status(problem, parts.censoring_forest(problem), horizons)
        return _boost(problem, parts.signed_inverse_propensity(problem) * alive, weight)

    return parts.between_horizons(problem, times, estimate)


def x_learner(problem: Problem, times: Array) -> Array:
    """In each arm, boosting on the outcome's gap to the other arm's forest; then their blend."""

    def estimate(horizons: Array) -> Array:
        alive, weight = parts.weighted_status(problem, parts.censoring_forest(problem), horizons)
        (control, treated), _ = parts.survival_forests(problem)
        arm, chance = problem.arm[:, None], parts.propensity(problem)[1][:, None]
        among_controls = _boost(problem, treated.at(horizons) - alive, weight * (1 - arm))
        among_treated = _boost(problem, alive - control.at(horizons), weight * arm)
        return chance * among_controls + (1 - chance) * among_treated

    return parts.between_horizons(problem, times, estimate)


def r_learner(problem: Problem, times: Array) -> Array:
    """Boosting on the outcome's residual over the treatment's, weighted by the latter squared."""

    def estimate(horizons: Array) -> Array:
        alive, weight = parts.weighted_status(problem, parts.censoring_forest(problem), horizons)
        (control, treated), _ = parts.survival_forests(problem)
        chance = parts.propensity(problem)[0][:, None]
        expected = chance * treated.at(horizons) + (1 - chance) * control.at(horizons)
        surprise = problem.arm[:, None] - chance
        return _boost(problem, (alive - expected) / surprise, weight * surprise**2)

    return parts.between_horizons(problem, times, estimate)


def _doubly_robust_scores(problem: Problem, times: Array) -> Array:
    control, treated, uncensored = parts.cross_fitted_cox(problem)
    return parts.scores(problem, control.at(times), treated.at(times), uncensored, times)


def _boost(problem: Problem, outcomes: Array, weights: Array) -> Array:
    """The test patients' predictions from one boosted model for each column."""
    model = HistGradientBoostingRegressor(
        learning_rate=0.05, max_iter=60, max_depth=2, max_bins=32, early_stopping=False
    )
    columns = [
        model.fit(problem.x[weight > 0], outcome[weight > 0], weight[weight > 0]).predict(
            problem.x_test
        )
        for outcome, weight in zip(outcomes.T, weights.T, strict=True)
    ]
    return np.clip(np.column_stack(columns), -1, 1)
