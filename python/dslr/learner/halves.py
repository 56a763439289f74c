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
    sample: Sample,
    known_log_odds: Array | None,
    cluster: Array | None,
    times: Array,
    recipe: Recipe,
    seed: int,
    network: Network,
    workers: Workers,
) -> tuple[EffectModel, ...]:
    """Models of complementary halves, pair after pair."""
    rng = np.random.default_rng([seed, 1])
    recipe = replace(recipe, networks=(network,))
    tasks = []
    for _ in range(HALF_SAMPLES // 2):
        side = assign_folds(sample.arm, sample.event, cluster, 2, rng)
        for half in (0, 1):
            job = (sample, known_log_odds, cluster, times, recipe, int(rng.integers(2**63)))
            tasks.append((side == half, *job))
    try:
        return tuple(workers.map(_fit_half, tasks, units=3))
    except InputError as error:
        raise InputError(
            f"`intervals` refits on halves of the cohort, and a half could not be fitted. {error}"
        ) from None


def _fit_half(
    rows: Array,
    sample: Sample,
    known_log_odds: Array | None,
    cluster: Array | None,
    times: Array,
    recipe: Recipe,
    seed: int,
) -> EffectModel:
    log_odds = None if known_log_odds is None else known_log_odds[rows]
    units = int(rows.sum())
    if cluster is not None:
        labels, cluster = np.unique(cluster[rows], return_inverse=True)
        units = len(labels)
    recipe = replace(recipe, folds=min(recipe.folds, units))
    return learn(sample.take(rows), log_odds, cluster, times, recipe, seed, Workers()).model
