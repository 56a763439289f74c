"""A trained network as plain arrays, so that predicting needs no torch."""

from dataclasses import dataclass

import numpy as np

from dslr.base.arrays import Array


@dataclass(frozen=True, eq=False)
class Layers:
    weights: tuple[Array, ...]
    biases: tuple[Array, ...]

    def __call__(self, x: Array) -> Array:
        for depth, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            x = (np.maximum(x, 0, out=x) if depth else x) @ weight
            x += bias
        return x

    def times(self, factor: Array) -> "Layers":
        """The network whose output is this one's times `factor`."""
        *weights, last_weight = self.weights
        *biases, last_bias = self.biases
        return Layers((*weights, last_weight * factor), (*biases, last_bias * factor))


@dataclass(frozen=True, eq=False)
class TrainingCurve:
    """The losses at each check of the network that serves new patients."""

    epoch: Array
    training_loss: Array
    held_out_loss: Array
    constant_loss: float | None = None  # a constant effect's, on those patients; from format 4 on
