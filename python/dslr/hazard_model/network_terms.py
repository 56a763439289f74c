"""Networks trained on the likelihood, whose outputs become features of the regression.

Each network leaves out a part of the patients, and the regression sees every patient's outputs from
the network that left them out (pre-validation: Tibshirani and Efron, 2002). So a network that has
learnt only noise gets no weight. A new patient gets the mean of the networks.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dslr.base.arrays import Array, row_chunks, weighted_gram
from dslr.constants import Networks, Priors
from dslr.core.folds import assign_folds
from dslr.core.network_settings import Network
from dslr.core.sample import Sample
from dslr.hazard_model.poisson import Rows, loss, train_by_fold
from dslr.hazard_model.regression import Patterns, Regression
from dslr.prediction.layers import Layers


class NetworkTerms(NamedTuple):
    networks: tuple[Layers, ...]  # with only the outputs that enter; none if none does
    fold: Array  # each patient's, and so the network that left them out
    contrast: Array  # (outputs, arms)
    profile: Array  # (outputs, steps)


def _default_network(patients: int, scale_steps: bool) -> Network:
    """Batches grow with the cohort, and with `scale_steps` so does the number of steps."""
    size = max(patients / Networks.small_cohort, 1)
    batch = round(Networks.batch_size * size**Networks.batch_growth)
    steps = Networks.steps * size ** (Networks.steps_growth * scale_steps)
    steps_per_epoch = np.ceil(patients * (1 - 1 / Networks.count) / batch)
    epochs = int(np.ceil(steps / steps_per_epoch))
    return Network(Networks.hidden, Networks.learning_rate, epochs, batch, Networks.weight_decay)


def learn_network_terms(
    model: Regression,
    patterns: Patterns,
    choices: Sequence[Network],
    whole: bool,
    rng: np.random.Generator,
) -> NetworkTerms:
    """What the best of `choices` finds beyond `model`, with an output for each of `patterns`.

    To save time, a fold's networks first train briefly. If they find an effect they train as long
    as everyone's, whose model the stack judges by theirs.
    """
    sample, cells = model.sample, model.cells()
    cluster = None if sample.cluster is None else np.unique(sample.cluster, return_inverse=True)[1]
    cluster = None if cluster is None or cluster.max() < Networks.count - 1 else cluster
    fold = assign_folds(sample.arm, sample.event, cluster, Networks.count, rng)
    scale = np.where(np.ptp(patterns.profile, axis=1, keepdims=True) > 0, Networks.over_time, 1)
    contrast, profile = (
        e.astype(np.float32) for e in (patterns.contrast, patterns.profile * scale)
    )
    by_step = (np.ascontiguousarray(each.T) for each in (cells.score, cells.weight))
    data, seed = Rows(sample.x, contrast.T[sample.arm], *by_step), rng.integers(2**31)
    brief, full = (_default_network(len(fold), scale_steps) for scale_steps in (False, True))
    for default in dict.fromkeys([full] if whole else [brief, full]):
        with np.errstate(all="ignore"):  # a network that diverges is not used
            tried = [
                train_by_fold(data, profile, fold, own, np.random.default_rng(seed))
                for own in (choice.filled_from(default) for choice in choices)
            ]
            held_out = [_held_out(each, sample.x, fold) for each in tried]
            losses = np.nan_to_num([loss(data, each, profile) for each in held_out], nan=np.inf)
            trained, outputs = tried[losses.argmin()], held_out[losses.argmin()]
            z = _z_beyond_linear(sample.x, outputs, *cells.along(patterns.by_cell()))
            used = (z > Networks.least_z) & (np.abs(outputs).max(axis=0) < Networks.largest_output)
        if not (z[np.ptp(contrast, axis=1) > 0] > Networks.promising_z).any():
            break
    centre = outputs[:, used].mean(axis=0)
    networks = tuple(_with_outputs(one, used, centre) for one in trained if used.any())
    return NetworkTerms(networks, fold, contrast[used], profile[used])


def add_network_terms(
    model: Regression, learned: NetworkTerms | None, sample: Sample
) -> tuple[slice, Sample]:
    """The new terms, and all of `sample` with the networks' outputs after its covariates."""
    first = len(model.feature)
    if learned is None or not learned.networks:
        return slice(first, first), sample
    # No network saw the patients outside the searched ones.
    fold, searched = np.arange(len(sample.x)) % Networks.count, sample.searched_rows()
    fold[searched] = learned.fold
    outputs = _held_out(learned.networks, sample.x, fold)
    features = model.columns(outputs[searched])[:, None]
    for term in zip(features, learned.contrast, learned.profile, strict=True):
        model.add(*term, **Priors.network_output)
    return slice(first, len(model.feature)), replace(sample, x=np.hstack([sample.x, outputs]))


def _held_out(networks: Sequence[Layers], x: Array, fold: Array) -> Array:
    outputs = np.empty((len(x), len(networks[0].biases[-1])), np.float32)
    for k, network in enumerate(networks):
        rows = np.flatnonzero(fold == k)
        for chunk in row_chunks(len(rows), x.shape[1]):
            outputs[rows[chunk]] = network(x[rows[chunk]])
    return outputs


def _with_outputs(network: Layers, used: Array, centre: Array) -> Layers:
    (*weights, last_weight), (*biases, last_bias) = network.weights, network.biases
    return Layers((*weights, last_weight[:, used]), (*biases, last_bias[used] - centre))


def _z_beyond_linear(x: Array, outputs: Array, score: Array, weight: Array) -> Array:
    """(outputs,): z = sum of r score / sqrt(sum of r^2 weight), in each output's own pattern.

    r is the residual of the (n, outputs) `outputs` on x. `score` and `weight` are (outputs, n).
    """
    linear = np.hstack([np.ones((len(x), 1), x.dtype), x])
    gram = weighted_gram(linear, weight[0]) + np.eye(linear.shape[1])
    slopes = np.linalg.solve(gram, linear.T @ (weight[0][:, None] * outputs))
    rest = (outputs - linear @ slopes.astype(x.dtype)).T
    return (rest * score).sum(axis=1) / np.sqrt((rest**2 * weight).sum(axis=1) + 1e-6)
