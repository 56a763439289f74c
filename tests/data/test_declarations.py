"""What the user declared is kept, and new data are held against the fit's own."""

import datetime
import uuid
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from input_cases import build, clean, only_warning
from remedies import TRIAL, entering, heard, near, tiny_fit, trial, true_effect

import dslr

RNG = np.random.default_rng(1)


def said(call, *arguments, **options):
    return heard(lambda: call(*arguments, **options), {})[1]


@pytest.mark.parametrize("word", ["NA", "N/A", "null"])
def test_a_declared_level_is_no_gap_in_the_fit_or_in_new_data(word):
    data = TRIAL.assign(group=pd.Categorical(TRIAL.group.replace("b", word)))
    fit, plain = tiny_fit(data), tiny_fit()
    assert word in dslr.average_effect(fit, by="group").group.tolist()
    as_text = data.astype({"group": object})
    np.testing.assert_allclose(dslr.predict(fit, as_text), dslr.predict(plain, TRIAL))


def test_among_declared_numbers_na_is_a_gap_and_an_arm_may_be_called_so():
    data = clean()
    grade = pd.Categorical(np.resize(["1", "2", "3", "NA"], len(data)))
    (cohort, *_), _ = only_warning(build, data.assign(stage=grade))
    assert cohort.covariate("stage").isna().sum() == 50
    arms = data.assign(drug=np.where(data.drug, "NA", "placebo"))
    assert build(arms, treated="NA")[2].arms == ("placebo", "NA")


def test_a_factor_of_many_whole_numbers_stays_a_category():
    sites = pd.Categorical(RNG.choice(np.arange(101, 400, 10), 200))
    assert len(build(clean().assign(stage=sites))[1].variable("stage").levels) == 30


