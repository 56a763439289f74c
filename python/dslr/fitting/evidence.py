"""What a fit keeps of its patients, in aggregate, to say how far a prediction can be trusted."""

from dataclasses import dataclass

import numpy as np

from dslr.base.arrays import Array

_RELATIONS = {"=": np.equal, "<": np.less, ">": np.greater}


@dataclass(frozen=True)
class Condition:
    """On one modifier. A level's value is its position, and a missing value is NaN."""

    name: str
    relation: str
    value: float

    def __post_init__(self) -> None:
        if self.relation not in _RELATIONS:
            raise ValueError("unknown relation")

    def holds(self, values: Array) -> Array:
        if np.isnan(self.value):
            return np.isnan(values)
        return _RELATIONS[self.relation](values, self.value)


@dataclass(frozen=True)
class Region:
    """Hardly any patient who meets all the conditions was in this arm."""

    arm: int
    conditions: tuple[Condition, ...]


@dataclass(frozen=True, eq=False)
class Evidence:
    heterogeneity: Array  # p-values as (arms but the control, tabled states); NaN if untestable
    regions: tuple[Region, ...]
    # A multinomial regression of the arm on the encoded modifiers, as (1 + columns, arms). None if
    # they do not predict it.
    assignment: Array | None
    discrete: tuple[str, ...]  # the numeric modifiers whose `profile` holds every value seen
    related: tuple[str, ...] = ()  # the modifiers that rule out some values of another; format 4
    whole: tuple[str, ...] = ()  # the modifiers that are always whole numbers; format 4
    empty: tuple[tuple[Condition, ...], ...] = ()  # pairs that hardly any patient meets; format 4
