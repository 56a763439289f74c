"""A trained network as plain arrays, so that predicting needs no torch."""

from dataclasses import dataclass

import numpy as np

from dslr.arrays import Array


@dataclass(frozen=True, eq=False)
class Layers:
    weights: tuple[Array, ...]
    biases: tuple[Array, ...]

    def __call__(self, x: Array) -> Array:
        for depth, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            x = (np.maximum(x, 0, out=x) if depth else x) @ weight
            x += bias
        return x


@dataclass(frozen=True, eq=False)
class TrainingCurve:
    """The loss at each check, averaged over the folds' networks."""

    epoch: Array
    training_loss: Array
    held_out_loss: Array
