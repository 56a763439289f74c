"""Intervals that still hold with few events, where a standard error can be 0.

Each arm's average is treated as a proportion, with Wilson's score interval. The arms' limits are
then combined as by Newcombe (Stat Med 1998) and Donner and Zou (Stat Methods Med Res 2012).
"""

from typing import NamedTuple

import numpy as np

from dslr.base.arrays import Array


class Proportion(NamedTuple):
    """An average between 0 and `span` at each time. A `size` of 0 says that it is known exactly."""

    estimate: Array
    std_error: Array
    span: Array
    size: Array  # how many patients of equal weight it rests on, by the design alone

    def complement(self) -> "Proportion":
        return Proportion(self.span - self.estimate, self.std_error, self.span, self.size)

    def wilson_margins(self, critical: Array) -> Array:
        """(2, times): how far Wilson's limits lie below and above the estimate p, on a span of 1.

        limits = (p + k / 2 +- sqrt(k p (1 - p) + k^2 / 4)) / (1 + k),    k = critical^2 / n
        n = (p (1 - p) + 1 / size) / (std_error^2 + 1 / size^2)
        """
        span, size = (np.where(self.size > 0, each, 1) for each in (self.span, self.size))
        share = np.clip(self.estimate / span, 0, 1)
        # The effective sample size, with one pseudo-event so that it is finite without events.
        count = (share * (1 - share) + 1 / size) / ((self.std_error / span) ** 2 + 1 / size**2)
        z2_over_n = critical**2 / count
        half = np.sqrt(z2_over_n * share * (1 - share) + z2_over_n**2 / 4)
        shift = z2_over_n * (0.5 - share)
        return np.array([half - shift, half + shift]) / (1 + z2_over_n) * span * (self.size > 0)

    def excess(self, critical: Array) -> Array:
        """What the squares of those distances add to the square of the usual margin."""
        return self.wilson_margins(critical) ** 2 - (critical * self.std_error) ** 2


def margins(std_error: Array, critical: Array, *parts: Proportion) -> Array:
    """(2, times): the margins below and above a sum of `parts`.

    They are never less than the usual ones, which they approach as events accrue.
    """
    excess = sum((part.excess(critical) for part in parts), np.zeros((2, 1)))
    return np.sqrt((critical * std_error) ** 2 + np.maximum(excess, 0))


def ratio_limits(
    top: Proportion,
    bottom: Proportion,
    difference_error: Array,
    critical: Array,
    least: Array | float = 0,
) -> Array:
    """(2, times): Fieller's limits of (least + top) / (least + bottom), given the standard error
    of top - bottom."""
    errors = top.std_error * bottom.std_error
    covariance = (top.std_error**2 + bottom.std_error**2 - difference_error**2) / 2
    correlation = np.divide(covariance, errors, out=np.zeros_like(errors), where=errors > 0)
    above, below = (least + np.clip(each.estimate, 0, each.span) for each in (top, bottom))
    a, b = top.wilson_margins(critical), bottom.wilson_margins(critical)[::-1]
    constant, square = above**2 - a**2, below**2 - b**2
    middle = above * below - np.clip(correlation, -1, 1) * a * b
    far = middle + np.sqrt(np.maximum(middle**2 - square * constant, 0))
    with np.errstate(divide="ignore", invalid="ignore"):
        low = np.where(far[0] > 0, np.maximum(constant[0], 0) / far[0], 0)
        return np.array([low, np.where(square[1] > 0, far[1] / square[1], np.inf)])
