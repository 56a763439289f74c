"""Sensitivity to a missing confounder, against DoubleML, closed forms and a hidden truth."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from scored import from_scores
from simulated import fit

import dslr
from dslr.comparison import compare
from dslr.questions.effect_sensitivity import Bounds, e_value, riesz_weights, strength_of

# DoubleML 0.11.4 on the draws below: DoubleMLIRM with score "ATE" or "ATTE" and the true nuisances
# as `external_predictions`, then sensitivity_analysis(cf_y=0.04, cf_d=0.03, level=0.975).
# theta, sigma2, nu2, the two bounds, their limits and RV.
DOUBLE_ML = {
    "all": [0.139109, 0.236937, 4.639935, 0.102230, 0.175987, 0.054748, 0.223916, 0.124162],
    "treated": [0.173739, 0.236937, 5.198109, 0.134705, 0.212773, 0.087582, 0.260299, 0.144777],
}  # fmt: skip


@pytest.mark.parametrize("target", DOUBLE_ML)
def test_without_censoring_it_agrees_with_doubleml(target):
    rng, n = np.random.default_rng(1), 2000
    x = rng.normal(size=n)
    chance, survival = (
        expit(np.outer([-1, 1], 0.8 * x - 0.3)),
        expit(np.array([-0.5 * x, 0.6 - 0.2 * x])),
    )
    arm = 1 * (rng.random(n) < chance[1])
    own = survival[arm, np.arange(n)]
    comparison = from_scores(arm, chance, survival, (rng.random(n) < own) - own, target)
    (one,), column = comparison.sets, slice(None)
    bounds, squared_error = Bounds.of(comparison, column, 0.95), one.estimand.scale.squared_error
    means = bounds.theta, squared_error(one, column).mean(), riesz_weights(one)[1].mean()
    ours = [*means, *np.ravel(bounds.at(strength_of(0.04, 0.03))), bounds.robustness()[0]]
    # Its limits give the small covariance of theta and the bias the opposite sign.
    assert (
        np.abs(np.hstack(ours) - DOUBLE_ML[target]) < np.repeat([2e-6, 6e-4, 2e-6], [5, 2, 1])
    ).all()


def test_e_values():
    assert_allclose(e_value(np.array([0.8, 1, 1.25])), [1.809, 1, 1.809], atol=1e-3)


def confounded(n=12_000):
    """`seen` and `hidden` confound alike, and treatment does nothing."""
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(n, 3)), columns=["seen", "hidden", "noise"])
    data["treatment"] = rng.random(n) < expit(0.5 * (data.seen + data.hidden))
    death, leaving = rng.exponential(np.exp(0.4 * (data.seen + data.hidden))), rng.exponential(2, n)
    return data.assign(time=np.minimum(death, leaving), event=death < leaving), death


@pytest.fixture(scope="module")
def result():
    options = {"covariates": ["seen", "noise"], "times": [1.5, 0, 0.7], "folds": 2}
    return fit(dslr.simulate_data("null", 1), confounded()[0], **options)


def test_the_variance_is_that_of_the_outcome_that_censoring_hides(result):
    death = confounded()[1].reshape(-1, 1)
    for scale, outcome in (
        ("survival", death > result.times),
        ("rmst", np.minimum(death, result.times)),
    ):
        (one,), columns = compare(result, "A test", scale=scale)[0].sets, slice(3)
        expected = np.square(outcome - one.in_own_arm(columns)[0]).mean(axis=0)
        found = one.estimand.scale.squared_error(one, columns).mean(axis=0)
        assert_allclose(found, expected, rtol=0.02, atol=1e-9)


@pytest.mark.parametrize("scale", ["survival", "rmst"])
def test_a_benchmark_as_strong_as_the_hidden_confounder_reaches_the_truth(result, scale):
    strong, weak = (
        dslr.effect_sensitivity(result, scale=scale, benchmark=name, times=0.7).iloc[0]
        for name in ("seen", "noise")
    )
    assert strong.conf_low < 0 and abs(strong.bound_low) < 0.3 * strong.estimate
    assert weak.conf_low > 0 and weak.bound_low > 0.95 * weak.estimate


def test_the_robustness_values_bring_the_bounds_to_zero(result):
    table = dslr.effect_sensitivity(result, "overlap").set_index("time")
    assert_allclose(table.estimate, dslr.average_effect(result, target="overlap").estimate)
    ratio = dslr.average_effect(result, target="overlap", measure="ratio", times=0.7).iloc[0]
    assert_allclose(
        table.loc[0.7, ["e_value", "e_value_limit"]],
        e_value(np.array([ratio.estimate, ratio.conf_high])),
    )
    for value, limit in (("robustness_value", "bound_low"), ("robustness_value_limit", "conf_low")):
        shares = dict.fromkeys(["cf_y", "cf_d"], table[value][0.7])
        assert dslr.effect_sensitivity(result, "overlap", benchmark=shares, times=0.7)[
            limit
        ].item() == pytest.approx(0, abs=1e-9)
    assert table.robustness_value[0] == 0


def test_bad_benchmarks_are_named(result):
    for benchmark, message in [
        ("hidden", "`benchmark` names `hidden`"),
        ({"cf_y": 0.1}, "`cf_d`"),
        (3, "`benchmark` must"),
    ]:
        with pytest.raises(dslr.InputError, match=message):
            dslr.effect_sensitivity(result, benchmark=benchmark)
    old = replace(result, scores=replace(result.scores, rmst_control=None))
    with pytest.raises(dslr.InputError, match="Fit again"):
        dslr.effect_sensitivity(old, scale="rmst")


def test_a_bound_on_the_propensity_does_not_pass_for_a_covariates_strength():
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(1000, 2)), columns=["severity", "noise"])
    treated = rng.random(1000) < expit(1.5 * data.severity)
    data = data.assign(
        time=rng.exponential(np.exp(0.4 * data.severity)), event=1, treatment=treated
    )
    options = {"covariates": ["severity", "noise"], "times": 0.7, "folds": 2}
    result = fit(SimpleNamespace(covariates=[]), data, **options, min_propensity=0.2)
    noise, real = (dslr.effect_sensitivity(result, benchmark=one) for one in ("noise", "severity"))
    assert noise.cf_d.item() < 0.02 and real.cf_d.item() > 0.25


def test_a_benchmarks_limits_allow_for_the_error_of_its_strength(result):
    found = dslr.effect_sensitivity(result, benchmark="seen", times=0.7).iloc[0]
    shares = {"cf_y": found.cf_y, "cf_d": found.cf_d}
    known = dslr.effect_sensitivity(result, benchmark=shares, times=0.7).iloc[0]
    assert found.bound_low == pytest.approx(known.bound_low)
    # By the delta method, for a product of two correlations that each have the variance 1 / n.
    scale = (found.estimate - found.bound_low) / strength_of(found.cf_y, found.cf_d)
    added = (found.bound_low - found.conf_low) ** 2 - (known.bound_low - known.conf_low) ** 2
    assert added == pytest.approx(1.96**2 * scale**2 * (found.cf_y + found.cf_d) / 12_000, rel=0.01)


def test_with_few_events_a_confounder_only_widens_the_interval():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"treatment": np.repeat([0, 1], [1000, 100]), "time": 7.0, "event": 1})
    data.loc[[*range(50), 1000], "time"] = rng.uniform(0, 5, 51)
    few = fit(SimpleNamespace(covariates=[]), data, times=5, folds=2)
    plain = dslr.average_effect(few).iloc[0]
    wider = dslr.effect_sensitivity(few, benchmark={"cf_y": 0.01, "cf_d": 0.01}).iloc[0]
    assert plain.estimate > 2 * plain.std_error and wider.conf_low < plain.conf_low < 0
    assert wider.robustness_value_limit == 0 and wider.e_value_limit == 1


def test_the_variance_of_rmst_holds_on_an_age_scale_and_across_a_gap():
    rng = np.random.default_rng(1)
    age = np.where(np.arange(4000) < 8, 1, 60) + 18 * rng.weibull(1.6, 4000)
    data = pd.DataFrame({"treatment": np.arange(4000) % 2, "time": age, "event": 1})
    (one,) = compare(
        fit(SimpleNamespace(covariates=[]), data, times=[80, 66], folds=2), "", scale="rmst"
    )[0].sets
    found = one.estimand.scale.squared_error(one, slice(2)).mean(axis=0)
    assert_allclose(found, np.minimum(age[:, None], [80, 66]).var(axis=0), rtol=0.01)
