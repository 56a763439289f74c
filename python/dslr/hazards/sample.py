"""Patients as the models see them."""

from dataclasses import dataclass, replace

import numpy as np

from dslr.base.arrays import Array


@dataclass(frozen=True, eq=False)
class Sample:
    x: Array  # (n, columns)
    bins: Array  # (n, columns) each value's quantile bin; no columns in the paper's method
    time: Array
    event: Array
    arm: Array
    weight: Array
    cluster: Array | None = None
    known_log_odds: Array | None = None

    def take(self, rows: Array) -> "Sample":
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        given = {name: value for name, value in vars(self).items() if value is not None}
        return Sample(**{name: value.take(rows, axis=0) for name, value in given.items()})

    def censoring(self) -> "Sample":
        """Censoring as the event. A tied event comes first, so it was not at risk of censoring."""
        time = np.where(self.event, np.nextafter(self.time, -np.inf), self.time)
        return replace(self, time=time, event=~self.event)
