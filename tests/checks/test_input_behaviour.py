"""Faults that show in the numbers: leaks, propensities, repeated patients and delayed entry."""

import re

import numpy as np
import pandas as pd
import pytest
from input_cases import assert_equal_cohorts, build, clean, fit, only_warning
from lifelines import NelsonAalenFitter
from scipy.special import expit

import dslr
from dslr.fitting.known_propensities import known_propensities

DATA = clean(400).assign(patient=np.arange(400))
RNG = np.random.default_rng(1)


def hazard(data):
    return NelsonAalenFitter().fit(data.days, data.died).predict(data.days).set_axis(data.index)


@pytest.mark.parametrize(
    "leak",
    [
        hazard(DATA),
        pd.concat(hazard(one) for _, one in DATA.groupby("drug")),
        DATA.died - hazard(DATA),
        np.log(DATA.days).mask(DATA.index % 3 == 0),
        -(DATA.days / 365).round(1),
        1 * (DATA.days > 365),
        pd.cut(DATA.days, [0, 200, 800, 9999], labels=["mid", "z", "a"]).astype(str),
    ],
    ids=["hazard", "by arm", "martingale", "log", "rounded", "landmark", "groups"],
)
def test_any_function_of_the_time_is_seen_by_its_ranks(leak):
    with pytest.warns(dslr.DataWarning) as caught:
        build(DATA.assign(z=leak), covariates=["age", "z"])
    assert any("`z` repeats the time" in str(one.message) for one in caught)


@pytest.mark.parametrize("digits", [0, 6])
def test_two_covariates_that_give_the_time_together_are_named(digits):
    data = DATA.assign(last=(DATA.age + DATA.days / 200).round(digits))
    message = only_warning(build, data, covariates=["bmi", "last", "age"])[1]
    assert "Together, `age`, `last` give the time" in message


def test_a_strong_risk_factor_and_a_date_of_entry_are_no_leak():
    risk, entered = RNG.normal(size=5000), RNG.uniform(0, 5, 5000)
    for death in (RNG.exponential(np.exp(4 * risk)), RNG.exponential(800, 5000)):
        data = pd.DataFrame({"risk": risk, "entered": entered, "drug": np.arange(5000) % 2})
        data = data.assign(days=np.minimum(death, 6 - entered), died=death < 6 - entered)
        build(data.assign(entered=2000 + entered), covariates=["risk", "entered"])


def test_with_delayed_entry_ages_are_neither_dates_nor_leaks():
    start = RNG.uniform(40, 75, 400) * 365
    data = DATA.assign(start=start, days=start + DATA.days / 9, spent=DATA.days, born=-start)
    build(data, entry="start", covariates=["born"])
    assert "`spent` repeats" in only_warning(build, data, entry="start", covariates=["spent"])[1]


def test_entry_that_differs_from_exit_only_by_rounding_is_equal_to_it():
    for entry, leaving in ((0.1 * 3, 0.3), (0.3, 0.1 * 3)):
        data = DATA.assign(
            start=entry * (DATA.index < 4), days=DATA.days.mask(DATA.index < 4, leaving)
        )
        assert "4 with no time between" in only_warning(build, data, entry="start")[1]


@pytest.mark.filterwarnings("ignore:.*this is no validation")
def test_a_covariate_that_sets_the_entry_is_named_and_a_second_cohort_needs_the_column():
    rng, n = np.random.default_rng(1), 1000
    data = pd.DataFrame(
        {"start": rng.uniform(50, 70, n), "x": rng.normal(size=n), "drug": np.arange(n) % 2}
    )
    death = data.start + rng.exponential(25, n)
    data = data.assign(days=death.clip(upper=data.start + 10), died=death < data.start + 10)
    options = {"entry": "start", "times": 62, "folds": 2}
    with pytest.warns(dslr.DataWarning) as caught:
        fit(data.assign(age=np.floor(data.start)), covariates=["x", "age"], **options)
    assert any("If `age` sets `start`" in str(one.message) for one in caught)
    assert not any("Censoring" in str(one.message) for one in caught)
    with pytest.warns(dslr.DataWarning) as caught:
        fit(data[:200].assign(born=-data.start), covariates=["x", "born"], **options)
    for words in ("Early risk sets", "If `born` sets"):
        assert any(words in str(one.message) for one in caught)
    result = fit(data, covariates=["x"], **options)
    with pytest.warns(dslr.DataWarning, match="taken to enter at time 0"):
        dslr.effect_calibration(result, newdata=data.drop(columns="start"))


@pytest.mark.parametrize("arms", [2, 3])
def test_known_propensities_are_held_against_the_arms(arms):
    data, rng = clean(900), np.random.default_rng(1)
    odds = np.exp(np.outer((data.age - 60) / 20, np.arange(arms)))
    known = pd.DataFrame(odds / odds.sum(axis=1, keepdims=True))
    data["drug"] = (rng.random((900, 1)) > known.cumsum(axis=1)).sum(axis=1)
    own = known.to_numpy()[np.arange(900), data.drug]
    cohort, _, study = build(data, control=0)
    np.testing.assert_allclose(known_propensities(known, cohort, study), known)
    for wrong, cause in [
        (known.set_axis(known.columns[::-1], axis=1), "another arm's"),
        (known.sample(frac=1, random_state=1, ignore_index=True), "order of the rows"),
        (0.2 * np.eye(arms)[data.drug] + pd.DataFrame(0.8 / arms + 0 * odds), "overfitted"),
    ]:
        assert cause in only_warning(known_propensities, wrong, cohort, study)[1]
    cohort, _, study = build(data.assign(w=1 / own), control=0, weights="w")
    assert "leave out `weights`" in only_warning(known_propensities, known, cohort, study)[1]


