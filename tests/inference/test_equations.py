"""The estimating equation, its intervals and its band, against slow plain versions."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, stats
from scipy.special import expit, logit
from scored import from_scores

from dslr.base import arrays
from dslr.inference.equations import Equation, LoneUnitError, solve
from dslr.inference.intervals import Estimate


def mean_of(y, cluster=None):
    ones = np.ones(len(y))
    return Equation(lambda rows: y[rows], ones, ones, ones, cluster)


def band(y, seed=0):
    estimate = Estimate(solve(mean_of(y), covariance_of=np.arange(y.shape[1])))
    low, high = estimate.limits(estimate.band_critical(0.95, seed))
    return estimate.columns(0.95) | {"band_low": low, "band_high": high}


@pytest.mark.parametrize("clusters", [None, 4, 90])
def test_errors_equal_refitting_without_each_unit(clusters, monkeypatch):
    monkeypatch.setattr(arrays, "_CHUNK_CELLS", 1)  # several blocks, some smaller than a cluster
    rng, n = np.random.default_rng(1), 1300
    design = np.column_stack([np.ones(n), rng.normal(60, 10, n), rng.random(n) < 0.3])
    y, mass, weight = rng.normal(size=(n, 4)), rng.random(n) * (rng.random(n) < 0.8), rng.random(n)
    unit = np.arange(n) if clusters is None else rng.integers(clusters, size=n)
    rows = np.flatnonzero(rng.random(n) < 0.9)

    def refit(kept):
        weighted = design[kept].T * weight[kept]
        return np.linalg.solve(weighted * mass[kept] @ design[kept], weighted @ y[kept])

    shifts = np.array([refit(rows[unit[rows] != u]) - refit(rows) for u in np.unique(unit[rows])])
    factor = 1 - 1 / len(shifts)
    equation = Equation(lambda r: y[r], mass, np.ones(n), weight, clusters and unit)
    solution = solve(equation, rows=rows, design=design, covariance_of=np.arange(4))
    np.testing.assert_allclose(solution.estimate, refit(rows), rtol=1e-8)
    np.testing.assert_allclose(solution.std_error**2, factor * (shifts**2).sum(0), rtol=1e-7)
    np.testing.assert_allclose(solution.covariance, factor * shifts[:, 0].T @ shifts[:, 0], 1e-6)


@pytest.mark.parametrize("size", [1, 7])
def test_a_mean_of_equal_clusters_is_the_t_test_of_their_means(size):
    y = np.random.default_rng(2).normal(0.3, 1, (9 * size, 1))
    estimate = Estimate(solve(mean_of(y, np.arange(len(y)) // size if size > 1 else None)))
    means = y.reshape(9, size).mean(axis=1)
    test, columns = stats.ttest_1samp(means, 0), estimate.columns(0.9)
    limits = [columns["conf_low"][0], columns["conf_high"][0]]
    assert limits == pytest.approx(list(test.confidence_interval(0.9)))
    assert estimate.p_value()[0] == pytest.approx(test.pvalue)
    greater = stats.ttest_1samp(means, 0, alternative="greater")
    assert estimate.p_value(one_sided=True)[0] == pytest.approx(greater.pvalue)


def test_degrees_of_freedom_count_the_patients_who_carry_the_weight():
    noise = np.r_[np.full(6, 1e4), np.ones(500)]
    equation = replace(mean_of(noise[:, None]), noise=noise)
    assert solve(equation).degrees_of_freedom.item() == pytest.approx(5, abs=0.01)


@pytest.mark.parametrize("cluster", [None, np.arange(40) // 4])
def test_a_term_set_by_one_unit_is_named(cluster):
    rng = np.random.default_rng(3)
    design = np.column_stack([np.ones(40), np.arange(40) == 5, rng.normal(size=40)])
    with pytest.raises(LoneUnitError) as caught:
        solve(mean_of(rng.normal(size=(40, 1)), cluster), design=design)
    assert caught.value.term == 1


def test_the_band_matches_a_multiplier_bootstrap_over_patients():
    rng = np.random.default_rng(4)
    y = rng.normal(size=(600, 12)).cumsum(axis=1)
    centred = y - y.mean(axis=0)
    draws = rng.normal(size=(8000, 600)) @ centred / np.linalg.norm(centred, axis=0)
    columns = band(y)
    critical = (columns["band_high"] - columns["estimate"]) / columns["std_error"]
    assert critical == pytest.approx(np.quantile(np.abs(draws).max(axis=1), 0.95), rel=0.03)


def test_with_few_patients_the_band_is_that_of_students_t():
    """Ten uncorrelated times, whose standard errors share 11 degrees of freedom."""
    y = linalg.helmert(12)[:10].T
    columns = band(y)
    critical = (columns["band_high"] - columns["estimate"]) / columns["std_error"]
    ratio = np.sqrt(stats.chi2.ppf(np.arange(0.5, 2000) / 2000, 11) / 11)
    covered = np.mean((2 * stats.norm.cdf(critical[0] * ratio) - 1) ** 10)
    assert covered == pytest.approx(0.95, abs=0.007)  # the normal's critical value covers 87%


def test_the_band_of_identical_times_is_the_interval():
    y = np.random.default_rng(5).normal(size=(200, 1)) * [0, 1, 1]
    for seed in range(10):
        columns = band(y, seed)
        assert columns["band_high"] == pytest.approx(columns["conf_high"], rel=0.1)
        assert all(column[0] == 0 for column in columns.values())


def confounded(rng, n, *, wrong_outcome=False, cluster_size=None):
    """Scores of survival past one time. The effect is 0.4 x, for x uniform on (0, 1)."""
    x = rng.random(n)
    cluster = None if cluster_size is None else np.arange(n) // cluster_size
    lots = rng.random((2, n)) if cluster is None else rng.random((2, n))[:, cluster]
    e = expit(4 * x - 2.5)
    arm = (lots[0] < e).astype(np.int8)
    survival = np.stack([0.2 + 0.3 * x, 0.2 + 0.7 * x])
    alive = lots[1] < survival[arm, np.arange(n)]
    modelled = np.full((2, n), 0.5) if wrong_outcome else survival
    residual = alive - modelled[arm, np.arange(n)]
    return arm, np.stack([1 - e, e]), modelled, residual, cluster


def solved(target, *scores, cluster=None):
    (one,) = from_scores(*scores, target, cluster).sets
    return solve(one.effect(slice(None)))


def true_average(target):
    x = (np.arange(10_000) + 0.5) / 10_000
    e = expit(4 * x - 2.5)
    return np.average(0.4 * x, weights={"all": None, "treated": e, "overlap": e * (1 - e)}[target])


@pytest.mark.parametrize("target", ["all", "treated", "overlap"])
@pytest.mark.parametrize("wrong_outcome", [False, True])
def test_each_target_finds_its_own_population(target, wrong_outcome):
    *scores, _ = confounded(np.random.default_rng(6), 400_000, wrong_outcome=wrong_outcome)
    solution = solved(target, *scores)
    assert solution.std_error.item() < 0.0025
    assert solution.estimate.item() == pytest.approx(true_average(target), abs=0.007)


@pytest.mark.parametrize("target", ["treated", "overlap"])
def test_an_error_in_the_propensity_has_no_first_order_effect(target):
    arm, (_, propensity), modelled, *_ = confounded(np.random.default_rng(7), 400_000)

    def estimate(shift):
        e = expit(logit(propensity) + shift)
        # The residual is at its mean given x and the arm.
        return solved(target, arm, np.stack([1 - e, e]), modelled, 0 * e).estimate.item()

    # Weighting by the propensity alone would move by over 0.01.
    assert abs(estimate(0.3) - estimate(-0.3)) < 0.002


@pytest.mark.parametrize("target", ["all", "treated", "overlap"])
@pytest.mark.parametrize("cluster_size", [None, 10])
def test_intervals_cover(target, cluster_size):
    rng, true, covered = np.random.default_rng(8), true_average(target), []
    for _ in range(1000):
        *scores, cluster = confounded(rng, 500, cluster_size=cluster_size)
        columns = Estimate(solved(target, *scores, cluster=cluster)).columns(0.95)
        covered.append(columns["conf_low"][0] <= true <= columns["conf_high"][0])
    assert 0.93 <= np.mean(covered) <= 0.97


def test_bands_cover_a_survival_curve():
    rng, times, covered = np.random.default_rng(9), np.linspace(0.3, 1.5, 8), []
    for _ in range(600):
        columns = band(1.0 * (rng.exponential(size=(400, 1)) > times))
        true = np.exp(-times)
        covered.append(np.all((columns["band_low"] <= true) & (true <= columns["band_high"])))
    assert 0.92 <= np.mean(covered) <= 0.975
