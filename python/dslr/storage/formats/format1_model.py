"""The default method's model in format 1. Frozen: stored fits must keep these predictions."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from dslr.base.arrays import Array
from dslr.base.parallel import fill_by_rows
from dslr.prediction.baseline import last_jump, time_in_steps
from dslr.prediction.layers import Layers, TrainingCurve

_TABLE_CELLS = 1021


@dataclass(frozen=True, eq=False)
class LearnedFeature:
    columns: Array
    knots: Array
    values: Array

    def __call__(self, x: Array) -> Array:
        product = np.ones(len(x), x.dtype)
        for column, knots, values in zip(self.columns, self.knots, self.values, strict=True):
            first, step = float(knots[0]), max(float(knots[-1] - knots[0]), 1e-6) / _TABLE_CELLS
            table = np.interp(first + step * np.arange(_TABLE_CELLS + 1), knots, values)
            cell = np.clip((x[:, column] - (first - step / 2)) / step, 0, _TABLE_CELLS)
            product *= table.astype(x.dtype).take(cell.astype(np.intp))
        return product


@dataclass(frozen=True, eq=False)
class Predictor:
    features: tuple[LearnedFeature, ...]
    slopes: Array
    intercepts: Array

    def __call__(self, x: Array) -> Array:
        design = np.column_stack([x, *(feature(x) for feature in self.features)])
        return design @ self.slopes.astype(x.dtype) + self.intercepts.astype(x.dtype)


@dataclass(frozen=True, eq=False)
class Anchor:
    log_risk: Predictor
    hazard: Array

    def curves(self, log_risk: Array, index: Array) -> tuple[Array, Array]:
        """The Cox model's effect, and the factor 4 S (1 - S) on its correction, at the mean S."""
        risk = np.exp(np.clip(log_risk.T, -30, 30))
        control, treated = np.exp(-risk[:, :, None] * self.hazard[:, None, index])
        return treated - control, (control + treated) * (2 - control - treated)


@dataclass(frozen=True, eq=False)
class Member:
    anchor: Anchor
    linear: Predictor
    summary_centre: Array
    summary_scale: Array
    layers: Layers
    weights: Array
    average: Array
    gap: Array

    def effect(self, x: Array, index: Array, basis: Array) -> Array:
        log_risk, linear = self.anchor.log_risk(x), self.linear(x)
        control, treated = log_risk.T
        summaries = np.column_stack([treated + control, treated - control, linear[:, 0]])
        hidden = self.layers(np.hstack([x, (summaries - self.summary_centre) * self.summary_scale]))
        correction = (self.weights[1] * linear + self.weights[2] * hidden) @ basis[:, index]
        effect, factor = self.anchor.curves(log_risk, index)
        return (
            self.weights[0] * effect + factor * (correction + self.gap[index]) + self.average[index]
        )


@dataclass(frozen=True, eq=False)
class Clock:
    jumps: Array
    progress: Array


@dataclass(frozen=True, eq=False)
class StableModel:
    clock: Clock
    basis: Array
    members: tuple[Member, ...]
    training: TrainingCurve

    def predict(self, x: Array, times: Array, scale: str) -> Array:
        return self._mean_effect(self.members, x, times, scale)

    def held_out(self, x: Array, fold: Array, times: Array, scale: str) -> Iterator[Array]:
        effect = np.empty((len(x), len(times)))
        for k, member in enumerate(self.members):
            effect[fold[0] == k] = self._mean_effect((member,), x[fold[0] == k], times, scale)
        yield effect

    def variance_factor(self, x: Array, times: Array, scale: str) -> Array:
        anchor = self.members[0].anchor
        return self._read(
            lambda x, index: anchor.curves(anchor.log_risk(x), index)[1], x, times, scale
        )

    def _mean_effect(
        self, members: tuple[Member, ...], x: Array, times: Array, scale: str
    ) -> Array:
        def effect(x: Array, index: Array) -> Array:
            effects = [member.effect(x, index, self.basis) for member in members]
            return np.clip(np.mean(effects, axis=0), -1, 1)

        return self._read(effect, x, times, scale)

    def _read(
        self, curves: Callable[[Array, Array], Array], x: Array, times: Array, scale: str
    ) -> Array:
        jumps, rmst = self.clock.jumps, scale == "rmst"
        index = np.arange(len(jumps)) if rmst else last_jump(jumps, times)

        def read(_: slice, block: Array) -> Array:
            inside = np.clip(block, -4, 4)
            values = curves(inside + np.sign(block) * np.log1p(np.abs(block - inside)), index)
            return values @ time_in_steps(jumps, times) if rmst else values

        result = np.empty((len(x), len(times)), order="F")
        return fill_by_rows(read, x, result, 2 * max(len(index), x.shape[1]))
