"""The default method: one member for all patients, and one without each fold.

A member is a Bayesian hazard model and the network that corrects it. A fold's member is made from
the patients outside that fold and from nothing else.
"""

from dataclasses import replace

import numpy as np

from dslr.base.arrays import Array
from dslr.base.parallel import Workers
from dslr.hazards.clock import Clock
from dslr.hazards.predictor import Predictor
from dslr.hazards.sample import Sample
from dslr.hazards.shapes import Shapes, find_bins, temper
from dslr.hazards.terms import fit_survival, fit_treatment
from dslr.learner.correction import Lesson, correct, taught_rows, training_times
from dslr.learner.model import StableModel
from dslr.learner.network import Network
from dslr.learner.recipe import Recipe
from dslr.learner.splits import prepare
from dslr.scores import Scores
from dslr.scores.crossfit import Parts, held_out_rows, score_patients
from dslr.scores.grid import ScoreGrid
from dslr.scores.nuisances import chosen_nuisances, shrunken_nuisances

_DRAWS = 400  # behind each interval; the splits share them


def learn_stable(
    sample: Sample, times: Array, recipe: Recipe, seed: int, workers: Workers
) -> tuple[StableModel, Network, Scores]:
    rng = np.random.default_rng(seed)
    sample, fold = prepare(sample, times, recipe, rng)
    x = temper(sample.x)
    shapes = Shapes.of(x)
    sample = replace(sample, x=x, bins=find_bins(shapes.edges, x))
    taught = training_times(sample, times)

    rows = list(held_out_rows(sample, fold))
    *seeds, own_seed, network_seed = map(int, rng.integers(2**31, size=len(rows) + 2))
    tasks = [
        (sample, *each, shapes, times, taught, recipe, seed)
        for each, seed in zip(rows, seeds, strict=True)
    ]
    parts, lessons = Parts.zeros(len(x), times, taught), []
    for (_, held_out), (some, lesson) in zip(rows, workers.map(_fit_fold, tasks), strict=True):
        parts.add(held_out, some, recipe.repeats)
        lessons.append(lesson)

    rng, bound = np.random.default_rng(own_seed), recipe.scoring.min_propensity
    clock, hazard, _ = _fit_hazard(sample, shapes, times, _DRAWS, rng)
    workers.advance()
    chosen = taught_rows(sample)
    targets = (each[chosen] for each in parts.targets(sample.arm, bound))
    lessons.append(Lesson.of(sample.take(chosen), clock, hazard, taught, *targets, rng=rng))
    (*members, whole), network, curve = correct(lessons, recipe.networks, network_seed, workers)
    starts = range(0, len(members), recipe.folds)
    splits = tuple(tuple(members[start : start + recipe.folds]) for start in starts)
    model = StableModel(shapes.edges, whole, splits, curve)
    return model, network, parts.scores(sample.arm, fold, bound)


def _fit_hazard(
    sample: Sample, shapes: Shapes, times: Array, draws: int, rng: np.random.Generator
) -> tuple[Clock, Predictor, Predictor]:
    treatment = fit_treatment(sample, shapes)
    return *fit_survival(sample, shapes, times, treatment, draws, rng), treatment


def _fit_fold(
    sample: Sample,
    outside: Array,
    inside: Array,
    shapes: Shapes,
    times: Array,
    extra: Array,
    recipe: Recipe,
    seed: int,
) -> tuple[Parts, Lesson]:
    """The scores of the fold's patients, and what its member's network is to learn from."""
    training, rng, scoring = sample.take(outside), np.random.default_rng(seed), recipe.scoring
    clock, hazard, treatment = _fit_hazard(training, shapes, times, _DRAWS // recipe.repeats, rng)
    own = shrunken_nuisances(training, clock, hazard, treatment)
    grid = ScoreGrid.of(training.time, training.event, times, extra)
    models = chosen_nuisances(training, scoring, seed, own)
    parts = score_patients(sample.take(inside), models, grid, scoring)

    # The other folds' scores came from models that saw this fold, so its member makes its own.
    taught, pupils = training_times(training, times), training.take(taught_rows(training))
    grid = ScoreGrid.of(pupils.time, pupils.event, taught[-1:], taught)
    targets = score_patients(pupils, own, grid, scoring).targets(pupils.arm, scoring.min_propensity)
    return parts, Lesson.of(pupils, clock, hazard, taught, *targets, rng=rng)
