"""Patients as the models see them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dslr.base.arrays import Array, spread_out
from dslr.constants import Selection

JUST_AFTER_ZERO = np.finfo(float).tiny


@dataclass(frozen=True, eq=False)
class OwnColumns:
    """The covariates for a user's own estimator."""

    numbers: pd.DataFrame  # with indicators for categories, and without gaps
    as_read: pd.DataFrame | None  # with both; None if there is no category

    def take(self, rows: Array, axis: int) -> "OwnColumns":
        as_read = None if self.as_read is None else self.as_read.take(rows)
        return OwnColumns(self.numbers.take(rows), as_read)


@dataclass(frozen=True, eq=False)
class Sample:
    x: Array  # (n, columns)
    bins: Array  # (n, columns) each value's quantile bin; no columns in the paper's method
    time: Array
    event: Array  # of any cause
    arm: Array
    weight: Array
    cluster: Array | None = None
    known_propensity: Array | None = None  # (n, arms)
    competing: Array | None = None  # which events are of a competing cause
    entry: Array | None = None  # a patient is at risk after it
    # (n, steps of the hazard) multiplies `weight`. It stays as it is once follow-up has ended.
    step_weight: Array | None = None
    columns: OwnColumns | None = None  # only if an estimator needs them

    @property
    def arms(self) -> int:
        return int(self.arm.max()) + 1

    def take(self, rows: Array) -> "Sample":
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        given = {name: value for name, value in vars(self).items() if value is not None}
        return Sample(**{name: value.take(rows, axis=0) for name, value in given.items()})

    def searched_rows(self) -> Array:
        return spread_out(len(self.x), Selection.searched_rows)

    def searched(self) -> "Sample":
        return self.take(self.searched_rows())

    def causes(self) -> list["Sample"]:
        """A sample for the event of interest, and one for its competitors, if it has any."""
        if self.competing is None:
            return [self]
        first = replace(self, event=self.event & ~self.competing, competing=None)
        return [first, first._after_its_events(self.competing)]

    def censoring(self) -> "Sample":
        return self._after_its_events(~self.event)

    def entering(self) -> "Sample":
        """Entry as the event, which every patient has."""
        assert self.entry is not None
        time = np.maximum(self.entry, JUST_AFTER_ZERO)
        return replace(self, time=time, event=time > 0, competing=None, entry=None)

    def _after_its_events(self, event: Array) -> "Sample":
        """For another `event`. At a tie, this sample's events leave the risk set first."""
        time = np.where(self.event, np.nextafter(self.time, -np.inf), self.time)
        return replace(self, time=time, event=event, competing=None)
