"""The default's flexible parts, each on a structure that needs it, and the allowance for misfit."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from simulated import fit

import dslr
from dslr.constants import Selection
from dslr.core.batches import initial_weights
from dslr.hazard_model import poisson

ROLES = dslr.simulate_data("null", 10, seed=1)
FROZEN = dslr.Network(learning_rate=1e-12, epochs=1)


class Trial:
    """Exponential times at rate 1, times exp(log_ratio(x)) if treated. Judged at time 1."""

    def __init__(self, n, width, log_ratio, seed=1):
        rng = np.random.default_rng(seed)
        x, arm = rng.normal(size=(n + 400, width)), rng.integers(2, size=n + 400)
        ratio, leaving = np.exp(log_ratio(x.T)), rng.uniform(0.5, 6, n + 400)
        death = rng.exponential(1 / ratio**arm)
        data = pd.DataFrame(x).add_prefix("x")
        self.covariates, truth = list(data), np.exp(-ratio) - np.exp(-1)
        data = data.assign(time=np.minimum(death, leaving), event=death < leaving, treatment=arm)
        self.data, self.new, self.own_truth, self.truth = data[:n], data[n:], truth[:n], truth[n:]

    def fit(self, **options):
        options = {"covariates": self.covariates, "times": 1, "folds": 2} | options
        return fit(ROLES, self.data, **options)

    def unexplained(self, result):
        return np.mean((dslr.predict(result, self.new)[1] - self.truth) ** 2) / self.truth.var()

    def coverage(self, result):
        table = dslr.predict_interval(result, self.new)
        return np.mean((table.conf_low < self.truth) & (self.truth < table.conf_high))


def used(result):
    return dslr.diagnose(result).flexible.set_index("part")["used"]


def test_the_network_learns_a_curve_in_an_index_of_many_covariates():
    trial = Trial(3000, 8, lambda x: 1.5 * np.abs(x.sum(axis=0) / 8**0.5) - 1.2)
    result, frozen = trial.fit(folds=3), trial.fit(network=FROZEN)
    assert used(result)["network"] and not used(frozen)["network"]
    assert trial.unexplained(result) < min(0.2, 0.5 * trial.unexplained(frozen))
    assert np.mean((dslr.predict(result)[1] - trial.own_truth) ** 2) < 0.25 * trial.truth.var()
    assert trial.coverage(result) > 0.9


@pytest.mark.parametrize(
    ("log_ratio", "most"),
    [
        (lambda x: 0.8 * np.sign(x[0] - 0.3) * np.sign(x[1]), 0.12),
        (lambda x: 0.3 - 2 * (x[0] > -0.5) * (x[1] < 0.5) * (x[2] > -0.3), 0.2),
    ],
    ids=["checkerboard", "three conditions"],
)
def test_selection_finds_products_of_steps(log_ratio, most, monkeypatch):
    trial = Trial(3000, 6, log_ratio)
    result = trial.fit(network=FROZEN)
    assert used(result)["selected terms"] and trial.coverage(result) > 0.88
    monkeypatch.setattr(Selection, "most_interactions", 0)
    assert trial.unexplained(result) < min(most, 0.7 * trial.unexplained(trial.fit(network=FROZEN)))


def test_markers_that_say_nothing_of_prognosis_are_found_among_many():
    trial = Trial(700, 100, lambda x: 0.6 * (x[50] - x[60] + x[70] - x[80]))
    result = trial.fit(repeats=1)
    estimate = dslr.predict(result, trial.new)[1]
    assert trial.unexplained(result) < 0.3 and trial.coverage(result) > 0.88
    assert np.polyfit(estimate, trial.truth, 1)[0] == pytest.approx(1, abs=0.25)


def test_a_binary_marker_gets_its_whole_effect():
    """Its screened step is its line again, and the two must not share the evidence."""
    predicted, crude = [], []
    for seed in range(3):
        trial = Trial(900, 30, lambda x: -1.0 * (x[9] > 0.6), seed)
        trial.data, marked = trial.data.assign(x9=trial.data.x9 > 0.6), trial.new.x9 > 0.6
        estimate = dslr.predict(trial.fit(repeats=1), trial.new.assign(x9=marked))[1].to_numpy()
        predicted.append(estimate[marked].mean() - estimate[~marked].mean())
        sums = trial.data.groupby(["x9", "treatment"])[["event", "time"]].sum()
        crude.append(np.exp(-sums.event / sums.time) @ [1, -1, -1, 1])
    assert np.mean(predicted) == pytest.approx(np.mean(crude), rel=0.2)


def test_a_risk_factor_may_give_way_to_another():
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(3000, 4)), columns=list("abcd"))
    early, late = np.exp(1.5 * np.cos(1.5 * data.a) - 1), np.exp(1.5 * np.abs(data.b) - 1.5)
    hazard = rng.exponential(size=3000)
    time = np.where(hazard < early, hazard / early, 1 + (hazard - early) / late)
    data = data.assign(time=time.clip(max=4), event=time < 4, treatment=rng.integers(2, size=3000))
    result = fit(ROLES, data, covariates=list("abcd"), times=[1, 2.5], folds=2)
    curves = dslr.predict_survival(result, data[:300]).query("arm == '0'")
    truth = np.exp(-np.column_stack([early, early + 1.5 * late]))[:300]
    error = (curves.estimate.to_numpy().reshape(-1, 2) - truth) ** 2
    assert (error.mean(axis=0) < 0.12 * truth.var(axis=0)).all()


def test_where_lines_suffice_the_flexible_parts_stay_out():
    results = [Trial(1500, 6, lambda x: 0.3 * x[0] - 0.3, seed).fit() for seed in range(4)]
    assert not any(used(result).any() for result in results)


def test_the_allowance_follows_the_misfit(monkeypatch):
    def widening(trial):
        allowed = trial.fit()
        with monkeypatch.context() as patch:
            patch.setattr("dslr.hazard_model.models.misfit_covariance", lambda *_: 0)
            bare = trial.fit()
        errors = (dslr.predict_interval(one, trial.new).std_error.mean() for one in (allowed, bare))
        return np.divide(*errors), trial.coverage(allowed), trial.coverage(bare)

    assert 1 < widening(Trial(3000, 4, lambda x: 0 * x[0] - 0.3))[0] < 1.3
    ratio, allowed, bare = widening(Trial(8000, 4, lambda x: 1.5 * (np.hypot(*x[:2]) < 1.2) - 1))
    assert ratio > 1.6 and bare < 0.8 < 0.85 < allowed


def test_with_three_arms_the_allowance_is_that_of_two():
    trial = Trial(3000, 3, lambda x: 0 * x[0] - 0.4)
    arms = trial.data.treatment + (trial.data.treatment & (trial.data.index % 2))
    widths = [
        dslr.predict_interval(fit(ROLES, data, **options), trial.new, arm=1).std_error.mean()
        for options in [{"covariates": trial.covariates, "times": 1, "folds": 2, "control": 0}]
        for data in (trial.data.assign(treatment=arms), trial.data[arms < 2])
    ]
    assert np.divide(*widths) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize(("n", "log_ratio"), [(600, -0.2), (600, -2.3), (6000, -0.06)])
def test_the_mean_prediction_is_not_shrunk(n, log_ratio):
    predicted, crude = [], []
    for seed in range(6):
        trial = Trial(n, 1, lambda x: 0 * x[0] + log_ratio, seed)
        predicted.append(dslr.predict(trial.fit(network=FROZEN), trial.new)[1].mean())
        # The exponential model's own estimate, from events over time at risk.
        sums = trial.data.groupby("treatment")[["event", "time"]].sum()
        crude.append(np.exp(-sums.event / sums.time).diff().iloc[1])
    assert np.polyfit([0, *crude], [0, *predicted], 1)[0] == pytest.approx(1, abs=0.15)
    assert np.mean(predicted) == pytest.approx(np.mean(crude), rel=0.1, abs=0.002)


def test_the_folds_change_little_for_a_new_patient():
    trial = Trial(1300, 3, lambda x: np.abs(x[0] + x[1]) - 1)
    first, second = (trial.fit(folds=folds, repeats=folds - 1) for folds in (2, 3))
    np.testing.assert_array_equal(*(one.model.whole.hazards[0].draws for one in (first, second)))
    first, second = (dslr.predict_interval(one, trial.new) for one in (first, second))
    assert ((first.estimate - second.estimate).abs() / first.std_error).mean() < 0.25


def test_rows_beyond_the_searched_ones_get_the_networks_outputs_too(monkeypatch):
    monkeypatch.setattr(Selection, "searched_rows", 2500)
    trial = Trial(6000, 8, lambda x: 1.5 * np.abs(x.sum(axis=0) / 8**0.5) - 1.2)
    result = trial.fit()
    assert used(result)["network"] and trial.unexplained(result) < 0.2


def test_the_gradient_is_that_of_torch():
    import torch

    rng = np.random.default_rng(1)
    flat, shapes = initial_weights([3, 5, 4, 2], 2, rng)
    data = poisson.Rows(*(rng.random((2, 30, width), np.float32) for width in (3, 2, 6, 6)))
    profile, gradient = rng.normal(size=(2, 6)).astype(np.float32), np.zeros_like(flat)
    parameters, gradients = (poisson._views(each, shapes) for each in (flat, gradient))
    poisson._backpropagate(parameters, data, profile, gradients)

    leaves = [torch.tensor(each, requires_grad=True) for each in parameters]
    values, contrast, score, weight = map(torch.tensor, data)
    for depth in (0, 2, 4):
        values = (values.relu() if depth else values) @ leaves[depth] + leaves[depth + 1]
    move = values * contrast @ torch.tensor(profile)
    (weight * move.exp() - (weight + score) * move).sum().backward()
    for own, leaf in zip(gradients, leaves, strict=True):
        np.testing.assert_allclose(own, leaf.grad, atol=1e-4)


def test_a_list_of_networks_is_tuned_by_held_out_loss():
    trial, learning = Trial(2000, 4, lambda x: np.abs(x[0] + x[1]) - 1), dslr.Network(hidden=8)
    for networks in ([FROZEN, learning], [learning, FROZEN]):
        assert trial.fit(network=networks).settings.network.hidden == (8,)


def test_the_network_stays_in_its_class():
    network = dslr.Network(hidden=(7, 5), max_weight=0.5, max_nonzero=70)
    result = Trial(3000, 4, lambda x: 2 * np.abs(x[0] + x[1]) - 2).fit(network=network)
    networks = result.model.whole.causes[0].networks
    assert len(networks) == 4
    for layers in networks:
        # The last biases also hold the outputs' centring.
        values = np.concatenate([part.ravel() for part in layers.weights + layers.biases[:-1]])
        assert [len(bias) for bias in layers.biases[:-1]] == [7, 5]
        assert np.abs(values).max() <= 0.5 and 0 < np.count_nonzero(values) <= 70
    for layers in result.model.whole.networks:
        assert [len(bias) for bias in layers.biases[:-1]] == [7, 5]
        assert 0 < sum(map(np.count_nonzero, layers.weights + layers.biases)) <= 70


def test_the_table_of_flexible_parts_has_each_cause_and_needs_the_default():
    cohort = dslr.simulate_data("competing", 300, seed=1)
    result = fit(cohort, times=2, folds=2, **cohort.arguments)
    table = dslr.diagnose(result).flexible
    assert list(table) == ["cause", "part", "used", "prognosis", "effect"]
    assert table.cause.tolist() == ["event"] * 3 + ["competing"] * 3
    assert "Flexible parts" in repr(dslr.diagnose(result))
    plain = replace(cohort, data=cohort.data.assign(event=cohort.data.event > 0))
    assert dslr.diagnose(fit(plain, times=2, folds=2, method="paper")).flexible is None
