"""Sums over the patients at risk, and the baseline hazard that follows from them."""

import numpy as np
from scipy.sparse import csc_array

from dslr.base.arrays import Array


class RiskSets:
    """Sums over the patients at risk, and over those who fail, at each distinct event time."""

    def __init__(self, time: Array, event: Array) -> None:
        self.times = np.unique(time[event])
        self.last = np.searchsorted(self.times, time, side="right")
        self._slot = 2 * self.last + event
        self._slots = 2 * len(self.times) + 2

    def sums(self, value: Array, design: Array | None = None) -> tuple[Array, Array]:
        """The sums of `value`, or of `value` times each column: (at risk, failing)."""
        if design is None:
            totals = np.bincount(self._slot, value, self._slots)
        else:
            by_slot = csc_array(
                (value.astype(design.dtype), self._slot, np.arange(len(value) + 1)),
                shape=(self._slots, len(value)),
            )
            totals = (by_slot @ design).astype(float, copy=False)
        failing = totals[3::2]
        at_risk = totals[2::2] + failing
        np.cumsum(at_risk[::-1], axis=0, out=at_risk[::-1])
        return at_risk, failing


def baseline_hazard(
    time: Array,
    event: Array,
    weight: Array,
    risk: Array | float,
    entry: Array | None = None,
    exact: bool = False,
) -> tuple[Array, Array]:
    """The event times, and the cumulative baseline hazard at each. Arguments are (n,).

        jump = -log(1 - failing sum of weight * risk / its sum at risk) / mean risk of the failing

    It is in product-limit form, so with equal risks it gives Kaplan-Meier. Breslow's increments
    overstate survival when many events are tied. A risk set that fails whole would end the curves
    of all who enter later, so it only halves them, unless `exact`.
    """
    sets = RiskSets(time, event & (weight > 0))
    at_risk, failing = sets.sums(weight * risk)
    if entry is not None:
        by_last = np.bincount(np.searchsorted(sets.times, entry, "right"), weight * risk)
        not_entered = np.append(np.cumsum(by_last[::-1])[::-1], np.zeros(len(failing)))
        not_entered = not_entered[1 : len(failing) + 1]
        at_risk -= not_entered
        emptied = (not_entered > 0) & (at_risk < failing * (1 + 1e-6))
        at_risk = np.where(emptied, (1 if exact else 2) * failing, at_risk)
    failing_share = np.minimum(failing / at_risk, 1 - 1e-12)
    return sets.times, np.cumsum(-np.log1p(-failing_share) * sets.sums(weight)[1] / failing)
