import numpy as np
import pandas as pd
import pytest
from lifelines import KaplanMeierFitter
from scipy.integrate import quad
from scipy.special import logit
from sklearn.linear_model import LogisticRegression

from dslr import simulate_data
from dslr.errors import InputError
from dslr.simulation import CLINICAL_DESIGNS, PLAIN_DESIGNS, STUDY_DESIGNS


def quartiles(simulation):
    return np.quantile(simulation.data["time"], [0.25, 0.5, 0.75])


def assert_mean_zero(residuals, cluster=None):
    """Each column's mean is within 4.5 standard errors of zero."""
    totals = residuals if cluster is None else pd.DataFrame(residuals).groupby(cluster).sum().values
    assert np.all(np.abs(totals.mean(0)) <= 4.5 * totals.std(0) / np.sqrt(len(totals)))


@pytest.mark.parametrize("design", PLAIN_DESIGNS)
def test_data_follow_the_stated_truths(design):
    simulation = simulate_data(design, n=10_000 if design == "case3" else 40_000, seed=1)
    data, times = simulation.data, quartiles(simulation)
    cluster = data["cluster"].to_numpy() if design == "clustered" else None
    time, event, treated = (data[[name]].to_numpy() for name in ("time", "event", "treatment"))
    known_alive = (time > times) | ((time == times) & (event == 0))
    for arm in (0, 1):
        expected = simulation.true_survival(times, arm) * simulation.true_censoring(times, arm)
        residuals = (known_alive - expected) * (treated == arm)
        high = expected > np.median(expected, axis=0)
        assert_mean_zero(np.hstack([residuals * high, residuals * ~high]), cluster)
    propensity = simulation.propensity[:, None]
    assert_mean_zero((treated - propensity) * np.hstack([propensity, 1 - propensity]), cluster)


@pytest.mark.parametrize("design", PLAIN_DESIGNS)
def test_true_effects_match_drawn_potential_outcomes(design):
    n = 10_000 if design == "case3" else 40_000
    simulation = simulate_data(design, n, seed=2)
    cluster = simulation.data["cluster"].to_numpy() if design == "clustered" else None
    times, rng = quartiles(simulation), np.random.default_rng(3)
    control, treated = (law.draw(rng, n)[:, None] for law in simulation.event_laws)
    truth = simulation.true_cate(times)
    residuals = 1.0 * (treated > times) - (control > times) - truth
    high = truth > np.median(truth, axis=0)
    assert_mean_zero(np.hstack([residuals * high, residuals * ~high]), cluster)


@pytest.mark.parametrize("design", ["delayed", "ties", "arm_censoring"])
def test_weighted_kaplan_meier_recovers_true_survival(design):
    simulation = simulate_data(design, n=40_000, seed=4)
    arm = 0  # whose censoring depends least on the covariates
    rows = simulation.data["treatment"] == arm
    weights = np.round(100 / (1 - simulation.propensity[rows]))
    data = simulation.data[rows]
    curve = KaplanMeierFitter().fit(data["time"], data["event"], weights=weights)
    times = [1.0, 2.0, 2.5]
    expected = simulation.true_survival(times, arm).mean(0)
    assert curve.predict(times).to_numpy() == pytest.approx(expected, abs=0.012)


@pytest.mark.parametrize("design", STUDY_DESIGNS)
def test_each_kind_of_study_follows_its_truths(design):
    simulation = simulate_data(design, n=30_000, seed=1)
    data = simulation.data
    for arm in range(data["treatment"].max() + 1):
        own = (data["treatment"] == arm).to_numpy()
        if "entry" in data:
            own = own & (data["entry"] < 1).to_numpy() & (data["time"] > 1).to_numpy()
            laws = simulation.event_laws[arm], simulation.censoring_laws[arm]
            if design != "combined":
                stays = np.prod(
                    [law.survival(np.array(3.0)) / law.survival(np.array(1.0)) for law in laws], 0
                )
                assert_mean_zero(((data["time"] > 3) - stays).to_numpy()[own, None])
            continue
        seen = simulation.censoring_laws[arm].survival(data["time"].to_numpy())
        counted = ((data["event"] == 1) & (data["time"] <= 3)).to_numpy() / seen
        risk = 1 - simulation.true_survival(3, arm)[:, 0]
        assert_mean_zero(np.column_stack([counted - risk, (counted - risk) * risk])[own])
        if simulation.propensity.ndim == 2:
            chance = simulation.propensity[:, [arm]]
            assert_mean_zero((own[:, None] - chance) * chance)
    assert "entry" not in data or (data.eval("entry < time").all() and data["entry"].mean() > 0.5)


