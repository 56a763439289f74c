"""Intervals, p-values and simultaneous bands from a solved equation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from dslr.base.arguments import number
from dslr.base.arrays import Array
from dslr.constants import Inference
from dslr.inference.equations import Solution
from dslr.inference.proportions import Proportion, margins

ESTIMATE_COLUMNS = "estimate", "std_error", "conf_low", "conf_high"
_LARGEST_T = 1e3
_MOST_BAND_TIMES = 1_000


@dataclass(frozen=True, eq=False)
class Estimate:
    """Some quantities, term by term. Intervals and p-values both come from `margins`."""

    solution: Solution
    parts: Sequence[Proportion] = ()  # whose sum each quantity is, up to a constant
    low: Array | float = -np.inf  # the range that the estimand can take
    high: Array | float = np.inf

    def within(self, low: Array | float, high: Array | float) -> "Estimate":
        return replace(self, low=low, high=high)

    @property
    def value(self) -> Array:
        return np.clip(self.solution.estimate.ravel(), self.low, self.high)

    @property
    def std_error(self) -> Array:
        return self.solution.std_error.ravel()

    @property
    def degrees_of_freedom(self) -> Array:
        solution = self.solution
        return np.broadcast_to(solution.degrees_of_freedom, solution.estimate.shape).ravel()

    def critical(self, level: float) -> Array:
        return special.stdtrit(self.degrees_of_freedom, (1 + number("level", level, 0, 1)) / 2)

    def band_critical(self, level: float, seed: int) -> Array:
        """For limits that hold at all times at once."""
        return np.maximum(self.critical(level), np.quantile(_largest_t(self.solution, seed), level))

    def margins(self, critical: Array) -> Array:
        """(2, quantities): below and above."""
        return margins(self.std_error, critical, *self.parts)

    def limits(self, critical: Array) -> Array:
        return np.clip(self.value + [[-1], [1]] * self.margins(critical), self.low, self.high)

    def columns(self, level: float) -> dict[str, Array]:
        values = self.value, self.std_error, *self.limits(self.critical(level))
        return dict(zip(ESTIMATE_COLUMNS, values, strict=True))

    @cached_property
    def has_width(self) -> Array:
        return np.count_nonzero(self.margins(np.ones(self.value.size)), axis=0) > 0

    def excludes_zero(self, critical: Array) -> Array:
        margin = np.where(self.value > 0, *self.margins(critical))
        return (margin < np.abs(self.value)) & self.has_width

    def p_values(
        self, seed: int, excludes_none: Callable[[Array], Array] | None = None
    ) -> dict[str, Array]:
        """1 minus the levels at which the interval, and the band, reach no effect.

        `excludes_none` says whether other limits than its own do so, at some critical values.
        """
        critical = reaching_critical(excludes_none or self.excludes_zero, self.value.size)
        p_value = 2 * special.stdtr(self.degrees_of_freedom, -critical)
        draws = np.sort(_largest_t(self.solution, seed))
        adjusted = np.interp(critical, draws, np.linspace(1, 0, len(draws)), right=0)
        # Beyond every draw, Bonferroni's bound is all that is known.
        bound = np.minimum(p_value * len(p_value), draws.any() / len(draws))
        return {"p_value": p_value, "p_adjusted": np.maximum(np.maximum(adjusted, bound), p_value)}

    def p_value(self, *, one_sided: bool = False) -> Array:
        """1 minus the level at which the interval reaches 0. One-sided is for a positive value."""
        value, low = self.value, reaching_critical(self.excludes_zero, self.value.size)
        if one_sided:
            tail = special.stdtr(self.degrees_of_freedom, -np.sign(value) * low)
        else:
            tail = 2 * special.stdtr(self.degrees_of_freedom, -low)
        return np.where(self.has_width, tail, 1.0)


def reaching_critical(excludes_none: Callable[[Array], Array], count: int) -> Array:
    """The critical value at which each of `count` intervals reaches no effect, by bisection."""
    low, high = np.zeros(count), np.full(count, _LARGEST_T)
    for _ in range(40):  # to within 1e-9
        middle = (low + high) / 2
        short = excludes_none(middle)
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return low


def band_times(times: Array) -> Array:
    """The columns whose covariance sets the band, in rising time so that order plays no part.

    A very fine grid is thinned: its neighbouring times move together.
    """
    return np.argsort(times)[:: -(-len(times) // _MOST_BAND_TIMES)]


def _largest_t(solution: Solution, seed: int) -> Array:
    """The multiplier bootstrap's draws of the largest |t| over time, or 0 if there is one time.

    With Gaussian multipliers a bootstrap draw is exactly normal with this covariance, so the
    draws need no patient rows. The symmetric root makes them continuous in the covariance.
    """
    covariance, freedom = solution.covariance, solution.degrees_of_freedom.min()
    error = np.sqrt(np.diag(covariance))
    varies = error > 0
    if varies.sum() < 2:
        return np.zeros(1)
    correlation = covariance[np.ix_(varies, varies)] / np.outer(error[varies], error[varies])
    values, vectors = np.linalg.eigh(correlation)
    root = (vectors * np.sqrt(np.where(values > 1e-10, values, 0))) @ vectors.T
    generator = np.random.default_rng(abs(seed))
    largest = np.abs(generator.standard_normal((Inference.band_draws, len(root))) @ root).max(
        axis=1
    )
    error_ratio = np.sqrt(generator.chisquare(freedom, Inference.band_draws) / freedom)
    return largest / error_ratio
