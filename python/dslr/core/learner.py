"""Algorithm 1 of Sun, Kang and Li. Every method is a setting of it.

Without a hazard model it is the algorithm as published. With one, that model is S, the residuals
are augmented, and the network is stacked with the hazard model, plain and weighted.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dslr.base.arrays import Array
from dslr.base.parallel import Workers
from dslr.core.folds import Folds
from dslr.core.grid import ScoreGrid, own_times, snap
from dslr.core.network_settings import Network
from dslr.core.nuisances import HazardModel, fit_nuisances
from dslr.core.pseudo_outcomes import pseudo_outcomes, score_patients
from dslr.core.recipe import Recipe
from dslr.core.sample import JUST_AFTER_ZERO, Sample
from dslr.core.scores import Parts, Scores
from dslr.core.second_stage import CrossFitted, Target, regress
from dslr.core.stacking import stack
from dslr.prediction.hazard_member import HazardMember
from dslr.prediction.paper_model import PaperModel
from dslr.prediction.stacked_model import StackedModel


class Learned(NamedTuple):
    model: PaperModel | StackedModel
    network: Network
    scores: Scores


def learn(
    sample: Sample,
    times: Array,
    recipe: Recipe,
    hazard_model: type[HazardModel] | None,
    seed: int,
    workers: Workers,
) -> Learned:
    # Lines 1 to 8: for each fold, S, G and e from the other folds, and from them its own phi.
    whole = hazard_model is not None and recipe.modifiers is None
    first = cross_fit(sample, times, recipe, hazard_model, seed, workers, whole)
    target = (Target.as_published if hazard_model is None else Target.for_stacking)(first, recipe)
    phi = pseudo_outcomes(first.scores, target.contrasts, target.rows, target.columns)

    # Line 9: one network, with an output for each time, by least squares on phi.
    trained = regress(phi, target, recipe.networks, first.folds.network_seed, workers)
    if hazard_model is not None:
        return Learned(stack(first, target, trained), trained.network, first.scores)
    *without_fold, for_everyone = trained.layers
    possible = target.times >= first.sample.time[sample.event].min()
    model = PaperModel(target.times, possible, for_everyone, tuple(without_fold), trained.curve)
    return Learned(model, trained.network, first.scores)


def cross_fit(
    sample: Sample,
    times: Array,
    recipe: Recipe,
    hazard_model: type[HazardModel] | None,
    seed: int,
    workers: Workers,
    whole: bool = False,
) -> CrossFitted:
    """With `whole`, the hazard model is also fitted to everyone, beside the folds."""
    sample, hazards = prepared(sample, times), None
    if hazard_model is not None:
        hazards, sample = hazard_model.of(sample, times, recipe)
    folds = Folds.of(sample, recipe.folds, recipe.repeats, seed, workers)
    grid = own_times(sample, times.max())
    scored = np.append(times, grid)
    parts, members = Parts.zeros(sample, sample.arms, scored), []
    shared = scored, recipe, hazards, folds.nuisance_seed
    for rows, (member, some) in folds.map(_score_fold, sample, *shared, whole=whole):
        members.append(member)
        if some is not None:
            parts.add(rows, some, recipe.repeats)
    scores = parts.scores(sample.arm, folds.fold, recipe.min_propensity, grid)
    return CrossFitted(sample, times, folds, scores, parts.observed, hazards, members)


def _score_fold(
    training: Sample,
    held_out: Sample,
    seed: int,
    times: Array,
    recipe: Recipe,
    hazards: HazardModel | None,
    nuisance_seed: int,
) -> tuple[HazardMember | None, Parts | None]:
    whole = len(held_out.x) == 0
    member, own = (None, None) if hazards is None else hazards.fit(training, seed, whole)
    if whole:
        return member, None
    nuisances = fit_nuisances(training, times, recipe, nuisance_seed, own)
    grid, augmented = ScoreGrid.of(training, times), hazards is not None
    return member, score_patients(held_out, nuisances, grid, recipe.min_censoring, augmented)


def prepared(sample: Sample, times: Array) -> Sample:
    # Follow-up that ends at time 0 ends just after it, so that every curve starts at 1.
    time, entry = np.maximum(snap(sample.time, times), JUST_AFTER_ZERO), sample.entry
    if entry is not None:
        entry = np.minimum(snap(entry, times), np.nextafter(time, 0))
    # Weights sum to the effective sample size, or uneven ones would outweigh a ridge.
    weight = sample.weight * (sample.weight.sum() / (sample.weight @ sample.weight))
    return replace(sample, time=time, entry=entry, weight=weight)
