"""The last step of the paper's Algorithm 1: one network, plain squared error."""

import numpy as np

from dslr.arrays import Array
from dslr.errors import InputError
from dslr.learner.tuning import train_best
from dslr.model import PaperModel
from dslr.network import Network
from dslr.nuisance.crossfit import Plan, Targets
from dslr.nuisance.sample import Sample
from dslr.parallel import Workers
from dslr.recipe import Recipe

_DIVERGED = 3.0


def regress_paper(
    sample: Sample,
    fold: Array,
    targets: Targets,
    plan: Plan,
    recipe: Recipe,
    seed: int,
    workers: Workers,
) -> tuple[PaperModel, Network]:
    """The folds' networks pick the stopping epoch of the one that is trained on everyone."""
    from dslr.network.training import Problem, Schedule

    patients, times = len(fold), plan.training_times
    root_weight = np.sqrt(sample.weight).astype(np.float32)[None, :, None]
    # Train on the sign that makes the mean positive, so that swapping the arms only flips signs.
    sign = np.float32(np.sign(targets.score.sum(dtype=float)) or 1)
    problem = Problem(
        x=sample.x,
        own_inputs=np.empty((1, patients, 0), np.float32),
        target=targets.score * (sign * root_weight),
        scale=root_weight,
        basis=None,
        fold=fold,
        members=recipe.folds + 1,
    )
    defaults = Network((128, 64, 32), 0.003, 100, max(64, min(patients // 100, 1024)), 0.0)
    trained = train_best(problem, defaults, Schedule(patience=5), recipe, seed, workers)
    if trained.loss > _DIVERGED * np.mean(np.square(problem.target)) + 0.1:
        raise InputError(
            "The network diverged: it fits held-out patients far worse than no effect at all. "
            f"Use a `learning_rate` below {trained.network.learning_rate:g}."
        )
    *members, whole = (layers.times(sign) for layers in trained.layers)
    possible = times >= sample.time[sample.event].min()
    return PaperModel(times, possible, whole, tuple(members), trained.curve), trained.network
