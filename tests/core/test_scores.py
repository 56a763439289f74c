"""The paper's Theorems 1 to 3, the augmented score's wider robustness, and cross-fitting."""

import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter, KaplanMeierFitter
from scored import effect_scores
from simulated import fit
from sklearn.linear_model import LogisticRegression

import dslr
from dslr.core.grid import ScoreGrid
from dslr.core.nuisances import Nuisances
from dslr.core.nuisances.curves import competing, side_by_side
from dslr.core.pseudo_outcomes import score_of, score_patients
from dslr.core.sample import Sample

N = 200_000
COLUMNS = {"time": "time", "event": "event", "treatment": "treatment"}
TIMES = np.array([1.0, 2.0, 3.0])
# Rates and chances by [x][arm], for one binary covariate x.
TRUE = {
    "S": np.array([[0.2, 0.1], [0.5, 0.6]]),
    "G": np.array([[0.1, 0.3], [0.25, 0.15]]),
    "e": np.array([[0.7, 0.3], [0.35, 0.65]]),
}
WRONG = {
    "S": np.array([[0.6, 0.05], [0.15, 0.9]]),
    "G": np.array([[0.3, 0.05], [0.05, 0.4]]),
    "e": np.array([[0.4, 0.6], [0.7, 0.3]]),
}


def curve(rates):
    return np.exp(-rates[..., None] * TIMES)


def models(rates, tied):
    def model(arm):
        def curves(patients):
            def read(times, side="right"):
                if tied:
                    times = np.floor(times) if side == "right" else np.ceil(times) - 1
                return np.exp(-rates[patients.x, arm] * times)

            return read

        return curves

    return [model(0), model(1)]


def scores_with(method, wrong, tied=False):
    """The scores and the covariate, when the nuisances named in `wrong` are wrong."""
    rng = np.random.default_rng(5)
    x = rng.integers(2, size=N)
    arm = (rng.random(N) < TRUE["e"][x, 1]).astype(np.int8)
    death, dropout = (rng.exponential(1 / TRUE[name][x, arm]) for name in "SG")
    if tied:
        death, dropout = np.ceil(death), np.ceil(dropout)
    time, column = np.minimum(death, dropout), x[:, None]
    sample = Sample(column, column, time, death <= dropout, arm, np.ones(N))
    used = {name: (WRONG if name in wrong else TRUE)[name] for name in TRUE}
    nuisances = Nuisances(
        competing([side_by_side(models(used["S"], tied))], None),
        models(used["G"], tied),
        lambda some: used["e"][some.x[:, 0]],
    )
    grid = ScoreGrid.of(sample, TIMES)
    parts = score_patients(sample, nuisances, grid, 1e-3, augmented=method == "stable")
    return parts.scores(arm, None, np.full(2, 1e-3), np.empty(0)), x


def z_scores(values, x, expected):
    """How far the mean given x is from `expected`, in standard errors."""
    groups = pd.DataFrame(values.astype(float)).groupby(x)
    return np.abs((groups.mean() - expected) / groups.sem()).to_numpy()


EFFECT = curve(TRUE["S"])[:, 1] - curve(TRUE["S"])[:, 0]


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize(
    ("method", "wrong"),
    [("paper", wrong) for wrong in ("", "S", "e")]
    + [("stable", wrong) for wrong in ("", "S", "eG")],
)
def test_the_score_is_unbiased(method, wrong, tied):
    scores, x = scores_with(method, wrong, tied)
    assert z_scores(effect_scores(scores), x, EFFECT).max() < 3.5
    treated = score_of(scores.survival[1, 0], scores.residual[0], scores.inverse_propensity[1])
    assert z_scores(treated, x, curve(TRUE["S"])[:, 1]).max() < 3.5
    if tied:
        rmst = np.cumsum(EFFECT, axis=1) - EFFECT
    else:
        area = (1 - curve(TRUE["S"])) / TRUE["S"][..., None]
        rmst = area[:, 1] - area[:, 0]
    if not tied:
        parts = scores.rmst_control[0], scores.rmst_residual[0], scores.inverse_propensity[0]
        assert z_scores(score_of(*parts), x, area[:, 0]).max() < 3.5
    later = slice(tied, None)  # under ties, nothing can differ before time 1
    assert z_scores(effect_scores(scores, "rmst")[:, later], x, rmst[:, later]).max() < 3.5


@pytest.mark.parametrize(
    ("method", "wrong"), [("paper", "Se"), ("paper", "G"), ("stable", "Se"), ("stable", "SG")]
)
def test_the_score_is_biased_when_too_much_is_wrong(method, wrong):
    scores, x = scores_with(method, wrong)
    assert z_scores(effect_scores(scores), x, EFFECT).max() > 15


@pytest.mark.parametrize("wrong", ["Se", "G", "SeG"])
def test_the_bias_is_that_of_theorem_3(wrong):
    used = {name: (WRONG if name in wrong else TRUE)[name] for name in TRUE}
    s, s0, g, g0 = (curve(rates[name]) for name in "SG" for rates in (used, TRUE))
    e, e0 = used["e"][..., None], TRUE["e"][..., None]
    bias = (e - e0) / e * (s - s0) + e0 / e * s0 / g * (g0 - g)
    scores, x = scores_with("paper", wrong)
    assert z_scores(effect_scores(scores), x, EFFECT + bias[:, 1] - bias[:, 0]).max() < 3.5


