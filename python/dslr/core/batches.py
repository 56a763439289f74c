"""What both methods' training shares: the members' weights, and the order of the rows."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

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
