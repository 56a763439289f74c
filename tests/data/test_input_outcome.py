"""Time, event, treatment, weights and clusters as analysts bring them."""

import logging
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from input_cases import (
    assert_equal_cohorts,
    assert_same,
    build,
    clean,
    fit,
    only_warning,
    refusal,
    with_cells,
)

import dslr

DATA = clean()


def recoded(name, no, yes):
    return DATA.assign(**{name: DATA[name].map({0: no, 1: yes})})


@pytest.mark.parametrize("name", ["died", "drug"])
@pytest.mark.parametrize(
    "labels",
    [
        (False, True),
        (0.0, 1.0),
        ("no", "yes"),
        (" NO", "Yes\u00a0"),
        ("false", "TRUE "),
        ("N", "Y"),
        ("F", "T"),
        ("0", "1.0"),
        (b"no", b"yes"),
    ],
)
def test_yes_and_no_in_any_spelling(name, labels):
    assert_same(recoded(name, *labels))


@pytest.mark.parametrize("name", ["died", "drug"])
def test_spellings_mixed_in_one_column(name):
    spellings = np.array([["no", "No ", "0", "FALSE"], ["yes", "YES", "1", "true"]])
    assert_same(DATA.assign(**{name: spellings[DATA[name], np.arange(len(DATA)) % 4]}))


def test_status_1_2_is_read_as_surv_reads_it():
    assert_same(recoded("died", 1, 2))
    assert_same(DATA.assign(died=pd.Categorical(DATA.died + 1)))
    assert sum(build(recoded("died", 1, 2))[2].events) == DATA.died.sum()


@pytest.mark.parametrize("labels", [("Alive", "Dead"), (0, 2), (-1, 1), ("C", "F"), ("N", "T")])
def test_other_event_labels_need_event_value(labels):
    data = recoded("died", *labels)
    message = refusal(data)
    assert all(str(word) in message for word in ("`died`", "event_value", *labels))
    assert_same(data, censored=labels[0])
    assert_same(data, event_value=labels[1], censored=[labels[0]])


def test_third_event_code_would_count_as_censoring():
    data = DATA.assign(died=np.where(DATA.died == 1, 2, np.arange(len(DATA)) % 2))
    assert all(word in refusal(data) for word in ('"0"', '"1"', '"2"', "event_value", "censoring"))
    assert_same(data, event_value=2, competing=[])
    assert '"3", which is not a value' in refusal(data, event_value=3)


def test_event_value_catches_every_case_of_its_label():
    first = DATA.died.idxmax()
    data = with_cells(recoded("died", "Alive", "Dead"), "died", {first: "dead "})
    assert_same(data, event_value="Dead", censored="alive")


def test_censoring_flag_is_doubted_until_event_value_is_given():
    data = DATA.assign(CNSR=1 - DATA.died)
    assert "censoring flag" in only_warning(build, data, event="CNSR")[1]
    assert_same(data, event="CNSR", event_value=0)


def test_second_level_is_treated_and_the_contrast_is_named(caplog):
    arms = recoded("drug", "placebo", "active").drug
    data = DATA.assign(drug=pd.Categorical(arms, categories=["unused", "placebo", "active"]))
    with caplog.at_level(logging.INFO, logger="dslr"):
        assert_same(data)
    assert '"active" (treated) against "placebo"' in caplog.text
    assert build(data)[2].arms == ("placebo", "active")
    assert build(data, treated="placebo")[2].arms == ("active", "placebo")


def test_levels_that_make_no_the_treated_arm_are_doubted():
    arms = pd.Categorical(recoded("drug", "no", "yes").drug, categories=["yes", "no"])
    assert '"no" (treated)' in only_warning(build, DATA.assign(drug=arms))[1]


@pytest.mark.parametrize("labels", [("placebo", "drug"), (2, 1), (1, 2), (-1, 1), ("T", "N")])
def test_other_arms_need_treated(labels):
    data = recoded("drug", *labels)
    assert "`treated`" in refusal(data)
    assert_same(data, treated=labels[1])


@pytest.mark.parametrize("cells", [(2, 1), (2.0, 1.0), ("2", "1"), ("2.0", "1.0")])
@pytest.mark.parametrize("treated", [1, 1.0, "1", np.int8(1)])
def test_treated_matches_across_types(cells, treated):
    assert_same(recoded("drug", *cells), treated=treated)


@pytest.mark.parametrize("treated", ["Drugs", 3, np.nan, [1], ""])
def test_treated_must_be_one_of_the_arms(treated):
    assert "`treated`" in refusal(recoded("drug", "placebo", "drug"), treated=treated)


def test_unusable_arms_are_refused_with_counts():
    assert '"1" (200 rows)' in refusal(DATA.assign(drug=1))
    assert '"2" (66 rows)' in refusal(DATA.assign(drug=np.arange(200) % 3), treated=2)
    few = refusal(DATA.head(100).assign(drug=[1] * 4 + [0] * 96))
    assert '"1" has 4 patients' in few and '"0" has 96 patients' in few
    assert "with 0 events" in refusal(DATA.assign(died=DATA.died * DATA.drug))
    assert "no event" in refusal(DATA.assign(died=0))


