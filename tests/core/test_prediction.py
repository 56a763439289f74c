"""Predictions, their intervals and profiles, and small seeded checks of accuracy."""

import sys

import numpy as np
import pandas as pd
import pytest
from programs import ROOT, run
from simulated import error, fit

import dslr

COHORT = dslr.simulate_data("threshold", 1500, seed=8)
PATIENTS = COHORT.data.head(6)


@pytest.fixture(scope="module")
def result():
    return fit(COHORT, times=[4, 1, 2.5], intervals=True)


@pytest.fixture(scope="module")
def paper():
    return fit(COHORT, times=[4, 1, 2.5], method="paper")


@pytest.mark.parametrize(
    ("design", "bound"), [("case1", 0.006), ("case2", 0.006), ("case3", 0.004), ("simple", 0.003)]
)
def test_accuracy_in_the_papers_designs(design, bound):
    draws = [dslr.simulate_data(design, seed=seed) for seed in range(3)]
    assert np.mean([error(fit(draw, folds=2), design) for draw in draws]) < bound


def test_the_papers_method_learns_a_clear_effect():
    simulation = dslr.simulate_data("threshold", 4000, seed=1)
    result = fit(simulation, method="paper", covariates=["biomarker", "stage"], times=[1, 3])
    assert error(result, "threshold") < 0.4 * simulation.true_cate([1, 3]).var(axis=0).mean()


@pytest.mark.parametrize("design", ["threshold", "interaction"])
def test_effects_that_a_cox_model_misses_are_found(design):
    simulation = dslr.simulate_data(design, 6000, seed=1)
    result = fit(simulation, folds=2)
    for scale in ("survival", "rmst"):
        spread = simulation.true_cate(result.times, scale).var(axis=0).mean()
        assert error(result, design, scale) < 0.4 * spread


def test_with_the_cox_model_wrong_the_error_falls_as_patients_are_added():
    small, large = (
        error(fit(dslr.simulate_data("crossing", n, 1), folds=2), "crossing")
        for n in (2000, 20_000)
    )
    assert large < small / 2


@pytest.mark.parametrize("method", ["stable", "paper"])
def test_swapping_the_arms_flips_the_scores(method):
    first, second = (fit(COHORT, times=[1, 3], method=method, treated=arm) for arm in (1, 0))
    np.testing.assert_allclose(
        dslr.pseudo_outcomes(first), -dslr.pseudo_outcomes(second), atol=1e-5
    )
    np.testing.assert_allclose(dslr.predict(first), -dslr.predict(second), atol=1e-5)


def test_any_time_up_to_the_last_comes_from_one_fit(result):
    effect = dslr.predict(result, PATIENTS, times=[2.5, 0, 1.7, 4])
    assert list(effect.columns) == [2.5, 0, 1.7, 4]
    assert (effect[0] == 0).all()
    np.testing.assert_allclose(effect[[4, 2.5]], dslr.predict(result, PATIENTS)[[4, 2.5]])
    with pytest.raises(dslr.InputError, match="ends at 4"):
        dslr.predict(result, PATIENTS, times=4.1)


def test_rmst_is_the_area_under_the_effect(result):
    fine = (np.arange(4000) + 0.5) / 1000
    area = (
        dslr.predict(result, PATIENTS, times=fine).cumsum(axis=1).iloc[:, [3999, 999, 2499]] / 1000
    )
    np.testing.assert_allclose(dslr.predict(result, PATIENTS, scale="rmst"), area, atol=2e-4)


def test_curves_are_steps_when_times_are_whole_numbers():
    simulation = dslr.simulate_data("ties", 600, seed=1)
    effect = dslr.predict(fit(simulation, times=5), times=[0.9, 2, 2.9, 3])
    assert (effect[0.9] == 0).all()
    assert effect[2].equals(effect[2.9]) and not effect[2].equals(effect[3])


def test_a_large_job_gives_the_same_rows_as_a_small_one(result):
    many = COHORT.data.iloc[np.tile(np.arange(1500), 70)]
    np.testing.assert_allclose(
        dslr.predict(result, many).tail(1500), dslr.predict(result, COHORT.data), atol=2e-3
    )
    np.testing.assert_allclose(
        dslr.predict(result, PATIENTS.head(1)),
        dslr.predict(result, COHORT.data).head(1),
        rtol=1e-10,
    )


def test_the_papers_method_predicts_only_its_own_times(paper):
    assert dslr.predict(paper, PATIENTS, times=[1, 4]).equals(dslr.predict(paper, PATIENTS)[[1, 4]])
    for options in ({"times": 2}, {"scale": "rmst"}):
        with pytest.raises(dslr.InputError, match="stable"):
            dslr.predict(paper, PATIENTS, **options)


