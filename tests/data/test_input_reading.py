"""Each value of the event has a role, which the user sees and which no word decides."""

import re

import numpy as np
import pandas as pd
import pytest
from input_cases import assert_equal_cohorts, build, clean, fit, only_warning, refusal

import dslr
from dslr import storage

DATA = clean(400)
CAUSE = np.where(DATA.died, 1 + np.arange(400) % 3 // 2, 0)
QUICK = {"covariates": [], "times": 365, "folds": 2}


def coded(*labels, codes=CAUSE, factor=False):
    values = np.array(labels, object)[codes]
    return DATA.assign(died=pd.Categorical(values, labels) if factor else values)


def roles(study):
    return dict(zip(study.event_values, study.event_roles, strict=True))


def test_every_other_value_competes_and_the_reading_is_shown():
    data = coded("alive", "relapse", "death").assign(days=DATA.days.mask(DATA.index < 3))
    result, _ = only_warning(fit, data, event_value="relapse", censored="alive", **QUICK)
    named, _ = only_warning(build, data, event_value="relapse", competing="death", covariates=[])
    assert_equal_cohorts(result.cohort, named[0])
    np.testing.assert_array_equal(result.cohort.competing, CAUSE[3:] == 2)
    counts = data.died[3:].value_counts()
    for stored in (result, storage.from_bytes(storage.to_bytes(result, data=False))):
        for line in (
            f"event: died = relapse ({counts['relapse']})",
            f"competing: died = death ({counts['death']})",
            f"censored: died = alive ({counts['alive']})",
            "3 rows left out (3 with missing `days`)",
        ):
            assert line in repr(stored)


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (coded("x", "relapse", "death")[CAUSE > 0], {"event_value": "relapse"}),
        (coded("x", "A", "B")[CAUSE > 0], {"event_value": "A"}),
        (coded("x", "relapse", "lost graft")[CAUSE > 0], {"event_value": "relapse"}),
        (coded(0, 1, 2, factor=True)[CAUSE > 0], {}),
        (coded(0, 1, 2, factor=True)[CAUSE > 0], {"event_value": 2}),
        (coded(0, 1, 2)[CAUSE > 0], {"event_value": 1}),
    ],
)
def test_two_causes_without_censoring_are_not_read_in_silence(data, options):
    assert "`censored" in only_warning(build, data, **options)[1]
    event = options.get("event_value", 1)
    cohort, _, study = build(data, event_value=event, censored=[])
    assert cohort.event.all() and "censored: nobody" in study.reading
    np.testing.assert_array_equal(cohort.of_interest, data.died == event)


@pytest.mark.parametrize("rival", ["no relapse, died", "censored at death", "lost", "death"])
def test_a_label_that_sounds_like_censoring_removes_no_warning(rival):
    message = only_warning(build, coded("alive", "relapse", rival), event_value="relapse")[1]
    assert f'"{rival}" (' in message and "`censored=" in message


def test_the_advice_covers_any_number_of_causes():
    causes = ["Alive", "Breast", *(f"Cause {k}" for k in range(40))]
    data = coded(*causes, codes=np.where(CAUSE == 2, 2 + np.arange(400) % 40, CAUSE))
    message = only_warning(build, data, event_value="Breast")[1]
    (advised,) = re.findall(r'`censored="(.*?)"`', message)
    np.testing.assert_array_equal(
        build(data, event_value="Breast", censored=advised)[0].competing, CAUSE == 2
    )
    assert "censoring" in only_warning(build, data, event_value="Breast", competing=causes[2:12])[1]


def test_a_cause_that_competing_leaves_out_is_noticed():
    data = coded("transplant", "relapse", "death")
    assert '"transplant"' in only_warning(build, data, event_value="relapse", competing="death")[1]
    data = coded("B", "censor", "A", codes=(CAUSE + 1) % 3, factor=True)
    assert '"censor"' in only_warning(build, data, event_value="A", competing="B")[1]


@pytest.mark.parametrize("levels", [[1, 0], ["yes", "no"], [2, 1]])
def test_a_factor_that_survival_reads_the_other_way_is_noticed(levels):
    data = coded(*levels, codes=DATA.died, factor=True)
    assert "first level" in only_warning(build, data)[1]
    np.testing.assert_array_equal(build(data, censored=levels[0])[0].event, DATA.died)


@pytest.mark.parametrize("name", ["censorship", "Censoring_status", "is_censor"])
def test_any_word_for_censoring_in_the_name_adds_a_warning(name):
    data = DATA.assign(**{name: 1 - DATA.died})
    assert "`censored=1`" in only_warning(build, data, event=name)[1]
    np.testing.assert_array_equal(build(data, event=name, censored=1)[0].event, DATA.died)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"censored": "alvie"}, '`censored` is "alvie", which is not a value'),
        ({"censored": "alive"}, "not clear which value is the event"),
        ({"censored": "alive", "event_value": "alive"}, "both `event_value` and `censored`"),
        ({"censored": "alive", "event_value": "a", "competing": []}, 'also holds "b"'),
        ({"censored": {"alive": 1}}, "`censored` must be"),
    ],
)
def test_roles_that_cannot_hold_are_refused(options, message):
    assert message in refusal(coded("alive", "a", "b"), **options)


ENDED = DATA.assign(died=DATA.died * (DATA.days < 900), days=DATA.days.clip(upper=900))


@pytest.mark.parametrize(
    ("data", "sign"),
    [
        (ENDED.assign(died=1 - ENDED.died), "followed to the last time have an event"),
        (ENDED.assign(died=ENDED.died | (ENDED.days == 900)), "marked as events"),
        (DATA.assign(died=DATA.died.replace(0, np.nan)), "Nobody who is left is censored"),
        (DATA.assign(days=DATA.days.where(DATA.died == 1)), "Nobody who is left is censored"),
        (ENDED.assign(died=ENDED.died.mask(ENDED.days == 900)), "followed for longer"),
        (DATA.assign(days=DATA.days * DATA.died), "censored at time 0"),
    ],
)
def test_a_reading_that_no_study_would_give_is_noticed(data, sign):
    assert sign in only_warning(fit, data, **QUICK)[1]


@pytest.mark.filterwarnings("ignore:.*this is no validation")
def test_a_second_cohort_is_read_as_the_first_was():
    data, options = coded("alive", "relapse", "death"), QUICK | {"covariates": ["age", "sex"]}
    result = fit(data, event_value="relapse", censored="alive", **options)
    assert len(dslr.effect_calibration(result, newdata=data[data.died != "death"])) == 1
    with pytest.raises(dslr.InputError, match='new to the fit: "dead"'):
        dslr.effect_calibration(result, newdata=data.replace("death", "dead"))


@pytest.mark.parametrize("values", [("relapse", "cardiac", "other"), (1, 2, 3)])
def test_a_third_cause_that_competing_omits_is_not_censored_in_silence(values):
    data = clean(300).assign(died=np.resize(values, 300))
    message = only_warning(build, data, event_value=values[0], competing=values[1])[1]
    assert f'"{values[2]}" (100 rows) counted as censoring' in message
