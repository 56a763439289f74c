"""What both methods do first: prepare the sample and split it."""

from dataclasses import replace

import numpy as np

from dslr.base.arrays import Array
from dslr.errors import InputError
from dslr.hazards.clock import snap
from dslr.hazards.sample import Sample
from dslr.learner.recipe import Recipe
from dslr.scores.folds import assign_folds


def prepare(
    sample: Sample, times: Array, recipe: Recipe, rng: np.random.Generator
) -> tuple[Sample, Array]:
    """The sample as the models take it, and each patient's fold in each split."""
    arguments = sample.arm, sample.event, sample.cluster, recipe.folds, rng
    fold = np.array([assign_folds(*arguments) for _ in range(recipe.repeats)])
    for arm in (0, 1):
        if (np.ptp(fold[:, sample.event & (sample.arm == arm)], axis=1) == 0).any():
            raise InputError(
                f"The {('control', 'treated')[arm]} arm's events all fall in one fold, so that "
                "fold has no events to learn from. Each arm needs events in at least two patients, "
                "and with `cluster` in several clusters."
            )
    # Follow-up that ends at time 0 ends just after it, so that every curve starts at 1.
    time = np.maximum(snap(sample.time, times), np.finfo(float).tiny)
    return replace(sample, time=time), fold
