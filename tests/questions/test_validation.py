"""A frozen model on a second cohort, and rankings by other priorities."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from simulated import fit

import dslr

FIRST, SECOND = (dslr.simulate_data("threshold", n, seed=n) for n in (1500, 2500))
OPTIONS = {"covariates": ["age", "stage", "ecog", "albumin", "male", "biomarker"], "times": [2, 4]}


@pytest.fixture(scope="module")
def result():
    return fit(FIRST, **OPTIONS, folds=2)


def plain_rate(score, priority):
    """The mean over k of the top k's mean score less everyone's, with its standard error."""
    ranked = np.asarray(score)[np.argsort(-np.asarray(priority), kind="stable")]
    k = np.arange(1, len(ranked) + 1)
    terms = (np.cumsum(1 / k[::-1])[::-1] - 1) * (ranked - ranked.mean())
    return terms.mean(), terms.std() / len(k) ** 0.5


def test_the_second_cohort_is_scored_by_its_own_models(result):
    frozen = result.without_patients()
    ranking = dslr.effect_ranking(frozen, newdata=SECOND.data)
    own = dslr.pseudo_outcomes(fit(SECOND, **OPTIONS))[4]
    estimate, error = plain_rate(own, dslr.predict(frozen, SECOND.data)[4])
    assert ranking.estimate == pytest.approx(estimate, abs=0.002) and estimate > 0.08
    assert ranking.std_error == pytest.approx(error, rel=0.03)


def test_a_cohort_in_which_the_effect_is_reversed_fails_the_model(result):
    same, opposite = (
        dslr.effect_calibration(result, newdata=data).iloc[0]
        for data in (SECOND.data, SECOND.data.assign(treatment=1 - SECOND.data.treatment))
    )
    assert 0.7 < same.estimate < 1.4 and opposite.estimate == pytest.approx(
        -same.estimate, abs=1e-3
    )


def test_an_event_in_another_coding_is_read_as_such_and_late_times_are_left_out(result):
    short = SECOND.data.head(600).assign(
        event=lambda d: 1 + d.event * (d.time < 3), time=lambda d: d.time.clip(upper=3)
    )
    with pytest.warns(dslr.DataWarning, match="times after 2 are left out"):
        second = dslr.effect_ranking(result, newdata=short.assign(event=short.event - 1))
        with pytest.warns(dslr.DataWarning, match="The higher value was taken as the event"):
            first = dslr.effect_ranking(result, newdata=short)
    assert (first.time, first.estimate) == (2, second.estimate)


def test_a_users_priority_needs_no_allowance_for_folds(result):
    priority = FIRST.data.biomarker + np.random.default_rng(1).random(1500) / 100
    ranking = dslr.effect_ranking(result, 2, priority=priority * 1e-9)
    estimate, error = plain_rate(dslr.pseudo_outcomes(result)[2], priority)
    assert ranking.estimate == pytest.approx(estimate, abs=0.002)
    assert ranking.std_error == pytest.approx(error, rel=0.03)


def test_risk_is_the_predicted_risk_without_treatment(result):
    alive = dslr.predict_survival(result, times=2).query("arm == '0'").estimate.to_numpy()
    by_risk = dslr.effect_ranking(result, 2, priority="risk")
    assert by_risk.estimate > 0.05
    assert by_risk.estimate == pytest.approx(
        dslr.effect_ranking(result, 2, priority=-alive).estimate, abs=0.01
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priority": "benefit"}, '`priority` must be one of "risk"'),
        ({"priority": [1, 2]}, "each of the 1,500 rows"),
        ({"priority": FIRST.data.histology}, "must hold numbers"),
        ({"priority": FIRST.data.age.mask(FIRST.data.index < 3)}, "missing for 3"),
        ({"newdata": SECOND.data.drop(columns="event")}, "`newdata` has no column `event`"),
        ({"newdata": SECOND.data.assign(treatment=SECOND.data.treatment + 1)}, '`control` is "0"'),
        (
            {"newdata": SECOND.data.assign(treatment=SECOND.data.treatment * 2)},
            'no patients in arm "1"',
        ),
        ({"newdata": [pd.DataFrame()]}, "`newdata` holds several"),
    ],
)
def test_bad_input_is_named(result, options, message):
    with pytest.raises(dslr.InputError, match=message):
        dslr.effect_ranking(result, **options)


def test_a_fit_of_format_1_says_to_fit_again(result):
    old = replace(result, study=replace(result.study, event_label=None))
    with pytest.raises(dslr.InputError, match="Fit again"):
        dslr.effect_calibration(old, newdata=SECOND.data)
