"""The test of effect modification: its size on plain scores, and what it finds in fits."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from simulated import fit

import dslr
from dslr.inference.equations import Equation
from dslr.inference.score_test import Outcomes, p_value
from dslr.questions.effect_modification import holm, numeric_terms


def plain(outcome, cluster=None, weight=None):
    ones = np.ones(len(outcome))
    weight = ones if weight is None else weight
    return Outcomes(Equation(lambda rows: outcome[rows], ones, ones, weight, cluster), ones, ones)


def test_with_even_noise_it_is_the_analysis_of_variance():
    rng = np.random.default_rng(1)
    group = rng.integers(3, size=3000)
    y = rng.normal(0.06 * group)
    found = p_value([plain(y[:, None])], [np.eye(3)[group, 1:]], 2)
    expected = stats.f_oneway(*(y[group == k] for k in range(3))).pvalue
    assert 1e-4 < expected < 0.2 and found == pytest.approx(expected, rel=0.15)


@pytest.mark.parametrize("kind", ["uneven noise", "clusters", "weights", "a rare level"])
def test_the_size_holds(kind):
    rng, rejected = np.random.default_rng(2), []
    for _ in range(600):
        unit = np.arange(300) // (10 if kind == "clusters" else 1)
        x = rng.normal(size=300)[unit]
        y = rng.normal(size=(300, 2))[unit] * np.exp(x / 2)[:, None] + rng.normal(size=(300, 2))
        weight = rng.lognormal(size=300) if kind == "weights" else None
        terms, main = (
            (numeric_terms(x), 1) if kind != "a rare level" else (np.c_[x > 0, x > 2] * 1.0, 2)
        )
        rejected.append(p_value([plain(y, unit, weight)], [terms], main) < 0.05)
    assert 0.015 < np.mean(rejected) < 0.07


def rejections(treated, prevalence, sets, replicates, harm=0.0):
    """Of a flag, which with several sets is half missing. Others have a risk of 0.15."""
    rng, ones, p_values = np.random.default_rng(3), np.ones(1000), []
    for _ in range(replicates):
        arm, flag = 1 * (rng.random((2, 1000)) < np.c_[[treated, prevalence]])
        died = rng.random(1000) < 0.15 + harm * arm * flag
        missing, cell = rng.random(1000) < 0.5 * (sets > 1), 2 * arm + died
        yes, no = (np.bincount(cell, one * ~missing, 4) + 0.5 for one in (flag, 1 - flag))
        drawn = (rng.random(1000) < rng.beta(yes, no)[cell] for _ in range(sets))
        terms = [1.0 * np.where(missing, one, flag)[:, None] for one in drawn]
        noise = np.where(arm, 1 / treated, -1 / (1 - treated))
        equation = Equation((noise * (died - 0.15))[:, None].__getitem__, ones, noise, ones, None)
        p_values.append(p_value([Outcomes(equation, arm, noise**2)] * sets, terms, 1))
    return np.mean(np.less(p_values, 0.05))


@pytest.mark.parametrize("design", [(0.1, 0.08, 1), (0.5, 0.3, 2)], ids=["rare", "imputed"])
def test_the_size_holds_with_a_rare_arm_and_with_two_imputations(design):
    assert rejections(*design, 800) < 0.07 and rejections(*design, 100, harm=0.7) > 0.6


def test_holm():
    np.testing.assert_allclose(holm(np.array([0.04, 0.01, 0.03, 0.6])), [0.09, 0.04, 0.09, 0.6])


@pytest.fixture(scope="module")
def result():
    """`trend` and `site` change the hazard ratio; `bend` at both its ends; `turn` only early."""
    rng, n = np.random.default_rng(1), 3000
    data = pd.DataFrame(rng.normal(size=(n, 4)), columns=["trend", "bend", "turn", "noise"])
    data = data.assign(site=rng.choice(list("abc"), n), treatment=rng.integers(2, size=n))
    ratio = 0.35 * data.trend + 0.3 * (data.bend**2 - 1) + 0.8 * ((data.site == "b") - 1 / 3)
    death = rng.exponential(np.exp(-data.treatment * ratio)) ** np.exp(
        0.4 * data.treatment * data.turn
    )
    data = data.assign(time=death.clip(upper=3), event=death < 3)
    names = ["trend", "bend", "turn", "noise", "site"]
    return fit(
        dslr.simulate_data("null", 1), data, covariates=names, times=[0.1, 0.3, 1, 2], folds=2
    )


@pytest.mark.parametrize("scale", ["survival", "rmst"])
def test_each_kind_of_modifier_is_found_and_noise_is_not(result, scale):
    table = dslr.effect_modification(result, scale=scale).set_index("term")
    assert list(table.index) == ["any", "trend", "bend", "turn", "noise", "site"]
    assert table.p_adjusted.drop("noise").max() < 0.005 and table.p_value["noise"] > 0.1


def test_by_takes_names_or_one_value_for_each_row(result):
    named = dslr.effect_modification(result, ["noise", "site"])
    assert named.p_value[0] == pytest.approx(2 * named.p_value[2]) == named.p_adjusted[2]
    own = dslr.effect_modification(result, np.exp(result.cohort.covariate("noise")))
    assert own.term.tolist() == ["any", "by"] and own.p_value.tolist() == pytest.approx(
        [named.p_value[1]] * 2
    )
    for by, message in [
        ("weight", "not among the fit's"),
        ([1, 2], "3,000 rows"),
        (["site", "x"], "`x`"),
    ]:
        with pytest.raises(dslr.InputError, match=message):
            dslr.effect_modification(result, by)
