"""The patients that a nuisance model is trained on."""

from dataclasses import dataclass, replace

import numpy as np

from dslr.arrays import Array


@dataclass(frozen=True, eq=False)
class Sample:
    x: Array
    time: Array
    event: Array
    arm: Array
    weight: Array

    def take(self, rows: Array) -> "Sample":
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        return Sample(*(value.take(rows, axis=0) for value in vars(self).values()))

    def censoring(self) -> "Sample":
        """Censoring as the event. A tied event comes first, so it was not at risk of censoring."""
        time = np.where(self.event, np.nextafter(self.time, -np.inf), self.time)
        return replace(self, time=time, event=~self.event)
