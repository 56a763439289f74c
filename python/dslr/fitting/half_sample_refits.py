"""Intervals for the paper's network, which has no posterior, from refits on halves of the cohort.

Refits show how much a prediction varies, but not the smoothing bias that they share. So a patient's
variance is pooled with the cohort's, and has a floor from the doubly robust average effect. Format
1's intervals are read this way too.
"""

from dataclasses import replace
from typing import cast

import numpy as np

from dslr.base.arrays import Array, spread_out, take_columns
from dslr.base.parallel import Workers
from dslr.constants import PaperMethod
from dslr.core.folds import assign_folds
from dslr.core.learner import Learned, learn
from dslr.core.pseudo_outcomes import pseudo_outcomes
from dslr.core.recipe import Recipe
from dslr.core.sample import Sample
from dslr.errors import InputError
from dslr.inference.equations import Equation, LoneUnitError, solve
from dslr.prediction.half_samples import Allowance, HalfSamples, Refitted, refit_variance
from dslr.prediction.paper_model import PaperModel


def fit_half_samples(
    sample: Sample, times: Array, recipe: Recipe, seed: int, workers: Workers, learned: Learned
) -> HalfSamples:
    model, network, scores = learned
    assert isinstance(model, PaperModel)
    given = next(each for each in recipe.networks if each.filled_from(network) == network)
    rng, recipe, tasks = np.random.default_rng([seed, 1]), replace(recipe, networks=(given,)), []
    for _ in range(PaperMethod.half_samples // 2):
        side = assign_folds(sample.arm, sample.event, sample.cluster, 2, rng)
        for half in (0, 1):
            tasks.append((sample, side == half, times, recipe, int(rng.integers(2**63))))
    try:
        halves = tuple(workers.map(_fit_half, tasks, units=3))
    except InputError as error:
        raise InputError(
            f"`intervals` refits on halves of the cohort, and a half could not be fitted. {error}"
        ) from None

    kept = np.unique(times, return_index=True)[1][model.after_first_event]
    kept = kept[times[kept] > 0]
    if not len(kept):
        return HalfSamples(halves, Allowance(*np.empty((3, 0))), None)
    inputs = take_columns(sample.x, recipe.modifiers)
    times, x = times[kept], inputs[spread_out(len(inputs), PaperMethod.pooled_patients)]
    phi = pseudo_outcomes(scores, np.array([[-1, 1]]), np.arange(len(inputs)), kept)
    residual = phi[:, 0, 0] - model.predict(inputs, times, "survival")
    weight = sample.weight * np.maximum(scores.propensity.prod(axis=0), 1e-6)
    pooled = refit_variance(halves, model.predict(x, times, "survival"), x, times, "survival")
    least = _least_variance(residual, weight, sample.cluster)
    return HalfSamples(halves, Allowance(times, pooled.mean(axis=0), least), None)


def _fit_half(sample: Sample, rows: Array, times: Array, recipe: Recipe, seed: int) -> Refitted:
    half = sample.take(rows)
    units = len(half.x)
    if half.cluster is not None:
        labels, codes = np.unique(half.cluster, return_inverse=True)
        half, units = replace(half, cluster=codes), len(labels)
    recipe = replace(recipe, folds=min(recipe.folds, units))
    return cast(PaperModel, learn(half, times, recipe, None, seed, Workers()).model)


def _least_variance(residual: Array, weight: Array, cluster: Array | None) -> Array:
    """(times,): max(se^2, mean^2 - se^2), of the weighted mean of the (n, times) `residual`."""
    ones = np.ones(len(weight))
    try:
        solution = solve(Equation(lambda rows: residual[rows], ones, ones, weight, cluster))
    except LoneUnitError:  # one cluster or patient has all the weight, and shows nothing
        return np.ones(residual.shape[1])
    variance = solution.std_error[0] ** 2
    return np.maximum(variance, solution.estimate[0] ** 2 - variance)