def test_incomplete_rows_are_left_out_and_predictions_line_up():
    data = with_cells(DATA, "days", {3: None, 9: "NA"})
    data = with_cells(with_cells(data, "died", {5: pd.NA}), "drug", {7: " "})
    data = data.reindex([*range(100), 900, *range(100, 200)])
    result, message = only_warning(fit, data)
    assert "5 of 201 rows: 3 with missing `days`, 2 with missing `died`, 2 with" in message
    effect = dslr.predict(result)
    assert effect.index.equals(data.index)
    assert list(effect.index[effect.isna().any(axis=1)]) == [3, 5, 7, 9, 900]
    pd.testing.assert_frame_equal(effect.dropna(), dslr.predict(fit(DATA.drop([3, 5, 7, 9]))))


def test_rows_left_out_do_not_add_arms_or_levels():
    data = with_cells(with_cells(DATA, "days", {0: None}), "drug", {0: "screening failure"})
    (cohort, _, study), _ = only_warning(build, with_cells(data, "age", {0: "withdrew"}))
    np.testing.assert_array_equal(cohort.x, build(DATA[1:])[0].x)
    assert study.left_out == 1


def test_nothing_to_analyse():
    assert "no rows" in refusal(DATA[:0])
    assert "200 with missing `days`" in refusal(DATA.assign(days=np.nan))


@pytest.mark.parametrize(
    ("cell", "cause"),
    [(-1, "negative"), (np.inf, "infinite"), ("Inf", "infinite"), (">60", '">60"')],
)
def test_impossible_times_are_refused_with_their_rows(cell, cause):
    message = refusal(with_cells(DATA, "days", {4: cell, 8: cell}).rename(index="p{}".format))
    assert cause in message and "`days`" in message and "rows p4, p8" in message


def test_time_zero_is_valid():
    assert np.isfinite(dslr.predict(fit(with_cells(DATA, "days", {0: 0, 1: 0})))).all(axis=None)


@pytest.mark.parametrize("dtype", ["m8[ns]", "m8[s]", object, "duration[s][pyarrow]"])
def test_durations_are_days(dtype):
    assert_same(DATA.assign(days=pd.to_timedelta(DATA.days, unit="D").astype(dtype)))


def test_durations_beyond_the_nanosecond_range():
    spans = pd.Series([timedelta(days=1000 * days) for days in DATA.days], dtype=object)
    np.testing.assert_array_equal(build(DATA.assign(days=spans))[0].time, 1000 * DATA.days)


def test_date_codes_as_time_are_doubted():
    assert "calendar date" in only_warning(build, DATA.assign(days=DATA.days + 43_000))[1]


def test_roles_do_not_overlap():
    for name in ("days", "died", "drug"):
        assert f"`{name}` is the" in refusal(DATA, covariates=["age", name])
    assert "both the event and the treatment" in refusal(DATA, treatment="died")
    assert "swapped" in refusal(DATA.assign(died=DATA.died == 1), time="died", event="days")
    assert "name of a column" in refusal(DATA, time=DATA.days)


def test_weights_have_mean_one_in_any_unit():
    cohort = build(DATA.assign(w=DATA.age), weights="w")[0]
    np.testing.assert_allclose(cohort.weight, DATA.age / DATA.age.mean())
    assert_equal_cohorts(cohort, build(DATA.assign(w=DATA.age * 2), weights="w")[0])


@pytest.mark.parametrize(
    ("cell", "cause"), [(-1, "negative"), (None, "missing"), (np.inf, "infinite")]
)
def test_bad_weights(cell, cause):
    assert f"{cause} in row 6" in refusal(with_cells(DATA.assign(w=1), "w", {6: cell}), weights="w")


def test_zero_weight_leaves_a_row_out():
    data = with_cells(DATA.assign(w=1), "w", {0: 0})
    (cohort, _, _), message = only_warning(build, data, weights="w")
    assert "1 with a weight of 0" in message
    np.testing.assert_array_equal(cohort.x, build(DATA[1:])[0].x)


@pytest.mark.parametrize(
    "label", [float, "site {}".format, lambda k: 2**62 - k, lambda k: pd.Timestamp(2020, 1, k + 1)]
)
def test_clusters_are_numbered_by_first_appearance(label):
    data = DATA.assign(site=[label(19 - row % 20) for row in range(200)])
    np.testing.assert_array_equal(build(data, cluster="site")[0].cluster, np.arange(200) % 20)


def test_bad_clusters():
    site = np.arange(200) % 20
    gap = with_cells(DATA.assign(site=site), "site", {2: ""})
    assert "missing in row 2" in refusal(gap, cluster="site")
    assert "has 3 clusters" in refusal(DATA.assign(site=site % 3), cluster="site")
    assert "one cluster" in refusal(DATA.assign(site=(site + 1) * DATA.drug), cluster="site")
    assert "only 7" in only_warning(build, DATA.assign(site=site % 7), cluster="site")[1]