def test_the_true_incidence_is_the_integral_of_its_density():
    law = simulate_data("competing_composite", n=1, seed=1).event_laws[1]

    def density(t):
        rate, shape = law.event.rate, law.event.shape
        return (
            rate * shape * t ** (shape - 1) * law.event.survival(t) * law.competitor.survival(t)
        ).item()

    for end in (0.5, 4.0, 12.0):
        assert 1 - law.survival(np.array(end)).item() == pytest.approx(
            quad(density, 0, end)[0], abs=1e-6
        )


def test_case1_is_the_papers_model():
    simulation = simulate_data("case1", n=20, seed=5)
    x = simulation.data[simulation.covariates].to_numpy()
    control = 0.1 * 3**1.2 * np.exp(x @ np.linspace(0.4, -0.2, 30))
    treated = control * np.exp(x @ np.linspace(0.3, -0.1, 30))
    assert simulation.true_cate(3)[:, 0] == pytest.approx(np.exp(-treated) - np.exp(-control))
    assert logit(simulation.propensity) == pytest.approx(x @ np.linspace(-1, 1, 30))


def test_case3_matches_numerical_integration_of_its_hazard():
    simulation = simulate_data("case3", n=40, seed=6)
    x = simulation.data[simulation.covariates].to_numpy()
    g, u, v = (x @ np.linspace(*ends, 30) for ends in [(-0.3, 0.5), (-0.2, 0.3), (-0.2, 0.4)])
    h = 0.5 * np.cos(u) + 0.2 * u**2

    def hazard(t, i):
        return 0.05 * np.exp(g[i] + h[i] * np.sin(v[i] * t))

    times = [0.3, 4.0, 15.0]
    integrals = [[quad(hazard, 0, t, args=(i,), limit=500)[0] for t in times] for i in range(40)]
    assert simulation.true_survival(times, 1) == pytest.approx(np.exp(-np.array(integrals)))


@pytest.mark.parametrize("design", ["case1", "case3", "crossing", "delayed", "ties"])
def test_rmst_is_the_integral_of_the_survival_difference(design):
    simulation = simulate_data(design, n=5, seed=7)
    step = 1e-4
    running = step * simulation.true_cate((np.arange(65_000) + 0.5) * step).cumsum(axis=1)
    assert simulation.true_cate([6.5, 2.0], scale="rmst") == pytest.approx(
        running[:, [64_999, 19_999]], abs=1e-5
    )


@pytest.mark.parametrize(
    ("design", "censored", "mean_square"),
    [("case1", 0.65, 0.014), ("case2", 0.60, 0.014), ("case3", 0.50, 0.0018)],
)
def test_censoring_and_effect_size_in_the_papers_designs(design, censored, mean_square):
    data, true_cate = simulate_data(design, n=10_000, seed=8)
    times = np.linspace(*np.quantile(data["time"], [0.2, 0.8]), 20)
    assert 1 - data["event"].mean() == pytest.approx(censored, abs=0.025)
    assert np.mean(true_cate(times) ** 2) == pytest.approx(mean_square, rel=0.12)


@pytest.mark.parametrize("design", CLINICAL_DESIGNS)
def test_clinical_designs_are_censored_and_confounded_with_overlap(design):
    simulation = simulate_data(design, n=5000, seed=9)
    assert 0.25 < 1 - simulation.data["event"].mean() < 0.5
    assert 0.01 < np.quantile(simulation.propensity, 0.01) < np.max(simulation.propensity) < 0.98
    prognosis = simulation.true_survival(3, 0)[:, 0]
    assert abs(np.corrcoef(prognosis, simulation.propensity)[0, 1]) > 0.1


