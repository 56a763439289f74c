"""The default method's fitted curves, as plain arrays that predict with NumPy alone."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dslr.base.arrays import Array
from dslr.base.parallel import fill_by_rows
from dslr.prediction.baseline import Clock
from dslr.prediction.binning import compress_tails, find_bins
from dslr.prediction.incidence import read_curves
from dslr.prediction.layers import TrainingCurve
from dslr.prediction.predictor import Predictor


class EffectModel(Protocol):
    """Effects as (patients, times), from encoded covariates."""

    def predict(self, x: Array, times: Array, scale: str) -> Array: ...

    def held_out(self, x: Array, fold: Array, times: Array, scale: str) -> Iterator[Array]:
        """For each split, the effects from the members that never saw these patients."""


class Member(Protocol):
    """The model of one set of training patients. Each stored format has its own."""

    @property
    def clocks(self) -> tuple[Clock, ...]:
        """One for each cause, with the same jumps."""

    @property
    def hazards(self) -> tuple[Predictor, ...]: ...

    def log_hazard(self, x: Array, bins: Array) -> Array:
        """(causes, arms, steps, patients)."""

    def drawn_log_hazard(self, x: Array, bins: Array) -> Array:
        """(causes, arms, steps, patients, draws)."""


@dataclass(frozen=True, eq=False)
class StableModel(ABC):
    edges: Array  # (columns, bins - 1)
    whole: Member
    splits: tuple[tuple[Member, ...], ...]  # in each, the member without each fold
    training: TrainingCurve

    @abstractmethod
    def combination(self, weights: Array, constants: Array | float = 0.0) -> "Combination": ...


@dataclass(frozen=True, eq=False)
class Combination(ABC):
    """Linear combinations of a model's curves, such as an effect or a state's probability.

    Given their `fold` in each split, patients get the members that never saw them.
    """

    model: StableModel
    weights: Array  # (combinations, causes, arms); those of a cause that it lacks are not used
    constants: Array | float = 0.0  # of each combination
    conditional: bool = False  # on being event-free at the first of the times

    def predict(self, x: Array, times: Array, scale: str) -> Array:
        """(patients, times) of each combination, side by side."""
        return self._predict(self.model.whole, x, times, scale)

    def held_out(self, x: Array, fold: Array, times: Array, scale: str) -> Iterator[Array]:
        for members, own in zip(self.model.splits, fold, strict=True):
            values = np.empty((len(x), len(self.weights) * len(times)))
            for k, member in enumerate(members):
                values[own == k] = self._predict(member, x[own == k], times, scale)
            yield values

    @abstractmethod
    def intervals(
        self, x: Array, fold: Array | None, times: Array, scale: str, level: float
    ) -> Array:
        """The estimate, its standard error and its interval: (4, patients, combinations, times)."""

    def splits(self, patients: int, fold: Array | None) -> list[list[tuple[Member, Array]]]:
        """In each split, the members that answer, each with its rows."""
        if fold is None:
            return [[(self.model.whole, np.arange(patients))]]
        return [
            [(member, np.flatnonzero(own == k)) for k, member in enumerate(members)]
            for members, own in zip(self.model.splits, fold, strict=True)
        ]

    def curves(self, member: Member, x: Array, bins: Array, times: Array, scale: str) -> Array:
        return curves_of(member, x, bins, times, scale)

    def hazard_models(self, member: Member) -> Sequence[Member]:
        return [member]

    def combine(self, curves: Array) -> Array:
        """From (causes, arms, ...) to (combinations, ...). The next axis is of times."""
        if self.conditional:
            free = np.maximum(1 - (1 - curves[:, :, :1]).sum(axis=0), 1e-30)
            curves = 1 - np.clip((curves[:, :, :1] - curves) / free, 0, 1)
        values = np.tensordot(self.weights[:, : len(curves)].astype(curves.dtype), curves, 2)
        if np.any(self.constants):
            values += np.reshape(self.constants, (-1, *[1] * (values.ndim - 1)))
        return values

    def _predict(self, member: Member, x: Array, times: Array, scale: str) -> Array:
        hazards = [hazard for one in self.hazard_models(member) for hazard in one.hazards]
        used = np.unique(np.concatenate([hazard.features.columns.ravel() for hazard in hazards]))

        def combined(_: slice, block: Array) -> Array:
            block = compress_tails(block)
            bins = find_bins(self.model.edges, block, used)
            curves = self.curves(member, block, bins, times, scale)
            return self.combine(curves).reshape(-1, len(block)).T

        result = np.empty((len(x), len(self.weights) * len(times)), order="F")
        return fill_by_rows(
            combined, x, result, max(width_of(member, times, scale), 2 * x.shape[1])
        )


def curves_of(member: Member, x: Array, bins: Array, times: Array, scale: str) -> Array:
    """(causes, arms, times, patients)."""
    return read_curves(member.clocks, member.log_hazard(x, bins), times, scale)


def drawn_curves_of(member: Member, x: Array, bins: Array, times: Array, scale: str) -> Array:
    """(causes, arms, times, patients, draws)."""
    log_hazard = member.drawn_log_hazard(x, bins)
    curves = read_curves(member.clocks, log_hazard.reshape(*log_hazard.shape[:3], -1), times, scale)
    return curves.reshape(*curves.shape[:3], *log_hazard.shape[3:])


def width_of(member: Member, times: Array, scale: str) -> int:
    """About how many values one patient's curves are worked out from."""
    causes, arms = len(member.hazards), member.hazards[0].contrast.shape[1]
    direct = scale == "survival" and causes == 1
    steps = len(member.clocks[0].edges if direct else member.clocks[0].jumps)
    return max(len(times), steps) * causes * arms
