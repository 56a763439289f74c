"""The default is doubly robust for each patient, and its stack gives valid curves."""

import subprocess
import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
import torch
from numpy.testing import assert_allclose
from scipy import stats
from simulated import fit as fit_simulation

import dslr
from benchmarks.one_right_model import STUDIES
from dslr.core import network
from dslr.core.loss import Loss
from dslr.core.sample import Sample
from dslr.hazard_model.likelihoods import follow_up
from dslr.hazard_model.posterior import normal_draws
from dslr.plots import describe
from dslr.prediction.baseline import Clock
from dslr.prediction.stacked_model import _posterior_spread
from dslr.storage.formats.unstacked_model import UnstackedModel

pytestmark = pytest.mark.filterwarnings("ignore::dslr.DataWarning")


def with_whole(fit, **changes):
    return replace(fit, model=replace(fit.model, whole=replace(fit.model.whole, **changes)))


def hazard_model_alone(fit):
    model = fit.model
    return replace(
        fit, model=UnstackedModel(model.edges, model.whole, model.splits, model.training)
    )


def weights(fit):
    return dslr.diagnose(fit).candidates.set_index("candidate").weight


@pytest.mark.parametrize(
    ("name", "mended_by"),
    [
        ("platform", "weighted hazard model"),
        ("opposite_biases", "weighted hazard model"),
        ("dropout", "weighted hazard model"),
        ("own_survival", "network"),
    ],
)
def test_one_right_model_is_enough(name, mended_by):
    study = STUDIES[name]
    (data, arguments), (new, _) = study.draw(5000, 1), study.draw(300, 2)
    fit = dslr.fit(data, **arguments, folds=3, seed=1)
    curves = np.column_stack([study.truth(new, arm) for arm in (0, 1)])
    truth, table = np.diff(curves)[:, 0], dslr.predict_interval(fit, new)

    wrong = np.mean((dslr.predict(hazard_model_alone(fit), new)[4.0] - truth) ** 2)
    assert wrong > 0.008 and np.mean((table.estimate - truth) ** 2) < wrong / 4
    assert ((table.conf_low < truth) & (truth < table.conf_high)).mean() > 0.85
    arms = dslr.predict_survival(fit, new).groupby("arm").estimate.mean()
    assert_allclose(arms, curves.mean(axis=0), atol=0.04)
    assert weights(fit).idxmax() == mended_by
    own = study.truth(data, 1) - study.truth(data, 0)
    assert np.mean((dslr.predict(fit)[4.0] - own) ** 2) < wrong / 3


@pytest.fixture(scope="module")
def plain():
    cohort = dslr.simulate_data("threshold", 1500, seed=1)
    return fit_simulation(cohort, times=[1, 3], folds=3), cohort.data.head(40)


def test_a_right_hazard_model_keeps_its_weight_and_is_fitted_once(plain):
    table = dslr.diagnose(plain[0]).candidates.set_index("candidate")
    assert table.weight.sum() == pytest.approx(1) and table.weight["hazard model"] > 0.85
    assert table.held_out_loss.isna().tolist() == [False, True, False, False, False]
    assert table.held_out_loss["hazard model"] < table.held_out_loss["constant effect"]
    # Each output is over its own variance, which is what a constant leaves.
    assert table.held_out_loss["constant effect"] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("scale", ["survival", "rmst"])
def test_with_no_slope_the_stack_is_the_hazard_model(plain, scale):
    fit, new = plain
    unstacked = with_whole(fit, slopes=np.zeros(3), others=(), shares=np.ones(1))
    ours, theirs = (
        dslr.predict(one, new, [0, 0.02, 0.7, 1, 2.9], scale)
        for one in (unstacked, hazard_model_alone(fit))
    )
    assert_allclose(ours, theirs, atol=1e-9)


def test_with_all_the_weight_the_stack_is_the_networks_mean(plain):
    fit, new = plain
    outputs, x = fit.model.outputs, fit.encoder.encode(new)
    learned = np.mean([one(x) for one in fit.model.whole.networks], axis=0)
    stacked = dslr.predict(with_whole(fit, slopes=np.array([0, 0, 1.0])), new, outputs.knots)
    # They differ where a curve had to be made valid.
    assert np.median(np.abs(stacked - outputs.contrasts[0, 1] * learned)) < 1e-6


