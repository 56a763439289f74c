"""The scales of an effect: a probability at a time, or its integral up to then."""

import math
from abc import ABC, abstractmethod
from itertools import accumulate
from typing import Any, NamedTuple, Protocol

import numpy as np

from dslr.base.arrays import Array, Columns
from dslr.comparison.states import State
from dslr.constants import Grids, Inference
from dslr.core.scores import Scores
from dslr.errors import stored_earlier


class Scored(Protocol):
    """What a scale reads of a `ScoredSet`."""

    @property
    def rows(self) -> Array: ...

    @property
    def times(self) -> Array: ...

    @property
    def grid(self) -> Array: ...

    def asking(self, **changes: Any) -> "Scored": ...

    def event_times(self, rows: Array) -> Array: ...

    def in_own_arm(self, columns: Columns) -> tuple[Array, Array]: ...


class Scale(ABC):
    """Arrays are (patients, columns of the scores), for the freedom from one cause."""

    name: str  # as `prediction/` knows it too
    ratio_of_losses: bool  # whether a ratio is of what the event takes, when nothing competes
    size_factor: float  # on the number of patients behind Wilson's interval
    shown_factor: float  # from the scale's unit to the one that is shown
    goal: str  # of a treatment rule, before its time

    def holds_every_cause(self, scores: Scores) -> bool:
        return True

    @abstractmethod
    def span(self, times: Array) -> Array:
        """The value of a patient who has no event."""

    @abstractmethod
    def least(self, times: Array, start: float) -> Array:
        """The value of one who has it as soon as anyone is observed, at `start`."""

    @abstractmethod
    def modelled(self, scores: Scores, arm: int, cause: int, columns: Columns) -> Array: ...

    @abstractmethod
    def gain(self, scores: Scores, arm: int, cause: int, columns: Columns) -> Array:
        """What is `modelled` in `arm`, less the same in the control."""

    @abstractmethod
    def residual(self, scores: Scores, cause: int, columns: Columns) -> Array: ...

    @abstractmethod
    def squared_error(self, one: Scored, columns: Columns) -> Array:
        """The score of (Y - m)^2, for the uncensored outcome Y and its model m in the own arm."""

    @abstractmethod
    def from_probabilities(self, values: Array, times: Array) -> Array:
        """What (times, ...) differences in probability, at rising times since the first event, come
        to on this scale."""

    @abstractmethod
    def nodes(self, starts: Array, time: float) -> tuple[Array, Array]:
        """(patients, nodes) times and weights, which take a risk that is 0 at each patient's
        start to this scale at `time`."""

    @abstractmethod
    def unit(self, time_unit: str | None) -> str: ...

    @abstractmethod
    def digits(self, time: float) -> int:
        """The decimal places to show."""

    @abstractmethod
    def effect_name(self, state: State) -> str: ...


class _Survival(Scale):
    name, ratio_of_losses, size_factor = "survival", True, 1.0
    shown_factor, goal = 100.0, "the most patients {} at"

    def span(self, times: Array) -> Array:
        return np.ones(len(times))

    def least(self, times: Array, start: float) -> Array:
        return np.zeros(len(times))

    def modelled(self, scores: Scores, arm: int, cause: int, columns: Columns) -> Array:
        return scores.survival[arm, cause][:, columns]

    def gain(self, scores: Scores, arm: int, cause: int, columns: Columns) -> Array:
        return self.modelled(scores, arm, cause, columns) - self.modelled(scores, 0, cause, columns)

    def residual(self, scores: Scores, cause: int, columns: Columns) -> Array:
        return scores.residual[cause][:, columns]

    def squared_error(self, one: Scored, columns: Columns) -> Array:
        alive, residual = one.in_own_arm(columns)
        return alive * (1 - alive) + (1 - 2 * alive) * residual

    def from_probabilities(self, values: Array, times: Array) -> Array:
        return values

    def nodes(self, starts: Array, time: float) -> tuple[Array, Array]:
        return np.full((len(starts), 1), time), np.ones((len(starts), 1))

    def unit(self, time_unit: str | None) -> str:
        return "percentage points"

    def digits(self, time: float) -> int:
        return 1

    def effect_name(self, state: State) -> str:
        if state.sign < 0:
            return f"Rise in probability of {state.name_of_causes}"
        return f"Fall in risk of {state.event}" if state.event else "Event-free survival difference"


