"""What a fold's own outcomes can reach, and how repeated splits quieten the seed."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from lifelines.datasets import load_gbsg2
from simulated import fit

import dslr
from dslr.base.parallel import Workers
from dslr.comparison import compare
from dslr.core.network import train_best
from dslr.core.network_settings import Network, Problem, Schedule
from dslr.inference.within_folds import comparable
from dslr.storage.formats.unstacked_model import UnstackedModel

COHORT = dslr.simulate_data("threshold", 400, seed=2)


def by_hazard_model(result):
    """Out-of-fold effects, with the stack's later steps left out."""
    model = result.model
    plain = UnstackedModel(model.edges, model.whole, model.splits, model.training)
    return dslr.predict(replace(result, model=plain))


def cohort_that_needs_the_network(n=4000):
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.choice([-1, 1], (n, 3)), columns=list("abc"))
    data = data.assign(d=rng.normal(size=n), treatment=rng.integers(2, size=n))
    risk = 0.5 * (data.d > 0) + 1.5 * (data.treatment - 0.5) * data.a * data.b * data.c
    death, leaving = rng.exponential(np.exp(-risk)), rng.exponential(5, n)
    return data.assign(time=np.minimum(death, leaving), event=death < leaving)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"network": [Network(hidden=16), Network(hidden=(32, 16), learning_rate=0.02)]},
        {"survival_model": "km", "censoring_model": "km", "propensity_model": 0.5},
    ],
    ids=["default", "tuned", "other models"],
)
def test_a_folds_outcomes_reach_its_predictions_only_through_the_other_folds_scores(options):
    data = cohort_that_needs_the_network()
    options = options | {"covariates": list("abcd"), "times": [0.5, 1], "folds": 3}
    before = fit(COHORT, data, **options)
    own = before.scores.fold[0] == 0
    # Every stage must be at work, or it could not leak.
    assert before.model.splits[0][0].causes[0].networks
    scrambled = data.time.mask(own, np.random.default_rng(2).exponential(0.3, len(data)))
    after = fit(COHORT, data.assign(time=scrambled), **options)

    np.testing.assert_array_equal(after.scores.fold, before.scores.fold)
    np.testing.assert_array_equal(*(one.scores.propensity[:, own] for one in (before, after)))
    alone, stacked = (
        np.abs(predict(before) - predict(after)).max(axis=1)
        for predict in (by_hazard_model, dslr.predict)
    )
    assert alone[own].max() == 0
    assert np.median(stacked[~own]) > 0.05 and stacked[own].max() < 0.02


def test_with_repeats_a_patients_outcome_changes_everyones_hazard_model_but_their_own():
    options = {"times": [1, 3], "folds": 2, "repeats": 8, "covariates": ["age", "biomarker"]}
    patient = COHORT.data.time.where(COHORT.data.event == 1).idxmax()
    data = COHORT.data.assign(time=COHORT.data.time.mask(COHORT.data.index == patient, 0.01))
    before, after = (fit(COHORT, each, **options) for each in (COHORT.data, data))
    change = (by_hazard_model(before) - by_hazard_model(after)).abs().max(axis=1)
    always_together = (before.scores.fold == before.scores.fold[:, [patient]]).all(axis=0)
    assert (change[always_together] == 0).all() and (change[~always_together] > 0).all()


def test_a_network_stops_by_its_judges_losses_alone():
    rng = np.random.default_rng(1)
    x = rng.normal(size=(600, 4)).astype(np.float32)
    target = (x[:, :1] + rng.normal(size=(600, 1))).astype(np.float32)
    rows = np.arange(600).reshape(3, -1)

    def first_member(target):
        problem = Problem(
            x,
            target,
            np.ones_like(target),
            training=[rows[1], rows[0]],
            held_out=[rows[0], rows[2]],
            stopped_by=np.array([[0, 1], [0, 1]]) if shared else np.eye(2),
            serving=slice(1),
        )
        network = Network((8,), 0.02, 60, 50, 0)
        return train_best(problem, [network], Schedule(64, 5, 0, False), 1, Workers()).layers[0](x)

    spoilt = np.where(np.arange(600)[:, None] >= 400, -target, target)
    shared = False
    np.testing.assert_array_equal(first_member(target), first_member(spoilt))
    shared = True
    assert np.abs(first_member(target) - first_member(spoilt)).mean() > 0.2


def test_in_the_papers_method_no_fold_judges_the_network_that_predicts_it(monkeypatch):
    problems = []

    def watched(problem, *rest):
        problems.append(problem)
        return train_best(problem, *rest)

    monkeypatch.setattr("dslr.core.network.train_best", watched)
    fold = fit(COHORT, times=[1, 3], folds=3, method="paper").scores.fold[0]
    for k in range(3):
        judged_by = [
            problems[0].held_out[judge] for judge in np.flatnonzero(problems[0].stopped_by[k])
        ]
        assert set(fold[np.concatenate(judged_by)]) == {0, 1, 2} - {k}