@pytest.mark.parametrize("design", ["threshold", "combined"])
def test_even_a_wild_network_and_shift_give_valid_curves_and_their_integral(design):
    cohort = dslr.simulate_data(design, 500, seed=1)
    fit = fit_simulation(cohort, times=[3], folds=2, **cohort.arguments)
    whole, rng = fit.model.whole, np.random.default_rng(1)
    *first, last = whole.networks[0].weights
    wild = replace(whole.networks[0], weights=(*first, rng.normal(0, 1, last.shape)))
    shift = rng.normal(0, 3, whole.shift.shape)
    fit = with_whole(fit, networks=(wild,), shift=shift, slopes=np.array([0, 1, 0.9]))
    new, times, arms = cohort.data.head(3), np.linspace(0, 3, 150), len(fit.study.arms)

    curves = dslr.predict_survival(fit, new, times).estimate.to_numpy().reshape(3, arms, -1, 150)
    assert curves.min() >= -1e-12 and (curves[:, :, 0, 0] == 1).all()
    assert (np.diff(curves[:, :, 0]) <= 1e-12).all() and (np.diff(curves[:, :, 1:]) >= -1e-12).all()
    if fit.study.competing:
        assert_allclose(curves.sum(axis=2), 1)
    effect = dslr.predict(fit, new, np.arange(0.5, 900) / 300, arm=1).to_numpy()
    assert np.abs(effect).max() > 0.3
    area = dslr.predict(fit, new, [1.5, 3], "rmst", arm=1)
    assert_allclose(area, effect.cumsum(axis=1)[:, [449, 899]] / 300, atol=0.005)


def test_a_slope_is_the_posterior_mean_of_a_weighted_regression():
    rng, n = np.random.default_rng(1), 400
    step, weight, cluster = rng.normal(size=n), rng.uniform(0.5, 2, n), np.arange(n) // 4
    step = step[cluster]
    y = 0.6 * step + 2 * rng.normal(size=n)[cluster]
    fold = cluster[None] % 2
    loss = Loss(y.reshape(1, 1, 1, n), np.eye(1), weight, cluster, fold)
    found = loss.slopes(np.zeros((1, 1, 1, n)), step.reshape(1, 1, 1, n), dependence=2)

    slopes = np.r_[0, 1, np.linspace(0.25, 1.25, 21)]
    prior = np.r_[0.87, 0.065, np.full(21, 0.065 / 21)]
    for (mean, _), rows in zip(found, [fold[0] >= 0, fold[0] != 0, fold[0] != 1], strict=True):
        v, d, r = weight[rows], step[rows], y[rows]
        estimate = (v * d) @ r / (v @ d**2)
        totals = pd.Series(v * d * (r - estimate * d)).groupby(cluster[rows]).sum()
        error = np.sqrt(2 * totals @ totals) / (v @ d**2)
        posterior = prior * stats.norm.pdf(estimate, slopes, error)
        assert mean == pytest.approx(posterior @ slopes / posterior.sum())
    assert 0.05 < found[0, 0] < 0.95


def test_the_test_for_misfit_holds_its_level_and_finds_a_bias_that_changes_sign():
    rng, n = np.random.default_rng(1), 500
    x, (current, other) = rng.normal(size=(n, 5)), rng.normal(0, 0.1, (2, 1, 1, 3, n))

    def rate(bias):
        draws = current + bias + rng.normal(size=(300, 1, 1, 3, n))
        losses = (Loss(pi, np.eye(1), np.ones(n), None, np.zeros((1, n), int)) for pi in draws)
        return np.mean([loss.finds_misfit(current, other, x) for loss in losses])

    assert 0.04 < rate(0) < 0.15 and rate(0.15 * np.sign(x[:, 2])) > 0.9


def test_step_weights_are_case_weights_on_follow_up_split_at_the_steps():
    clock = Clock(np.arange(5.0), np.array([0, 0.2, 0.5, 0.6, 1]), np.array([0, 0.5, 1]))
    predictor, by_step = np.array([[0.3], [-0.4]]), np.array([[2.0, 5.0]], np.float32)

    def cells(time, event, entry, step_weight=None):
        one = np.array([time]), np.array([event]), None, None
        patient = Sample(None, None, *one, entry=np.array([entry]), step_weight=step_weight)
        return follow_up(clock, patient)(predictor)

    parts = zip(cells(2.0, False, 0.0), cells(4.0, True, 2.0), strict=True)
    for whole, (early, late) in zip(cells(4.0, True, 0.0, by_step), parts, strict=True):
        assert_allclose(whole, 2 * early + 5 * late, rtol=1e-6)