@pytest.mark.parametrize("scale", ["survival", "rmst"])
def test_intervals_cover_the_truth_and_are_informative(result, scale):
    table = dslr.predict_interval(result, COHORT.data.head(300), scale=scale)
    truth = COHORT.true_cate(result.times, scale)[:300].ravel()
    assert list(table.row[:4]) == [0, 0, 0, 1] and list(table.time[:4]) == [4, 1, 2.5, 4]
    assert ((table.conf_low <= truth) & (truth <= table.conf_high)).mean() > 0.85
    assert (table.conf_low > 0).mean() > 0.2
    narrower = dslr.predict_interval(result, COHORT.data.head(300), scale=scale, level=0.5)
    assert (narrower.conf_high < table.conf_high).all()


def test_a_typical_patient_is_no_more_certain_than_the_average():
    result = fit(dslr.simulate_data("null", 600, seed=1), times=[1, 4], intervals=True)
    by_time = dslr.predict_interval(result).groupby("time").std_error.apply(lambda s: (s**2).mean())
    average = dslr.average_effect(result, target="overlap").std_error
    assert (by_time.to_numpy() > 0.95 * average**2).all()


def test_only_the_papers_method_needs_intervals_asked_for(result, paper):
    plain = fit(COHORT, times=[4, 1, 2.5])
    assert dslr.predict_interval(plain, PATIENTS).equals(dslr.predict_interval(result, PATIENTS))
    with pytest.raises(dslr.InputError, match="intervals=True"):
        dslr.predict_interval(paper)
    refitted = fit(COHORT, times=[4, 1, 2.5], method="paper", intervals=True)
    table, truth = dslr.predict_interval(refitted), COHORT.true_cate(paper.times).ravel()
    np.testing.assert_array_equal(table.estimate, dslr.predict(paper).to_numpy().ravel())
    assert ((table.conf_low <= truth) & (truth <= table.conf_high)).mean() > 0.7
    assert (table.conf_high - table.conf_low).mean() < 0.6


def test_an_interval_keeps_widening_past_the_last_draw(result):
    tables = (dslr.predict_interval(result, PATIENTS, level=p) for p in (0.95, 0.999, 0.99999))
    first, second, third = ((table.conf_high - table.conf_low).to_numpy() for table in tables)
    np.testing.assert_allclose(second / first, 3.2905 / 1.96, rtol=0.05)
    np.testing.assert_allclose(third / first, 4.4172 / 1.96, rtol=0.1)


def test_faint_heterogeneity_widens_the_intervals_of_the_patients_it_concerns():
    covered, gaps = [], []
    for seed in range(8):
        trial = dslr.simulate_data("faint_binary", seed=seed)
        table = dslr.predict_interval(fit(trial, times=3, folds=2), trial.data)
        truth, male = trial.true_cate(3)[:, 0], trial.data.male == 1
        covered.append(((table.conf_low <= truth) & (truth <= table.conf_high)).mean())
        gaps.append(table.estimate[~male].mean() - table.estimate[male].mean())
        assert (table.conf_high - table.conf_low).mean() < 0.45
    assert np.mean(covered) > 0.93
    assert 0.02 < np.mean(gaps) < truth[~male].mean() - truth[male].mean()


@pytest.mark.parametrize("newdata", [None, COHORT.data.head(200)], ids=["out of fold", "new"])
def test_a_patients_curves_are_valid_and_differ_by_the_effect(result, newdata):
    times = [0, 0.01, 0.5, 1, 2.5, 4]
    table = dslr.predict_survival(result, newdata, times)
    assert list(table) == ["row", "arm", "time", "estimate", "std_error", "conf_low", "conf_high"]
    assert table.iloc[7, :3].tolist() == [0, "1", 0.01]
    estimate, low, high = (
        table[name].to_numpy().reshape(-1, 2, 6) for name in ("estimate", "conf_low", "conf_high")
    )
    assert (np.diff([0 * low, low, estimate, high, 0 * low + 1], axis=0) >= 0).all()
    assert (low[:, :, 0] == 1).all() and (np.diff(estimate) <= 0).all()
    effect = dslr.predict(result, newdata, times)
    np.testing.assert_allclose(estimate[:, 1] - estimate[:, 0], effect, rtol=0, atol=1e-12)
    truth = np.stack([COHORT.true_survival(times, arm)[: len(low)] for arm in (0, 1)], axis=1)
    assert np.mean((low <= truth) & (truth <= high), axis=(0, 1))[2:].min() > 0.85
    assert np.mean((estimate - truth) ** 2) < 0.2 * truth.var(axis=0).mean()


