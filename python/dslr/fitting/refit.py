"""Scores for other patients or covariates than a fit's own."""

from dslr.base.arrays import Array
from dslr.base.parallel import start_workers
from dslr.core.learner import cross_fit
from dslr.core.scores import Scores
from dslr.data import Cohort
from dslr.fitting.options import make_recipe, sample_of
from dslr.hazard_model.members import BayesianHazards


def default_scores(
    cohort: Cohort, times: Array, seed: int, folds: int = 5, repeats: int | None = None
) -> tuple[Scores, float]:
    """Those of a default fit with this seed, and its `min_censoring`."""
    recipe, sample = make_recipe(cohort, folds=folds, repeats=repeats), sample_of(cohort, None)
    with start_workers(None, None, False, len(cohort.x)) as workers:
        scores = cross_fit(sample, times, recipe, BayesianHazards, seed % 2**63, workers).scores
    return scores, recipe.min_censoring
