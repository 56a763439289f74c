"""The Bayesian hazard model, against exact posteriors, finite differences and lifelines."""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter, KaplanMeierFitter
from scipy.special import softmax
from scipy.stats import multivariate_normal

from dslr.constants import Priors
from dslr.core.risk_sets import baseline_hazard
from dslr.core.sample import Sample
from dslr.hazard_model import likelihoods
from dslr.hazard_model.clock import (
    estimate_clock,
    event_share,
    jump_times,
    time_basis,
    with_jumps_at,
)
from dslr.hazard_model.design_matrix import Design
from dslr.hazard_model.models import fit_survival, fit_treatment
from dslr.hazard_model.posterior import Prior, Quadratic, fit_posterior
from dslr.hazard_model.regression import Regression
from dslr.hazard_model.screening import Search
from dslr.hazard_model.shapes import Shapes
from dslr.prediction.baseline import last_jump
from dslr.prediction.binning import find_bins
from dslr.prediction.incidence import survival

TIMES = np.array([1.0, 2, 4])


def cohort(n, tied=False, seed=1):
    rng = np.random.default_rng(seed)
    x, arm = rng.normal(size=(n, 3)).astype(np.float32), rng.integers(2, size=n)
    death = rng.weibull(1.4, n) * 4 * np.exp((0.5 * arm - x @ [0.8, -0.4, 0]) / 1.4)
    leaving = rng.uniform(0, 12, n)
    if tied:
        death, leaving = np.ceil(death), np.ceil(leaving)
    shapes = Shapes.of(x)
    outcome = np.minimum(death, leaving), death <= leaving, arm, np.ones(n)
    return Sample(x, find_bins(shapes.edges, x), *outcome), shapes


def regression(sample):
    clock = estimate_clock(sample, jump_times(sample, TIMES.max()))
    likelihood = partial(likelihoods.follow_up, clock)
    return clock, Regression(sample, likelihood, 2, 12)


@pytest.mark.parametrize("correlation", [0, 0.3])
@pytest.mark.parametrize("z", [[0.5, -1, 0.2, 0.8], [2.5, 0.3, -0.5, 1], [3, -2.5, 2, 4]], ids=str)
def test_the_posterior_is_near_the_exact_mixture_over_every_case(z, correlation):
    noise = 0.01 * (correlation + (1 - correlation) * np.eye(4))
    observed, information, ones = 0.1 * np.array(z), np.linalg.inv(noise), np.ones(4)

    def expand(b):
        gradient = information @ (observed - b)
        return Quadratic(-gradient @ (observed - b) / 2, gradient, information)

    log_weights, means, squares = [], [], []
    for scale, multiplier, *out in product(Priors.scales, Priors.multipliers, *[[0, 1]] * 4):
        variance = np.diag(0.01 * scale**2 + 0.16 * np.array(out))
        gain, inclusion = variance @ np.linalg.inv(variance + noise), multiplier / (9 + multiplier)
        chance = Priors.scales[scale] * Priors.multipliers[multiplier]
        chance *= np.prod(np.where(out, inclusion, 1 - inclusion))
        log_weights.append(
            multivariate_normal.logpdf(observed, cov=variance + noise) + np.log(chance)
        )
        means.append(gain @ observed)
        squares.append(means[-1] ** 2 + np.diag(gain @ noise))
    mean, square = (softmax(log_weights) @ np.array(each) for each in (means, squares))
    prior = Prior(0 * ones, 0.01 * ones, 0.1 * ones, 0.16 * ones)
    found = fit_posterior(expand, prior, 0 * ones, ones, sweeps=5)
    np.testing.assert_allclose(found.mean, mean, atol=0.025 if correlation else 1e-4)
    spread = np.sqrt(found.covariance().diagonal())
    np.testing.assert_allclose(spread, np.sqrt(square - mean**2), rtol=0.2 if correlation else 0.02)


