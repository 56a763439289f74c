"""Fitted effect curves, as plain arrays that predict with NumPy alone."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from dslr.anchor import Anchor
from dslr.arrays import Array, row_chunks
from dslr.errors import InputError
from dslr.features import LearnedFeature, Predictor
from dslr.network import Layers, TrainingCurve
from dslr.parallel import fill_in_place
from dslr.timeline import Clock, time_in_steps

_LARGEST_COVARIATE = 4.0
_DOUBLE_PRECISION_ROWS = 20_000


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
    gap: Array  # (jumps,) a last correction, per unit of room

    def effect(self, x: Array, index: Array, basis: Array) -> Array:
        log_risk, linear = self.anchor.log_risk(x), self.linear(x)
        summaries = (summarise(log_risk, linear) - self.summary_centre) * self.summary_scale
        hidden = self.layers(np.hstack([x, summaries]))
        coefficients = self.weights[1] * linear + self.weights[2] * hidden
        effect, room = self.anchor.curves(log_risk, index)
        effect *= self.weights[0]
        correction = (basis.T @ coefficients.T).T
        correction += self.gap[index]
        room *= correction
        effect += room
        effect += self.average[index]
        return effect


def summarise(log_risk: Array, linear: Array) -> Array:
    """What the hidden layers are told besides the covariates: prognosis, and the effect so far."""
    control, treated = log_risk.T
    return np.column_stack([treated + control, treated - control, linear[:, 0]])


@dataclass(frozen=True, eq=False)
class StableModel:
    clock: Clock
    basis: Array  # (coefficients, jumps)
    members: tuple[Member, ...]
    training: TrainingCurve

    def predict(self, x: Array, times: Array, scale: str) -> Array:
        return self._mean_effect(self.members, x, times, scale)

    def out_of_fold(self, x: Array, fold: Array, times: Array, scale: str) -> Array:
        return _by_fold(self._mean_effect, [(m,) for m in self.members], x, fold, times, scale)

    def room(self, x: Array, times: Array, scale: str) -> Array:
        """How much room each patient's effect has; see `Anchor.curves`."""
        anchor = self.members[0].anchor
        return self._read(
            lambda x, index: anchor.curves(anchor.log_risk(x), index)[1], x, times, scale
        )

    def closed_gap(self, times: Array) -> Array:
        """The members' mean last correction, per unit of room."""
        return np.mean([member.gap[self.clock.index(times)] for member in self.members], axis=0)

    def _mean_effect(
        self, members: tuple[Member, ...], x: Array, times: Array, scale: str
    ) -> Array:
        def effect(x: Array, index: Array) -> Array:
            basis = self.basis[:, index]
            total = members[0].effect(x, index, basis)
            for member in members[1:]:
                total += member.effect(x, index, basis)
            total /= len(members)
            return np.clip(total, -1, 1, out=total)

        return self._read(effect, x, times, scale)

    def _read(
        self, curves: Callable[[Array, Array], Array], x: Array, times: Array, scale: str
    ) -> Array:
        """Step curves on the clock, at `times` or integrated up to them."""
        rmst = scale == "rmst"
        index = np.arange(len(self.clock.jumps)) if rmst else self.clock.index(times)
        durations = time_in_steps(self.clock.jumps, times) if rmst else None

        def read(block: Array) -> Array:
            values = curves(temper(block), index)
            return values if durations is None else values @ durations

        return _in_chunks(read, x, len(times), 2 * max(len(index), x.shape[1]))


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
        return _by_fold(self._effect, self.members, x, fold, times, scale)

    def room(self, x: Array, times: Array, scale: str) -> Array:
        return np.tile(self._outputs(times, scale)[1].astype(float), (len(x), 1))

    def _outputs(self, times: Array, scale: str) -> tuple[Array, Array]:
        """The output for each time, and whether an effect is possible by then."""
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
        return index, self.after_first_event[index] & (times > 0)

    def _effect(self, layers: Layers, x: Array, times: Array, scale: str) -> Array:
        index, possible = self._outputs(times, scale)

        def effect(block: Array) -> Array:
            return np.where(possible, np.clip(layers(block)[:, index], -1, 1), 0)

        return _in_chunks(effect, x, len(times), max(len(bias) for bias in layers.biases))


def _by_fold(
    effect: Callable[..., Array],
    members: Sequence[object],
    x: Array,
    fold: Array,
    times: Array,
    scale: str,
) -> Array:
    result = np.empty((len(x), len(times)))
    for k, member in enumerate(members):
        result[fold == k] = effect(member, x[fold == k], times, scale)
    return result


def _in_chunks(effect: Callable[[Array], Array], x: Array, times: int, width: int) -> Array:
    """Small jobs run in double precision, so that a row's result is the same in any company."""
    precision = np.float64 if len(x) <= _DOUBLE_PRECISION_ROWS else np.float32
    result = np.empty((len(x), times), order="F")

    def fill(rows: slice) -> None:
        result[rows] = effect(x[rows].astype(precision, copy=False))

    fill_in_place(fill, list(row_chunks(len(x), width)))
    return result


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
