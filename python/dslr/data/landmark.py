"""For treatment that begins late: arms fixed at a landmark (Anderson, Cain and Gelber, 1983)."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd

from dslr.base.arrays import Array
from dslr.base.wording import rows_where
from dslr.data.columns import Column, as_numbers, holds_durations, read_column
from dslr.data.events import Events
from dslr.data.outcome import require_same_unit
from dslr.data.times import read_times
from dslr.errors import InputError

ARM_WORDS = {"untreated": "later or no treatment", "treated": "treatment by the landmark"}
_ENDINGS = {"event": "an event", "competing": "a competing event", "censored": "censoring"}


@dataclass(frozen=True, eq=False)
class Landmark:
    """Its arrays have an entry for each row of the frame."""

    time: float
    name: str  # of the column
    index: pd.Index
    began: Array  # NaN for the untreated
    followed: Array  # beyond the landmark

    @classmethod
    def read(
        cls, series: pd.Series, name: str, landmark: object, exits: pd.Series, follow_up: Array
    ) -> "Landmark":
        if series.dtype.kind == "b":
            raise InputError(f"`{name}` is logical, but `treatment_time` must hold times.")
        require_same_unit(series, name, exits)
        began = as_numbers(read_column(series, name), series.index)
        began = np.where(np.isclose(began, follow_up, rtol=1e-12, atol=0), follow_up, began)
        for fault, wrong in (
            ("negative", began < 0),
            (f"after the end of follow-up, `{exits.name}`,", began > follow_up),
        ):
            if wrong.any():
                raise InputError(
                    f"The treatment time `{name}` is {fault} in {rows_where(series.index, wrong)}. "
                    "Count it from time 0, as follow-up is, and leave it missing for patients who "
                    "were not treated while they were followed."
                )
        time = _read_landmark(landmark, exits)
        if not (followed := follow_up > time).any():
            raise InputError(
                f"Nobody is followed beyond the `landmark` of {time:g}: `{exits.name}` ends at "
                f"{np.fmax.reduce(follow_up):g}. Check that they are in the same unit."
            )
        if not (followed & (began <= time)).any():
            raise InputError(
                f"Nobody who is followed beyond the `landmark` of {time:g} had begun treatment by "
                f"then, according to `{name}`. Choose a later landmark."
            )
        return cls(time, name, series.index, began, followed)

    def as_treatment(self) -> Column:
        """In place of a treatment column."""
        return Column(self.name, 1 * (self.began <= self.time), tuple(ARM_WORDS))

    def arms(self, arm: Array, rows: Array, treatment: str) -> Array:
        """Of those among `rows` who are still followed. Later starters become controls."""
        given = np.full(len(self.began), -1, arm.dtype)
        given[rows] = arm
        given[~self.followed] = -1
        begun = self.began <= self.time
        for fault, wrong in (
            ("missing for a treated patient", (given > 0) & np.isnan(self.began)),
            ("before the landmark for a control", (given == 0) & begun),
        ):
            if wrong.any():
                raise InputError(
                    f"`{self.name}` and `{treatment}` disagree: the time is {fault} in "
                    f"{rows_where(self.index, wrong)}. Give a time to each treated patient, and "
                    "leave it missing for the others."
                )
        return (given * begun)[given >= 0]

    def late_starters(self, rows: Array) -> int:
        return int(np.count_nonzero(self.began[rows] > self.time))

    def endings(
        self, status: Column, rows: Array, kept: Column, events: Events
    ) -> dict[str, Array]:
        """Who among `rows` is left out, by how their follow-up ended. `events` are of `kept`."""
        roles = dict(zip(kept.levels or (), events.roles, strict=True))
        gone = np.zeros(len(self.began), bool)
        gone[rows] = ~self.followed[rows]
        found = {f"{ending} by the landmark": gone & False for ending in _ENDINGS.values()}
        for code, label in enumerate(status.levels or ()):
            ending = _ENDINGS[roles[label]] if label in roles else f'`{status.name}` "{label}"'
            why = f"{ending} by the landmark"
            found[why] = found.get(why, False) | (gone & (status.values == code))
        return found


def require_both(treatment_time: object, landmark: object) -> None:
    if treatment_time is not None and landmark is None:
        raise InputError(
            "`treatment_time` needs a `landmark`, the time at which the arms are fixed. Patients "
            "who are still followed then are kept, and those who had begun treatment by then count "
            "as treated. Without one, the treated would be credited with the time that they lived "
            "while they waited (immortal time). Choose it before you look at the outcomes."
        )
    if landmark is not None and treatment_time is None:
        raise InputError(
            "`landmark` needs `treatment_time`, the column of times at which treatment began."
        )


def _read_landmark(landmark: object, exits: pd.Series) -> float:
    try:
        (time,) = read_times(landmark)
    except ValueError:
        raise InputError(f"`landmark` must be one time, 0 or later, not {landmark!r}.") from None
    if isinstance(landmark, timedelta | np.timedelta64) and not holds_durations(exits):
        raise InputError(
            f"`landmark` is a duration, but `{exits.name}` holds plain numbers. Give a number in "
            "that column's unit."
        )
    return float(time)