@pytest.mark.parametrize("tied", [False, True])
def test_the_gradient_and_information_are_the_likelihoods_derivatives(tied):
    sample, _ = cohort(300, tied)
    sample = replace(sample, weight=np.random.default_rng(1).uniform(0.5, 2, 300))
    clock, model = regression(sample)
    for contrast in (1.0, np.array([-0.4, 0.6])):
        model.add(model.linear[:2], contrast, event_share(clock) - 0.5)
        model.add(np.zeros(2, int), contrast, time_basis(clock)[:2])
        model.add(model.linear, contrast)
        model.add(model.linear[1:], contrast, time_basis(clock)[2])
    expand = Design(model.predictor(), model.likelihood, sample).expand
    point = np.random.default_rng(2).normal(0, 0.2, len(model.feature))
    pairs = [(expand(point + step), expand(point - step)) for step in 0.01 * np.eye(len(point))]
    gradient = [(up.value - down.value) / 0.02 for up, down in pairs]
    information = [(down.gradient - up.gradient) / 0.02 for up, down in pairs]
    np.testing.assert_allclose(expand(point).gradient, gradient, atol=0.05)
    np.testing.assert_allclose(expand(point).information, information, atol=0.1)


@pytest.mark.parametrize("tied", [False, True])
def test_without_covariates_the_curve_is_kaplan_meier(tied):
    sample, _ = cohort(150, tied)
    clock, model = regression(sample)
    model.add(np.zeros(12, int), 1.0, np.eye(12), inclusion=1, slab=3)
    model.fit()
    hazard = np.exp(model.predictor()(sample.x[:1], sample.bins[:1]))
    clock = with_jumps_at(TIMES, clock, sample)
    curve = survival(hazard, clock.exposure(last_jump(clock.jumps, TIMES)))
    expected = KaplanMeierFitter().fit(sample.time, sample.event).predict(TIMES)
    np.testing.assert_allclose(curve[0, :, 0], expected, atol=0.004)


def test_with_flat_priors_the_slopes_and_errors_are_those_of_cox():
    sample, _ = cohort(2000)
    _, model = regression(sample)
    model.add(model.linear, inclusion=1, slab=10)
    model.add(np.zeros(12, int), 1.0, np.eye(12), inclusion=1, slab=10)
    found = model.fit()
    table = pd.DataFrame(sample.x).assign(time=sample.time, event=sample.event)
    cox = CoxPHFitter().fit(table, "time", "event")
    np.testing.assert_allclose(found.mean[:3], cox.params_, atol=0.01)
    spread = np.sqrt(found.covariance().diagonal())
    np.testing.assert_allclose(spread[:3], cox.standard_errors_, rtol=0.04)


def test_copies_in_a_cluster_hold_no_more_information_than_one():
    sample, _ = cohort(400)
    copies = replace(sample, cluster=np.arange(400)).take(np.arange(400).repeat(4))
    answers = []
    for patients in (sample, copies):
        _, model = regression(patients)
        model.add(model.linear, size=0.1)
        model.add(np.zeros(1, int), inclusion=1, slab=3)
        found = model.fit()
        answers.append([found.mean, np.sqrt(found.covariance().diagonal())])
    np.testing.assert_allclose(*answers, atol=0.006)


def test_the_search_finds_a_step_and_a_product_and_keeps_their_small_prior():
    sample, shapes = cohort(4000)
    step, pair = sample.x[:, 2] > 0.5, sample.x[:, 0] * sample.x[:, 1]
    residual = 0.6 * step + 0.3 * pair + np.random.default_rng(3).normal(size=4000)
    search = Search(shapes, sample.bins, residual, np.ones(4000))
    curves = search.curves(0.1, adjust_for_linear=False)
    products = search.products(np.arange(3), 0.5)
    assert curves.columns[0, 0] == 2 and products.columns[0].tolist() == [0, 1]
    assert np.corrcoef(curves.tables[0, 0][sample.bins[:, 2]], step)[0, 1] > 0.97
    assert curves.inclusion[0] < 0.02


def test_a_large_cohort_in_blocks_gives_the_fit_that_one_block_does(monkeypatch):
    sample, shapes = cohort(6000)
    answers = []
    for kept in (6000, 0):
        monkeypatch.setattr("dslr.hazard_model.design_matrix._KEPT_ROWS", kept)
        monkeypatch.setattr("dslr.base.arrays._CHUNK_CELLS", 100 * kept)
        treatment, rng = fit_treatment(sample, shapes), np.random.default_rng(1)
        hazard = fit_survival(
            sample, shapes, jump_times(sample, TIMES.max()), treatment, (), True, 2, rng
        )
        answers.append(hazard(sample.x, sample.bins))
    np.testing.assert_allclose(*answers, atol=1e-3)
    assert np.mean(answers[0][1] - answers[0][0]) == pytest.approx(-0.5, abs=0.1)


