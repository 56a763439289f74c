"""The public questions on real fits: reference values, reductions, weights, clusters, misuse."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from lifelines import KaplanMeierFitter

import dslr
from dslr.comparison import compare
from dslr.comparison.validation import validations
from dslr.questions.effect_calibration import calibration_groups

TIMES = [3.0, 0.0, 1.0, 5.0]
NUMBERS = ["estimate", "std_error", "conf_low", "conf_high"]
COVARIATES = ["age", "male", "stage", "biomarker", "histology"]


def fitted(data, **options):
    defaults = {"covariates": COVARIATES, "times": TIMES, "seed": 1, "repeats": 1}
    return dslr.fit(data, time="time", event="event", treatment="treatment", **defaults | options)


@pytest.fixture(scope="module")
def data():
    data = dslr.simulate_data("threshold", n=1500, seed=1).data
    return data.set_axis(np.random.default_rng(1).permutation(1500) + 100)


@pytest.fixture(scope="module")
def fit(data):
    return fitted(data)


def test_the_average_is_the_mean_score_in_the_order_of_the_times(fit):
    table, scores = dslr.average_effect(fit), dslr.pseudo_outcomes(fit).astype(float)
    assert list(table) == ["time", *NUMBERS, "band_low", "band_high", "p_value", "p_adjusted"]
    assert table["time"].tolist() == TIMES
    np.testing.assert_allclose(table["estimate"], scores.mean(), atol=1e-7)
    np.testing.assert_allclose(table["std_error"], scores.sem(), atol=1e-7)


@pytest.mark.parametrize("target", ["all", "treated", "overlap"])
@pytest.mark.parametrize("scale", ["survival", "rmst"])
def test_limits_nest_and_vanish_at_time_zero(fit, target, scale):
    table = dslr.average_effect(fit, "male", target, scale).drop(columns="group")
    assert (table.loc[table["time"] == 0, :"band_high"] == 0).all(axis=None)
    limits = table.loc[table["time"] > 0, ["band_low", "conf_low", "conf_high", "band_high"]]
    assert (np.diff(limits, axis=1) > 0).all()


def test_adjusted_curves_differ_by_the_average_effect(fit):
    curves = dslr.adjusted_survival(fit, by="stage")
    assert list(curves) == ["arm", "time", "group", *NUMBERS]
    assert curves[NUMBERS].stack().between(0, 1).all()
    control, treated = (curves.loc[curves["arm"] == arm, "estimate"] for arm in fit.study.arms)
    effect = dslr.average_effect(fit, by="stage")["estimate"]
    np.testing.assert_allclose(treated.to_numpy() - control.to_numpy(), effect, atol=1e-6)


@pytest.mark.parametrize("on", [None, []])
@pytest.mark.parametrize("scale", ["survival", "rmst"])
def test_an_intercept_only_projection_is_the_average_effect(fit, on, scale):
    table = dslr.effect_projection(fit, on, scale)
    average = dslr.average_effect(fit, scale=scale)
    np.testing.assert_allclose(table[NUMBERS], average[NUMBERS], atol=1e-12)
    assert table["p_value"].tolist()[1] == 1


def test_the_projection_is_least_squares_in_the_covariates_own_units(fit, data):
    table = dslr.effect_projection(fit, ["age", "histology"])
    levels = [f"histology: {level} vs adeno" for level in ["squamous", "large_cell", "other"]]
    assert table["term"].unique().tolist() == ["(Intercept)", "age", *levels]
    dummies = pd.get_dummies(data["histology"], drop_first=True)
    design = np.column_stack([np.ones(len(data)), data["age"], dummies])
    expected = np.linalg.lstsq(design, dslr.pseudo_outcomes(fit).astype(float), rcond=None)[0]
    np.testing.assert_allclose(table["estimate"], expected.ravel(), atol=1e-6)


def test_swapping_the_arms_flips_the_sign(fit, data):
    swapped = fitted(data.assign(treatment=1 - data["treatment"]))
    for target in ("all", "overlap"):
        first, second = (dslr.average_effect(f, target=target) for f in (fit, swapped))
        mirrored = -second[["estimate", "conf_high", "band_high"]]
        np.testing.assert_allclose(first[["estimate", "conf_low", "band_low"]], mirrored, atol=1e-4)


def test_only_the_ratios_of_weights_matter(data):
    weight = np.random.default_rng(2).uniform(0.2, 3, len(data))
    single, double = (fitted(data.assign(w=k * weight), weights="w") for k in (1, 2))
    for question in (dslr.average_effect, dslr.adjusted_survival, dslr.effect_calibration):
        pd.testing.assert_frame_equal(question(single), question(double))
    expected = np.average(dslr.pseudo_outcomes(single), axis=0, weights=weight)
    np.testing.assert_allclose(dslr.average_effect(single)["estimate"], expected, atol=1e-7)


def test_copies_of_a_patient_in_one_cluster_add_no_precision(data):
    copies = pd.concat([data.assign(patient=np.arange(len(data)))] * 4)
    clustered = fitted(copies, cluster="patient")
    independent = replace(clustered, cohort=replace(clustered.cohort, cluster=None))
    for error in [
        lambda f: dslr.average_effect(f, target="treated")["std_error"][0],
        lambda f: dslr.adjusted_survival(f, by="male")["std_error"][0],
        lambda f: dslr.effect_projection(f, "age")["std_error"][4],
        lambda f: dslr.effect_calibration(f)["std_error"][0],
        lambda f: dslr.effect_ranking(f).std_error,
    ]:
        assert error(clustered) == pytest.approx(2 * error(independent), rel=0.02)


def test_asking_twice_gives_one_answer_and_leaves_the_global_generator(fit):
    before = np.random.get_state()[1].copy(), np.random.get_state()[2]  # noqa: NPY002
    for question in (dslr.average_effect, dslr.effect_importance):
        pd.testing.assert_frame_equal(question(fit), question(fit), check_exact=True)
    np.testing.assert_equal(np.random.get_state()[1:3], before)  # noqa: NPY002


def quantile_groups(fit, count):
    return calibration_groups(*validations(compare(fit, "A test")), count, 0.95)


def test_real_heterogeneity_is_found_and_traced(fit):
    assert dslr.effect_calibration(fit)["p_value"].item() < 0.01
    ranking = dslr.effect_ranking(fit, time=3)
    assert ranking["p_value"] == ranking.p_value < 0.05
    assert dict(ranking)["toc"]["estimate"].iloc[-1] == pytest.approx(0, abs=1e-12)
    assert "one-sided" in repr(ranking)
    importance = dslr.effect_importance(fit)
    assert sorted(importance["term"]) == sorted(COVARIATES)
    assert importance["term"][0] == "biomarker"
    assert importance["importance"].sum() == pytest.approx(1)
    groups = quantile_groups(fit, 3)
    assert groups["predicted"].is_monotonic_increasing
    assert groups["estimate"][2] > groups["conf_high"][0]


def test_a_fit_that_cannot_tell_patients_apart_finds_no_heterogeneity(data):
    fit = fitted(data.assign(one=1.0), covariates=["one"])
    calibration = dslr.effect_calibration(fit)
    assert np.isfinite(calibration).all(axis=None)
    assert calibration["p_value"].item() >= 0.5
    assert dslr.effect_ranking(fit).p_value == 1
    assert dslr.effect_importance(fit)["importance"].tolist() == [0]
    assert len(quantile_groups(fit, 5)) == 1


def test_ranking_says_when_it_moves_the_time(fit):
    with pytest.warns(dslr.DataWarning, match="nearest, 3,"):
        assert dslr.effect_ranking(fit, time=3.1).time == 3
    with pytest.raises(dslr.InputError, match="among `times`"):
        dslr.effect_ranking(fit, time=4)


def test_every_form_of_labels_gives_the_same_groups(fit, data):
    expected, stage = dslr.average_effect(fit, by="stage"), data["stage"]
    assert expected["group"].unique().tolist() == ["1", "2", "3", "4"]
    forms = [stage, stage.sort_index(), stage.tolist(), stage.to_numpy(float), stage.astype(str)]
    for labels in [*forms, pd.Categorical(stage, range(7)), stage.astype("Int64")]:
        pd.testing.assert_frame_equal(dslr.average_effect(fit, by=labels), expected)


def test_labels_follow_the_input_rows_when_some_are_left_out(data):
    gappy = data.assign(time=data["time"].mask(np.arange(len(data)) % 9 == 0))
    with pytest.warns(dslr.DataWarning, match="Left out"):
        fit = fitted(gappy)
    labels = data["smoker"].map({0: "never", 1: "ever"}).mask(data["age"] > 80)
    with pytest.warns(dslr.DataWarning, match="in no group"):
        table = dslr.average_effect(fit, by=labels)
    expected = dslr.pseudo_outcomes(fit).astype(float).groupby(labels).mean()
    np.testing.assert_allclose(table["estimate"], expected.to_numpy().ravel(), atol=1e-6)


@pytest.mark.parametrize(
    ("by", "message"),
    [
        (lambda d: "age", "too many to be groups"),
        (lambda d: "smoker", "not among the fit's covariates"),
        (lambda d: ["male", "stage"], "1,500 rows"),
        (lambda d: d[["male", "stage"]], "one label per row"),
        (lambda d: 3, "one label per row"),
        (lambda d: d["male"].reset_index(drop=True), "to_numpy"),
        (lambda d: d["treatment"], "in each arm"),
        (lambda d: [None] * len(d), "missing for every"),
        (lambda d: np.where(d["male"], "Male", "male "), "case or spaces"),
    ],
)
def test_unusable_groups_are_refused(fit, data, by, message):
    with pytest.raises(dslr.InputError, match=message):
        dslr.average_effect(fit, by=by(data))


def test_thin_groups_are_doubted(fit, data):
    with pytest.warns(dslr.DataWarning, match='fewer than 10 patients in group "True"'):
        dslr.average_effect(fit, by=data.groupby("treatment").cumcount() < 4)
    with pytest.warns(dslr.DataWarning, match='nobody left at risk in group "True"'):
        dslr.adjusted_survival(fit, by=data["time"] < 4)


def test_awkward_projection_terms(data):
    awkward = data.assign(
        months=12 * data["age"] + 6,
        lone=np.arange(len(data)) == 7,
        gappy=data["bmi"].mask(data["stage"] == 1),
        epoch=1e9 + data["age"],
    )
    with pytest.warns(dslr.DataWarning, match="missing values"):
        fit = fitted(awkward, covariates=["age", "months", "lone", "gappy", "epoch"])
    with pytest.raises(dslr.InputError, match="`months` is collinear with `age`"):
        dslr.effect_projection(fit, ["age", "months"])
    with pytest.raises(dslr.InputError, match="`lone: True vs False` rests on a single patient"):
        dslr.effect_projection(fit, ["lone", "age"])
    with pytest.warns(dslr.DataWarning, match=f"uses the {(data['stage'] > 1).sum():,} of"):
        assert np.isfinite(dslr.effect_projection(fit, "gappy")[NUMBERS]).all(axis=None)
    slopes = [dslr.effect_projection(fit, name)[NUMBERS][4:] for name in ("age", "epoch")]
    np.testing.assert_allclose(*slopes, atol=1e-8)


@pytest.mark.parametrize(
    "ask",
    [
        lambda fit: dslr.average_effect(fit, level=95),
        lambda fit: dslr.average_effect(fit, target="ATT"),
        lambda fit: dslr.average_effect(fit, scale="hazard"),
        lambda fit: dslr.average_effect(pd.DataFrame()),
        lambda fit: dslr.effect_projection(fit, "weight"),
        lambda fit: dslr.effect_projection(fit, np.ones((1500, 2))),
        lambda fit: dslr.effect_ranking(fit, time=[1, 3]),
        lambda fit: dslr.diagnose(replace(fit, cohort=None, scores=None)),
    ],
)
def test_bad_arguments_are_refused(fit, ask):
    with pytest.raises(dslr.InputError):
        ask(fit)


def test_adjusted_survival_removes_the_confounding_that_kaplan_meier_keeps():
    simulation = dslr.simulate_data("null", n=20_000, seed=3)
    fit = fitted(simulation.data, covariates=simulation.covariates, times=[3.0], folds=2)
    true = simulation.true_survival(3.0, 1).mean()
    treated = simulation.data.query("treatment == 1")
    crude = KaplanMeierFitter().fit(treated["time"], treated["event"]).predict(3.0)
    adjusted = dslr.adjusted_survival(fit).iloc[1]
    assert abs(adjusted["estimate"] - true) < 3 * adjusted["std_error"] < abs(crude - true)


@pytest.mark.parametrize(
    "options",
    [{"method": "paper"}, {"times": 2}, {"cluster": "centre"}, {"survival_model": "km"}],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:The network learnt nothing")
def test_other_kinds_of_fit_answer_every_question_after_loading(data, options, tmp_path):
    fit = fitted(data.assign(centre=np.arange(len(data)) % 40)[:600], **options)
    dslr.save(fit, tmp_path / "fit.dslr")
    loaded = dslr.load(tmp_path / "fit.dslr")
    for ask in [
        lambda f: dslr.average_effect(f, data["male"][:600].sort_index(), scale="rmst"),
        lambda f: dslr.effect_projection(f, ["age", "male"]),
        lambda f: dslr.effect_ranking(f).toc,
        lambda f: dslr.diagnose(f).balance,
        dslr.adjusted_survival,
        dslr.effect_calibration,
        dslr.effect_importance,
    ]:
        table = ask(fit)
        assert np.isfinite(table.select_dtypes("number")).all(axis=None)
        pd.testing.assert_frame_equal(ask(loaded), table)


def test_a_fit_with_a_negative_seed_answers(data):
    fit = fitted(data, seed=-1)
    table = dslr.average_effect(fit)
    assert (table["band_low"] <= table["conf_low"]).all()
    assert dslr.effect_importance(fit)["importance"].sum() == pytest.approx(1)
