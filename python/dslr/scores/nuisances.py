"""The three models behind a score, fitted to one set of training patients."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dslr.base.arrays import Array
from dslr.hazards.clock import Clock
from dslr.hazards.predictor import Predictor
from dslr.hazards.sample import Sample
from dslr.hazards.terms import fit_censoring
from dslr.scores.curves import ArmModel, fit_arm_model, proportional_hazards, stepwise_hazards
from dslr.scores.propensity import fit_propensity


@dataclass(frozen=True, eq=False)
class Scoring:
    """The user's choices for the scores."""

    survival_model: Any
    censoring_model: Any
    propensity_model: Any  # None when the propensities are known
    min_propensity: Array  # of each arm
    min_censoring: float
    augmented: bool


class Nuisances(NamedTuple):
    survival: list[ArmModel]
    censoring: list[ArmModel]
    log_odds: Callable[[Sample], Array]


def shrunken_nuisances(
    training: Sample, clock: Clock, hazard: Predictor, treatment: Predictor
) -> Nuisances:
    """The default method's own models."""
    leaving = training.censoring()
    censoring = fit_censoring(leaving) if leaving.event.any() else None

    def uncensored(arm: int) -> ArmModel:
        # An arm's own baseline is not shrunk: follow-up may end on another day in each.
        def log_risk(some: Sample) -> Array:
            if censoring is None:
                return np.zeros(len(some.x))
            return censoring(some.x, some.bins)[arm, 0]

        return proportional_hazards(leaving.take(leaving.arm == arm), log_risk)

    return Nuisances(
        [stepwise_hazards(clock, hazard, arm) for arm in (0, 1)],
        [uncensored(arm) for arm in (0, 1)],
        (lambda some: treatment(some.x, some.bins)[0, 0].astype(float))
        if training.known_log_odds is None
        else fit_propensity(None, training, 0),
    )


def chosen_nuisances(
    training: Sample, scoring: Scoring, seed: int, own: Nuisances | None = None
) -> Nuisances:
    """The models that the user named. `own` stands in for plain Cox and logistic models."""

    def by_arm(model: Any, sample: Sample, argument: str) -> list[ArmModel]:
        return [fit_arm_model(model, sample.take(sample.arm == a), argument, seed) for a in (0, 1)]

    def is_named(model: Any, name: str) -> bool:
        return isinstance(model, str) and model == name

    return Nuisances(
        own.survival
        if own and is_named(scoring.survival_model, "cox")
        else by_arm(scoring.survival_model, training, "survival_model"),
        own.censoring
        if own and is_named(scoring.censoring_model, "cox")
        else by_arm(scoring.censoring_model, training.censoring(), "censoring_model"),
        own.log_odds
        if own and is_named(scoring.propensity_model, "logistic")
        else fit_propensity(scoring.propensity_model, training, seed),
    )