def test_no_benefit_exceeds_the_untreated_risk():
    cohort = dslr.simulate_data("low_risk", seed=1)
    result = fit(cohort, times=[1, 5], folds=2)
    control = dslr.predict_survival(result, cohort.data).query("arm == '0'")
    effect = dslr.predict_interval(result, cohort.data)
    assert control.estimate.max() > 0.995
    assert (effect.estimate.to_numpy() < 1 - control.estimate).all()
    assert (effect.conf_high.to_numpy() < 1 - control.conf_low).all()


def test_curves_keep_a_place_for_rows_left_out_and_need_the_default_method(paper):
    data = COHORT.data.head(300).assign(time=COHORT.data.time.mask(COHORT.data.index == 1))
    table = dslr.predict_survival(fit(COHORT, data, times=[1, 2], folds=2, repeats=2))
    assert table.estimate.isna().tolist() == [4 <= place < 8 for place in range(1200)]
    with pytest.raises(dslr.InputError, match='method "stable"'):
        dslr.predict_survival(paper)


def test_with_more_covariates_than_patients_the_effect_is_still_adjusted():
    rng = np.random.default_rng(2)
    data = pd.DataFrame(rng.normal(size=(300, 320))).add_prefix("x")
    names, illness = list(data), data.iloc[:, :3].sum(axis=1) / 1.5
    data["treatment"] = rng.random(300) < 1 / (1 + np.exp(-illness))
    data = data.assign(time=rng.exponential(np.exp(-illness)), event=1)
    result = fit(COHORT, data, covariates=names, times=0.7, folds=3)
    assert (data.time > 0.7).groupby(data.treatment).mean().diff().iloc[1] < -0.25
    assert abs(dslr.predict(result, data)[0.7].mean()) < 0.08


def test_a_profile_is_the_prediction_for_a_typical_patient(result, paper):
    data = COHORT.data[list(COHORT.covariates)]
    typical = result.encoder.typical()
    assert typical.age[0] == pytest.approx(data.age.mean())
    assert typical.histology[0] == data.histology.mode()[0]
    patients = pd.concat([typical.assign(biomarker=value) for value in (5, 25)])
    profile = dslr.effect_profile(result, "biomarker", [5, 25])
    assert list(profile.columns[:4]) == ["biomarker", "time", "estimate", "std_error"]
    np.testing.assert_allclose(profile.estimate, dslr.predict(result, patients).to_numpy().ravel())
    assert profile.estimate[3] > profile.estimate[0] + 0.15
    assert list(dslr.effect_profile(paper, "histology")) == ["histology", "time", "estimate"]
    with pytest.raises(dslr.InputError, match="`vary` must name one covariate"):
        dslr.effect_profile(result, "height")


def test_loading_and_predicting_need_no_heavy_library(result, tmp_path):
    dslr.save(result, tmp_path / "fit.dslr")
    script = """if True:
        import sys, dslr
        fit = dslr.load("fit.dslr")
        dslr.predict_interval(fit, dslr.simulate_data("threshold", 5, seed=1).data)
        print(*{"torch", "lifelines", "sklearn", "matplotlib"} & set(sys.modules), "none")"""
    output = run(sys.executable, "-c", script, cwd=tmp_path, PYTHONPATH=str(ROOT / "python"))
    assert output.stdout == "none\n"


def test_a_brief_early_harm_is_not_smoothed_into_the_later_benefit():
    rng = np.random.default_rng(3)
    arm, age = rng.integers(2, size=8000), rng.normal(size=8000)
    death = rng.exponential(1 / (0.3 * np.exp(0.5 * age) * 0.5**arm))
    in_theatre = (arm == 1) & (rng.random(8000) < 0.02)
    death[in_theatre] = rng.uniform(0, 0.01, in_theatre.sum())
    data = pd.DataFrame(
        {"time": death.clip(max=10), "event": death <= 10, "treatment": arm, "age": age}
    )
    result = fit(COHORT, data, covariates=["age"], times=[1, 5], intervals=True)

    week = dslr.predict_interval(result, data, times=1 / 52)
    hazard = 0.3 * np.exp(0.5 * age) / 52
    truth = 0.98 * np.exp(-hazard / 2) - np.exp(-hazard)
    assert week.estimate.mean() == pytest.approx(truth.mean(), abs=0.007)
    assert ((week.conf_low < truth) & (truth < week.conf_high)).mean() > 0.8


@pytest.mark.parametrize("method", ["stable", "paper"])
def test_rounding_in_a_change_of_unit_breaks_no_tie(method):
    simulation, times = dslr.simulate_data("ties", 400, seed=1), np.array([3, 5])
    weeks = simulation.data.assign(time=simulation.data.time / 7)
    assert (times * (1 / 7) < times / 7).any()
    first = fit(simulation, times=times, method=method)
    second = fit(simulation, weeks, times=times * (1 / 7), method=method)
    for question in (dslr.pseudo_outcomes, dslr.predict):
        np.testing.assert_allclose(question(first), question(second), atol=1e-6)