@pytest.mark.parametrize("tied", [False, True])
def test_with_delayed_entry_the_slopes_and_the_curve_are_those_of_lifelines(tied):
    sample, _ = cohort(700, tied)
    rng = np.random.default_rng(2)
    entry = rng.uniform(0, 3, 700) * (rng.random(700) < 0.6)
    sample = replace(sample, entry=np.floor(entry) if tied else entry)
    sample = sample.take(sample.entry < sample.time)
    clock, model = regression(sample)
    model.add(np.zeros(12, int), 1.0, np.eye(12), inclusion=1, slab=10)
    model.fit()
    hazard = np.exp(model.predictor()(sample.x[:1], sample.bins[:1]))
    clock = with_jumps_at(TIMES, clock, sample)
    curve = survival(hazard, clock.exposure(last_jump(clock.jumps, TIMES)))
    expected = KaplanMeierFitter().fit(sample.time, sample.event, entry=sample.entry).predict(TIMES)
    np.testing.assert_allclose(curve[0, :, 0], expected, atol=0.005)
    if not tied:
        lines = model.add(model.linear, inclusion=1, slab=10)
        table = pd.DataFrame(sample.x).assign(
            time=sample.time, event=sample.event, entry=sample.entry
        )
        cox = CoxPHFitter().fit(table, "time", "event", entry_col="entry")
        np.testing.assert_allclose(model.fit().mean[lines], cox.params_, atol=0.025)


def test_a_patient_is_not_at_risk_at_the_time_of_entry():
    sample, _ = cohort(300, tied=True)
    entry = np.minimum(np.arange(300) % 3, sample.time - 1)
    times, hazard = baseline_hazard(sample.time, sample.event, sample.weight, 1.0, entry)
    at_risk = ((entry[:, None] < times) & (sample.time[:, None] >= times)).sum(axis=0)
    deaths = (sample.time[sample.event, None] == times).sum(axis=0)
    np.testing.assert_allclose(np.exp(-hazard), np.cumprod(1 - deaths / at_risk), atol=1e-9)


def hazard_model(sample):
    shapes, jumps = Shapes.of(sample.x), jump_times(sample, TIMES.max())
    treatment = fit_treatment(sample, shapes)
    return fit_survival(sample, shapes, jumps, treatment, (), True, 2, np.random.default_rng(1))


def test_many_weak_confounders_are_not_shrunk_into_an_effect():
    rng, found = np.random.default_rng(1), []
    for _ in range(4):
        x = rng.normal(size=(500, 80)).astype(np.float32)
        severity = x.sum(axis=1) / 80**0.5
        arm = (rng.logistic(size=500) < 2 * severity).astype(int)
        death = 4 * rng.exponential(size=500) * np.exp(-0.5 * severity)
        outcome = np.minimum(death, 5), death < 5, arm, np.ones(500)
        sample = Sample(x, find_bins(Shapes.of(x).edges, x), *outcome)
        found.append(np.diff(hazard_model(sample)(x, sample.bins), axis=0).mean())
    # The crude log hazard ratio is about 0.55.
    assert abs(np.mean(found)) < 0.12


def test_with_three_unequal_arms_the_chances_are_the_multinomial_ones():
    rng = np.random.default_rng(1)
    x = rng.normal(size=(6000, 2)).astype(np.float32)
    truth = softmax([0.8, 0, -0.8] + x @ [[0, 0.8, -0.5], [0, 0, 0.7]], axis=1)
    arm = (rng.random(6000)[:, None] > truth.cumsum(axis=1)).sum(axis=1)
    shapes, ones = Shapes.of(x), np.ones(6000)
    sample = Sample(x, find_bins(shapes.edges, x), ones, ones > 0, arm, ones)
    found = softmax(fit_treatment(sample, shapes)(x, sample.bins)[:, 0].T, axis=1)
    assert np.abs(found - truth).mean() < 0.012


def test_a_large_cohort_gets_finer_bins():
    x = np.random.default_rng(1).normal(size=(20_000, 1)).astype(np.float32)
    assert [len(np.unique(find_bins(Shapes.of(x[:n]).edges, x))) for n in (4000, 20_000)] == [
        64,
        256,
    ]
