"""From checked arrays to a fitted model: cross-fit the scores, then regress them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dslr.arrays import Array
from dslr.errors import InputError
from dslr.features import Candidates
from dslr.learner.paper import regress_paper
from dslr.learner.stable import regress_stable
from dslr.model import EffectModel, temper
from dslr.network import Network
from dslr.nuisance.crossfit import Plan, cross_fit
from dslr.nuisance.folds import assign_folds
from dslr.nuisance.sample import Sample
from dslr.parallel import Workers
from dslr.recipe import Recipe
from dslr.scores import Scores
from dslr.timeline import Clock, snap

# The shares of events at which the network is trained. Early ones catch harm at the start.
_TRAINING_SHARES = np.array([0.005, 0.01, 0.02, 0.04, *np.arange(1, 11) / 10])


class Learned(NamedTuple):
    model: EffectModel
    network: Network
    scores: Scores
    training_times: Array
    training_scores: Array


def learn(sample: Sample, times: Array, recipe: Recipe, seed: int, workers: Workers) -> Learned:
    rng = np.random.default_rng(seed)
    fold = assign_folds(sample.arm, sample.event, sample.cluster, recipe.folds, rng)
    _check_folds(sample, fold, recipe.folds)
    stable = recipe.method == "stable"
    # Follow-up that ends at time 0 ends just after it, so that every curve starts at 1.
    time = np.maximum(snap(sample.time, times), np.finfo(float).tiny)
    x = temper(sample.x) if stable else sample.x
    # Weights sum to the effective sample size, or uneven ones would overstate the evidence.
    weight = sample.weight * (sample.weight.sum() / (sample.weight @ sample.weight))
    sample = replace(sample, x=x, time=time, weight=weight)
    clock = Clock.of(time[sample.event], times)
    training_times = clock.quantiles(_TRAINING_SHARES) if stable else np.unique(times)
    candidates = Candidates(x) if recipe.has("feature_search") else None
    plan = Plan(times, training_times, clock, candidates)
    nuisance_seed, network_seed = map(int, rng.integers(2**31, size=2))
    scores, targets, anchors = cross_fit(sample, fold, plan, recipe, nuisance_seed, workers)
    model: EffectModel
    if stable:
        model, network = regress_stable(
            sample, fold, targets, anchors, plan, recipe, network_seed, workers
        )
    else:
        model, network = regress_paper(sample, fold, targets, plan, recipe, network_seed, workers)
    return Learned(model, network, scores, training_times, targets.score)


def _check_folds(sample: Sample, fold: Array, folds: int) -> None:
    for arm in (0, 1):
        events = np.bincount(fold, sample.event & (sample.arm == arm), folds)
        if np.count_nonzero(events) < 2:
            raise InputError(
                f"The {('control', 'treated')[arm]} arm's events all fall in one fold, so that "
                "fold has no events to learn from. Each arm needs events in at least two patients, "
                "and with `cluster` in several clusters."
            )
