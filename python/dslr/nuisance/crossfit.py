"""Cross-fitting: each fold's scores come from models, and a time grid, that never saw the fold."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import expit

from dslr.anchor import Anchor, fit_anchor
from dslr.arrays import Array, row_chunks
from dslr.features import Candidates, FeatureSearch, Predictor
from dslr.nuisance.curves import ArmModel, Reader, fit_arm_model, proportional_hazards
from dslr.nuisance.propensity import fit_propensity
from dslr.nuisance.sample import Sample
from dslr.nuisance.shrunken import fit_log_odds, fit_log_risk, fit_plain_log_risk
from dslr.parallel import Workers
from dslr.recipe import Recipe
from dslr.scores import (
    Scores,
    augmented_residual,
    effect_score,
    integrated_residual,
    rough_variance,
    signed_inverse_propensity,
    weighted_residual,
)
from dslr.timeline import Clock, ScoreGrid


@dataclass(frozen=True, eq=False)
class Targets:
    """What the network is trained on, at its own training times."""

    score: Array  # (n, times)
    precision: Array  # (n, times) about 1 / variance; a function of x and t alone


@dataclass(frozen=True, eq=False)
class Plan:
    """What all folds share."""

    times: Array
    training_times: Array
    clock: Clock
    candidates: Candidates | None


def cross_fit(
    sample: Sample,
    fold: Array,
    plan: Plan,
    recipe: Recipe,
    seed: int,
    workers: Workers,
) -> tuple[Scores, Targets, list[Anchor]]:
    """The scores, the network's targets, and in the default method each fold's anchor."""
    scores, targets = _allocate(len(fold), plan)
    anchors = []
    # Risk sets and curve look-ups are several times faster on patients in order of time.
    by_time = np.argsort(sample.time, kind="stable")
    inside = [fold[by_time] == k for k in range(recipe.folds)]
    tasks = [(sample, by_time[~k], by_time[k], plan, recipe, seed) for k in inside]
    for held_out, (*parts, anchor) in zip(inside, workers.map(_fit_fold, tasks), strict=True):
        rows = by_time[held_out]
        for whole, part in zip((scores, targets), parts, strict=True):
            for name, values in vars(part).items():
                getattr(whole, name)[(slice(None), rows) if name == "survival" else rows] = values
        if anchor is not None:
            anchors.append(anchor)
    return replace(scores, fold=fold), targets, anchors


def _allocate(n: int, plan: Plan) -> tuple[Scores, Targets]:
    def empty(*shape: int) -> Array:
        return np.empty(shape, np.float32)

    reported, trained = len(plan.times), len(plan.training_times)
    scores = Scores(
        fold=np.zeros(n, np.int32),
        propensity=np.empty(n),
        inverse_propensity=np.empty(n),
        survival=empty(2, n, reported),
        residual=empty(n, reported),
        rmst_difference=empty(n, reported),
        rmst_residual=empty(n, reported),
        least_censoring_survival=empty(n),
    )
    return scores, Targets(empty(n, trained), empty(n, trained))


def _fit_fold(
    sample: Sample,
    training_rows: Array,
    held_out_rows: Array,
    plan: Plan,
    recipe: Recipe,
    seed: int,
) -> tuple[Scores, Targets, Anchor | None]:
    training, tested = sample.take(training_rows), sample.take(held_out_rows)
    search = own_log_odds = log_risk = censoring_risk = anchor = None
    censoring = training.censoring()
    if recipe.has("shrinkage"):
        search = FeatureSearch(plan.candidates, training_rows) if plan.candidates else None
        own_log_odds = fit_log_odds(training, search)
        log_risk = fit_log_risk(training, search, own_log_odds)
        if _is(recipe.censoring_model, "cox") and censoring.event.any():
            censoring_risk = fit_log_risk(censoring, None)
    elif recipe.method == "stable":
        log_risk = fit_plain_log_risk(training)
    if log_risk is not None:
        anchor = fit_anchor(training, log_risk, plan.clock)
    if tested.known_log_odds is not None:
        log_odds = tested.known_log_odds
    elif own_log_odds is not None and _is(recipe.propensity_model, "logistic"):
        log_odds = own_log_odds(tested.x)[:, 0].astype(float)
    else:
        log_odds = fit_propensity(recipe.propensity_model, training, seed)(tested.x)
    scores, targets = score_patients(
        tested,
        log_odds,
        _by_arm(recipe.survival_model, training, log_risk, "survival_model", seed),
        _by_arm(recipe.censoring_model, censoring, censoring_risk, "censoring_model", seed),
        ScoreGrid.of(training.time, training.event, plan.times, plan.training_times),
        plan,
        recipe,
    )
    return scores, targets, anchor


def _is(model: Any, name: str) -> bool:
    return isinstance(model, str) and model == name


def _by_arm(
    model: Any, sample: Sample, log_risk: Predictor | None, argument: str, seed: int
) -> list[ArmModel]:
    """Each arm's model. A shared Cox model gets a baseline in each arm, so curves may cross."""

    def fit(arm: int) -> ArmModel:
        patients = sample.take(sample.arm == arm)
        if log_risk is not None and _is(model, "cox"):
            return proportional_hazards(patients, lambda x: log_risk(x)[:, arm])
        return fit_arm_model(model, patients, argument, seed)

    return [fit(0), fit(1)]


