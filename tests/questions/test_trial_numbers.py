"""Any time, periods, strata, medians and profiles, against refits and closed forms."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from programs import ROOT
from r_session import from_r
from remedies import TRIAL, hazard, heard, near, tiny_fit, trial, true_effect
from simulated import fit as simulated_fit

import dslr
from dslr.plots import describe

CONFOUNDED = trial(3000, confounding=0.8)


@pytest.fixture(scope="module")
def fit():
    return tiny_fit(CONFOUNDED, times=[1, 4])


@pytest.mark.parametrize(
    ("design", "method"),
    [("combined", "stable"), ("ties", "stable"), ("arm_censoring", "stable"), ("simple", "paper")],
)
def test_a_time_that_was_not_fitted_is_as_good_as_a_refit(design, method):
    cohort, times = dslr.simulate_data(design, 1000, seed=1), [0.3, 0.77, 2, 2.5, 3.9]
    options = {
        "covariates": cohort.covariates[:3],
        "folds": 2,
        "method": method,
        **cohort.arguments,
    }
    one, refit = (simulated_fit(cohort, times=own, **options) for own in ([4], [*times, 4]))
    for scale in ("survival", "rmst"):
        found, exact = (
            dslr.adjusted_survival(each, times=times, scale=scale) for each in (one, refit)
        )
        assert (abs(found.estimate - exact.estimate) <= exact.std_error / 4 + 1e-5).all()
        assert_allclose(found.std_error, exact.std_error, rtol=0.05, atol=1e-4)


def test_a_fit_of_format_2_keeps_to_its_own_times():
    stored = dslr.load(ROOT / "tests/fixtures/format-2.dslr")
    for asked in ({"scale": "median"}, {"since": 1}):
        with pytest.raises(dslr.InputError, match="Fit again"):
            dslr.average_effect(stored, **asked)
    with pytest.raises(dslr.InputError, match="one of the fit's times"):
        dslr.average_effect(stored, times=1.5)


def test_under_confounding_medians_and_later_survival_are_the_true_ones(fit):
    times = np.linspace(0, 4, 4001)
    curves = np.array([np.exp(-np.outer(times, hazard(CONFOUNDED, arm))).mean(1) for arm in (0, 1)])
    medians = times[(curves > 0.5).sum(axis=1)]
    assert near(dslr.average_effect(fit, scale="median"), np.diff(medians).item(), 0.2)
    assert near(
        dslr.average_effect(fit, scale="median", measure="ratio"), medians[1] / medians[0], 0.2
    )
    given = curves[:, 1000:] / curves[:, [1000]]
    assert near(dslr.average_effect(fit, since=1), np.diff(given[:, -1]).item())
    assert near(
        dslr.average_effect(fit, since=1, scale="rmst"), np.diff(3 * given.mean(1)).item(), 0.1
    )


def test_a_patients_curve_since_a_time_is_the_ratio_of_her_own(fit):
    plain = dslr.predict_survival(fit, TRIAL.head(3), [1.5, 4]).estimate.to_numpy().reshape(-1, 2)
    given = dslr.predict_survival(fit, TRIAL.head(3), since=1.5)
    assert_allclose(given.estimate, plain[:, 1] / plain[:, 0])
    assert (given.time == 4).all() and (given.conf_high - given.conf_low).between(0.01, 0.3).all()


def test_a_median_that_is_not_reached_is_missing_until_the_fit_goes_further():
    table, (said,) = heard(lambda: dslr.adjusted_survival(tiny_fit(times=1.6), scale="median"), {})
    assert table.estimate.isna().tolist() == [False, True] and "later `times`" in said
    assert (
        heard(lambda: dslr.average_effect(tiny_fit(times=1.6), scale="median"), {})[0]
        .p_value.isna()
        .all()
    )
    assert dslr.adjusted_survival(tiny_fit(times=4), scale="median").estimate.notna().all()


def test_a_large_cohort_closes_in_on_the_same_median(fit, monkeypatch):
    monkeypatch.setattr("dslr.comparison.selection._TIMES_AT_ONCE", (3000, 3000))
    every = dslr.adjusted_survival(fit, scale="median")
    monkeypatch.setattr("dslr.comparison.selection._TIMES_AT_ONCE", (20, 20))
    few = dslr.adjusted_survival(fit, scale="median")
    assert_allclose(few.iloc[:, 2:], every.iloc[:, 2:], atol=every.std_error.max() / 4)


@pytest.mark.filterwarnings("ignore:Rows with the same arm and covariates come in sets")
@pytest.mark.parametrize("size", [2, 12, 300])
def test_strata_of_any_size_give_the_ratio_within_them(size):
    rng, site = np.random.default_rng(1), np.arange(600) // size
    arm, risk = np.arange(600) % 2, np.linspace(-1.2, 1.2, site.max() + 1)[site]
    days = rng.exponential(np.exp(0.7 * arm - risk))
    data = pd.DataFrame({"days": days, "died": 1, "drug": arm, "site": site})
    result = tiny_fit(data, covariates=[], strata="site", times=2, propensity_model=0.5)
    (row,) = dslr.average_effect(result, measure="hazard").itertuples()
    assert row.conf_low < np.exp(-0.7) < row.conf_high < 0.8
    model = "Surv(pmin(days, 2), days < 2) ~ drug + strata(site)"
    variance = from_r(f"vcov(coxph({model}, read.csv('data.csv')))", data).drug.item()
    assert row.std_error / row.estimate == pytest.approx(variance**0.5, rel=0.2)


def test_strata_are_adjusted_for_as_categories():
    data = TRIAL.assign(group=TRIAL.group.map({"a": 1, "b": 7, "c": 3}))
    result = tiny_fit(data, strata=["group"])
    assert_allclose(dslr.predict(result), dslr.predict(tiny_fit()))
    assert "strata: group" in repr(result)


def test_the_unshrunken_profile_is_the_true_effect_and_that_of_each_group(fit):
    for value in (-1, 1):
        table = dslr.effect_profile(fit, "x", value, times=1.3, shrink=False)
        assert near(table, true_effect(pd.DataFrame({"x": [value]}), 1.3))
    groups, limits = dslr.average_effect(fit, "group"), ["estimate", "conf_low", "conf_high"]
    assert_allclose(dslr.effect_profile(fit, "group", shrink=False)[limits], groups[limits])


def test_a_profile_for_given_patients_is_their_prediction(fit):
    patients = TRIAL.iloc[[7, 3]]
    table = dslr.effect_profile(fit, "x", [-1, 2], times=4, newdata=patients[["group"]])
    assert table.row.tolist() == [7, 7, 3, 3]
    expected = dslr.predict(fit, patients.loc[table.row].assign(x=table.x.to_numpy()), 4)
    assert_allclose(table.estimate, expected[4])


@pytest.mark.parametrize(
    ("verb", "options", "message"),
    [
        (dslr.average_effect, {"times": 5}, "times end at 4"),
        (dslr.average_effect, {"since": 4}, "before the fit's last"),
        (dslr.average_effect, {"since": [1, 2]}, "one time"),
        (dslr.predict_survival, {"since": 2, "times": 1}, "after `since`"),
        (dslr.average_effect, {"scale": "median", "times": 1}, "no `times`"),
        (dslr.average_effect, {"scale": "median", "measure": "hazard"}, "no `scale`"),
        (dslr.adjusted_survival, {"scale": "risk", "state": "event-free"}, "of an event"),
        (dslr.effect_profile, {"vary": "x", "values": 9, "shrink": False}, "in the range"),
        (dslr.effect_profile, {"vary": "x", "newdata": TRIAL, "shrink": False}, "Leave `newdata`"),
        (describe, {"type": "survival", "ylim": (0, 1)}, "in percent"),
        (describe, {"xlim": (3, 1)}, "the lower first"),
        (describe, {"type": "forest", "ylim": (0, 1)}, "rows or labels"),
        (describe, {"type": "forest", "measure": "hazard", "xlim": (0, 2)}, "above 0"),
    ],
)
def test_bad_arguments(fit, verb, options, message):
    with pytest.raises(dslr.InputError, match=message):
        verb(fit, **options)


def test_the_hazard_forest_tests_the_marginal_ratios_that_it_draws():
    rng, n = np.random.default_rng(1), 4000
    data = pd.DataFrame(
        {"x": rng.normal(size=n), "v": np.arange(n) // 2 % 2, "drug": np.arange(n) % 2}
    )
    data = data.assign(
        days=rng.exponential(np.exp(1.3 - 2 * data.x * data.v + 0.9 * data.drug)), died=1
    )
    result = tiny_fit(data, covariates=["x", "v"], times=[1, 4])
    rows = dslr.average_effect(result, "v", measure="hazard", times=4)
    z = np.log(rows.estimate).diff().iloc[1] / np.hypot(*(rows.std_error / rows.estimate))
    chart = describe(result, "forest", by="v", measure="hazard")
    assert_allclose(chart.table.query("mark == 'row'").x[1:], rows.estimate)
    assert z > 4 and "<0.001" in chart.y.far_labels[2] and "Follow-up goes on" in chart.caption
    assert dslr.effect_modification(result, "v", measure="hazard").p_value[1] > 0.01


def test_adjusted_curves_are_steps_from_the_first_entry_with_the_numbers_at_the_breaks():
    data = CONFOUNDED.assign(start=50.0, days=50 + CONFOUNDED.days)
    result = tiny_fit(data, entry="start", times=[52, 54])
    chart = describe(
        result, "survival", scale="risk", ylim=(0, 95), breaks={"one": 51, "three": 53}
    )
    curve = chart.table.query("panel == 'Adjusted' and group == 'drug = 1' and mark == 'step'")
    assert len(curve) > 100 and curve.x.min() == 50 and (np.diff(curve.y) >= 0).all()
    table = dslr.adjusted_survival(result, scale="risk").query("arm == '1'")
    assert_allclose(curve.set_index("x").y[[52, 54]], 100 * table.estimate, atol=0.1)
    counts = chart.table.query("panel == 'Adjusted' and group == 'drug = 1' and mark == 'count'")
    assert counts.text.tolist() == [f"{((data.days >= t) & data.drug).sum():,}" for t in (51, 53)]
    assert (list(chart.x.ticks), chart.x.tick_labels) == ([51, 53], ["one", "three"])


def test_any_plot_takes_limits_and_a_patients_curves_can_rise(fit):
    axes = dslr.plot(fit, xlim=(0, 5), ylim=(-10, 40), breaks=[0, 2.5]).axes[0]
    assert (axes.get_xlim(), axes.get_ylim(), list(axes.get_xticks())) == (
        (0, 5),
        (-10, 40),
        [0, 2.5],
    )
    falling, rising = (
        describe(fit, newdata=TRIAL.head(1), scale=s).table for s in ("survival", "risk")
    )
    assert_allclose(rising.y, 100 - falling.y, atol=1e-9)
