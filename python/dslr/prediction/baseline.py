"""The baseline hazard, as a step function of time."""

from dataclasses import dataclass

import numpy as np

from dslr.base.arrays import Array

_ROUNDING = 1e-12


def time_in_steps(jumps: Array, times: Array) -> Array:
    """How long each step [jump, next jump) lasts before each of `times`: (jumps, times).

    A step curve that starts at 0, times this matrix, is its integral.
    """
    ends = np.append(jumps[1:], np.inf)
    return np.maximum(np.minimum(ends[:, None], times) - jumps[:, None], 0)


def last_jump(jumps: Array, times: Array) -> Array:
    return np.searchsorted(jumps, times * (1 + _ROUNDING), side="right") - 1


@dataclass(frozen=True, eq=False)
class Clock:
    """A cumulative baseline hazard, used as the time scale: on it, hazards vary little."""

    jumps: Array  # the times at which a curve may step; starts with 0
    reading: Array  # from each jump on
    edges: Array  # the readings between the steps of the hazard; ties leave some steps empty

    def exposure(self, index: Array) -> Array:
        """How much of each step has passed by the jumps `index`: (..., steps)."""
        return np.clip(self.reading[index][..., None] - self.edges[:-1], 0, np.diff(self.edges))
