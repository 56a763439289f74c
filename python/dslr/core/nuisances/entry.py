"""What takes the place of G when patients enter late (Wang, Ying and Xu, arXiv 2411.18879)."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from dslr.base.arrays import Array
from dslr.constants import Grids
from dslr.core.grid import event_quantiles
from dslr.core.nuisances.curves import ArmModel, Reader
from dslr.core.sample import Sample

_FLOOR = 1e-8


def observed(
    training: Sample,
    causes: Sequence[ArmModel],
    uncensored: Sequence[ArmModel],
    not_entered: Sequence[ArmModel],
) -> list[ArmModel]:
    """For each arm, K(s) = P(entry < s <= exit | x, enrolled) / S(s-), read only from the left.

    That is G(s-) times the sum over entry times q < s of P(entry = q) / (S(q) G(q)). `not_entered`
    gives the probability of not having entered.
    """
    knots = event_quantiles(training.entering().time, Grids.entry_knots)

    def curves(arm: int, patients: Sample) -> Reader:
        in_follow_up, before_entry = uncensored[arm](patients), not_entered[arm](patients)
        alive = np.prod([cause(patients)(knots)[arm] for cause in causes], axis=0, dtype=float)
        entered = np.maximum(1 - before_entry(knots).astype(float), _FLOOR)
        inverse = np.diff(entered, prepend=0) / np.maximum(alive * in_follow_up(knots), _FLOOR)
        mean_inverse = np.cumsum(inverse, axis=1) / entered
        rows = np.arange(len(patients.x))[:, None]

        def read(times: Array, side: str) -> Array:
            before = np.maximum(np.searchsorted(knots, times) - 1, 0)
            followed = in_follow_up(times, side) * (1 - before_entry(times, side))
            return followed * mean_inverse[rows, before]

        return read

    return [partial(curves, arm) for arm in range(len(uncensored))]