def test_true_propensities_seldom_draw_a_warning():
    for seed in range(100):
        data, rng = clean(150, seed), np.random.default_rng(seed)
        known = expit((data.age - 60) / 15)
        cohort, _, study = build(data.assign(drug=1 * (rng.random(150) < known)), covariates=[])
        known_propensities(known, cohort, study)


def episodes(cuts, lengths=False):
    parts = [
        DATA[DATA.days > start].assign(
            died=lambda part, end=end: part.died * (part.days <= end),
            days=lambda part, start=start, end=end: part.days.clip(upper=end) - start * lengths,
        )
        for start, end in zip([0, *cuts], [*cuts, np.inf], strict=True)
    ]
    return pd.concat(parts)


PROGRESSION = np.ceil(RNG.exponential(900, 400))
ENDPOINTS = pd.concat(
    [
        DATA,
        DATA.assign(
            died=DATA.died | (DATA.days > PROGRESSION), days=np.minimum(PROGRESSION, DATA.days)
        ),
    ]
)
IMPUTED = pd.concat(DATA.assign(bmi=DATA.bmi.mask(DATA.index < 200, 20 + k)) for k in range(5))
VISITS = DATA.loc[DATA.index.repeat(1 + DATA.index % 4)]


@pytest.mark.parametrize("cluster", [None, "patient", "hospital"])
@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (ENDPOINTS, "one endpoint"),
        (ENDPOINTS.sample(frac=1, random_state=1), "one endpoint"),
        (pd.concat([DATA, DATA.assign(days=DATA.days / 2)]), "one endpoint"),
        (episodes([365]), "episodes"),
        (episodes([200, 400, 800], lengths=True).sample(frac=1, random_state=1), "episodes"),
        (IMPUTED, "`.imp`"),
        (VISITS.assign(bmi=RNG.normal(26, 4, len(VISITS))), "first row"),
    ],
    ids=["endpoints", "shuffled", "halved", "episodes", "their lengths", "imputations", "visits"],
)
def test_cluster_does_not_silence_rows_that_are_one_patient(data, cause, cluster):
    assert cause in only_warning(build, data.assign(hospital=data.patient % 20), cluster=cluster)[1]


@pytest.mark.parametrize("cluster", [None, "patient"])
@pytest.mark.parametrize("data", [ENDPOINTS, episodes([200, 400])], ids=["endpoints", "episodes"])
def test_nor_does_a_covariate_that_tells_a_patients_rows_apart(data, cluster):
    data = data.assign(kind=data.groupby("patient").cumcount().map("abc".__getitem__).to_numpy())
    with pytest.warns(dslr.DataWarning) as caught:
        build(data, covariates=["age", "kind", "bmi"], cluster=cluster)
    assert any(re.search("only in `kind`|into episodes", str(one.message)) for one in caught)


@pytest.mark.parametrize(
    "data",
    [
        pd.concat([DATA, DATA]),
        pd.concat([DATA, DATA.head(40)]),
        DATA.sample(400, replace=True, random_state=1),
        pd.concat([DATA, DATA.assign(days=clean(400, 1).days, died=clean(400, 1).died)]),
    ],
    ids=["twice", "a bad join", "matched", "two eyes"],
)
def test_cluster_settles_true_copies_and_true_clusters(data):
    assert "`cluster`" in only_warning(build, data)[1]
    build(data, cluster="patient")


def test_copies_in_different_clusters_are_not_settled():
    data = pd.concat([DATA, DATA]).assign(row=np.arange(800))
    assert "events repeat" in only_warning(build, data, cluster="row")[1]


def test_counts_are_not_taken_for_sampling_weights_in_silence():
    data = clean(3000).assign(days=lambda rows: np.ceil(rows.days / 365))
    table = data.value_counts(["sex", "stage", "drug", "days", "died"]).reset_index()
    names = {"covariates": ["sex", "stage"]}
    assert "Repeat each row" in only_warning(build, table, weights="count", **names)[1]
    assert len(build(table.loc[table.index.repeat(table["count"])], **names)[0].x) == 3000
    assert_equal_cohorts(build(data.assign(w=20), weights="w", **names)[0], build(data, **names)[0])


def test_a_registry_is_examined_in_part_and_its_repeats_are_still_found():
    data, names = (
        clean(40_000).assign(patient=np.arange(40_000)),
        {"covariates": ["age", "bmi", "nodes"]},
    )
    assert "events repeat" in only_warning(build, pd.concat([data] * 2), **names)[1]
    stacked = pd.concat([data, data.assign(days=data.days / 2)])
    assert "one endpoint" in only_warning(build, stacked, cluster="patient", **names)[1]
