"""Every nuisance model and network option does its job, and a bad choice is refused."""

import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter, KaplanMeierFitter, WeibullAFTFitter
from simulated import fit
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import LinearSVC
from sksurv.linear_model import CoxPHSurvivalAnalysis

import dslr
from dslr import Network

COHORT = dslr.simulate_data("arm_censoring", 900, seed=6)
TIMES = [1, 3]
QUICK = {"times": TIMES, "folds": 2, "network": Network(epochs=1)}


def correlation(a, b):
    return np.corrcoef(a, b)[0, 1]


@pytest.mark.parametrize(
    "model",
    [
        "cox",
        "forest",
        CoxPHFitter(),
        WeibullAFTFitter(),
        CoxPHSurvivalAnalysis(),
    ],
    ids=lambda model: model if isinstance(model, str) else type(model).__name__,
)
def test_survival_and_censoring_models_learn_the_true_curves(model):
    scores = fit(COHORT, survival_model=model, censoring_model=model, **QUICK).scores
    arm = COHORT.data.treatment.to_numpy()
    for each in (0, 1):
        truth = COHORT.true_survival(TIMES, each)
        assert correlation(scores.survival[each, 0, :, 1], truth[:, 1]) > 0.55
        np.testing.assert_allclose(
            scores.survival[each, 0, :, :2].mean(0), truth.mean(0), atol=0.07
        )
    uncensored = np.where(arm, *(COHORT.true_censoring(TIMES, each)[:, 1] for each in (1, 0)))
    assert correlation(scores.least_censoring_survival, uncensored) > 0.8
    assert not hasattr(model, "params_") and not hasattr(model, "coef_")


@pytest.mark.parametrize(
    "model",
    ["logistic", "forest", "boosting", LogisticRegression(), KNeighborsClassifier(60)],
    ids=str,
)
def test_propensity_models_learn_the_true_chances(model):
    first, second = (fit(COHORT, propensity_model=model, **QUICK).scores for _ in range(2))
    assert correlation(first.propensity[1], COHORT.propensity) > 0.45
    np.testing.assert_array_equal(first.propensity, second.propensity)


@pytest.mark.parametrize("method", ["stable", "paper"])
def test_sampling_weights_reach_the_propensity_model(method):
    data = COHORT.data.assign(weight=1 + 3 * COHORT.data.treatment)
    chance = fit(COHORT, data, weights="weight", method=method, **QUICK).scores.propensity[1]
    share = np.average(data.treatment, weights=data.weight)
    assert np.average(chance, weights=data.weight) == pytest.approx(share, abs=0.02)


def test_known_propensities_follow_their_rows_past_a_row_left_out():
    data = COHORT.data.assign(time=COHORT.data.time.mask(COHORT.data.index == 3))
    result = fit(COHORT, data, propensity_model=COHORT.propensity, **QUICK)
    np.testing.assert_allclose(result.scores.propensity[1], np.delete(COHORT.propensity, 3))


def test_known_chances_that_contradict_the_arms_raise_a_doubt():
    assert any(
        "average 20%" in text for text in fit(COHORT, propensity_model=0.2, **QUICK).warnings
    )


def test_the_propensity_bound_limits_the_weights():
    scores = fit(COHORT, min_propensity=0.4, **QUICK).scores
    assert np.abs(scores.inverse_propensity).max() == pytest.approx(2.5)


@pytest.mark.parametrize("method", ["stable", "paper"])
def test_sampling_weights_reach_the_models_and_the_loss(method):
    # Two hidden populations with opposite effects, of which the weights favour the first.
    helped, harmed = (dslr.simulate_data("constant", 4000, seed=seed) for seed in (1, 2))
    swapped = harmed.data.assign(treatment=1 - harmed.data.treatment, weight=1)
    data = pd.concat([helped.data.assign(weight=30), swapped])
    options = {"times": [3], "method": method, "covariates": ["age", "stage", "ecog", "albumin"]}
    plain, weighted = fit(helped, data, **options), fit(helped, data, weights="weight", **options)
    truth = helped.true_cate([3]).mean() * 29 / 31
    for result, expected in ((plain, 0), (weighted, truth)):
        modelled = np.diff(result.scores.survival[:, 0, :, : len(result.times)], axis=0).mean()
        assert modelled == pytest.approx(expected, abs=0.04)
        assert dslr.predict(result).mean().item() == pytest.approx(expected, abs=0.05)
    assert truth > 0.12