class _Rmst(Scale):
    name, ratio_of_losses, size_factor = "rmst", False, Inference.rmst_size
    shown_factor, goal = 1.0, "the most time {} up to"

    def holds_every_cause(self, scores: Scores) -> bool:
        return len(scores.rmst_residual) == len(scores.residual)

    def span(self, times: Array) -> Array:
        return times

    def least(self, times: Array, start: float) -> Array:
        return np.minimum(times, start)

    def modelled(self, scores: Scores, arm: int, cause: int, columns: Columns) -> Array:
        if scores.rmst_control is None:
            raise stored_earlier("holds only the difference between the arms' RMST")
        control = _of_cause(scores.rmst_control, cause)[:, columns]
        return control + self.gain(scores, arm, cause, columns) if arm else control

    def gain(self, scores: Scores, arm: int, cause: int, columns: Columns) -> Array:
        return _of_cause(scores.rmst_gain[arm - 1], cause)[:, columns]

    def residual(self, scores: Scores, cause: int, columns: Columns) -> Array:
        return _of_cause(scores.rmst_residual, cause)[:, columns]

    def squared_error(self, one: Scored, columns: Columns) -> Array:
        times, events = one.times, one.event_times(one.rows)
        probabilities = one.asking(scale=SCALES["survival"])

        def reach(before: _Losses, column: int) -> _Losses:
            alive, mean = (
                np.add(*each.in_own_arm(np.array([column])))[:, 0] for each in (probabilities, one)
            )
            return before.at(times[column], 1 - alive, times[column] - mean, events)

        knots = list(accumulate(one.grid, reach, initial=_Losses(0, 0, 0, 0)))
        asked = np.arange(len(times))[columns]
        losses = [reach(knots[np.searchsorted(times[one.grid], times[k])], k) for k in asked]
        lost, square = np.transpose([(each.lost, each.square) for each in losses], (1, 2, 0))
        modelled = times[columns] - one.in_own_arm(columns)[0]
        return square - 2 * modelled * lost + modelled**2

    def from_probabilities(self, values: Array, times: Array) -> Array:
        halves = np.diff(times, prepend=0)[:, None] / 2
        return np.cumsum(halves * (values + np.pad(values[:-1], ((1, 0), (0, 0)))), axis=0)

    def nodes(self, starts: Array, time: float) -> tuple[Array, Array]:
        step = (time - starts[:, None]) / Grids.rmst_nodes
        return starts[:, None] + step * (np.arange(Grids.rmst_nodes) + 0.5), step

    def unit(self, time_unit: str | None) -> str:
        return time_unit or "units of time"

    def digits(self, time: float) -> int:
        return max(3 - math.ceil(math.log10(time or 1)), 0)

    def effect_name(self, state: State) -> str:
        if state.sign < 0:
            return f"Time saved until {state.name_of_causes}"
        if state.has_competitor:  # "time free of it" would count the time after the other cause
            return f"Fall in time lost to {state.event}"
        return f"Time {state.free} gained" if state.event else "RMST difference"


def _of_cause(integrals: Array, cause: int) -> Array:
    if cause >= len(integrals):
        raise stored_earlier("does not hold the time lost to the competing event")
    return integrals[cause]


class _Losses(NamedTuple):
    """Patients' scores at `time`: of the risk F, the time lost L, and its square Q."""

    time: float
    risk: Array | float
    lost: Array | float
    square: Array | float

    def at(self, time: float, risk: Array, lost: Array, events: Array) -> "_Losses":
        """At a later time t, from Q(t) = integral of (t - u)^2 dF(u).

        Within the step, F and L give the integrals of 1 and of t - u. The square is taken to be
        its least-squares line in t - u, over the step's observed `events`.
        """
        step, left = time - self.time, time - events[(events > self.time) & (events <= time)]
        slope, intercept = 0.0, 0.0
        if len(left):
            centred = left - left.mean()
            slope = 2 * left.mean() + np.mean(centred**3) / (centred.var() + 1e-300)
            intercept = np.mean(left**2) - slope * left.mean()
        earlier = self.square + 2 * step * self.lost + step**2 * self.risk
        new = intercept * (risk - self.risk) + slope * (lost - self.lost - step * self.risk)
        return _Losses(time, risk, lost, earlier + new)


SCALES = {scale.name: scale for scale in (_Survival(), _Rmst())}
