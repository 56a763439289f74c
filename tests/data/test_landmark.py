"""Arms fixed at a landmark, against the same cohort built by hand."""

import numpy as np
import pandas as pd
import pytest

import dslr

ROLES = {"time": "time", "event": "event", "covariates": ["x"], "times": [2, 4], "seed": 1}
QUICK = ROLES | {"folds": 2, "repeats": 1}


def waiting_list(n=700, seed=1):
    """Treatment does nothing, and the fit wait less for it."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n)
    death, wait = rng.exponential(4 * np.exp(-0.6 * x)), rng.exponential(1.5 * np.exp(0.6 * x))
    time = np.minimum(death, rng.uniform(0.5, 10, n))
    columns = {"x": x, "time": time, "event": 1 * (time == death), "ever": 1 * (wait < time)}
    return pd.DataFrame(columns | {"wait": np.where(wait < time, wait, np.nan)})


DATA = waiting_list()


def at_landmark(data=DATA, **options):
    options = {"treatment": "ever", "treatment_time": "wait", "landmark": 1} | options
    return dslr.fit(data, **QUICK | options)


@pytest.fixture(scope="module")
def fit():
    return at_landmark()


def test_it_equals_the_cohort_built_by_hand(fit):
    kept = DATA[DATA.time > 1]
    by_hand = dslr.fit(kept.assign(arm=kept.wait <= 1), treatment="arm", **QUICK)
    pd.testing.assert_frame_equal(dslr.average_effect(fit), dslr.average_effect(by_hand))
    pd.testing.assert_frame_equal(dslr.predict(fit).dropna(), dslr.predict(by_hand))
    assert (dslr.predict_survival(fit, DATA.head(2), times=1).estimate == 1).all()
    assert not dslr.average_effect(fit, times=0.5).filter(like="conf").any(axis=None)
    no_column = at_landmark(treatment=None)
    assert no_column.study.arms == ("untreated", "treated")
    pd.testing.assert_frame_equal(dslr.average_effect(no_column), dslr.average_effect(fit))


@pytest.mark.filterwarnings("ignore::dslr.DataWarning")
def test_it_removes_the_gain_that_ever_treated_shows():
    data = waiting_list(4000)
    ever = dslr.average_effect(dslr.fit(data, treatment="ever", **QUICK))
    fixed = dslr.average_effect(at_landmark(data))
    assert (ever.estimate > 0.25).all() and (fixed.estimate.abs() < 0.04).all()


def test_the_reading_counts_who_is_left_out_and_who_is_a_control(fit, tmp_path):
    early, kept = DATA[DATA.time <= 1], DATA[DATA.time > 1]
    dslr.save(fit, tmp_path / "fit.dslr", data=False)
    text = repr(dslr.load(tmp_path / "fit.dslr"))
    assert (
        f"{len(early)} rows left out ({early.event.sum()} with an event by the landmark, "
        f"{len(early) - early.event.sum()} with censoring by the landmark)"
    ) in text
    never, later = kept.wait.isna().sum(), (kept.wait > 1).sum()
    assert f"controls: {never} never treated, and {later} who began later" in text
    assert "no event by time 1, the landmark" in text and not fit.warnings


def test_ties_with_the_landmark_have_begun_and_are_no_longer_followed():
    data = DATA.assign(time=np.ceil(DATA.time * 2) / 2, wait=np.ceil(DATA.wait * 2) / 2)
    kept = data[data.time > 1]
    assert at_landmark(data).study.patients == (len(kept) - (begun := sum(kept.wait <= 1)), begun)


@pytest.mark.filterwarnings("ignore::dslr.DataWarning")
def test_with_several_arms_competing_risks_and_delayed_entry():
    rng, data = np.random.default_rng(2), waiting_list(1500)
    data["drug"] = np.where(data.ever, rng.choice(["A", "B"], len(data)), "none")
    data["event"] *= rng.choice([1, 1, 2], len(data))
    data["entry"] = rng.uniform(0, 2, len(data)) * (rng.random(len(data)) < 0.5)
    data = data[data.entry < data.time]
    options = {"control": "none", "entry": "entry", "event_value": 1, "competing": 2}
    kept = data[data.time > 1]
    kept = kept.assign(drug=kept.drug.where(kept.wait <= 1, "none"), entry=kept.entry.clip(1))
    pd.testing.assert_frame_equal(
        dslr.average_effect(at_landmark(data, treatment="drug", **options)),
        dslr.average_effect(dslr.fit(kept, treatment="drug", **QUICK, **options)),
    )


def test_a_second_cohort_is_cut_at_the_same_landmark(fit):
    second = waiting_list(seed=2)
    kept = second[second.time > 1]
    recoded = kept.assign(ever=1 * (kept.wait <= 1), wait=kept.wait.where(kept.wait <= 1))
    pd.testing.assert_frame_equal(dslr.validate_fit(fit, second), dslr.validate_fit(fit, recoded))


def test_durations_are_read_in_days():
    days = DATA.assign(**{name: pd.to_timedelta(DATA[name], "D") for name in ("time", "wait")})
    assert at_landmark(days, landmark=pd.Timedelta(hours=36)).study.landmark == 1.5


@pytest.mark.parametrize(
    ("changes", "options", "words"),
    [
        ({}, {"landmark": None}, "needs a `landmark`.*immortal time"),
        ({}, {"treatment_time": None}, "needs `treatment_time`"),
        ({}, {"landmark": [1, 2]}, "must be one time"),
        ({}, {"landmark": -1}, "must be one time"),
        ({}, {"landmark": pd.Timedelta(days=1)}, "is a duration"),
        ({}, {"landmark": 30}, "Nobody is followed beyond"),
        ({}, {"landmark": 1e-9}, "Choose a later landmark"),
        ({}, {"times": [0.5, 3]}, "not from the landmark"),
        ({}, {"covariates": ["x", "wait"]}, "is the treatment time"),
        ({"wait": DATA.wait.fillna(999)}, {}, "after the end of follow-up"),
        ({"wait": DATA.wait - 1}, {}, "is negative"),
        ({"wait": DATA.wait.fillna(0)}, {}, "before the landmark for a control"),
        ({"wait": DATA.wait.where(DATA.x < 0)}, {}, "missing for a treated patient"),
        ({"wait": DATA.wait.notna()}, {}, "is logical"),
        ({"wait": pd.to_timedelta(DATA.wait, "D")}, {}, "Only one of"),
    ],
)
def test_bad_input_names_its_cause(changes, options, words):
    with pytest.raises(dslr.InputError, match=words):
        at_landmark(DATA.assign(**changes), **options)