def test_designs_have_the_features_they_are_named_for():
    assert not simulate_data("null", seed=1).true_cate([1, 3]).any()
    constant = simulate_data("constant", seed=1).true_cate([1, 3])
    assert np.ptp(constant, axis=0).max() < 1e-12 < constant.min()
    data, true_cate = simulate_data("threshold", seed=1)
    assert np.array_equal(true_cate(3)[:, 0] > 0, data["biomarker"] >= 12)
    early, late = simulate_data("crossing", seed=1).true_cate([0.7, 4]).mean(0)
    assert early < -0.05 < 0.05 < late
    early, late = simulate_data("delayed", seed=1).true_cate([1.5, 4]).T
    assert not early.any() and late.min() > 0
    assert 0.08 < simulate_data("few_treated", seed=1).data["treatment"].mean() < 0.12
    assert set(simulate_data("ties", seed=1).data["time"]) == set(range(1, 11))


def test_faint_designs_have_the_features_they_are_named_for():
    def draw(design):
        return simulate_data(design, 20_000, seed=1)

    assert 0.04 < draw("rare_treatment").data["treatment"].mean() < 0.06
    assert 0.05 < draw("rare_events").data["event"].mean() < 0.1
    assert np.mean(draw("low_risk").true_survival(5, 0) > 0.95) > 0.1
    data, true_cate = draw("faint_rare")
    assert np.array_equal(true_cate(3)[:, 0] < 0, data["mutation"] == "egfr")
    assert (draw("faint_binary").propensity == 0.5).all()


def test_clusters_share_treatment_and_outcome_independently():
    simulation = simulate_data("clustered", n=30_000, seed=10)
    data = simulation.data
    alive = [simulation.true_survival(2, w) * simulation.true_censoring(2, w) for w in (0, 1)]
    residuals = pd.DataFrame(
        {
            "treatment": data["treatment"] - simulation.propensity,
            "outcome": (data["time"] > 2) - np.choose(data["treatment"], np.hstack(alive).T),
        }
    )
    totals = residuals.groupby(data["cluster"]).sum()
    design_effect = (totals**2).sum() / (residuals**2).sum()
    assert design_effect.min() > 1.5
    assert abs(totals.corr().iloc[0, 1]) < 0.1
    assert "cluster" not in simulation.covariates


def test_a_linear_logistic_model_is_right_for_the_clinical_propensity():
    simulation = simulate_data("interaction", n=50_000, seed=11)
    x = simulation.data[["age", "male", "stage", "ecog", "albumin"]]
    model = LogisticRegression(solver="newton-cholesky").fit(x, simulation.data["treatment"])
    assert np.abs(model.predict_proba(x)[:, 1] - simulation.propensity).mean() < 0.01


def test_a_seed_fixes_the_draw_and_editing_the_data_leaves_the_truth():
    first, second = (simulate_data("case2", n=50, seed=12) for _ in range(2))
    pd.testing.assert_frame_equal(first.data, second.data)
    assert not first.data.equals(simulate_data("case2", n=50, seed=13).data)
    first.data.loc[:, "x1"] = np.nan
    assert np.array_equal(first.true_cate([1, 2]), second.true_cate([1, 2]))


@pytest.mark.parametrize("design", PLAIN_DESIGNS)
def test_one_patient_and_one_time(design):
    data, true_cate = simulate_data(design, n=1, seed=14)
    assert list(data.columns[:3]) == ["time", "event", "treatment"]
    assert true_cate(2.0).shape == true_cate(2.0, "rmst").shape == (1, 1)
    assert true_cate(0) == true_cate(0, "rmst") == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: simulate_data("case4"), '"case1"'),
        (lambda: simulate_data("case1", n=0), "`n`"),
        (lambda: simulate_data("case1", seed=-1), "`seed`"),
        (lambda: simulate_data("case1", 5).true_cate([1, np.nan]), "`times`"),
        (lambda: simulate_data("case1", 5).true_cate([-1]), "`times`"),
        (lambda: simulate_data("case1", 5).true_cate([]), "`times`"),
        (lambda: simulate_data("case1", 5).true_cate("1"), "`times`"),
        (lambda: simulate_data("case1", 5).true_cate(1, scale="hazard"), "`scale`"),
        (lambda: simulate_data("case1", 5).true_survival(1, arm=2), "`arm`"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