def score_patients(
    patients: Sample,
    log_odds: Array,
    survival_models: list[ArmModel],
    censoring_models: list[ArmModel],
    grid: ScoreGrid,
    plan: Plan,
    recipe: Recipe,
) -> tuple[Scores, Targets]:
    """The scores of patients that the models have not seen."""

    def uncensored(read: Reader, times: Array) -> Array:
        return np.maximum(read(times, "left"), recipe.min_censoring)

    scores, targets = _allocate(len(log_odds), plan)
    scores.propensity[:] = expit(log_odds)
    inverse = np.array(
        [
            signed_inverse_propensity(np.array(arm), log_odds, recipe.min_propensity)
            for arm in (0, 1)
        ]
    )
    scores.inverse_propensity[:] = np.where(patients.arm == 1, inverse[1], inverse[0])
    reported, trained = (np.searchsorted(grid.times, t) for t in (plan.times, plan.training_times))
    for arm in (0, 1):
        in_arm = np.flatnonzero(patients.arm == arm)
        for chunk in row_chunks(len(in_arm), len(grid.times)):
            rows = in_arm[chunk]
            x, time, event = patients.x[rows], patients.time[rows], patients.event[rows]
            survival = [model(x) for model in survival_models]
            censoring = [model(x) for model in censoring_models]
            curves = [read(grid.times) for read in survival]
            own_uncensored = uncensored(censoring[arm], time[:, None])[:, 0]
            if recipe.has("augmentation"):
                by_step = curves[arm], uncensored(censoring[arm], grid.middles)
                own = survival[arm](time[:, None])[:, 0], own_uncensored
                residual = augmented_residual(time, event, grid.times, *by_step, *own)
            else:
                by_step = curves[arm], uncensored(censoring[arm], grid.times)
                residual = weighted_residual(time, event, grid.times, *by_step)
            difference = curves[1] - curves[0]
            for each in (0, 1):
                scores.survival[each, rows] = curves[each][:, reported]
            scores.residual[rows] = residual[:, reported]
            scores.rmst_difference[rows] = difference @ grid.integral
            scores.rmst_residual[rows] = integrated_residual(
                residual, time, event, own_uncensored, grid
            )
            scores.least_censoring_survival[rows] = censoring[arm](grid.times[-1:], "left")[:, 0]
            targets.score[rows] = effect_score(
                difference[:, trained], residual[:, trained], scores.inverse_propensity[rows]
            )
            targets.precision[rows] = 1 / sum(
                rough_variance(
                    curves[each][:, trained],
                    uncensored(censoring[each], plan.training_times),
                    inverse[each, rows],
                )
                for each in (0, 1)
            )
    return scores, targets
