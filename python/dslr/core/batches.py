"""What all networks' training shares: the members' weights, the order of the rows, and Adam."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from dslr.base.arrays import Array
from dslr.prediction.layers import Layers


def initial_weights(
    units: Sequence[int], members: int, rng: np.random.Generator
) -> tuple[Array, list[tuple[int, int]]]:
    """(members, parameters), and the shapes of each layer's weights and biases within a row."""
    sizes = list(pairwise(units))
    limit = np.repeat([a**-0.5 for a, _ in sizes], [(a + 1) * b for a, b in sizes])
    start = rng.uniform(-1, 1, (members, len(limit))) * limit
    return start.astype(np.float32), [shape for a, b in sizes for shape in ((a, b), (1, b))]


def member_layers(parameters: Sequence[Array], member: int) -> Layers:
    """From weights and biases in turn, each with a first axis of members."""
    weights, biases = parameters[::2], parameters[1::2]
    return Layers(
        tuple(w[member].copy() for w in weights), tuple(b[member, 0].copy() for b in biases)
    )


def batches(groups: list[Array], size: int, rng: np.random.Generator) -> Iterator[Array]:
    """Endless (members, size) rows, each member going through its own patients in turn."""
    length = -(-max(map(len, groups)) // size) * size
    while True:
        order = np.array([np.resize(rng.permutation(rows), length) for rows in groups])
        for start in range(0, length, size):
            yield order[:, start : start + size]


class Adam:
    """In place, on every member's parameters. torch.optim takes longer to load than a fit does."""

    def __init__(self, flat: Array, decays: tuple[float, float], epsilon: float) -> None:
        self.flat, self.decays, self.epsilon, self.steps = flat, decays, epsilon, 0
        self.mean, self.square = np.zeros_like(flat), np.zeros_like(flat)

    def step(self, gradient: Array, rate: float, network: Any) -> None:
        """With `network`'s decoupled weight decay and bounds."""
        (first, second), self.steps = self.decays, self.steps + 1
        self.mean += (1 - first) * (gradient - self.mean)
        self.square += (1 - second) * (gradient**2 - self.square)
        size = rate * (1 - second**self.steps) ** 0.5 / (1 - first**self.steps)
        self.flat -= size * self.mean / (np.sqrt(self.square) + self.epsilon)
        self.flat *= max(1 - rate * network.weight_decay, 0)
        within_class(self.flat, network)


def within_class(flat: Array, network: Any) -> Array:
    """Project, in place, on the class of bounded and sparse networks."""
    if network.max_weight is not None:
        np.clip(flat, -network.max_weight, network.max_weight, out=flat)
    if network.max_nonzero is not None:
        np.put_along_axis(flat, np.argsort(np.abs(flat))[:, : -network.max_nonzero], 0, axis=1)
    return flat
