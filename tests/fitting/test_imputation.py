"""A fit to several imputed data sets pools the fits to each."""

import numpy as np
import pandas as pd
import pytest
from input_cases import clean, fit, only_warning
from numpy.testing import assert_allclose
from r_session import from_r
from scipy.stats import t as student

import dslr
from dslr import storage
from dslr.inference.equations import Equation, Solution
from dslr.inference.pooling import pool, pool_intervals
from dslr.inference.score_test import Outcomes, p_value
from dslr.plots import describe

DATA = clean(300)
SETS = [
    DATA.assign(
        age=DATA.age.mask(DATA.index % 2 == 0, clean(300, k).age),
        sex=DATA.sex.mask(DATA.index % 3 == 0, clean(300, k).sex),
    )
    for k in (1, 2, 3)
]
OPTIONS = {"covariates": ["age", "sex", "smoker"], "folds": 2, "times": [365, 730]}


@pytest.fixture(scope="module")
def pooled():
    return fit(SETS, **OPTIONS)


@pytest.fixture(scope="module")
def separate():
    return [fit(data, **OPTIONS) for data in SETS]


def test_the_rules_are_those_of_mice():
    estimates, variances = [0.11, 0.16, 0.07, 0.13], [0.002, 0.0025, 0.0018, 0.0022]
    call = f"mice::pool.scalar(c{tuple(estimates)}, c{tuple(variances)}, n = 40)"
    expected = from_r(f"with({call}, c(qbar, t, df))")["x"].tolist()
    one = np.ones((1, 1))
    solutions = [
        Solution(q * one, u**0.5 * one, 39 * one, u * one)
        for q, u in zip(estimates, variances, strict=True)
    ]
    found = pool(solutions, np.arange(1))
    assert_allclose(
        np.ravel([found.estimate, found.std_error**2, found.degrees_of_freedom]), expected, 1e-6
    )
    assert_allclose(found.covariance, expected[1], 1e-6)


@pytest.mark.parametrize(
    "verb",
    [
        lambda one: dslr.average_effect(one, "sex", scale="rmst"),
        lambda one: dslr.adjusted_survival(one, "sex"),
        lambda one: dslr.effect_projection(one, ["age", "sex"]),
        lambda one: dslr.effect_calibration(one),
        lambda one: dslr.effect_ranking(one).toc,
        lambda one: dslr.predict_interval(one).head(20),
        lambda one: dslr.predict_survival(one, DATA.head(3)),
    ],
)
def test_every_table_follows_rubins_rules(verb, pooled, separate):
    table, each = verb(pooled), [verb(one) for one in separate]
    estimates, errors = (
        np.array([one[name] for one in each]) for name in ("estimate", "std_error")
    )
    assert_allclose(table.estimate, estimates.mean(axis=0), atol=1e-6)
    total = (errors**2).mean(axis=0) + 4 / 3 * estimates.var(axis=0, ddof=1)
    assert_allclose(table.std_error**2, total, rtol=1e-5, atol=1e-12)
    widths = [(one.conf_high - one.conf_low).sum() for one in (table, *each)]
    assert widths[0] > np.mean(widths[1:])


def test_the_sets_share_their_folds_and_predictions_are_means(pooled, separate):
    assert all((one.scores.fold == pooled.scores.fold).all() for one in pooled.completed)
    for verb in (dslr.predict, dslr.pseudo_outcomes, lambda one: dslr.predict(one, DATA)):
        assert_allclose(verb(pooled), np.mean([verb(one) for one in separate], axis=0), atol=1e-6)
    balance = [dslr.diagnose(one).balance.before for one in separate]
    assert_allclose(dslr.diagnose(pooled).balance.before, np.mean(balance, axis=0))


def test_copies_of_one_set_are_noticed_and_answer_as_it_does(separate):
    copies, message = only_warning(fit, [SETS[0]] * 2, **OPTIONS)
    assert "same covariates" in message
    for verb, column in [
        (dslr.effect_modification, "p_value"),
        (dslr.effect_importance, "importance"),
        (lambda one: dslr.treatment_rule(one).value, "std_error"),
        (lambda one: dslr.effect_sensitivity(one, benchmark="age"), "bound_low"),
        (lambda one: dslr.effect_calibration(one, newdata=clean(300, 9)), "estimate"),
    ]:
        assert_allclose(verb(copies)[column], verb(separate[0])[column], rtol=0.02)


def test_the_file_and_the_plots_keep_every_set(pooled):
    for data in (True, False):
        loaded = storage.from_bytes(storage.to_bytes(pooled, data))
        pd.testing.assert_frame_equal(dslr.predict(loaded, DATA), dslr.predict(pooled, DATA))
        assert all((one.cohort is not None) == data for one in loaded.completed)
    for kind in ("forest", "heatmap", "calibration", "survival"):
        assert "3 imputed data sets" in describe(pooled, kind).caption


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ([], "at least 2 imputed"),
        ([DATA[::-1]], "differ in `days`"),
        ([DATA.head(200)], "differ in the rows"),
        ([DATA.assign(drug=1 - DATA.drug)], "differ in `drug`"),
        ([DATA.assign(sex=DATA.sex.str[0])], "`sex` has other levels"),
        ([DATA, "frame"], "data set 3: `data` must be"),
    ],
)
def test_sets_that_are_not_imputations_of_one_cohort_are_refused(other, message):
    with pytest.raises(dslr.InputError, match=message):
        fit([DATA, *other], **OPTIONS)


def test_the_test_of_modification_adds_the_variance_between_the_sets():
    rng = np.random.default_rng(1)
    x, ones = np.tile([-1.0, 1], 2000), np.ones(4000)
    outcomes = [rng.normal(size=4000) + slope * x for slope in (0.01, 0.05, 0.09)]
    sets = [
        Outcomes(Equation(each[:, None].__getitem__, ones, ones, ones, None), ones, ones)
        for each in outcomes
    ]
    slopes = np.array([np.mean(x * each) for each in outcomes])
    within, added = np.var(outcomes, axis=1).mean() / 4000, (1 + 1 / 3) * slopes.var(ddof=1)
    freedom = 2 * (1 + within / added) ** 2  # Rubin's
    expected = 2 * student.sf(abs(slopes.mean()) / (within + added) ** 0.5, freedom)
    assert p_value(sets, [x[:, None]] * 3, 1) == pytest.approx(expected, rel=0.01)


def test_a_patients_limits_gain_the_variance_between_the_sets():
    estimates = np.array([0.1, 0.2, 0.45])
    answers = [np.array([one, 0.05, one - 0.08, one + 0.12]) for one in estimates]
    added = 1.96**2 * 4 / 3 * estimates.var(ddof=1)
    expected = 0.25 - np.sqrt(0.08**2 + added), 0.25 + np.sqrt(0.12**2 + added)
    assert_allclose(pool_intervals(answers, 0.95)[2:], expected, atol=1e-4)


def test_groups_cut_from_the_pooled_predictions_are_warned_of(pooled):
    for effect in (dslr.predict(pooled), dslr.predict(pooled, SETS[0])):
        with pytest.warns(dslr.DataWarning, match="own predictions"):
            dslr.average_effect(pooled, by=effect[730] > effect[730].median())
