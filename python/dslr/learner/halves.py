"""Refits of the whole pipeline on halves of the cohort."""

from dataclasses import replace

import numpy as np

from dslr.arrays import Array
from dslr.errors import InputError
from dslr.learner import learn
from dslr.model import EffectModel
from dslr.network import Network
from dslr.nuisance.folds import assign_folds
from dslr.nuisance.sample import Sample
from dslr.parallel import Workers
from dslr.recipe import Recipe

HALF_SAMPLES = 8


def fit_half_samples(
    sample: Sample, times: Array, recipe: Recipe, seed: int, network: Network, workers: Workers
) -> tuple[EffectModel, ...]:
    """Models of complementary halves, pair after pair."""
    rng = np.random.default_rng([seed, 1])
    recipe = replace(recipe, networks=(network,))
    tasks = []
    for _ in range(HALF_SAMPLES // 2):
        side = assign_folds(sample.arm, sample.event, sample.cluster, 2, rng)
        for half in (0, 1):
            tasks.append((sample, side == half, times, recipe, int(rng.integers(2**63))))
    try:
        return tuple(workers.map(_fit_half, tasks, units=3))
    except InputError as error:
        raise InputError(
            f"`intervals` refits on halves of the cohort, and a half could not be fitted. {error}"
        ) from None


def _fit_half(sample: Sample, rows: Array, times: Array, recipe: Recipe, seed: int) -> EffectModel:
    half = sample.take(rows)
    units = len(half.x)
    if half.cluster is not None:
        labels, codes = np.unique(half.cluster, return_inverse=True)
        half, units = replace(half, cluster=codes), len(labels)
    recipe = replace(recipe, folds=min(recipe.folds, units))
    return learn(half, times, recipe, seed, Workers()).model
