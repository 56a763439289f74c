"""Fitted effect curves, as plain arrays that predict with NumPy alone."""

from dataclasses import dataclass

import numpy as np

from dslr.anchor import Anchor
from dslr.arrays import Array, row_chunks
from dslr.errors import InputError
from dslr.features import LearnedFeature
from dslr.network import Layers, TrainingCurve
from dslr.nuisance.shrunken import Predictor
from dslr.timeline import Clock, time_in_steps

_LARGEST_COVARIATE = 4.0


def temper(x: Array) -> Array:
    """Beyond four standard deviations a covariate grows as its logarithm, to tame outliers."""
    if x.size == 0 or (x.max() <= _LARGEST_COVARIATE and x.min() >= -_LARGEST_COVARIATE):
        return x
    inside = np.clip(x, -_LARGEST_COVARIATE, _LARGEST_COVARIATE)
    beyond = x != inside
    excess = x[beyond] - inside[beyond]
    inside[beyond] += np.sign(excess) * np.log1p(np.abs(excess))
    return inside


@dataclass(frozen=True, eq=False)
class Member:
    """One fold's model: a weighted anchor, an average curve, and the network's correction."""

    anchor: Anchor
    linear: Predictor  # the network's direct path from inputs to spline coefficients
    summary_centre: Array
    summary_scale: Array
    layers: Layers
    weights: Array  # of the anchor, the linear path and the hidden layers
    average: Array  # (jumps,)

    def effect(self, x: Array, index: Array, basis: Array) -> Array:
        log_risk, linear = self.anchor.log_risk(x), self.linear(x)
        summaries = (summarise(log_risk, linear) - self.summary_centre) * self.summary_scale
        hidden = self.layers(np.hstack([x, summaries.astype(np.float32)]))
        coefficients = (self.weights[1] * linear + self.weights[2] * hidden).astype(np.float32)
        effect, room = self.anchor.curves(log_risk, index)
        effect *= self.weights[0]
        room *= coefficients @ basis
        effect += room
        effect += self.average[index]
        return effect


def summarise(log_risk: Array, linear: Array) -> Array:
    """What the hidden layers are told besides the covariates: prognosis, and the effect so far."""
    return np.column_stack([log_risk.sum(axis=1), log_risk[:, 1] - log_risk[:, 0], linear[:, 0]])


@dataclass(frozen=True, eq=False)
class StableModel:
    clock: Clock
    basis: Array  # (coefficients, jumps)
    members: tuple[Member, ...]
    training: TrainingCurve

    def predict(self, x: Array, times: Array, scale: str) -> Array:
        return self._mean_effect(self.members, x, times, scale)

    def out_of_fold(self, x: Array, fold: Array, times: Array, scale: str) -> Array:
        effect = np.empty((len(x), len(times)))
        for k, member in enumerate(self.members):
            effect[fold == k] = self._mean_effect((member,), x[fold == k], times, scale)
        return effect

    def _mean_effect(
        self, members: tuple[Member, ...], x: Array, times: Array, scale: str
    ) -> Array:
        rmst = scale == "rmst"
        index = np.arange(len(self.clock.jumps)) if rmst else self.clock.index(times)
        basis, durations = self.basis[:, index], time_in_steps(self.clock.jumps, times)
        effect = np.empty((len(x), len(times)))
        for rows in row_chunks(len(x), 2 * max(len(index), x.shape[1])):
            block = temper(x[rows])
            total = members[0].effect(block, index, basis)
            for member in members[1:]:
                total += member.effect(block, index, basis)
            total /= len(members)
            np.clip(total, -1, 1, out=total)
            effect[rows] = total @ durations if rmst else total
        return effect


@dataclass(frozen=True, eq=False)
class PaperModel:
    """One free output for each fitted time."""

    times: Array  # ascending
    after_first_event: Array
    layers: Layers  # trained on everyone
    members: tuple[Layers, ...]  # each trained without one fold
    training: TrainingCurve

    def predict(self, x: Array, times: Array, scale: str) -> Array:
        return self._effect(self.layers, x, times, scale)

    def out_of_fold(self, x: Array, fold: Array, times: Array, scale: str) -> Array:
        effect = np.empty((len(x), len(times)))
        for k, member in enumerate(self.members):
            effect[fold == k] = self._effect(member, x[fold == k], times, scale)
        return effect

    def _effect(self, layers: Layers, x: Array, times: Array, scale: str) -> Array:
        if scale == "rmst":
            raise InputError(
                'A fit with method "paper" has outputs at its own times only, and no curve to '
                'integrate. For a patient\'s RMST difference, fit with method "stable".'
            )
        index = np.abs(self.times[:, None] - times).argmin(axis=0)
        unfitted = ~np.isclose(self.times[index], times, rtol=1e-9, atol=0) & (times > 0)
        if unfitted.any():
            raise InputError(
                'A fit with method "paper" predicts only at its own times, and '
                f'{times[unfitted][0]:g} is not one. Fit again with it, or with method "stable".'
            )
        possible = self.after_first_event[index] & (times > 0)
        effect = np.empty((len(x), len(times)))
        for rows in row_chunks(len(x), max(weight.shape[1] for weight in layers.weights)):
            effect[rows] = np.where(possible, np.clip(layers(x[rows])[:, index], -1, 1), 0)
        return effect


EffectModel = StableModel | PaperModel

STORED_CLASSES = (
    Anchor,
    Clock,
    LearnedFeature,
    Layers,
    Member,
    PaperModel,
    Predictor,
    StableModel,
    TrainingCurve,
)
