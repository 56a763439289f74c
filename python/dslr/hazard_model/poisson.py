"""Train the default method's networks on a Poisson likelihood with an offset.

With d = (outputs * contrast) @ profile, the move in the log hazard at each step, the loss is

    sum over patients and steps of  weight (exp(d) - 1 - d) - score d,

the fall in the log likelihood. It is exact without ties, and has the right first two derivatives
with them. The gradients are by hand: for networks this small, torch takes several times as long.
"""

from typing import Any, NamedTuple

import numpy as np

from dslr.base.arrays import Array
from dslr.constants import Networks
from dslr.core.batches import Adam, batches, initial_weights, member_layers, within_class
from dslr.prediction.layers import Layers


class Rows(NamedTuple):
    x: Array  # (patients, inputs)
    contrast: Array  # (patients, outputs)
    score: Array  # (patients, steps)
    weight: Array

    def take(self, rows: Array) -> "Rows":
        return Rows(*(each.take(rows, axis=0) for each in self))


def train_by_fold(
    data: Rows, profile: Array, fold: Array, network: Any, rng: np.random.Generator
) -> list[Layers]:
    """A network without each fold, by Adam for a fixed number of steps. No early stopping."""
    folds = range(fold.max() + 1)
    training = [np.flatnonzero(fold != k) for k in folds]
    units = [data.x.shape[1], *network.hidden, len(profile)]
    flat, shapes = initial_weights(units, len(folds), rng)
    kept, gradient = np.zeros((2, *flat.shape), np.float32)
    parameters, gradients, averaged = (_views(each, shapes) for each in (flat, gradient, kept))
    for last in parameters[-2:]:
        last[:] = 0
    for bias in parameters[1:-2:2]:
        bias[:] = rng.normal(0, Networks.bias_size, bias.shape)

    size, patients = min(network.batch_size, *map(len, training)), max(map(len, training))
    steps = network.epochs * -(-patients // size)
    adam = Adam(flat, Networks.adam, 1e-6)
    for step, rows in zip(range(1, steps + 1), batches(training, size, rng), strict=False):
        _backpropagate(parameters, data.take(rows), profile, gradients)
        # At full strength from the start, the penalty would empty the network.
        _penalise(parameters, gradients, size / patients * min(step / steps / Networks.warm_up, 1))
        rate = network.learning_rate * (1 - (1 - Networks.last_rate) * step / steps)
        adam.step(gradient, rate, network)
        kept += max(1 - Networks.averaging, 1 / step) * (flat - kept)
    within_class(kept, network)
    return [member_layers(averaged, k) for k in folds]


def loss(data: Rows, outputs: Array, profile: Array) -> float:
    move = np.minimum(outputs * data.contrast @ profile, Networks.largest_move)
    return float((data.weight * (np.expm1(move) - move) - data.score * move).sum(dtype=float))


def _views(flat: Array, shapes: list[tuple[int, int]]) -> list[Array]:
    parts = np.split(flat, np.cumsum([a * b for a, b in shapes])[:-1], axis=1)
    return [part.reshape(len(flat), *shape) for part, shape in zip(parts, shapes, strict=True)]


def _forward(parameters: list[Array], data: Rows, profile: Array) -> tuple[list[Array], Array]:
    """Each layer's inputs, and the move in the log hazard."""
    inputs: list[Array] = []
    values = data.x
    for weight, bias in zip(parameters[::2], parameters[1::2], strict=True):
        inputs.append(np.multiply(values, values > 0, out=values) if inputs else values)
        values = inputs[-1] @ weight
        values += bias
    values *= data.contrast
    move = values @ profile
    return inputs, np.minimum(move, Networks.largest_move, out=move)


def _backpropagate(parameters: list[Array], data: Rows, profile: Array, out: list[Array]) -> None:
    inputs, move = _forward(parameters, data, profile)
    slope = np.exp(move, out=move)  # in place, since allocation costs as much as arithmetic here
    slope -= 1
    slope *= data.weight
    slope -= data.score
    slope = slope @ profile.T * data.contrast
    ones = np.ones_like(slope[:1, None, :, 0])
    for depth in reversed(range(len(inputs))):
        out[2 * depth][:] = inputs[depth].swapaxes(1, 2) @ slope
        out[2 * depth + 1][:] = ones @ slope
        if depth:
            slope = slope @ np.ascontiguousarray(parameters[2 * depth].swapaxes(1, 2))
            slope *= inputs[depth] > 0


def _penalise(parameters: list[Array], gradients: list[Array], share: float) -> None:
    """A sparse group lasso by input on the first layer, smoothed at 0; a ridge after it."""
    first, *others = parameters[::2]
    by_input = np.sqrt((first**2).sum(axis=2, keepdims=True))
    single, group = Networks.smoothing
    slope = Networks.lasso / (np.abs(first) + single) + Networks.group_lasso / (by_input + group)
    gradients[0] += share * slope * first
    for gradient, weight in zip(gradients[2::2], others, strict=True):
        gradient += share * Networks.ridge * weight
