"""The hazard model as the learner takes it: a member for any set of training patients."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
from scipy.special import softmax

from dslr.base.arrays import Array, take_columns
from dslr.constants import Misfit, Networks
from dslr.core.grid import step_middles
from dslr.core.network_settings import Network
from dslr.core.nuisances import OwnModels
from dslr.core.nuisances.curves import ArmModel, Reader, proportional_hazards
from dslr.core.recipe import Recipe
from dslr.core.sample import Sample
from dslr.hazard_model.clock import jump_times, with_jumps_at
from dslr.hazard_model.models import fit_relative_hazard, fit_survival, fit_treatment
from dslr.hazard_model.shapes import Shapes
from dslr.prediction.baseline import last_jump
from dslr.prediction.binning import compress_tails, find_bins
from dslr.prediction.hazard_member import Hazard, HazardMember
from dslr.prediction.incidence import hazard_of, survival
from dslr.prediction.predictor import Predictor


@dataclass(frozen=True, eq=False)
class BayesianHazards:
    shapes: Shapes
    times: Array
    networks: Sequence[Network]
    repeats: int
    patients: int

    @classmethod
    def of(cls, sample: Sample, times: Array, recipe: Recipe) -> tuple[Self, Sample]:
        shapes, sample = binned(sample)
        return cls(shapes, times, recipe.networks, recipe.repeats, len(sample.x)), sample

    def restricted(self, sample: Sample, columns: Array) -> tuple[Self, Sample]:
        shapes, sample = binned(sample, take_columns(sample.x, columns))
        return replace(self, shapes=shapes), sample

    @property
    def edges(self) -> Array:
        return self.shapes.edges

    def fit(self, training: Sample, seed: int, whole: bool) -> tuple[HazardMember, OwnModels]:
        treatment = fit_treatment(training, self.shapes)
        rng, jumps = np.random.default_rng(seed), jump_times(training, self.times.max())
        # Networks seldom find anything in a small cohort, whose many folds would take long to try.
        networks = self.networks if whole or self.patients >= Networks.least_patients else ()
        draws = Misfit.draws if whole else Misfit.draws // self.repeats
        causes, reported = [], []
        for one in training.causes():
            one = _in_own_steps(one, training)
            cause = fit_survival(one, self.shapes, jumps, treatment, networks, whole, draws, rng)
            causes.append(cause)
            reported.append(replace(cause, clock=with_jumps_at(self.times, cause.clock, one)))
        models = list(map(_stepwise_hazards, causes))
        own = OwnModels(models, jumps, shrunken_hazards, partial(_propensities, treatment))
        return HazardMember(tuple(reported)), own

    def propensities(self, sample: Sample) -> Array:
        return fitted_propensities(self.shapes, sample)


def fitted_propensities(shapes: Shapes, sample: Sample) -> Array:
    return _propensities(fit_treatment(sample, shapes), sample)


def shrunken_hazards(sample: Sample) -> list[ArmModel]:
    """An arm's own baseline is not shrunk: follow-up may end on another day in each."""
    relative = fit_relative_hazard(sample)

    def log_risk(arm: int, some: Sample) -> Array:
        return relative(some.x, some.bins)[arm, 0]

    return [
        proportional_hazards(sample.take(sample.arm == arm), partial(log_risk, arm))
        for arm in range(sample.arms)
    ]


def binned(sample: Sample, x: Array | None = None) -> tuple[Shapes, Sample]:
    """`sample` as the models read it; or with `x`, some columns of one that they read already."""
    x = compress_tails(sample.x) if x is None else x
    shapes = Shapes.of(x)
    return shapes, replace(sample, x=x, bins=find_bins(shapes.edges, x))


def _in_own_steps(cause: Sample, any_cause: Sample) -> Sample:
    """A cause's steps follow its own events, so each takes the weights of the nearest in time."""
    if cause.step_weight is None:
        return cause
    middles = step_middles(any_cause)
    nearest = np.searchsorted((middles[1:] + middles[:-1]) / 2, step_middles(cause))
    return replace(cause, step_weight=cause.step_weight[:, np.append(nearest[:-1], -1)])


def _propensities(treatment: Predictor, patients: Sample) -> Array:
    return softmax(treatment(patients.x, patients.bins)[:, 0].T.astype(float), axis=1)


def _stepwise_hazards(log_hazard: Hazard) -> ArmModel:
    """Each arm's curves. They are read from the right."""
    clock = log_hazard.clock

    def curves(patients: Sample) -> Reader:
        hazard = hazard_of(log_hazard(patients.x, patients.bins))

        def read(times: Array) -> Array:
            exposure = clock.exposure(last_jump(clock.jumps, times))
            if times.ndim == 1:
                return np.ascontiguousarray(survival(hazard, exposure).swapaxes(1, 2))
            return survival(hazard.swapaxes(1, 2)[..., None], exposure)[:, :, 0]

        return read

    return curves
