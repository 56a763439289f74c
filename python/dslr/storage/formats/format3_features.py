"""The smooth terms of format 3, which stored fits still predict with."""

from dataclasses import dataclass

import numpy as np

from dslr.base.arrays import Array
from dslr.prediction.predictor import Features

KNOTS = np.linspace(-3, 3, 25)


@dataclass(frozen=True, eq=False)
class LinkedFeatures(Features):
    """The first indices each pass through a curve, which is linear between `KNOTS`."""

    links: Array  # (linked indices, knots)

    def __call__(self, x: Array, bins: Array) -> Array:
        values = super().__call__(x, bins)
        for row, link in enumerate(self.links, len(self.indices)):
            values[row] = np.interp(values[row], KNOTS, link)
        return values
