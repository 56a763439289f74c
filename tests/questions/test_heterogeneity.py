"""Calibration, ranking and importance, from scores and predictions with a known truth."""

from dataclasses import replace

import numpy as np
import pytest

from dslr.constants import Inference
from dslr.inference.equations import Equation, solve
from dslr.inference.intervals import Estimate
from dslr.questions import effect_ranking
from dslr.questions.effect_calibration import slope_equation
from dslr.questions.effect_importance import importance_shares

FRACTIONS = np.array([0.1, 0.5, 1.0])


def equation_of(y, weight=None):
    ones = np.ones(len(y))
    return Equation(lambda rows: y[rows], ones, ones, ones if weight is None else weight, None)


def calibration_slope(*arguments):
    return solve(slope_equation(*arguments)[0])


def targeting(equation, priority, fold, fractions):
    """The curve and its area."""
    return [
        solve(effect_ranking.targeting(equation, priority[None], fold[None], at)[0])
        for at in (fractions, None)
    ]


def one_sided(solution, dependence=1):
    widened = replace(solution, std_error=dependence * solution.std_error)
    return Estimate(widened).p_value(one_sided=True).item()


def test_calibration_is_least_squares_with_an_intercept_per_fold_and_time():
    rng, n = np.random.default_rng(1), 200
    fold, weight = np.arange(n) % 4, rng.random(n)
    predicted = rng.normal(size=(n, 3)) + fold[:, None]
    y = 0.7 * predicted - 3 * fold[:, None] + rng.normal(size=(n, 3))
    cell = (3 * fold[:, None] + np.arange(3)).ravel()
    design = np.column_stack([predicted.ravel(), np.eye(12)[cell]])
    root = np.sqrt(np.repeat(weight, 3))
    expected = np.linalg.lstsq(design * root[:, None], y.ravel() * root, rcond=None)[0][0]
    slope = calibration_slope(equation_of(y, weight), predicted, fold)
    assert slope.estimate.item() == pytest.approx(expected)


def test_targeting_equals_sorting_and_averaging():
    y, priority = np.random.default_rng(2).normal(size=(2, 100))
    curve, area = targeting(equation_of(y[:, None]), priority, np.zeros(100, int), FRACTIONS)
    ordered = y[np.argsort(-priority)] - y.mean()
    assert curve.estimate[0] == pytest.approx([ordered[:10].mean(), ordered[:50].mean(), 0])
    slivers = np.repeat(ordered, 2000)
    running_mean = slivers.cumsum() / np.arange(1, len(slivers) + 1)
    assert area.estimate.item() == pytest.approx(running_mean.mean(), abs=1e-4)


def test_a_weight_ranks_like_tied_copies():
    rng = np.random.default_rng(3)
    y, priority, copies = rng.normal(size=(60, 1)), rng.normal(size=60), rng.integers(1, 4, 60)
    fold, rows = np.arange(60) % 2, np.repeat(np.arange(60), copies)
    weighted = targeting(equation_of(y, 1.0 * copies), priority, fold, FRACTIONS)
    copied = targeting(equation_of(y[rows]), priority[rows], fold[rows], FRACTIONS)
    for first, second in zip(weighted, copied, strict=True):
        np.testing.assert_allclose(first.estimate, second.estimate, atol=1e-12)


def test_predictions_that_differ_only_by_fold_and_rounding_show_nothing():
    rng, fold = np.random.default_rng(4), np.arange(500) % 5
    y = rng.normal(size=(500, 1)) + fold[:, None]
    predicted = 0.01 * fold[:, None] + 1e-8 * y
    slope = calibration_slope(equation_of(y), predicted, fold)
    area = targeting(equation_of(y), predicted[:, 0], fold, FRACTIONS)[1]
    assert abs(slope.estimate.item()) < 1e-6 and area.estimate.item() == 0
    assert 1e3 < slope.std_error.item() < np.inf
    assert one_sided(slope) == pytest.approx(0.5)
    assert one_sided(area) == 1


def rejection_rates(signal, replicates, dependence=Inference.fold_dependence):
    """Of both tests, for a linear learner on 40 covariates, cross-validated in 5 folds."""
    rng, fold, rejected = np.random.default_rng(5), np.arange(400) % 5, []
    for _ in range(replicates):
        x = rng.normal(size=(400, 40))
        y = 1 + signal * x[:, :1] + rng.normal(size=(400, 1))
        predicted = np.empty((400, 1))
        for k in range(5):
            train = y[fold != k]
            slopes = x[fold != k].T @ (train - train.mean()) / len(train)
            predicted[fold == k] = train.mean() + x[fold == k] @ slopes
        slope = calibration_slope(equation_of(y), predicted, fold)
        area = targeting(equation_of(y), predicted[:, 0], fold, FRACTIONS)[1]
        rejected.append([one_sided(test, dependence) < 0.05 for test in (slope, area)])
    return np.mean(rejected, axis=0)


def test_the_tests_hold_their_size_only_by_allowing_for_the_folds():
    assert np.all(rejection_rates(0, 600) <= 0.065)
    assert rejection_rates(0, 600, 1)[0] > 0.08


def test_the_tests_find_real_heterogeneity():
    assert np.all(rejection_rates(0.5, 100) >= 0.9)


def test_importance_is_the_share_of_variance_in_an_additive_model():
    rng = np.random.default_rng(6)
    x, sets = rng.normal(size=(20_000, 4)), [np.array([0]), np.array([1, 2]), np.array([3])]
    arguments = x, np.ones(len(x)), sets, rng.permutation(len(x))
    shares = importance_shares(lambda x: (x @ [2, 1, 1, 0])[:, None, None], *arguments)[0]
    assert shares == pytest.approx([4 / 6, 2 / 6, 0], abs=0.02)
    assert not importance_shares(lambda x: np.ones((len(x), 1, 2)), *arguments).any()