def test_400_draws_give_limits_within_3_percent_of_the_width():
    rng, terms = np.random.default_rng(1), 220
    root = rng.normal(size=(terms, terms)) / terms**0.5
    draws = normal_draws(np.zeros(terms), root @ root.T, 400, rng)
    loadings = 0.4 * rng.normal(size=(100, terms)) / terms**0.5
    sd, centre = np.linalg.norm(loadings @ root, axis=1), np.linspace(-3, 0.5, 100)

    def survival(log_hazard):
        return np.exp(-np.exp(log_hazard))

    estimate, (high, low) = survival(centre), survival(centre + np.outer([-1.96, 1.96], sd))
    _, below, above = _posterior_spread(estimate, survival(centre + draws @ loadings.T).T, 1.96)
    errors = np.abs([estimate - 1.96 * below - low, estimate + 1.96 * above - high]) / (high - low)
    assert errors.mean() < 0.015 and np.quantile(errors, 0.9) < 0.03


def test_the_members_product_has_torchs_own_gradient():
    generator = torch.Generator().manual_seed(1)
    values, weights = (
        torch.randn(shape, dtype=torch.double, generator=generator, requires_grad=True)
        for shape in ((2, 5, 3), (2, 3, 4))
    )
    assert torch.autograd.gradcheck(network._Product.apply, (values, weights))


def test_training_calls_none_of_torchs_matrix_products():
    script = """
import dslr, torch
cohort = dslr.simulate_data("threshold", 200, seed=1)
with torch.profiler.profile() as profile:
    dslr.fit(cohort.data, time="time", event="event", treatment="treatment", covariates=["age"],
             times=1, folds=2, repeats=1, seed=1, network=dslr.Network(epochs=1))
print(*{event.key for event in profile.key_averages()})"""
    called = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    names = called.stdout.decode().split()
    assert "aten::relu_" in names and not [name for name in names if name.endswith("mm")]


@pytest.mark.filterwarnings("error::dslr.DataWarning")
def test_the_papers_network_warns_only_if_it_learnt_nothing():
    cohort = dslr.simulate_data("threshold", 4000, seed=1)
    roles = {"time": "time", "event": "event", "treatment": "treatment", "method": "paper"}
    roles |= {"covariates": ["biomarker", "age"], "times": [1, 2], "folds": 2, "seed": 1}
    alive = dslr.fit(cohort.data, **roles)
    with pytest.warns(dslr.DataWarning, match="learnt nothing"):
        dead = dslr.fit(cohort.data, **roles, network=dslr.Network(max_nonzero=50))
    for fit, learnt in ((alive, True), (dead, False)):
        loss, constant = dslr.diagnose(fit).candidates.held_out_loss
        drawn = describe(fit, "training").table.groupby("group", observed=True).y.min()
        assert (loss < constant) == learnt
        assert (drawn["Held-out patients"], drawn["Constant effect, held out"]) == (loss, constant)


def test_all_arms_at_once_get_each_arms_own_intervals_and_importance():
    cohort = dslr.simulate_data("combined", 500, seed=1)
    fit = fit_simulation(cohort, times=[3], folds=2, covariates=["age", "male"], **cohort.arguments)
    intervals = partial(dslr.predict_interval, newdata=cohort.data.head(3))
    for ask in (dslr.effect_importance, intervals):
        together = ask(fit).query("arm == '2'").drop(columns="arm").reset_index(drop=True)
        pd.testing.assert_frame_equal(together, ask(fit, arm=2))


def test_curves_are_read_on_no_unknown_scale(plain):
    model = plain[0].model.combination(np.ones((1, 2, 2)))
    with pytest.raises(ValueError, match="unknown scale 'risk'"):
        model.predict(plain[0].cohort.x[:2], np.ones(1), "risk")


def test_a_network_that_diverges_is_left_at_the_mean():
    cohort, wild = dslr.simulate_data("threshold", 300, seed=1), dslr.Network(None, 1e9, 5, 64, 0)
    fit = fit_simulation(cohort, times=2, folds=2, network=wild)
    loss = dslr.diagnose(fit).candidates.set_index("candidate").held_out_loss
    assert loss["network"] == pytest.approx(loss["constant effect"], rel=1e-4)
    assert np.isfinite(dslr.predict_interval(fit, cohort.data.head(3)).iloc[:, 2:]).all(axis=None)