def test_a_cluster_stays_in_one_fold_and_folds_balance_arms_and_events():
    simulation = dslr.simulate_data("clustered", 600, seed=1)
    options = QUICK | {"folds": 5}
    data = simulation.data.assign(fold=fit(simulation, cluster="cluster", **options).scores.fold[0])
    assert (data.groupby("cluster").fold.nunique() == 1).all()
    data["fold"] = fit(simulation, **options).scores.fold[0]
    assert (
        np.ptp(data.groupby(["treatment", "event"]).fold.value_counts().unstack(), axis=1).max()
        <= 1
    )


def parameters(result):
    layers = result.model.layers
    return layers, np.concatenate([part.ravel() for part in layers.weights + layers.biases])


def test_the_papers_network_stays_in_its_class():
    network = Network(hidden=(7, 5, 3), max_weight=0.125, max_nonzero=40, epochs=3, batch_size=50)
    result = fit(COHORT, times=TIMES, method="paper", network=network)
    layers, values = parameters(result)
    assert [len(bias) for bias in layers.biases[:-1]] == [7, 5, 3]
    assert np.abs(values).max() <= 0.125
    assert 0 < np.count_nonzero(values) <= 40
    assert result.model.training.epoch[-1] == 3


def test_decay_shrinks_the_weights_and_the_rate_moves_them():
    def length(**options):
        network = Network(epochs=1, **options)
        return np.linalg.norm(
            parameters(fit(COHORT, times=TIMES, method="paper", network=network))[1]
        )

    assert length(weight_decay=30) < 0.6 * length() < 0.3 * length(learning_rate=0.1)


@pytest.mark.parametrize("order", [1, -1])
def test_a_list_of_networks_is_tuned_by_held_out_loss(order):
    simulation = dslr.simulate_data("threshold", 1000, seed=2)
    frozen, learning = Network(learning_rate=1e-9), Network(learning_rate=0.003)
    options = {"times": [3], "method": "paper", "covariates": ["biomarker", "stage"], "folds": 2}
    result = fit(simulation, network=[frozen, learning][::order], **options)
    assert result.settings.network.learning_rate == 0.003


@pytest.mark.parametrize("method", ["stable", "paper"])
def test_a_network_that_diverges_gives_no_wild_answer(method):
    options = {"times": TIMES, "method": method, "network": Network(learning_rate=1e6)}
    if method == "paper":
        with pytest.raises(dslr.InputError, match="learning_rate"):
            fit(COHORT, **options)
    else:
        assert np.abs(dslr.predict(fit(COHORT, **options))).max().max() < 0.6


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "Paper"}, "`method` must be one of"),
        ({"folds": 2.5}, "`folds` must be a whole number"),
        ({"folds": 1}, "at least 2"),
        ({"repeats": 0}, "`repeats` must be a whole number of at least 1"),
        ({"repeats": 51}, "`repeats` can be at most 50"),
        ({"folds": 500}, "at most 50"),
        ({"survival_model": "weibull"}, "`survival_model` must be"),
        ({"survival_model": CoxPHFitter}, "not its class"),
        ({"censoring_model": KaplanMeierFitter()}, "`censoring_model` must be"),
        ({"survival_model": CoxPHFitter(strata="nothing")}, "`survival_model` failed"),
        ({"propensity_model": LinearSVC()}, "predict_proba"),
        ({"propensity_model": "age"}, "`propensity_model` must be one of"),
        ({"propensity_model": 1}, "strictly between 0 and 1"),
        ({"propensity_model": [0.5, 0.5]}, "each of the 900 rows"),
        ({"propensity_model": (COHORT.data.age / 200)[::-1]}, "another order"),
        ({"min_propensity": 0.5}, "below 0.5"),
        ({"min_censoring": 0}, "above 0"),
        ({"network": []}, "`network` must be"),
        ({"network": {"hidden": 3}}, "`network` must be"),
        ({"seed": "a"}, "`seed` must be a whole number"),
        ({"n_jobs": 0}, "`n_jobs`"),
        ({"intervals": "yes"}, "`intervals` must be"),
        ({"scheduler": 8786}, "`scheduler` must be an address"),
    ],
)
def test_a_bad_choice_is_refused(options, cause):
    with pytest.raises(dslr.InputError, match=cause):
        fit(COHORT, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"hidden": []},
        {"hidden": (8, 0)},
        {"epochs": 1.5},
        {"learning_rate": 0},
        {"weight_decay": -1},
    ],
    ids=str,
)
def test_a_bad_network_option_is_refused(options):
    with pytest.raises(dslr.InputError, match=next(iter(options))):
        Network(**options)


def test_weights_that_leave_few_patients_raise_a_doubt():
    data = COHORT.data.assign(weight=np.exp(3 * np.random.default_rng(1).normal(size=900)))
    assert any(
        "count as only" in text for text in fit(COHORT, data, weights="weight", **QUICK).warnings
    )
