"""Predictions for single patients, over all imputed sets."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from dslr.base.arguments import number
from dslr.base.arrays import Array, mean_of, take_columns
from dslr.comparison.scales import SCALES, Scale
from dslr.comparison.scored_set import Estimand
from dslr.comparison.states import State
from dslr.fitting.result import Fit
from dslr.inference.pooling import pool_intervals
from dslr.prediction.half_samples import Refitted
from dslr.prediction.stable_model import Combination, EffectModel, StableModel

_NO_NEW_DATA = "Predicting without `newdata`"


@dataclass(frozen=True, eq=False)
class PatientModel:
    """An effect, or some curves. `x` is a list, since each imputed set has its own encoder."""

    fit: Fit
    models: Sequence[EffectModel]  # of each set
    scale: Scale
    least: int  # the least possible value, over the greatest
    sign: int = 1
    since: float = 0.0  # intervals are for patients who are event-free then

    @classmethod
    def of_effects(cls, fit: Fit, estimands: Sequence[Estimand]) -> "PatientModel":
        """They differ in the arm alone, and share the work on the arms' curves."""
        _, state, scale, _ = estimands[0]
        weights = np.zeros((len(estimands), 2, len(fit.study.arms)))
        for own, estimand in zip(weights, estimands, strict=True):
            own[state.causes, estimand.arm], own[state.causes, 0] = 1, -1
        models = [
            one.model.combination(weights)
            if isinstance(one.model, StableModel)
            else cast(EffectModel, one.model)
            for one in fit.completed
        ]
        return cls(fit, models, scale, -1, state.sign)

    @classmethod
    def of_curves(cls, fit: Fit, curves: Sequence[tuple[int, State]]) -> "PatientModel":
        """The probability of each state under each arm."""
        models = [one._curves_model() for one in fit.completed]
        constants, weights = np.zeros(len(curves)), np.zeros((len(curves), 2, len(fit.study.arms)))
        for place, (arm, state) in enumerate(curves):
            constants[place], weights[place, :, arm] = state.probability()
        return cls(
            fit, [one.combination(weights, constants) for one in models], SCALES["survival"], 0
        )

    @classmethod
    def of_arm(cls, fit: Fit, estimand: Estimand) -> "PatientModel":
        """The arm's freedom from the state's causes, up to a term that all arms share."""
        arm, state, scale, _ = estimand
        if arm and not isinstance(fit.model, StableModel):
            return replace(cls.of_effects(fit, [estimand]), sign=1)
        return replace(cls.of_curves(fit, [(arm, state._replace(entered=False))]), scale=scale)

    def encode(self, newdata: object) -> list[Array]:
        return [one.encoder.of_modifiers.encode(newdata) for one in self.fit.completed]

    def predict(self, x: list[Array], times: Array) -> Array:
        """(patients, times) of each effect, side by side."""
        pairs = zip(self.models, x, strict=True)
        return self._signed(
            mean_of(model.predict(own, times, self.scale.name) for model, own in pairs)
        )

    def held_out(
        self, place: int, times: Array, rows: Array | slice = slice(None), x: Array | None = None
    ) -> Iterator[Array]:
        """In one set, for each split: the training patients' predictions from the models that
        never saw them; or what those would be, had they the covariates `x`."""
        fit = self.fit.completed[place]
        cohort, scores = fit.patients(_NO_NEW_DATA)
        x = take_columns(cohort.x[rows] if x is None else x, fit.encoder.modifier_columns)
        splits = self.models[place].held_out(x, scores.fold[:, rows], times, self.scale.name)
        return map(self._signed, splits)

    def out_of_fold(self, times: Array, rows: Array | slice = slice(None)) -> Array:
        """The mean of those over the splits and the sets."""
        places = range(len(self.models))
        return mean_of(mean_of(self.held_out(place, times, rows)) for place in places)

    def over_folds(self, x: Array, times: Array) -> Array:
        """In the first set: the mean prediction of the folds' models, for other patients."""
        x, settings = take_columns(x, self.fit.encoder.modifier_columns), self.fit.settings
        folds = (np.full((settings.repeats, len(x)), k) for k in range(settings.folds))
        splits = (self.models[0].held_out(x, fold, times, self.scale.name) for fold in folds)
        return self._signed(mean_of(map(mean_of, splits)))

    def intervals(self, x: list[Array] | None, times: Array, level: float) -> Array:
        """(estimate columns, patients, curves, times). Without `x`, out of fold."""
        level = number("level", level, 0, 1)
        answers = [self._intervals(place, x, times, level) for place in range(len(self.models))]
        columns, span = pool_intervals(answers, level), self.scale.span(times)
        columns[[0, 2, 3]] = np.clip(columns[[0, 2, 3]], self.least * span, span)
        if self.sign < 0:
            columns[[0, 2, 3]] = 0 - columns[[0, 3, 2]]
        return columns

    def _signed(self, effect: Array) -> Array:
        return effect if self.sign > 0 else 0 - effect

    def _intervals(self, place: int, x: list[Array] | None, times: Array, level: float) -> Array:
        fit, model, scale = self.fit.completed[place], self.models[place], self.scale.name
        if x is None:
            cohort, scores = fit.patients(_NO_NEW_DATA)
            own, fold = take_columns(cohort.x, fit.encoder.modifier_columns), scores.fold
        else:
            own, fold = x[place], None
        if isinstance(model, Combination) and self.since:
            given = replace(model, conditional=True)
            return given.intervals(own, fold, np.append(self.since, times), scale, level)[..., 1:]
        if isinstance(model, Combination):
            return model.intervals(own, fold, times, scale, level)
        assert fit.halves is not None
        estimate = (
            model.predict(own, times, scale)
            if fold is None
            else mean_of(model.held_out(own, fold, times, scale))
        )
        factor = cast(Refitted, model).variance_factor(own, times, scale)
        error, margin = fit.halves.errors(own, estimate, factor, times, scale, level)
        return np.stack([estimate, error, estimate - margin, estimate + margin])[:, :, None]