@pytest.mark.parametrize(
    ("name", "codes"), [("SITEID", ["1", "2", "7"]), ("unit", ["701", "702", "708"])]
)
def test_text_codes_that_are_read_as_numbers_say_so(name, codes):
    data = clean().assign(**{name: np.resize(codes, 200)})
    assert '.astype("category")' in only_warning(build, data, covariates=[name])[1]
    declared = build(data.astype({name: "category"}), covariates=[name])[1]
    assert declared.variable(name).levels == tuple(codes)


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([uuid.UUID(int=k) for k in range(600)]),
        pd.Index([Decimal(k) / 10 for k in range(600)]),
        pd.Index([("site", k) for k in range(600)], tupleize_cols=False),
        pd.Index([datetime.time(k // 60, k % 60) for k in range(600)]),
        pd.Index([str(k).encode() for k in range(600)]),
        pd.Index([None, *range(599)], dtype="Int64"),
        pd.CategoricalIndex(list("ab") * 300),
        pd.interval_range(0, 600),
    ],
    ids=lambda index: type(index[1]).__name__,
)
def test_an_index_comes_back_as_it_was(index, tmp_path):
    dslr.save(tiny_fit(TRIAL.set_axis(index.rename("id"))), tmp_path / "fit")
    pd.testing.assert_index_equal(
        dslr.predict(dslr.load(tmp_path / "fit")).index, index.rename("id")
    )


def with_value_labels(data, **labels):
    data = data.copy()
    data.attrs["variable_value_labels"] = labels
    return data


def test_value_labels_are_shown_and_kept(tmp_path):
    labels = {"died": {0.0: "Alive", 1.0: "Relapsed"}, "drug": {0: "Placebo", 1: "Aspirin"}}
    dslr.save(tiny_fit(with_value_labels(TRIAL, **labels)), tmp_path / "fit")
    fit = dslr.load(tmp_path / "fit")
    assert 'died = 1 "Relapsed"' in repr(fit) and '1 "Aspirin"' in repr(fit)
    assert (fit.study.arm_names, fit.study.event_name) == (("Placebo", "Aspirin"), "Relapsed")
    assert fit.study.arms == ("0", "1") and not fit.warnings


@pytest.mark.parametrize("words", [("Relapsed", "Relapse-free"), ("Progression", "No progression")])
def test_value_labels_that_contradict_the_reading_warn(words):
    data = with_value_labels(clean().eval("died = 2 - died"), died=dict(enumerate(words, 1)))
    message = only_warning(build, data)[1]
    assert f'2 is labelled "{words[1]}"' in message and "`censored=2`" in message
    np.testing.assert_array_equal(build(data, censored=2)[0].event, clean().died)


@pytest.mark.parametrize("typed", ["Dead.", "'Dead'", "Daed", "Deadd"])
def test_a_near_miss_among_the_events_is_named(typed):
    status = clean().died.map({0: "Alive", 1: "Dead"})
    data = clean().assign(died=status.mask((status == "Dead") & (status.index < 12), typed))
    roles = {"event_value": "Dead", "censored": "Alive"}
    message = only_warning(build, data, **roles)[1]
    assert f'"{typed}"' in message and "spell it one way" in message
    assert build(data.replace(typed, "Dead"), **roles)[0].competing is None


def test_numbered_causes_are_no_near_miss():
    cause = np.where(clean().died, np.where(np.arange(200) < 9, "cause 2", "cause 1"), "none")
    assert not said(build, clean().assign(died=cause), event_value="cause 1", censored="none")


def test_a_single_competing_event_changes_next_to_nothing():
    data = TRIAL.assign(died=TRIAL.died.mask(TRIAL.index == 0, 2))
    with np.errstate(invalid="raise", divide="raise"):
        fit = tiny_fit(data, competing=2)
    np.testing.assert_allclose(
        *(dslr.average_effect(one).estimate for one in (fit, tiny_fit())), atol=0.02
    )
    assert np.isfinite(dslr.predict_interval(fit, data.head(), state="competing").std_error).all()


@pytest.mark.parametrize("shared", [600, 60])
def test_a_second_cohort_that_holds_training_patients_is_named(shared):
    new = trial(400, seed=2)
    both = pd.concat([new, TRIAL.sample(shared, random_state=1)])
    (message,) = said(dslr.effect_calibration, tiny_fit(), newdata=both)
    assert message.startswith(f"{shared} of the") and "Give only new patients" in message
    assert not said(dslr.effect_calibration, tiny_fit(), newdata=new)
    assert not said(dslr.effect_calibration, tiny_fit())


def test_coarse_data_are_alike_by_chance_without_a_warning():
    first, second = (trial(seed=k).assign(days=lambda d: np.ceil(d.days)) for k in (1, 2))
    assert not said(dslr.effect_calibration, tiny_fit(first, covariates=["group"]), newdata=second)


def test_a_second_cohort_is_read_as_the_fit_was():
    new, fit = trial(400, seed=2), tiny_fit(TRIAL.eval("died = died + 1"))
    expected = dslr.effect_calibration(fit, newdata=new.eval("died = died + 1"))
    found, message = only_warning(dslr.effect_calibration, fit, newdata=new)
    assert 'new to the fit: "0"' in message
    pd.testing.assert_frame_equal(found, expected)
    # Afresh, a column of ones would be all events.
    assert "not a value" in said(dslr.effect_calibration, fit, newdata=new.assign(died=1))[0]


def test_a_second_cohorts_codes_stay_categories():
    codes = {"a": 2, "b": 7, "c": 3}
    fit = tiny_fit(TRIAL.assign(group=TRIAL.group.map(codes).astype("category")))
    new = trial(400, seed=2).assign(group=lambda d: d.group.map(codes))
    pd.testing.assert_frame_equal(
        *(
            dslr.effect_calibration(fit, newdata=one)
            for one in (new, new.astype({"group": "category"}))
        )
    )


def test_a_batch_wholly_outside_the_training_range_is_named():
    batch = TRIAL.head(30).assign(x=TRIAL.x.max() + RNG.uniform(0.6, 2, 30))
    assert "`x` is" in only_warning(dslr.predict, tiny_fit(), batch)[1]
    assert not said(dslr.predict, tiny_fit(), pd.concat([TRIAL, batch.head(3)]))


def test_an_unseen_level_says_how_to_go_on():
    new = TRIAL.assign(group=TRIAL.group.mask(TRIAL.index == 5, "d"))
    assert "make these cells missing" in said(dslr.predict, tiny_fit(), new)[0]
    found = only_warning(dslr.predict, tiny_fit(), new.replace("d", None))[0]
    np.testing.assert_allclose(found.drop(5), dslr.predict(tiny_fit(), TRIAL).drop(5))
    assert found.loc[5].notna().all()


@pytest.mark.parametrize("drop_first", [False, True])
def test_a_profile_of_dummy_columns_is_of_a_patient_in_one_group(drop_first, tmp_path):
    data = trial(900).assign(group=RNG.choice(list("abc"), 900, p=[0.2, 0.6, 0.2]))
    data = pd.get_dummies(data, columns=["group"], drop_first=drop_first)
    dummies = [name for name in data if name.startswith("group")]
    fit = tiny_fit(data, covariates=["x", *dummies])
    real = data[data.group_c].head(1).assign(x=data.x.mean())
    profile = dslr.effect_profile(fit, "group_c", [True])
    assert profile.estimate.item() == pytest.approx(dslr.predict(fit, real).iloc[0, 0])
    dslr.save(fit, tmp_path / "fit", data=False)
    bare = dslr.load(tmp_path / "fit")
    assert "Use the full fit" in only_warning(dslr.effect_profile, bare, "group_c")[1]
    assert not said(dslr.effect_profile, bare, "x")


def test_a_profile_keeps_a_flag_in_step_with_its_count_and_leaves_the_rest():
    data = TRIAL.assign(nodes=RNG.poisson(3, 600)).eval("many = nodes > 4")
    fit = tiny_fit(data, covariates=["x", "nodes", "many"])
    patients = pd.DataFrame({"x": data.x.mean(), "nodes": [1, 8], "many": [False, True]})
    profile = dslr.effect_profile(fit, "nodes", [1, 8])
    np.testing.assert_allclose(profile.estimate, dslr.predict(fit, patients)[1], atol=1e-9)


def test_immortal_time_is_named_and_a_landmark_removes_it():
    data, wait = trial(1500).assign(drug=0), RNG.uniform(0.2, 0.5, 1500)
    data = data.assign(days=RNG.exponential(2, 1500), died=1)
    data = data.assign(drug=1 * ((wait < data.days) & (RNG.random(1500) < 0.6)))
    fit, message = only_warning(tiny_fit, data)
    assert "immortal time" in message and dslr.average_effect(fit).conf_low.item() > 0.1
    data["wait"] = np.where(data.drug, wait, np.nan)
    assert near(dslr.average_effect(tiny_fit(data, treatment_time="wait", landmark=0.5)), 0)


def test_two_early_entrants_do_not_hide_that_the_rest_came_late():
    data = trial(2000)
    lucky = data.query("days > 3").groupby("drug").head(1).index
    data = entering(data, np.where(data.index.isin(lucky), 0, RNG.uniform(0.5, 0.6, 2000)))
    assert "too high" in only_warning(tiny_fit, data, entry="start", times=2)[1]
    late = data.assign(start=0.6)[data.days > 0.6]
    assert near(dslr.average_effect(tiny_fit(late, entry="start", times=2)), true_effect(late, 1.4))


def test_a_rule_counts_the_missing_and_the_measured():
    gap, data = RNG.random(900) < 0.3, trial(900)
    days = RNG.exponential(np.exp(data.drug * np.where(gap, -1, 1)))
    with pytest.warns(dslr.DataWarning):
        fit = tiny_fit(data.assign(x=data.x.mask(gap), days=days, died=1), covariates=["x"])
    rule = dslr.treatment_rule(fit)
    measured = ((rule.assigned == "0") & ~gap).sum()
    assert f"x known in {measured} and missing in {gap.sum()}" in rule.text
