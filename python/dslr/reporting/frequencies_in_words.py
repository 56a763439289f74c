"""An average effect at one time, as counts among a round number of patients."""

from typing import NamedTuple

import numpy as np

from dslr.base.arrays import Array
from dslr.comparison import Comparison
from dslr.reporting.outcomes import more, outcome

_LEAST_WIDTH = 3  # of an interval, in patients, so that rounding does not hide it


class Contrast(NamedTuple):
    comparison: Comparison
    time: float
    shares: Array  # in the state, with the arm and with the control
    gain: Array  # the effect and its limits; a positive one favours the arm

    @classmethod
    def of(cls, comparison: Comparison, column: int, level: float) -> "Contrast":
        columns, entered = np.array([column]), comparison.estimand.state.entered
        free = np.hstack([comparison.curve(arm, columns).value for arm in comparison.sets[0].arms])
        effect = comparison.average(columns)
        gain = np.append(effect.value, effect.limits(effect.critical(level)))
        return cls(comparison, comparison.times[column], 1 - free if entered else free, gain)

    @property
    def sign(self) -> int:
        """Of the effect, or 0 if its interval holds none."""
        return int(self.gain[1] > 0) - int(self.gain[2] < 0)

    def sentence(self, dated: bool = True) -> str:
        """The difference is that of the rounded counts, and its interval stretches to hold it."""
        study, state = self.comparison.fit.study, self.comparison.estimand.state
        width = np.ptp(self.gain)
        among = next((one for one in (100, 1000) if one * width >= _LEAST_WIDTH), 10_000)
        treated, control = np.rint(among * self.shares).astype(int)
        limits = among * self.gain[1:] * (-state.sign if state.entered else state.sign)
        # A limit that excludes 0 must not be rounded to it.
        limits = np.sign(limits) * np.maximum(np.abs(np.rint(limits)), abs(self.sign))
        low, high = int(min(*limits, treated - control)), int(max(*limits, treated - control))
        span = f"{more(low)} to {more(high)}"
        if low * high > 0:
            span = f"{min(abs(low), abs(high)):,} to {more(max(low, high, key=abs))}"
        name, other = (study.arm_names[arm] for arm in self.comparison.sets[0].arms)
        return (
            (f"At {study.when(self.time)}, of" if dated else "Of")
            + f" {among:,} patients given {name}, {treated:,} {outcome(study, state)}, against "
            f"{control:,} given {other}: {more(treated - control)} ({span})."
        )
