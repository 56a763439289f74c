"""The default's models, for other patients or questions than a fit's own."""

from dataclasses import replace

import numpy as np

from dslr.base.arrays import Array
from dslr.base.parallel import one_thread, start_workers
from dslr.core.learner import cross_fit, prepared
from dslr.core.nuisances.curves import kaplan_meier
from dslr.core.scores import Scores
from dslr.data import Cohort
from dslr.fitting.options import make_recipe, sample_of
from dslr.hazard_model.members import BayesianHazards, binned, fitted_propensities, shrunken_hazards


def default_scores(
    cohort: Cohort, times: Array, seed: int, folds: int = 5, repeats: int | None = None
) -> tuple[Scores, float]:
    """Those of a default fit with this seed, and its `min_censoring`."""
    recipe, sample = make_recipe(cohort, folds=folds, repeats=repeats), sample_of(cohort, None)
    with start_workers(None, None, False, len(cohort.x)) as workers:
        scores = cross_fit(sample, times, recipe, BayesianHazards, seed % 2**63, workers).scores
    return scores, recipe.min_censoring


def uncensored(cohort: Cohort, times: Array, by_arm_alone: bool) -> Array:
    """(times, n): the probability of being followed up to each time, or to an earlier exit."""
    sample = prepared(sample_of(cohort, None), times)
    arms, found = range(sample.arms), np.empty((len(times), len(cohort.arm)))
    if by_arm_alone or cohort.event.all():
        models = [kaplan_meier(sample.censoring().take(sample.arm == arm)) for arm in arms]
    else:
        with one_thread():
            sample = binned(sample)[1]
            models = shrunken_hazards(sample.censoring())
    for arm, model in enumerate(models):
        read = model(some := sample.take(sample.arm == arm))
        at_exit = read(some.time[:, None], "left")
        found[:, sample.arm == arm] = np.maximum(read(times, "left"), at_exit).T
    return found


def membership_odds(both: Cohort) -> Array:
    """Each patient's odds of being in arm -1 and in no other, given the covariates."""
    sample = replace(sample_of(both, None), arm=(both.arm < 0).astype(np.int8))
    with one_thread():
        chances = fitted_propensities(*binned(prepared(sample, np.zeros(1))))
    return chances[:, 1] / np.maximum(chances[:, 0], 1e-300)
