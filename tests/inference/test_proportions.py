"""Intervals with few events, against Wilson's and Newcombe's, and their coverage."""

import numpy as np
import pandas as pd
import pytest
from input_cases import clean, fit, only_warning
from numpy.testing import assert_allclose
from scipy.stats import binom, binomtest

import dslr
from dslr.inference.proportions import Proportion, margins, ratio_limits

Z = np.array(1.959964)


def counted(events, n):
    share = np.atleast_1d(events / n)
    return Proportion(share, np.sqrt(share * (1 - share) / n), 1 + 0 * share, n + 0 * share)


@pytest.mark.parametrize(("events", "n"), [(0, 50), (1, 29), (15, 148), (81, 263), (20, 20)])
def test_a_plain_proportion_has_wilsons_limits(events, n):
    below, above = counted(events, n).wilson_margins(Z)[:, 0]
    expected = binomtest(events, n).proportion_ci(method="wilson")
    assert [events / n - below, events / n + above] == pytest.approx(list(expected), abs=1e-6)


def test_a_difference_with_no_events_has_newcombes_limits():
    first, second = (binomtest(0, n).proportion_ci(method="wilson").high for n in (10, 20))
    assert_allclose(
        margins(np.zeros(1), Z, counted(0, 10), counted(0, 20).complement())[:, 0],
        [second, first],
        1e-5,
    )


@pytest.mark.parametrize(
    ("treated", "control"), [(0.004, 0.006), (0.01, 0.01), (0.03, 0.02), (0.4, 0.5)]
)
def test_the_exact_coverage_is_near_its_level(treated, control):
    a, b = (each.ravel() for each in np.meshgrid(np.arange(301), np.arange(1, 1001)))
    chance = binom.pmf(a, 300, treated) * binom.pmf(b, 1000, control)
    top, bottom = counted(a, 300), counted(b, 1000)
    error, gap = np.hypot(top.std_error, bottom.std_error), top.estimate - bottom.estimate
    below, above = margins(error, Z, top, bottom.complement())
    low, high = ratio_limits(top, bottom, error, Z)
    for inside in (
        (gap - below <= treated - control) & (treated - control <= gap + above),
        (low <= treated / control) & (treated / control <= high),
    ):
        assert 0.94 < chance @ inside < (0.955 if treated > 0.1 else 0.999)


@pytest.fixture(scope="module")
def trial():
    """No censoring. By times 1 and 2, 0 and 4 of 100 have died, and 9 and 30 of 200."""
    days = np.r_[[2] * 4, [3] * 96, [1] * 9, [2] * 21, [3] * 170]
    data = pd.DataFrame({"days": days, "died": days < 3, "drug": np.repeat([1, 0], [100, 200])})
    options = {"covariates": [], "times": [0, 0.5, 1, 2], "propensity_model": 1 / 3, "folds": 4}
    return only_warning(fit, data, **options)


def test_the_warning_counts_events_by_arm_and_time(trial):
    assert trial[1].startswith('Few events have happened by time 2: 4 in arm "1" and 30 in arm "0"')
    fit(clean(400), times=np.arange(0, 1500, 10), folds=2, covariates=[])


def test_a_fits_limits_are_wilsons_and_never_of_zero_width(trial):
    curves = dslr.adjusted_survival(trial[0]).set_index(["arm", "time"])
    for key, alive, n in [
        (("1", 0.5), 100, 100),
        (("1", 1), 100, 100),
        (("1", 2), 96, 100),
        (("0", 2), 170, 200),
    ]:
        expected = binomtest(alive, n).proportion_ci(method="wilson").low
        assert curves.conf_low[key] == pytest.approx(expected, abs=0.004)
    for scale in ("survival", "rmst"):
        effect = dslr.average_effect(trial[0], scale=scale)
        assert (effect.conf_high > effect.conf_low).tolist() == [False, True, True, True]


def test_the_risk_ratio_is_that_of_the_counts(trial):
    table = dslr.average_effect(trial[0], measure="ratio").set_index("time")
    assert table.estimate[[0, 0.5]].isna().all()
    assert_allclose(table.estimate[[1, 2]], [0, 0.04 / 0.15], atol=0.02)
    assert table.conf_low[1] < 1e-9 and 0.5 < table.conf_high[1] < 1.2
    log_error = np.sqrt(1 / 4 - 1 / 100 + 1 / 30 - 1 / 200)
    assert table.std_error[2] == pytest.approx(log_error * 0.04 / 0.15, rel=0.05)
    mean_time = dslr.average_effect(trial[0], scale="rmst", times=2, measure="ratio")
    assert mean_time.estimate.item() == pytest.approx(2 / (2 - 9 / 200), abs=0.002)


def test_rare_cases_that_were_all_sampled_get_the_interval_that_their_number_allows():
    rng, n = np.random.default_rng(1), 20_000
    data = pd.DataFrame({"drug": np.arange(n) % 2, "days": np.minimum(rng.exponential(25, n), 1)})
    data = data.assign(died=data.days < 1, w=np.where(data.days < 1, 1, 20))
    sample = data[data.died | (rng.random(n) < 0.05)]
    row = dslr.average_effect(fit(sample, covariates=[], weights="w", times=0.3, folds=2)).iloc[0]
    assert row.conf_high - row.conf_low == pytest.approx(2 * Z * row.std_error, rel=0.05)


@pytest.mark.parametrize("correlation", [-0.5, 0, 0.7])
def test_with_many_events_a_ratios_limits_are_the_delta_methods(correlation):
    top, bottom = (
        Proportion(*np.array([[share], [0.001], [1], [200_000]])) for share in (0.3, 0.4)
    )
    gap_error = 0.001 * np.sqrt([2 - 2 * correlation])
    log_error = 0.001 * np.sqrt(1 / 0.3**2 + 1 / 0.4**2 - 2 * correlation / 0.12)
    limits = ratio_limits(top, bottom, gap_error, np.array([2.0]))[:, 0]
    np.testing.assert_allclose(np.log(limits / 0.75), [-2 * log_error, 2 * log_error], rtol=0.02)