def test_repeats_average_the_splits_predictions_and_score_parts():
    result = fit(COHORT, times=[1, 3], folds=2, repeats=3)
    fold = result.scores.fold
    assert fold.shape == (3, 400) and 0.4 < np.mean(fold[0] == fold[1]) < 0.6
    by_split = list(compare(result, "A test")[0].model.held_out(0, result.times))
    np.testing.assert_allclose(dslr.predict(result), np.mean(by_split, axis=0))
    np.testing.assert_allclose(result.scores.propensity.sum(axis=0), 1)
    groups = dslr.average_effect(result, by="male").estimate.to_numpy().reshape(2, -1)
    shares = COHORT.data.male.value_counts(normalize=True).sort_index()
    np.testing.assert_allclose(shares @ groups, dslr.average_effect(result).estimate)


def test_a_folds_own_level_is_no_evidence_of_heterogeneity():
    fold = np.random.default_rng(1).integers(3, size=(4, 90))
    levels = comparable((np.array([0.1, 0.5, -0.2])[own, None] for own in fold), fold)
    assert all(np.ptp(levels[fold[0] == k]) < 1e-12 for k in range(3))


@pytest.mark.parametrize(("n", "method", "repeats"), [(150, "stable", 5), (150, "paper", 1)])
def test_small_cohorts_are_repeated_by_default(n, method, repeats):
    options = {"covariates": ["age"], "times": 1, "folds": 2, "repeats": None, "method": method}
    assert fit(COHORT, COHORT.data.head(n), **options).settings.repeats == repeats
    large = dslr.simulate_data("ties", 3000, seed=1)
    assert fit(large, **options).settings.repeats == 1


def test_the_seed_hardly_matters_in_a_real_trial():
    trial = load_gbsg2()
    roles = {"time": "time", "event": "cens", "treatment": "horTh", "times": 1095}
    covariates = ["age", "tsize", "tgrade", "pnodes", "progrec"]
    fits = [dslr.fit(trial, **roles, covariates=covariates, seed=seed) for seed in (1, 2)]
    for newdata, least in ((None, 0.8), (trial, 0.97)):
        assert np.corrcoef([dslr.predict(each, newdata)[1095] for each in fits])[0, 1] > least
    first, second = (dslr.average_effect(each) for each in fits)
    assert abs(first.estimate - second.estimate).item() < 0.15 * first.std_error.item()


def test_like_patients_are_not_ranked_against_their_own_scores():
    """With one flag, each split's ranking is the flag's, whatever the noise in its estimate."""
    rng, n = np.random.default_rng(1), 800
    data = pd.DataFrame({"flag": rng.integers(2, size=n), "arm": rng.integers(2, size=n)})
    death = rng.exponential(5 * np.exp(1.2 * data.arm * data.flag))
    data = data.assign(time=np.minimum(death, 6), event=death < 6)
    roles = {"time": "time", "event": "event", "treatment": "arm", "covariates": ["flag"]}
    fit = dslr.fit(data, **roles, times=3, seed=1, repeats=4)
    predicted, known = dslr.effect_ranking(fit), dslr.effect_ranking(fit, priority=data.flag)
    assert predicted.estimate == pytest.approx(known.estimate, rel=0.05)
    assert predicted.toc.estimate[0] == pytest.approx(known.toc.estimate[0], rel=0.05)


@pytest.mark.parametrize("method", ["paper", "stable"])
def test_a_folds_network_never_trains_on_that_fold(method):
    """On noise, a network that has seen a patient predicts that patient's own pseudo-outcome."""
    noise = pd.DataFrame(np.random.default_rng(1).normal(size=(400, 40))).add_prefix("z")
    options = {"covariates": list(noise), "times": 2, "folds": 2, "method": method}
    eager = Network(learning_rate=0.01, batch_size=8, epochs=1)
    result = fit(COHORT, COHORT.data.join(noise), **options, network=eager)
    if method == "stable":
        members = [one.networks[0] for one in result.model.splits[0]]
    else:
        members = result.model.members
    fold, phi = result.scores.fold[0], dslr.pseudo_outcomes(result)[2].to_numpy()
    outputs = np.array([one(result.cohort.x)[:, -1] for one in members])
    unseen, seen = (abs(np.corrcoef(np.choose(k, outputs), phi)[0, 1]) for k in (fold, 1 - fold))
    assert unseen < 0.1 and seen > 0.15
