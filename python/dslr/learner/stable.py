"""The default regression: a network that corrects each fold's anchor where the scores disagree."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import BSpline

from dslr.anchor import Anchor
from dslr.arrays import Array, row_chunks, spread_out
from dslr.features import Candidates, FeatureSearch, Predictor
from dslr.learner.linear import fit_linear_path
from dslr.learner.stacking import fold_moments, stack_weights
from dslr.learner.tuning import train_best
from dslr.model import Member, StableModel, summarise
from dslr.network import Layers, Network
from dslr.nuisance.crossfit import Plan, Targets
from dslr.nuisance.sample import Sample
from dslr.parallel import Workers
from dslr.recipe import Recipe

_SPLINE_COEFFICIENTS = 4
_AVERAGED_PATIENTS = 1000
# A summary that hardly varies is noise, and is not blown up to unit variance.
_LEAST_SUMMARY_SPREAD = np.array([0.2, 0.2, 0.03], np.float32)


def regress_stable(
    sample: Sample,
    cluster: Array | None,
    fold: Array,
    targets: Targets,
    anchors: list[Anchor],
    plan: Plan,
    recipe: Recipe,
    seed: int,
    workers: Workers,
) -> tuple[StableModel, Network]:
    from dslr.network.training import Problem, Schedule

    x, patients, index = sample.x, len(fold), plan.clock.index(plan.training_times)
    precision = (
        targets.precision if recipe.has("precision_weights") else np.ones((1, 1), np.float32)
    )
    root_weight = precision * sample.weight.astype(np.float32)[:, None]
    root_weight = np.sqrt(root_weight / root_weight.mean())
    basis = _time_basis(plan.clock.progress, index, recipe.has("spline"))
    trained_basis = np.ascontiguousarray(basis[:, index])

    shape = (recipe.folds, patients, len(index))
    summaries = np.empty((*shape[:2], 3), np.float32)
    target, scale = np.empty(shape, np.float32), np.empty(shape, np.float32)
    shared = (targets.score, root_weight, index, trained_basis, plan.candidates, recipe)
    tasks = [(x, np.flatnonzero(fold != k), anchor, *shared) for k, anchor in enumerate(anchors)]
    members = []
    for k, (member, *arrays) in enumerate(workers.map(_start_member, tasks, units=0)):
        members.append(member)
        summaries[k], target[k], scale[k] = arrays

    problem = Problem(x, summaries, target, scale, trained_basis, fold, recipe.folds)
    schedule = Schedule(
        patience=6,
        least_steps_per_check=10,
        from_zero=True,
        group_penalty=1.0 if recipe.has("group_penalty") else 0.0,
        averaging=0.9,
    )
    trained = train_best(problem, _default_network(patients), schedule, recipe, seed, workers)
    members = [replace(m, layers=layers) for m, layers in zip(members, trained.layers, strict=True)]

    moments = []
    for k, member in enumerate(members):
        rows = np.flatnonzero(fold == k)
        effect, room = member.anchor.curves(member.anchor.log_risk(x[rows]), index)
        average = np.broadcast_to(member.average[index], effect.shape)
        hidden = member.layers(np.hstack([x[rows], summaries[k, rows]]))
        corrections = (member.linear(x[rows]), hidden)
        parts = np.array(
            [average, effect - average, *(room * (c @ trained_basis) for c in corrections)]
        )
        parts[:2] *= recipe.has("anchor")
        parts[3] *= recipe.has("hidden_layers")
        parts *= root_weight[rows]
        clusters = None if cluster is None else cluster[rows]
        moments.append(fold_moments(parts, targets.score[rows] * root_weight[rows], clusters))
    for k, member in enumerate(members):
        # Fold k has no say in its own member's weights, so its predictions stay out of fold.
        weights = stack_weights(sum(moments) - moments[k]) if recipe.has("stacking") else np.ones(4)
        weights[:2] *= recipe.has("anchor")
        weights[3] *= recipe.has("hidden_layers")
        weights = weights.astype(np.float32)
        members[k] = replace(
            member, weights=weights[1:], average=(weights[0] - weights[1]) * member.average
        )
    return StableModel(plan.clock, basis, tuple(members), trained.curve), trained.network


def _default_network(patients: int) -> Network:
    batch = int(np.clip(4 * patients**0.5, 64, 1024))
    steps = 120 * max(patients / 800, 1) ** 0.5
    return Network((32, 16), 0.01, int(np.ceil(steps * batch / (0.8 * patients))), batch, 0.0)


def _time_basis(progress: Array, trained: Array, spline: bool) -> Array:
    """Curves on the clock, the first constant, orthogonal over the training times."""
    count = min(_SPLINE_COEFFICIENTS, len(trained)) if spline else len(trained)
    degree = min(count - 1, 2) if spline else 0
    first, last = progress[trained[0]], progress[trained[-1]]
    position = np.clip((progress - first) / max(last - first, 1e-9), 0, 1)
    knots = np.pad(np.linspace(0, 1, count - degree + 1), degree, mode="edge")
    splines = BSpline.design_matrix(position, knots, degree).toarray()
    # From the smoothest combination to the roughest, so that each can be shrunk on its own.
    ordered = splines @ np.cos(np.pi * np.outer(np.arange(count) + 0.5, np.arange(count)) / count)
    _, triangle = np.linalg.qr(ordered[trained] / len(trained) ** 0.5)
    basis = (ordered @ np.linalg.pinv(triangle, 1e-6)).T / np.arange(1, count + 1)[:, None]
    return basis.astype(np.float32)


def _start_member(
    x: Array,
    training: Array,
    anchor: Anchor,
    score: Array,
    root_weight: Array,
    index: Array,
    basis: Array,
    candidates: Candidates | None,
    recipe: Recipe,
) -> tuple[Member, Array, Array, Array]:
    """A member without hidden layers, and their inputs, target and scale for every patient."""
    log_risk = anchor.log_risk(x)
    target, scale = np.empty_like(score), np.empty_like(score)
    for rows in row_chunks(*score.shape):
        effect, room = anchor.curves(log_risk[rows], index)
        target[rows] = (score[rows] - effect * recipe.has("anchor")) * root_weight[rows]
        scale[rows] = room * root_weight[rows]
    if recipe.has("linear_path"):
        search = FeatureSearch(candidates, training) if candidates else None
        linear = fit_linear_path(
            x[training], anchor.log_risk, target[training], scale[training], basis, search
        )
    else:
        linear = Predictor((), np.zeros((x.shape[1], len(basis))), np.zeros(len(basis)))
    coefficients = linear(x)
    target -= scale * (coefficients @ basis)
    summaries = summarise(log_risk, coefficients)
    centre = summaries[training].mean(axis=0, dtype=float).astype(np.float32)
    stretch = 1 / np.maximum(summaries[training].std(axis=0), _LEAST_SUMMARY_SPREAD)
    # Oriented by the effect, so that swapping the arms flips the output and no input.
    stretch[1:] *= np.sign(centre[1]) or 1
    typical = log_risk[training[spread_out(len(training), _AVERAGED_PATIENTS)]]
    average = anchor.curves(typical, np.arange(anchor.hazard.shape[1]))[0].mean(axis=0)
    member = Member(anchor, linear, centre, stretch, Layers((), ()), np.ones(3), average)
    return member, (summaries - centre) * stretch, target, scale
