"""The nuisance functions S, G and e, fitted to one set of training patients."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from dslr.base.arrays import Array
from dslr.constants import Priors
from dslr.core.nuisances.cox import cox_coefficients
from dslr.core.nuisances.curves import (
    ArmModel,
    competing,
    kaplan_meier,
    proportional_hazards,
    side_by_side,
)
from dslr.core.nuisances.entry import observed
from dslr.core.nuisances.libraries import LibraryModel, is_named
from dslr.core.nuisances.propensity import fit_propensity
from dslr.core.recipe import Recipe
from dslr.core.sample import Sample
from dslr.prediction.hazard_member import HazardMember


class Nuisances(NamedTuple):
    survival: ArmModel  # of every arm and cause
    censoring: list[ArmModel]  # G in each arm, or what takes its place under delayed entry
    propensity: Callable[[Sample], Array]  # (patients, arms)


class OwnModels(NamedTuple):
    """The hazard model's, which stand in for plain Cox and logistic regression."""

    causes: list[ArmModel]  # each of every arm
    jumps: Array  # of their curves
    fit_censoring: Callable[[Sample], list[ArmModel]]
    propensity: Callable[[Sample], Array]


class HazardModel(Protocol):
    """The default's model of every arm's curves, which is handed to the learner."""

    @classmethod
    def of(cls, sample: Sample, times: Array, recipe: Recipe) -> tuple[Self, Sample]:
        """Also `sample` as the model reads it."""

    def restricted(self, sample: Sample, columns: Array) -> tuple[Self, Sample]:
        """The same, in some columns of that sample alone."""

    @property
    def edges(self) -> Array:
        """Of the covariates' bins."""

    def fit(self, training: Sample, seed: int, whole: bool) -> tuple[HazardMember, OwnModels]:
        """`whole` says that `training` is everyone."""

    def propensities(self, sample: Sample) -> Array:
        """(n, arms), from a model of the arm that is fitted to `sample`."""


def fit_nuisances(
    training: Sample, times: Array, recipe: Recipe, seed: int, own: OwnModels | None
) -> Nuisances:
    """The models that `recipe` names. Another library's is exact at `times`."""

    def by_arm(model: Any, sample: Sample, argument: str) -> list[ArmModel]:
        arms = (sample.take(sample.arm == arm) for arm in range(sample.arms))
        return [_fit_arm(model, some, times, argument, seed) for some in arms]

    def censoring_models(sample: Sample) -> list[ArmModel]:
        if own and is_named(recipe.censoring_model, "cox") and sample.event.any():
            return own.fit_censoring(sample)
        return by_arm(recipe.censoring_model, sample, "censoring_model")

    if own and is_named(recipe.survival_model, "cox"):
        causes = own.causes
    else:
        causes = [
            side_by_side(by_arm(recipe.survival_model, cause, "survival_model"))
            for cause in training.causes()
        ]
    survival = competing(causes, own.jumps if own else np.zeros(1))
    censoring = censoring_models(training.censoring())
    if training.entry is not None:
        censoring = observed(training, causes, censoring, censoring_models(training.entering()))
    if own and is_named(recipe.propensity_model, "logistic"):
        return Nuisances(survival, censoring, own.propensity)
    return Nuisances(survival, censoring, fit_propensity(recipe.propensity_model, training, seed))


def _fit_arm(model: Any, sample: Sample, times: Array, argument: str, seed: int) -> ArmModel:
    """Fit the model that `argument` names to the patients of one arm."""
    if not sample.event.any() or is_named(model, "km"):
        return kaplan_meier(sample)
    if is_named(model, "cox"):
        slopes = cox_coefficients(
            sample.x, sample.time, sample.event, sample.weight, Priors.plain_ridge
        )
        return proportional_hazards(sample, lambda some: some.x @ slopes)
    return LibraryModel.fit(model, sample, times, argument, seed)
