"""A fit: plain data, with no live module or pointer."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from dslr.base.arrays import Array
from dslr.cohort import Cohort, Encoder, Study
from dslr.errors import InputError, spell
from dslr.learner.halves import HalfSamples
from dslr.learner.layers import TrainingCurve
from dslr.learner.model import StableModel
from dslr.learner.network import Network
from dslr.scores import Scores


class EffectModel(Protocol):
    """Effects as (patients, times), from encoded covariates."""

    @property
    def training(self) -> TrainingCurve: ...

    def predict(self, x: Array, times: Array, scale: str) -> Array: ...

    def held_out(self, x: Array, fold: Array, times: Array, scale: str) -> Iterator[Array]:
        """For each split, the effects from the members that never saw these patients."""


@dataclass(frozen=True)
class Settings:
    """The choices behind a fit, with every default filled in."""

    method: str
    folds: int
    survival_model: str
    censoring_model: str
    propensity_model: str
    network: Network
    min_propensity: float
    min_censoring: float
    seed: int
    repeats: int = 1


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """What `dslr.fit` returns. Only `cohort` and `scores` hold patient-level rows."""

    times: Array
    study: Study
    settings: Settings
    encoder: Encoder
    model: EffectModel
    halves: HalfSamples | None
    cohort: Cohort | None
    scores: Scores | None
    warnings: tuple[str, ...]

    def patients(self, question: str) -> tuple[Cohort, Scores]:
        """The patient-level parts, which `question` cannot be answered without."""
        if self.cohort is None or self.scores is None:
            raise InputError(
                f"{question} needs the training patients, and this fit was saved without them "
                f"({spell('data=False', 'data = FALSE')}). Use the full fit."
            )
        return self.cohort, self.scores

    @property
    def intervals(self) -> StableModel | HalfSamples | None:
        """What gives patients' intervals, if anything does."""
        return self.model if isinstance(self.model, StableModel) else self.halves

    def out_of_fold(
        self, times: Array, scale: str, x: Array | None = None, rows: Array | slice = slice(None)
    ) -> Array:
        """The effects of the training patients at `rows`, or what they would be with `x`."""
        cohort, scores = self.patients("Predicting without `newdata`")
        x = cohort.x[rows] if x is None else x
        total, splits = np.zeros((len(x), len(times))), 0
        for effect in self.model.held_out(x, scores.fold[:, rows], times, scale):
            total, splits = np.add(total, effect, out=total), splits + 1
        return np.divide(total, splits, out=total)

    def without_patients(self) -> "Fit":
        """The folds' members go too, since they answer only for the training patients."""
        model = (
            replace(self.model, splits=()) if isinstance(self.model, StableModel) else self.model
        )
        return replace(self, model=model, cohort=None, scores=None)

    def __repr__(self) -> str:
        study, settings = self.study, self.settings
        control, treated = (
            f"{study.arms[arm]} ({study.patients[arm]:,} patients, {study.events[arm]:,} events)"
            for arm in (0, 1)
        )
        return "\n".join(
            [
                f'Deep Survival Learner, method "{settings.method}", seed {settings.seed}',
                f"  {study.treatment}: {treated} against {control}",
                f"  covariates: {len(self.encoder.names)}",
                f"  times: {len(self.times)}, from {self.times.min():g} to {self.times.max():g}",
                *(f"  warning: {message}" for message in self.warnings),
            ]
        )


def check_fit(fit: object) -> Fit:
    if not isinstance(fit, Fit):
        maker = spell("dslr.fit()", "dsl()")
        raise InputError(f"`fit` must be the result of {maker}, not {type(fit).__name__}.")
    return fit
