"""Informative censoring, against Kaplan-Meier and a closed form."""

import numpy as np
import pandas as pd
import pytest
from lifelines import KaplanMeierFitter
from lifelines.utils import restricted_mean_survival_time
from numpy.testing import assert_allclose
from simulated import fit as simulated_fit

import dslr
from dslr.plots import describe
from dslr.questions.censoring_sensitivity import _risk

LIMITS = ["estimate", "std_error", "conf_low", "conf_high"]
DEATH, LOSS, TIMES = np.array([0.3, 0.2]), np.array([0.1, 0.25]), np.array([1.5, 3.0])


def trial(n=5000):
    rng = np.random.default_rng(1)
    arm = rng.integers(2, size=n)
    ends = np.c_[rng.uniform(1, 7, n), rng.exponential(1 / np.c_[DEATH, LOSS][arm])]
    first = ends.argmin(axis=1)
    return pd.DataFrame(
        {"arm": arm, "time": ends.min(axis=1), "event": first == 1, "lost": first == 2}
    )


DATA = trial()


@pytest.fixture(scope="module")
def fit():
    roles = {"time": "time", "event": "event", "treatment": "arm", "covariates": []}
    return dslr.fit(DATA, **roles, times=TIMES, seed=1)


@pytest.mark.parametrize("scale", ["survival", "rmst"])
def test_a_ratio_of_one_is_the_fit(fit, scale):
    table = dslr.censoring_sensitivity(fit, 1, DATA.lost, scale=scale, level=0.8)
    assert_allclose(table[LIMITS], dslr.average_effect(fit, scale=scale, level=0.8)[LIMITS])


@pytest.mark.parametrize("scale", ["survival", "rmst"])
@pytest.mark.parametrize("lost", [DATA.lost, None], ids=["flagged", "all censored"])
def test_infinity_is_kaplan_meier_with_the_lost_as_events(fit, lost, scale):
    table = dslr.censoring_sensitivity(fit, [1, np.inf], lost, 3, scale)
    for row in table.itertuples():
        means = []
        for (_, own), ratio in zip(DATA.groupby("arm"), row[2:4], strict=True):
            failed = own.event | (np.isinf(ratio) & (True if lost is None else own.lost))
            curve = KaplanMeierFitter().fit(own.time, failed)
            rmst = scale == "rmst"
            means.append(restricted_mean_survival_time(curve, 3) if rmst else curve.predict(3))
        assert abs(row.estimate - (means[1] - means[0])) < row.std_error / 5


def test_when_all_who_are_censored_have_events_the_error_is_binomial(fit):
    shares = (DATA.time > 3).groupby(DATA.arm).agg(["mean", "size"])
    expected = np.sqrt(shares.eval("mean * (1 - mean) / size").sum())
    error = dslr.censoring_sensitivity(fit, np.inf, times=3).std_error.item()
    assert error == pytest.approx(expected, rel=0.03)


def test_known_ratios_give_the_closed_form(fit):
    def alive(arm, ratio):
        own, lost = DEATH[arm], LOSS[arm]
        stays, after = np.exp(-(own + lost) * TIMES), np.exp(-ratio * own * TIMES)
        return stays + lost * (after - stays) / (own + lost - ratio * own)

    table = dslr.censoring_sensitivity(fit, [0, 4], DATA.lost)
    for (control, treated), rows in table.groupby(["ratio_control", "ratio_treated"]):
        assert_allclose(rows.estimate, alive(1, treated) - alive(0, control), atol=0.025)
    assert np.ptp(table.estimate) > 0.25


