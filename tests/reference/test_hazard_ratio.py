"""Hazard ratios and their test, against R's coxph and closed forms."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from r_session import from_r
from scipy.special import expit
from test_clinical_references import COLON

import dslr

ROLES = {"time": "time", "event": "event", "treatment": "arm", "seed": 1, "repeats": 1}
MGUS = """transform(mgus2, time = ifelse(pstat == 1, ptime, futime), arm = 1 * (sex == "M"),
    event = ifelse(pstat == 1, 1, 2 * death))"""
# The treated are lost six times as fast, and the hazards cross.
UNEVEN = """local({
  set.seed(2); arm <- rep(0:1, 600)
  death <- 5 * rweibull(1200, 1 + arm); loss <- rexp(1200, 6^arm / 12)
  data.frame(arm, time = pmin(death, loss), event = 1 * (death < loss))
})"""


def thin_tail(data, end):
    warned = pytest.mark.filterwarnings("ignore:Few patients are at", "ignore:Censoring is heavy")
    return pytest.param(data, end, "event == 1", {}, marks=warned)


@pytest.mark.parametrize(
    ("data", "end", "ended", "options"),
    [
        (f"transform({COLON}, event = status, arm = 1 * (rx != 'Obs'))", 1826, "event == 1", {}),
        ("transform(gbsg, time = rfstime, event = status, arm = hormon)", 1826, "event == 1", {}),
        (UNEVEN, 5, "event == 1", {}),
        thin_tail("transform(gbsg, time = rfstime, event = status, arm = hormon)", 2500),
        thin_tail("transform(veteran, event = status, arm = trt - 1)", 552),
        (f"transform({UNEVEN}, time = ceiling(time))", 4, "event == 1", {}),
        (MGUS, 180, "event == 1", {"state": "event"}),
        (MGUS, 180, "event == 2", {"state": "competing"}),
        (MGUS, 180, "event > 0", {"state": "event-free"}),
    ],
)
def test_without_covariates_it_is_cox(data, end, ended, options):
    roles = ROLES | ({"event_value": 1, "censored": 0} if options else {})
    fit = dslr.fit(from_r(data), **roles, covariates=[], times=[end / 2, end])
    table = dslr.average_effect(fit, measure="hazard", **options)
    model = f"coxph(Surv(pmin(time, end), ({ended}) & time <= end) ~ arm, {data})"
    models = from_r(rf"do.call(rbind, lapply({end} / 2:1, \(end) coef(summary({model}))))")
    for row, (_, cox) in zip(table.itertuples(), models.iterrows(), strict=True):
        assert abs(np.log(row.estimate) - cox["coef"]) < cox["se(coef)"] / 4
        assert 0.9 < np.log(row.conf_high / row.conf_low) / (3.92 * cox["se(coef)"]) < 1.1


def cohort(n, log_ratio, confounding=0.8):
    rng = np.random.default_rng(4)
    data = pd.DataFrame({"x": rng.normal(size=n), "flag": rng.integers(2, size=n)})
    data["arm"] = 1 * (rng.random(n) < expit(confounding * data.x))
    death = rng.exponential(5 * np.exp(-data.x - data.arm * log_ratio(data)))
    fit = dslr.fit(
        data.assign(time=np.minimum(death, 5), event=death < 5),
        **ROLES,
        covariates=["x", "flag"],
        times=[2, 4],
    )
    return fit


@pytest.fixture(scope="module")
def one_ratio():
    return cohort(8000, lambda _: -0.9)


def test_under_confounding_it_is_cox_in_a_trial(one_ratio):
    trial = """local({
      set.seed(1); n <- 1e5; arm <- 0:1; death <- rexp(n, exp(rnorm(n) - 0.9 * arm) / 5)
      data.frame(b = coef(coxph(Surv(pmin(death, 4), death < 4) ~ rep(arm, n / 2))))
    })"""
    row = dslr.average_effect(one_ratio, times=4, measure="hazard").iloc[0]
    marginal = np.exp(from_r(trial).b.item())
    assert row.conf_low < marginal < row.conf_high < 0.6
    assert np.exp(-0.9) < row.conf_low


def test_one_hazard_ratio_is_modified_on_the_absolute_scale_alone(one_ratio):
    assert dslr.effect_modification(one_ratio, "x").p_value[1] < 1e-6
    assert dslr.effect_modification(one_ratio, measure="hazard").p_value.min() > 0.05


def test_heavy_ties_make_no_modifier():
    rng, n = np.random.default_rng(1), 15_000
    data = pd.DataFrame({"frail": rng.integers(2, size=n), "arm": rng.integers(2, size=n)})
    death = np.ceil(rng.exponential(4 * 2.0**data.arm / 5.0**data.frail))
    data = data.assign(time=np.minimum(death, 6), event=death < 6)
    fit = dslr.fit(data, **ROLES, covariates=["frail"], times=5)
    assert dslr.effect_modification(fit, measure="hazard").p_value.min() > 0.01


def test_subgroups_and_the_test_find_a_modifier():
    fit = cohort(3000, lambda data: -0.7 * data.flag)
    tests = dslr.effect_modification(fit, measure="hazard").set_index("term").p_value
    assert tests["flag"] < 1e-5 and tests["any"] < 1e-5 and tests["x"] > 0.05
    without, flagged = dslr.average_effect(fit, "flag", times=4, measure="hazard").itertuples()
    assert flagged.conf_high < 0.75 < without.conf_low < 1 < without.conf_high


@pytest.mark.parametrize(
    ("verb", "options", "message"),
    [
        (dslr.average_effect, {"measure": "hazard", "scale": "rmst"}, "has no `scale`"),
        (dslr.effect_modification, {"measure": "ratio"}, '"difference", "hazard", not'),
        (dslr.average_effect, {"state": "competing"}, "no competing event"),
        (dslr.predict, {"state": "alive"}, "`state` must be one of"),
    ],
)
def test_bad_arguments(one_ratio, verb, options, message):
    with pytest.raises(dslr.InputError, match=message):
        verb(one_ratio, **options)


@pytest.mark.filterwarnings("ignore::dslr.DataWarning")
def test_rounding_in_a_step_without_events_does_not_move_the_test():
    rng, n = np.random.default_rng(1), 400
    data = pd.DataFrame({"x": rng.normal(size=n), "arm": rng.integers(2, size=n)})
    death = rng.exponential(60 * np.exp(-0.5 * data.x))
    data = data.assign(time=np.minimum(death, 4), event=death < 4)
    fit = dslr.fit(data, **ROLES, covariates=["x"], times=3)
    curves = fit.scores.survival
    assert (np.diff(curves[..., 1:], prepend=1) == 0).any()
    rounded = replace(fit.scores, survival=curves + rng.normal(0, 3e-8, curves.shape))
    first, second = (
        dslr.effect_modification(one, measure="hazard").p_value
        for one in (fit, replace(fit, scores=rounded))
    )
    np.testing.assert_allclose(first, second, rtol=1e-4)
