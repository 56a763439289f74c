"""A member of the default method in format 2: a hazard model, and a network that corrects it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from dslr.base.arrays import Array
from dslr.prediction.baseline import Clock
from dslr.prediction.layers import Layers
from dslr.prediction.predictor import Predictor


@dataclass(frozen=True, eq=False)
class CorrectedMember:
    clocks: tuple[Clock, ...]
    hazards: tuple[Predictor, ...]
    summaries: Array  # (summaries, causes, arms): of the mean log hazards, as network inputs
    summary_centre: Array
    layers: Layers
    shifts: Array  # (outputs, arms, steps): what each output adds to the event's log hazard

    def log_hazard(self, x: Array, bins: Array) -> Array:
        log_hazard, correction = self._parts(x, bins)
        log_hazard[0] += correction
        return log_hazard

    def drawn_log_hazard(self, x: Array, bins: Array) -> Array:
        log_hazard = np.array([hazard.drawn(x, bins) for hazard in self.hazards])
        draws = log_hazard.shape[-1]
        # The correction counts as uncertain by half its own size.
        factor = 1 + ndtri((np.arange(draws) + 0.5) / draws).astype(x.dtype) / 2
        log_hazard[0] += self._parts(x, bins)[1][..., None] * factor
        return log_hazard

    def network_inputs(self, x: Array, log_hazard: Array) -> Array:
        summaries = np.tensordot(self.summaries, log_hazard.mean(axis=2), 2).T - self.summary_centre
        return np.hstack([x, summaries.astype(x.dtype)])

    def _parts(self, x: Array, bins: Array) -> tuple[Array, Array]:
        """The hazard models' own log hazards, and the correction of the event's."""
        log_hazard = np.array([hazard(x, bins) for hazard in self.hazards])
        output = self.layers(self.network_inputs(x, log_hazard))
        return log_hazard, np.tensordot(self.shifts.astype(x.dtype), output, (0, 1))
