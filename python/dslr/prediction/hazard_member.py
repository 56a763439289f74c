"""The default's hazard model from format 3 on: regressions on covariates and networks' outputs."""

from dataclasses import dataclass

import numpy as np

from dslr.base.arrays import Array
from dslr.prediction.baseline import Clock
from dslr.prediction.layers import Layers
from dslr.prediction.predictor import Predictor

FLEXIBLE_PARTS = "network", "selected terms", "smooth terms"


@dataclass(frozen=True, eq=False)
class Hazard:
    """One cause's log hazard. The mean outputs of `networks`, if any, follow the covariates."""

    clock: Clock
    terms: Predictor
    networks: tuple[Layers, ...]
    # (FLEXIBLE_PARTS, 2): the standard deviation that each adds to prognosis and to the effect.
    flexible: Array

    def __call__(self, x: Array, bins: Array) -> Array:
        """(arms, steps, patients)."""
        return self.terms(self.inputs(x), bins)

    def inputs(self, x: Array) -> Array:
        if not self.networks:
            return x
        return np.hstack([x, np.mean([network(x) for network in self.networks], axis=0)])


@dataclass(frozen=True, eq=False)
class HazardMember:
    causes: tuple[Hazard, ...]

    @property
    def clocks(self) -> tuple[Clock, ...]:
        return tuple(cause.clock for cause in self.causes)

    @property
    def hazards(self) -> tuple[Predictor, ...]:
        return tuple(cause.terms for cause in self.causes)

    def log_hazard(self, x: Array, bins: Array) -> Array:
        return np.array([cause(x, bins) for cause in self.causes])

    def drawn_log_hazard(self, x: Array, bins: Array) -> Array:
        return np.array([cause.terms.drawn(cause.inputs(x), bins) for cause in self.causes])