def test_the_tipping_plot_shows_where_the_conclusion_changes(fit):
    options = {"ratios": [1, 2.3, 8], "lost": DATA.lost}
    table = dslr.censoring_sensitivity(fit, **options, times=3)
    dots = describe(fit, "tipping", **options).table.query("mark == 'dot'").sort_values(["x", "y"])
    assert_allclose(dots.value, table.estimate)
    assert list(dots.group == "favours treatment") == list(table.conf_low > 0)
    assert list(dots.group == "favours control") == list(table.conf_high < 0)
    assert dots.group.nunique() == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ratios": [-1]}, "`ratios` must be"),
        ({"ratios": [np.nan]}, "`ratios` must be"),
        ({"ratios": []}, "`ratios` must be"),
        ({"ratios": "2"}, "`ratios` must be"),
        ({"lost": [True, False]}, "one flag for each of the 5,000 rows"),
        ({"lost": DATA.event}, "who had an event"),
        ({"lost": DATA.lost.mask(DATA.index == 0)}, "missing for none"),
    ],
)
def test_bad_arguments(fit, options, message):
    with pytest.raises(dslr.InputError, match=message):
        dslr.censoring_sensitivity(fit, **options)


def test_a_competing_cause_that_strikes_earlier_is_allowed_for_step_by_step():
    """The shift from a ratio of 1 is that of the same patients' outcomes, made with the ratio."""
    rng, n = np.random.default_rng(1), 20_000
    loss, death, due = rng.exponential(7, n), 5 * rng.weibull(0.7, n), rng.exponential(size=n)
    by_loss = 0.7 * (loss / 5) ** 4
    event, hastened = (
        5 * (hazard / 0.7) ** 0.25
        for hazard in (due, np.minimum(due, by_loss + (due - by_loss) / 4))
    )
    ends = np.c_[loss, event, death]
    data = pd.DataFrame({"arm": np.arange(n) % 2, "time": ends.min(1), "event": ends.argmin(1)})
    roles = {"time": "time", "event": "event", "treatment": "arm", "covariates": []}
    fit = dslr.fit(data, **roles, event_value=1, censored=0, times=5, seed=1)
    plain, shifted = dslr.censoring_sensitivity(fit, [1, 4]).estimate[:2]
    before, after = (np.mean(each < np.minimum(death, 5)) for each in (event, hastened))
    assert shifted - plain == pytest.approx(before - after, rel=0.08)


def test_the_slopes_of_the_risk_are_its_derivatives():
    hazards = np.random.default_rng(1).exponential(0.2, (2, 1, 5))
    risk, slopes = _risk(hazards, 3)
    nudges = 1e-7 * np.eye(10).reshape(10, *hazards.shape)
    found = [(_risk(hazards + nudge, 3)[0] - risk).item() / 1e-7 for nudge in nudges]
    assert_allclose(slopes.ravel(), found, atol=1e-5)


@pytest.mark.parametrize("ratio", [0.25, 4, np.inf])
def test_with_delayed_entry_it_is_what_following_up_the_lost_would_show(ratio):
    rng, n = np.random.default_rng(1), 8000
    start = np.where(rng.random(n) < 0.2, 0, rng.uniform(0, 3, n))
    lost, death = start + rng.exponential(1 / 0.3, n), rng.exponential(1 / 0.15, n)
    true = np.where(death < lost, death, lost + rng.exponential(size=n) / (0.15 * ratio))
    data = pd.DataFrame({"start": start, "true": true, "time": np.minimum(death, lost).clip(max=5)})
    data = data.assign(event=data.time == death, treatment=np.arange(n) % 2).query("start < time")
    options = {"covariates": [], "entry": "start", "times": 4, "folds": 2}
    table = dslr.censoring_sensitivity(
        simulated_fit(dslr.simulate_data("null", 10, 1), data, **options), [1, ratio]
    )
    shifts = table.query("ratio_control == 1").estimate.diff()
    followed, seen = (
        KaplanMeierFitter().fit(time, event, entry=data.start).predict(4)
        for time, event in ((data.true, data.true > 0), (data.time, data.event))
    )
    assert shifts.iloc[1] == pytest.approx(followed - seen, rel=0.15)
