"""The default method: one member for all patients, and one without each fold.

A member is a Bayesian hazard model and the network that corrects it. A fold's member is made from
the patients outside that fold and from nothing else.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dslr.base.arrays import Array
from dslr.base.parallel import Workers
from dslr.hazards.clock import jump_times
from dslr.hazards.sample import Sample
from dslr.hazards.shapes import Shapes
from dslr.hazards.terms import fit_survival, fit_treatment
from dslr.learner.correction import Lesson, correct, taught_rows, training_times
from dslr.learner.recipe import Recipe
from dslr.learner.splits import prepare
from dslr.networks.settings import Network
from dslr.prediction.binning import find_bins, temper
from dslr.prediction.stable_model import StableModel
from dslr.scores import Scores
from dslr.scores.crossfit import Parts, held_out_rows, score_patients
from dslr.scores.grid import ScoreGrid
from dslr.scores.nuisances import OwnModels, fit_nuisances

_DRAWS = 400  # behind each interval; the splits share them


def cross_fit(sample: Sample, times: Array, recipe: Recipe, seed: int, workers: Workers) -> Scores:
    """The scores alone."""
    folds = _fit_folds(sample, times, recipe, np.random.default_rng(seed), workers, teach=False)
    return folds.parts.scores(sample.arm, folds.fold, recipe.scoring.min_propensity)


def learn_stable(
    sample: Sample, times: Array, recipe: Recipe, seed: int, workers: Workers
) -> tuple[StableModel, Network, Scores]:
    rng = np.random.default_rng(seed)
    sample, fold, shapes, taught, parts, lessons = _fit_folds(sample, times, recipe, rng, workers)
    own_seed, network_seed = map(int, rng.integers(2**31, size=2))
    rng, bound = np.random.default_rng(own_seed), recipe.scoring.min_propensity
    (own,) = workers.map(_fit_own, [(sample, shapes, times, _DRAWS, rng)])
    chosen = taught_rows(sample)
    targets = (each[chosen] for each in parts.targets(sample.arm, bound))
    lessons.append(Lesson.of(sample.take(chosen), own, taught, *targets, rng=rng))
    (*members, whole), network, curve = correct(lessons, recipe.networks, network_seed, workers)
    starts = range(0, len(members), recipe.folds)
    splits = tuple(tuple(members[start : start + recipe.folds]) for start in starts)
    model = StableModel(shapes.edges, whole, splits, curve)
    return model, network, parts.scores(sample.arm, fold, bound)


class _Folds(NamedTuple):
    sample: Sample
    fold: Array
    shapes: Shapes
    taught: Array  # the times at which the network for new patients learns
    parts: Parts
    lessons: list[Lesson]


def _fit_folds(
    sample: Sample,
    times: Array,
    recipe: Recipe,
    rng: np.random.Generator,
    workers: Workers,
    teach: bool = True,
) -> _Folds:
    sample, fold = prepare(sample, times, recipe, rng)
    x = temper(sample.x)
    shapes = Shapes.of(x)
    sample = replace(sample, x=x, bins=find_bins(shapes.edges, x))
    taught = training_times(sample, jump_times(sample, times), times) if teach else times[:0]
    rows = list(held_out_rows(sample, fold))
    tasks = [
        (sample, *each, shapes, times, taught, recipe, int(seed))
        for each, seed in zip(rows, rng.integers(2**31, size=len(rows)), strict=True)
    ]
    parts, lessons = Parts.zeros(sample, sample.arms, times, taught), []
    for (_, held_out), (some, lesson) in zip(rows, workers.map(_fit_fold, tasks), strict=True):
        parts.add(held_out, some, recipe.repeats)
        lessons += lesson
    return _Folds(sample, fold, shapes, taught, parts, lessons)


def _fit_own(
    sample: Sample, shapes: Shapes, times: Array, draws: int, rng: np.random.Generator
) -> OwnModels:
    treatment, jumps = fit_treatment(sample, shapes), jump_times(sample, times)
    causes = [fit_survival(one, shapes, jumps, treatment, draws, rng) for one in sample.causes()]
    clocks, hazards = zip(*causes, strict=True)
    return OwnModels(clocks, hazards, treatment)


def _fit_fold(
    sample: Sample,
    outside: Array,
    inside: Array,
    shapes: Shapes,
    times: Array,
    extra: Array,
    recipe: Recipe,
    seed: int,
) -> tuple[Parts, list[Lesson]]:
    """The scores of the fold's patients, and with `extra` times what its network learns from."""
    training, rng, scoring = sample.take(outside), np.random.default_rng(seed), recipe.scoring
    own = _fit_own(training, shapes, times, _DRAWS // recipe.repeats, rng)
    models = fit_nuisances(training, scoring, seed, own)
    grid = ScoreGrid.of(training, times, extra)
    parts = score_patients(sample.take(inside), models, grid, scoring)
    if not len(extra):
        return parts, []

    # The other folds' scores came from models that saw this fold, so its member makes its own.
    # Another library's models would fit their training patients too well for that.
    if (plain := scoring.with_own_models()) is not scoring:
        models = fit_nuisances(training, plain, seed, own)
    taught = training_times(training, own.clocks[0].jumps, times)
    pupils = training.take(taught_rows(training))
    scored = score_patients(pupils, models, ScoreGrid.of(pupils, taught[-1:], taught), scoring)
    targets = scored.targets(pupils.arm, scoring.min_propensity)
    return parts, [Lesson.of(pupils, own, taught, *targets, rng=rng)]
