"""The default regression: a network that corrects each fold's anchor where the scores disagree."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import BSpline

from dslr.anchor import Anchor
from dslr.arrays import Array
from dslr.learner.stages import Stages
from dslr.learner.tuning import train_best
from dslr.model import StableModel
from dslr.network import Network
from dslr.nuisance.crossfit import Plan, Targets
from dslr.nuisance.sample import Sample
from dslr.parallel import Workers
from dslr.recipe import Recipe

_SPLINE_COEFFICIENTS = 4
_SPLINE_START = 0.08


def regress_stable(
    sample: Sample,
    fold: Array,
    targets: Targets,
    anchors: list[Anchor],
    plan: Plan,
    recipe: Recipe,
    seed: int,
    workers: Workers,
) -> tuple[StableModel, Network]:
    from dslr.network.training import Problem, Schedule

    x, index = sample.x, plan.clock.index(plan.training_times)
    weight = sample.weight.astype(np.float32)[:, None]
    if recipe.has("precision_weights"):
        weight = weight * targets.precision
    weight = np.sqrt(weight / weight.mean())
    basis = _time_basis(plan.clock.progress, index, recipe.has("spline"))
    stages = Stages(x, sample.cluster, fold, targets.score, weight, index, basis, plan, recipe)

    shape = (recipe.folds, len(x), len(index))
    summaries = np.empty((*shape[:2], 3), np.float32)
    target, scale = np.empty(shape, np.float32), np.empty(shape, np.float32)
    members = []
    tasks = [(stages, k, anchor) for k, anchor in enumerate(anchors)]
    for k, (member, *arrays) in enumerate(workers.map(Stages.start, tasks, units=0)):
        members.append(member)
        summaries[k], target[k], scale[k] = arrays
        arrays.clear()

    problem = Problem(x, summaries, target, scale, stages.trained_basis, fold, recipe.folds)
    schedule = Schedule(
        patience=6,
        least_steps_per_check=10,
        from_zero=True,
        group_penalty=1.0 if recipe.has("group_penalty") else 0.0,
        averaging=0.9,
    )
    trained = train_best(problem, _default_network(len(x)), schedule, recipe, seed, workers)
    members = [replace(m, layers=layers) for m, layers in zip(members, trained.layers, strict=True)]

    moments = np.array([stages.moments(k, m, summaries[k]) for k, m in enumerate(members)])
    for k, member in enumerate(members):
        # Fold k has no say in its own member's weights, so its predictions stay out of fold.
        members[k] = stages.stack(member, np.delete(moments, k, axis=0).sum(axis=0))
        if recipe.has("gap_closing"):
            members[k] = stages.close_gap(k, members[k])
    return StableModel(plan.clock, basis, tuple(members), trained.curve), trained.network


def _default_network(patients: int) -> Network:
    batch = int(np.clip(4 * patients**0.5, 64, 1024))
    steps = 120 * max(patients / 800, 1) ** 0.5
    return Network((32, 16), 0.01, int(np.ceil(steps * batch / (0.8 * patients))), batch, 0.0)


def _time_basis(progress: Array, trained: Array, spline: bool) -> Array:
    """Curves on the clock, the first constant, orthogonal over the training times."""
    if spline:  # the first few events are too few to spend the spline's freedom on
        trained = trained[progress[trained] >= _SPLINE_START * progress[-1]]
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
