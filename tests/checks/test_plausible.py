"""Ordinary data that could give a plausible wrong number: each gets the right one or a warning."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from input_cases import assert_equal_cohorts, build, clean, fit, only_warning, with_cells
from sklearn.tree import DecisionTreeClassifier

import dslr
from dslr.fitting.reported_times import resolve_times
from dslr.plots import describe

DATA = clean(400)
examples = settings(max_examples=25, derandomize=True, database=None, deadline=None)


@pytest.mark.parametrize("n", [100, 2000, 50_000])
@pytest.mark.parametrize("covariates", [[], ["sex"], ["age", "stage"], ["age", "bmi", "nodes"]])
def test_rows_that_are_alike_by_chance_are_not(n, covariates):
    data = clean(n)
    for days in (data.days, np.ceil(data.days / 365)):
        build(data.assign(days=days), covariates=covariates)


@settings(examples, max_examples=3)
@given(st.integers(2, 6), st.integers(0, 1000), st.booleans())
def test_copies_with_their_cluster_give_the_answer_of_one(copies, seed, together):
    data = clean(400, seed).assign(patient=DATA.index)
    copied = data.loc[data.index.repeat(copies)] if together else pd.concat([data] * copies)
    once, often = (fit(each, cluster="patient", times=730) for each in (data, copied))
    first, second = (dslr.average_effect(each).iloc[0] for each in (once, often))
    assert second.estimate == pytest.approx(first.estimate, abs=0.25 * first.std_error)
    assert second.std_error == pytest.approx(first.std_error, rel=0.03)
    first, second = (dslr.predict_interval(each, DATA) for each in (once, often))
    assert np.abs(first.estimate - second.estimate).mean() < 0.4 * first.std_error.mean()
    assert second.std_error.mean() == pytest.approx(first.std_error.mean(), rel=0.2)


def test_hospitals_covariates_do_not_explain_a_randomised_arm():
    rng, hospital = np.random.default_rng(1), np.arange(30).repeat(30)
    data = pd.DataFrame(rng.normal(size=(30, 4))[hospital], columns=list("abcd"))
    data = data.assign(hospital=hospital, drug=hospital % 2, died=1)
    data["days"] = rng.exponential(np.exp(rng.normal(0, 0.3, 30)[hospital]))
    options = {"covariates": list("abcd"), "cluster": "hospital", "times": 1}
    learned, known = (
        dslr.average_effect(fit(data, **options, propensity_model=model)).std_error[0]
        for model in ("logistic", 0.5)
    )
    assert learned == pytest.approx(known, rel=0.25)


def test_a_case_cohort_sample_predicts_as_its_whole_cohort_does():
    rng, n = np.random.default_rng(1), 20_000
    data = pd.DataFrame({"x": rng.normal(size=n), "group": rng.integers(2, size=n)})
    data["drug"] = rng.integers(2, size=n)
    death = rng.exponential(90 * np.exp(0.9 * data.drug * data.group - 0.5 * data.x))
    data = data.assign(days=np.minimum(death, 4), died=death < 4, w=np.where(death < 4, 1, 20))
    sample = data[data.died | (rng.random(n) < 0.05)]
    options = {"covariates": ["x", "group"], "times": 4, "folds": 2}
    whole, weighted = (
        dslr.predict(each, data[data.group == 1]).mean().item()
        for each in (fit(data, **options), fit(sample, weights="w", **options))
    )
    assert whole > 0.02 and weighted == pytest.approx(whole, rel=0.2)


@examples
@given(st.integers(1, 4), st.sampled_from(["float32", "Float32", "float32[pyarrow]"]))
def test_single_precision_changes_no_value(digits, dtype):
    data = DATA.assign(days=(DATA.days / 365).round(digits), bmi=(DATA.bmi / 7).round(digits))
    stored = data.astype({"days": dtype, "bmi": dtype})
    for frame in (stored, stored.astype({"days": float, "bmi": float})):
        assert_equal_cohorts(build(frame)[0], build(data)[0])


@examples
@given(
    st.sets(st.sampled_from(["I", "II", "III"]), min_size=1),
    st.permutations(["I", "II", "III", "IV"]),
    st.booleans(),
)
def test_the_levels_present_in_new_data_change_no_patient(present, order, dropped):
    cohort, encoder, _ = build(DATA)
    rows = DATA.stage.isin(present)
    stage = pd.Categorical(DATA.stage[rows], order)
    new = DATA[rows].assign(stage=stage.remove_unused_categories() if dropped else stage)
    np.testing.assert_array_equal(encoder.encode(new), cohort.x[rows])


def test_durations_as_times_are_read_rightly_or_not_in_silence():
    month = pd.to_timedelta([90], unit="D")

    def times(data, name):
        cohort, _, study = build(data.rename(columns={"days": name}), time=name)
        return resolve_times(month, cohort, study)

    assert times(DATA.assign(days=pd.to_timedelta(DATA.days * 24, unit="h")), "months") == [90]
    assert "taken to be days" in only_warning(times, DATA.assign(days=DATA.days / 2), "time")[1]
    with pytest.raises(dslr.InputError, match="`os_months` holds plain numbers"):
        times(DATA.assign(days=DATA.days / 3), "os_months")


@pytest.mark.parametrize(
    ("limit", "options"),
    [
        ("hazard_model.posterior", {}),
        ("hazard_model.posterior", {"n_jobs": 2}),
        ("core.nuisances.cox", {"method": "paper"}),
    ],
)
def test_a_solver_that_gives_up_says_so_once(limit, options, monkeypatch):
    monkeypatch.setattr(f"dslr.{limit}._MOST_STEPS", 1)
    with pytest.warns(dslr.DataWarning) as caught:
        result = fit(DATA, folds=2, **options)
    assert result.warnings == tuple(str(one.message) for one in caught)
    assert sum("did not converge" in one for one in result.warnings) == 1


def test_censoring_that_a_covariate_sets_takes_few_steps(monkeypatch):
    data = clean(2000).assign(entered=np.random.default_rng(1).uniform(0, 1500, 2000))
    end = 2000 - data.entered
    data = data.assign(
        died=data.died * (data.days < end),
        days=data.days.where((data.died == 1) & (data.days < end), end),
    )
    monkeypatch.setattr("dslr.hazard_model.posterior._MOST_STEPS", 15)
    assert fit(data, covariates=["entered", "age"], times=365, folds=2).warnings == ()


def test_deaths_at_a_time_count_by_then_in_single_precision_too():
    months = DATA.assign(days=np.ceil(DATA.days / 200) / 12)
    first, second = (
        dslr.average_effect(fit(each, times=[1 / 12, 5 / 12], covariates=["sex"])).estimate
        for each in (months, months.astype({"days": np.float32}))
    )
    np.testing.assert_allclose(first, second, atol=1e-5)


def test_the_zero_of_a_sas_transport_file_is_zero():
    numbers = DATA.select_dtypes("number").astype(float).replace(0, 16.0**-65)
    assert_equal_cohorts(build(DATA.assign(**numbers))[0], build(DATA)[0])


@pytest.mark.parametrize("name", ["OS_CNSR", "PFSCNSR", "cnsr2", "osCensored", "alive.at.end"])
def test_a_flag_for_the_opposite_is_noticed_inside_a_name(name):
    assert "`event_value=1`" in only_warning(build, DATA.assign(**{name: DATA.died}), event=name)[1]


@pytest.mark.parametrize("name", ["uncensored", "not_censored", "dead_or_alive", "cens"])
def test_other_names_are_not(name):
    build(DATA.assign(**{name: DATA.died}), event=name)


@pytest.mark.parametrize(("unit", "code"), [(1, 9999), (30, 999), (365, 99)])
def test_a_missing_value_code_in_the_time_is_noticed(unit, code):
    data = DATA.assign(days=(DATA.days / unit).mask(DATA.index < 5, code))
    assert f"`days` has {code} in 5" in only_warning(build, data)[1]


@pytest.mark.parametrize(("column", "value"), [("died", 1), ("died", 0), ("drug", 1)])
def test_rows_left_out_unevenly_are_noticed(column, value):
    rows = DATA.index[DATA[column] == value][:60]
    message = only_warning(build, with_cells(DATA, "days", dict.fromkeys(rows)))[1]
    assert f'`{column}` is "{value}", against 0%' in message
    assert (
        "random" not in only_warning(build, with_cells(DATA, "days", dict.fromkeys(range(30))))[1]
    )


@pytest.mark.parametrize("name", ["age", "stage"])
def test_gaps_in_a_confounder_point_to_imputation(name):
    gaps = with_cells(DATA, name, dict.fromkeys(range(100)))
    assert "imput" not in only_warning(build, gaps)[1]
    chosen = (DATA.age > 60) if name == "age" else (DATA.stage == "II")
    message = only_warning(build, gaps.assign(drug=DATA.drug.mask(DATA.index % 2 == 0, chosen * 1)))
    assert f"differ in `{name}`, and mean imputation leaves confounding" in message[1]


@pytest.mark.parametrize("n", [300, 30_000])
@pytest.mark.parametrize("ratio", [30, 365])
def test_times_in_a_longer_unit_are_noticed_in_a_cohort_of_any_size(n, ratio):
    cohort, _, study = build(clean(n))
    times = np.array([365, 730, 1095])
    resolve_times(times, cohort, study)
    assert "same unit" in only_warning(resolve_times, times / ratio, cohort, study)[1]


@pytest.mark.parametrize("repeats", [1, 3])
def test_a_classifier_that_returns_0_and_1_is_named(repeats):
    options = {"propensity_model": DecisionTreeClassifier(), "repeats": repeats, "folds": 2}
    message = only_warning(fit, DATA, **options)[1]
    assert message.startswith("`propensity_model`") and "min_propensity" not in message


@pytest.mark.filterwarnings("ignore:Overlap is poor")
def test_one_unlikely_control_does_not_decide_the_effect_on_the_treated():
    rng, n = np.random.default_rng(1), 3000
    data = pd.DataFrame({"marker": np.append(25, rng.normal(size=n - 1)), "died": 1})
    data["drug"] = np.append(0, rng.random(n - 1) < 1 / (1 + np.exp(2.8 - 1.2 * data.marker[1:])))
    data["days"] = np.append(9, rng.exponential(np.exp(-0.3 * data.marker[1:])))
    options = {"covariates": ["marker"], "times": 1, "folds": 3}
    effect, _ = only_warning(dslr.average_effect, fit(data, **options), target="treated")
    assert abs(effect.estimate[0]) < 0.12  # the truth is 0
    unbounded = fit(data, **options, min_propensity=0.002)
    effect, message = only_warning(dslr.average_effect, unbounded, target="treated")
    assert message.startswith("Row 0 alone") and effect.estimate[0] < -0.5


def test_groups_cut_from_the_fits_predictions_point_to_the_valid_analysis():
    result = fit(DATA, folds=2)
    for effect in (dslr.predict(result, DATA)[730], dslr.predict(result).mean(axis=1)):
        for by in (effect > effect.median(), pd.qcut(effect, 3)):
            assert "effect_calibration" in only_warning(dslr.average_effect, result, by)[1]
    for by in (DATA.age > 60, DATA.sex, (DATA.age > 60) & (DATA.sex == "Male")):
        dslr.average_effect(result, by)


def test_warnings_go_into_the_caption():
    result, _ = only_warning(fit, pd.concat([DATA, DATA], ignore_index=True), folds=2)
    assert "Warning: " in describe(result, "overlap").caption
    chart, _ = only_warning(describe, result, by=[None, *np.arange(799) % 2])
    text = chart.caption.replace("\n", " ")
    assert "events repeat another row" in text and "Warning: `by` is missing for 1" in text


def test_a_forest_names_the_covariate_that_is_missing():
    result, _ = only_warning(fit, DATA.assign(bmi=DATA.bmi.where(DATA.index > 4)), folds=2)
    assert "`bmi` is missing for 5 of" in only_warning(describe, result, "forest")[1]
