"""The regression of the pseudo-outcomes, as each method sets it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from dslr.base.arrays import Array, spread_out, take_columns
from dslr.base.parallel import Workers, import_whole
from dslr.constants import PaperMethod, Stack, StackedNetwork
from dslr.core.folds import Folds, each_fold, order_of_appearance
from dslr.core.grid import off_patients_times
from dslr.core.loss import precision_of
from dslr.core.network_settings import Network, Problem, Schedule, Trained
from dslr.core.nuisances import HazardModel
from dslr.core.recipe import Recipe
from dslr.core.sample import Sample
from dslr.core.scores import Scores


class CrossFitted(NamedTuple):
    """What the first stage leaves."""

    sample: Sample  # as the models took it
    times: Array
    folds: Folds
    scores: Scores
    observed: Array  # (n, steps of the hazard) G in the own arm
    hazards: HazardModel | None
    members: list[Any]  # of the hazard model: everyone's if it was asked for, then the folds'


class Inputs(NamedTuple):
    """The hazard model and the sample, in the covariates that predictions use."""

    hazards: HazardModel
    sample: Sample
    propensity: Array  # (n, arms) given those covariates alone


@dataclass(frozen=True, eq=False)
class Target:
    """Which pseudo-outcomes the network learns, from what, and how."""

    rows: Array
    contrasts: Array  # (contrasts, arms)
    columns: Array  # of the scores
    times: Array  # of those columns
    x: Array  # of the rows
    weight: Array
    fold: Array
    defaults: Network
    schedule: Schedule
    stacked_with: Inputs | None = None

    @classmethod
    def as_published(cls, first: CrossFitted, recipe: Recipe) -> "Target":
        """Every patient's effect at the reported times, by plain squared error."""
        sample, own = first.sample, PaperMethod
        times, columns = np.unique(first.times, return_index=True)
        batch = int(np.clip(len(sample.x) // own.batches, *own.batch_sizes))
        return cls(
            rows=np.arange(len(sample.x)),
            contrasts=np.array([[-1, 1]]),
            columns=columns,
            times=times,
            x=take_columns(sample.x, recipe.modifiers),
            weight=sample.weight,
            fold=first.folds.fold[:1],
            defaults=Network(own.hidden, own.learning_rate, own.epochs, batch, 0.0),
            schedule=Schedule(own.steps_per_check, own.patience, 0.0, from_mean=False),
        )

    @classmethod
    def for_stacking(cls, first: CrossFitted, recipe: Recipe) -> "Target":
        """Each arm against the largest, at the fit's own times, and weighted by overlap."""
        hazards, sample, grid, own = first.hazards, first.sample, first.scores.grid, StackedNetwork
        assert hazards is not None
        if recipe.modifiers is not None:
            hazards, sample = hazards.restricted(sample, recipe.modifiers)
        # Weights that depend on more than the inputs, as a known e may, would change the estimand.
        propensity, rows = hazards.propensities(sample), spread_out(len(sample.x), Stack.patients)
        weight = sample.weight[rows] / (1 / np.maximum(propensity[rows], 1e-9)).sum(axis=1)
        # No result may depend on which arm is called the control.
        by_size = np.lexsort([order_of_appearance(sample.arm), -np.bincount(sample.arm)])
        arms = np.eye(sample.arms)[by_size]
        batch = int(np.clip(len(rows) // own.batches, *own.batch_sizes))
        epochs = min(own.epochs, -(-own.most_steps * batch // len(rows)))
        return cls(
            rows=rows,
            contrasts=arms[1:] - arms[0],
            columns=len(first.times) + np.arange(len(grid)),
            times=np.append(off_patients_times(grid[:-1], sample, grid[-1]), grid[-1]),
            x=sample.x[rows],
            weight=weight / weight.mean(),
            fold=first.folds.fold[:, rows],
            defaults=Network(own.hidden, own.learning_rate, epochs, batch, own.weight_decay),
            schedule=Schedule(own.steps_per_check, own.patience, own.averaging, from_mean=True),
            stacked_with=Inputs(hazards, sample, propensity),
        )


def regress(
    phi: Array, target: Target, choices: Sequence[Network], seed: int, workers: Workers
) -> Trained:
    """A network without each fold. The paper's method has one more, trained on everyone."""
    phi, folds = phi.reshape(len(phi), -1), target.fold.max() + 1
    held_out = [np.flatnonzero(inside) for inside in each_fold(target.fold)]
    training = [np.flatnonzero(~inside) for inside in each_fold(target.fold)]
    # A fold's own loss plays no part in stopping its network.
    stopped_by, serving = np.kron(np.eye(len(target.fold)), 1 - np.eye(folds)), slice(None)
    if target.stacked_with is None:
        training, held_out = [*training, target.rows], [*held_out, held_out[0]]
        stopped_by = (1 - np.eye(folds + 1)) * (np.arange(folds + 1) < folds)
        serving = slice(-1, None)
        # The sign that makes the mean positive, so that swapping the arms only flips signs.
        scale = np.array(np.sign(phi.sum(dtype=float)) or 1, np.float32)
    else:
        scale = np.sqrt(precision_of(phi.T, target.weight))
    root = np.sqrt(target.weight).astype(np.float32)[:, None]
    problem = Problem(target.x, phi * scale * root, root, training, held_out, stopped_by, serving)
    networks = [network.filled_from(target.defaults) for network in choices]
    train_best = import_whole("dslr.core.network").train_best  # only now, since it loads torch
    trained = train_best(problem, networks, target.schedule, seed, workers)
    return replace(trained, layers=[layers.times(1 / scale) for layers in trained.layers])
