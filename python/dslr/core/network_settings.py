"""What a network's training is given, and what it returns. None of it needs torch."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import NamedTuple

import numpy as np

from dslr.base.arguments import number, whole_number
from dslr.base.arrays import Array
from dslr.errors import InputError
from dslr.prediction.layers import Layers, TrainingCurve

_MOST_UNITS = 4096


@dataclass(frozen=True)
class Network:
    """The shape and training of the network. An option left as None takes the method's own value.

    Args:
        hidden: units in each hidden ReLU layer, such as (64, 32, 16).
        learning_rate: Adam's step size.
        epochs: passes over the data. The regression of the scores keeps its best held-out one.
        batch_size: patients in each step.
        weight_decay: each step shrinks the weights by `learning_rate * weight_decay`.
        max_weight: a bound on the size of every weight and bias (the paper's B).
        max_nonzero: a bound on how many weights and biases are not zero (the paper's s).

    Example:
        >>> import dslr
        >>> dslr.Network(hidden=(64, 32, 16), epochs=50).hidden
        (64, 32, 16)
    """

    hidden: Sequence[int] | None = None
    learning_rate: float | None = None
    epochs: int | None = None
    batch_size: int | None = None
    weight_decay: float | None = None
    max_weight: float | None = None
    max_nonzero: int | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None:
                object.__setattr__(self, name, _checked(name, value))

    def filled_from(self, defaults: "Network") -> "Network":
        return replace(defaults, **{k: v for k, v in vars(self).items() if v is not None})


class Schedule(NamedTuple):
    """What a method fixes about training."""

    steps_per_check: int  # of the held-out loss, at most
    patience: int  # checks without progress before a network stops
    averaging: float  # the decay rate of the moving average of the weights, which is what is kept
    from_mean: bool  # whether the last layer starts at 0, above the target's mean


@dataclass(frozen=True, eq=False)
class Problem:
    """Each member minimises the mean square of `target` less `root_weight` times its outputs."""

    inputs: Array  # (rows, inputs)
    target: Array  # (rows, outputs)
    root_weight: Array  # (rows, 1)
    training: list[Array]  # each member's rows
    held_out: list[Array]
    stopped_by: Array  # (members, members): whose held-out losses stop each member
    serving: slice  # the members that serve new patients


@dataclass(frozen=True, eq=False)
class Trained:
    """`network` and `curve` are those of the networks that serve new patients."""

    network: Network
    layers: list[Layers]
    losses: Array  # each member's stopping loss
    curve: TrainingCurve


def _checked(name: str, value: object) -> object:
    if name == "hidden":
        sizes = value if isinstance(value, list | tuple | np.ndarray) else [value]
        hidden = tuple(whole_number(name, size, 1) for size in sizes)
        if not hidden or sum(hidden) > _MOST_UNITS:
            raise InputError(
                f"`hidden` needs at least one layer and at most {_MOST_UNITS:,} units in all, "
                f"not {value!r}."
            )
        return hidden
    if name in ("epochs", "batch_size", "max_nonzero"):
        return whole_number(name, value, 1)
    if name == "weight_decay" and isinstance(value, Real) and value == 0:
        return 0.0
    return number(name, value, 0)