def test_augmentation_lowers_the_variance():
    paper, stable = (
        effect_scores(scores_with(method, "")[0]).var(0) for method in ("paper", "stable")
    )
    assert (stable < 0.8 * paper).all()


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "paper"}, {"survival_model": "km", "propensity_model": "boosting"}],
    ids=str,
)
def test_no_score_uses_a_model_trained_on_its_patient(options):
    simulation = dslr.simulate_data("threshold", 400, seed=2)
    options = options | {"times": [1, 2, 4], "network": dslr.Network(epochs=1)}
    before = fit(simulation, **options)
    fold = before.scores.fold[0]
    moved = (fold == 0) & (np.arange(400) % 2 == 0)
    data = simulation.data.assign(time=simulation.data.time * np.where(moved, 0.3, 1))
    after = fit(simulation, data, **options)

    np.testing.assert_array_equal(after.scores.fold[0], fold)
    for scale in ("survival", "rmst"):
        change = np.abs(
            np.subtract(*(effect_scores(one.scores, scale, slice(3)) for one in (after, before)))
        ).max(axis=1)
        assert change[(fold == 0) & ~moved].max() < 1e-4
        assert np.median(change[fold != 0]) > 1e-3


def test_the_papers_scores_match_a_plain_implementation():
    simulation = dslr.simulate_data("simple", 1000, seed=3)
    data, names, times = simulation.data, list(simulation.covariates)[:3], [0.5, 1.5]
    options = {"method": "paper", "min_propensity": 1e-6, "min_censoring": 1e-6}
    result = fit(simulation, covariates=names, times=times, **options)
    inside = result.scores.fold[0] == 0
    training, tested = data[~inside], data[inside]
    chance = (
        LogisticRegression().fit(training[names], training.treatment).predict_proba(tested[names])
    )
    plain = 0
    for arm in (0, 1):
        patients = training.loc[training.treatment == arm, [*names, "time", "event"]]
        s, g = (
            CoxPHFitter()
            .fit(patients.assign(event=event), "time", "event")
            .predict_survival_function(tested, times)
            .T.to_numpy()
            for event in (patients.event, 1 - patients.event)
        )
        weight = ((tested.treatment == arm) / chance[:, arm]).to_numpy()[:, None]
        plain += (2 * arm - 1) * (s + weight * ((tested.time.to_numpy()[:, None] > times) / g - s))
    difference = dslr.pseudo_outcomes(result)[inside].to_numpy() - plain
    # The ridge, and lifelines' interpolation between event times, are all that differ.
    assert np.abs(difference).mean() < 0.01 * plain.std()


@pytest.mark.parametrize("method", ["stable", "paper"])
def test_under_heavy_ties_the_mean_score_is_the_kaplan_meier_difference(method):
    simulation = dslr.simulate_data("ties", 3000, seed=4)
    data, times = simulation.data, [1, 3, 6, 9]
    result = fit(
        simulation,
        times=times,
        method=method,
        survival_model="km",
        censoring_model="km",
        propensity_model=data.treatment.mean(),
        network=dslr.Network(epochs=1),
    )
    control, treated = (
        KaplanMeierFitter().fit(arm.time, arm.event).survival_function_at_times(times).to_numpy()
        for _, arm in data.groupby("treatment")
    )
    np.testing.assert_allclose(dslr.pseudo_outcomes(result).mean(), treated - control, atol=2e-3)


def small_trial(seed, n, rate, leave):
    """A randomised trial that ends at time 1. The share `leave` is censored at time 0.5."""
    rng = np.random.default_rng(seed)
    arm = np.arange(n) % 2
    death = rng.exponential(1 / (rate * 0.35**arm))
    end = np.where(rng.random(n) < leave, 0.5, 1)
    data = pd.DataFrame({"time": np.minimum(death, end), "event": death <= end, "treatment": arm})
    return data, [KaplanMeierFitter().fit(g.time, g.event) for _, g in data.groupby("treatment")]


SPARSE = {
    "covariates": [],
    "repeats": 1,
    "times": 1,
    "propensity_model": 0.5,
    "network": dslr.Network(epochs=1),
}


@pytest.mark.parametrize("method", ["stable", "paper"])
@pytest.mark.filterwarnings("ignore:The network learnt nothing")
def test_without_censoring_the_rmst_score_gives_the_difference_in_mean_time(method):
    data, _ = small_trial(1, 40, rate=1.5, leave=0)
    result = dslr.fit(data, **COLUMNS, **SPARSE, method=method, seed=1)
    expected = data.groupby("treatment").time.mean().diff().iloc[1]
    assert effect_scores(result.scores, "rmst", slice(1)).mean() == pytest.approx(
        expected, abs=0.004
    )


@pytest.mark.filterwarnings("ignore::dslr.DataWarning")
def test_mass_censoring_between_sparse_events_adds_no_bias():
    gaps = []
    for seed in range(12):
        data, (control, treated) = small_trial(seed, 400, rate=0.3, leave=0.85)
        result = dslr.fit(data, **COLUMNS, **SPARSE, survival_model="km", seed=1)
        gaps.append(
            dslr.pseudo_outcomes(result)[1].mean() - treated.predict(1) + control.predict(1)
        )
    assert abs(np.mean(gaps)) < 0.008
