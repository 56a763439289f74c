"""The tables of diagnose, and which data do and do not draw a warning about support."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import dslr
from dslr.checks.arm_scan import one_sided_region

COVARIATES = ["age", "dose", "site"]


def cohort(chance, n=1000, censoring_rate=0.1):
    rng = np.random.default_rng(1)
    data = pd.DataFrame(
        {
            "age": rng.normal(60, 10, n),
            "dose": rng.normal(size=n),
            "site": rng.choice(["east", "north", "west"], n),
        }
    )
    death, censoring = rng.exponential(5, n), rng.exponential(1 / censoring_rate, n)
    treated = rng.random(n) < chance(data)
    return data.assign(time=np.minimum(death, censoring), event=death <= censoring, arm=1 * treated)


def fitted(data, **options):
    defaults = {"covariates": COVARIATES, "times": [2, 1], "seed": 1, "repeats": 1}
    return dslr.fit(data, time="time", event="event", treatment="arm", **defaults | options)


@pytest.mark.parametrize("direction", [1, -1])
def test_the_tables_match_plain_counts_and_means(direction):
    data = cohort(lambda d: expit(direction * (d["age"] - 60) / 15), n=4000)
    data["age"] *= direction
    fit = fitted(data)
    report, by_arm = dslr.diagnose(fit), data.groupby("arm")

    balance = report["balance"].set_index("term")
    assert balance.index[:2].tolist() == ["age", "dose"]
    for name in ("age", "dose"):
        expected = by_arm[name].mean().diff()[1] / np.sqrt(by_arm[name].var(ddof=0).mean())
        assert balance.loc[name, "before"] == pytest.approx(expected, abs=1e-5)
    assert balance.loc["age", "before"] > 0.5
    assert balance[["after", "after_overlap"]].abs().max(axis=None) < 0.07

    expected = [(arm["time"] >= time).sum() for _, arm in by_arm for time in (2, 1)]
    assert report.at_risk["at_risk"].tolist() == expected
    accounted = report.at_risk[["at_risk", "events", "censored"]].sum(axis=1)
    assert accounted.tolist() == by_arm.size().repeat(2).tolist()
    assert report.propensity.groupby("arm")["patients"].sum().tolist() == by_arm.size().tolist()
    assert report.overlap["median"].is_monotonic_increasing
    weight = 1 / fit.scores.propensity[1, data["arm"] == 1]
    effective = report.effective_sample_size["effective"][1]
    assert effective == pytest.approx(weight.sum() ** 2 / (weight**2).sum(), rel=0.01)
    assert list(report.training) == ["epoch", "training_loss", "held_out_loss"]


def test_bounded_patients_are_counted():
    data = cohort(lambda d: 0.5)
    known = np.where(np.arange(1000) < 30, 0.1, 0.5)
    data.loc[:29, "arm"] = 1 * (np.arange(30) < 3)
    bounded = dslr.diagnose(fitted(data, propensity_model=known, min_propensity=0.2)).bounded
    assert bounded["patients"].tolist() == [30, 0]


@pytest.mark.parametrize("share", [0.5, 0.1])
@pytest.mark.parametrize("model", ["logistic", "forest", "known"])
def test_unconfounded_treatment_draws_no_warning(share, model):
    model = share if model == "known" else model
    assert fitted(cohort(lambda d: share, n=500), propensity_model=model, repeats=1).warnings == ()


def test_chance_alone_makes_no_one_sided_region():
    rng = np.random.default_rng(2)
    for share in [0.5, 0.1] * 100:
        assert one_sided_region(rng.normal(size=(200, 30)), 1 * (rng.random(200) < share)) is None


@pytest.mark.parametrize(
    ("chance", "message"),
    [
        (lambda d: 0.5 * (d["age"] < 68), 'highest values of `age`, none had `arm` = "1"'),
        (
            lambda d: np.where(d["dose"] < -1, 1, 0.5),
            'lowest values of `dose`, none had `arm` = "0"',
        ),
        (lambda d: 0.5 * (d["site"] != "west"), "with `site` = west, none"),
        (lambda d: 1 * (d["dose"] > 0), "`dose`.*% of patients are bounded"),
    ],
)
def test_a_covariate_that_sets_treatment_is_named(chance, message):
    with pytest.warns(dslr.DataWarning, match=f"Overlap is poor.*{message}"):
        fitted(cohort(chance))


def test_many_covariates_that_set_treatment_together_are_noticed():
    simulation = dslr.simulate_data("case1", seed=1)
    data = simulation.data.rename(columns={"treatment": "arm"})
    with pytest.warns(dslr.DataWarning, match="nearly certain.*differ most in `x"):
        fitted(data, covariates=simulation.covariates, times=[0.3])


def test_a_bound_that_holds_most_patients_is_noticed():
    with pytest.warns(dslr.DataWarning, match="Lower `min_propensity`"):
        fitted(cohort(lambda d: 0.1), min_propensity=0.3)


def test_heavy_censoring_is_noticed():
    with pytest.warns(dslr.DataWarning, match="Censoring is heavy.* at time 2 "):
        fitted(cohort(lambda d: 0.5, n=4000, censoring_rate=1.7))


def test_few_at_risk_are_noticed_with_a_time_that_would_do():
    data = cohort(lambda d: 0.5, censoring_rate=0.001)
    last = data.groupby("arm")["time"].nlargest(3).min()
    with pytest.warns(dslr.DataWarning, match="Few patients are at risk.*End `times` at 2"):
        fitted(data, times=[2, last])
