"""The time at which an arm's adjusted curve reaches one half, and two arms' compared.

A median's limits are where the curve's pointwise limits reach one half (Brookmeyer and Crowley,
Biometrics 1982). Two arms' limits are combined as by Zou and Donner (Statistics in Medicine 2008),
with the correlation of their curves at their medians.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from dslr.base.arguments import choice, number
from dslr.base.arrays import Array
from dslr.comparison import Comparison, Quantities
from dslr.comparison.scales import SCALES
from dslr.comparison.scored_set import ScoredSet
from dslr.comparison.selection import event_times, most_times, thinned
from dslr.errors import InputError, warn
from dslr.inference.intervals import ESTIMATE_COLUMNS, Estimate, reaching_critical

_ROUNDS = 4  # of closing in on the median, in a cohort too large to try every event time


@dataclass(frozen=True, eq=False)
class _Median:
    times: Array
    curves: list[Estimate]  # which together have a value at each of `times`

    @classmethod
    def of(cls, comparison: Comparison, arm: int, level: float) -> "_Median":
        comparison.sets[0].own_grid("for a median")
        open_times, found = event_times(comparison), cls(np.empty(0), [])
        for _ in range(_ROUNDS):
            if not len(times := thinned(open_times, most_times(comparison))):
                break
            curve = comparison.at(times).curve(arm, slice(len(times)), checked=False)
            found = cls(np.append(found.times, times), [*found.curves, curve])
            _, low, high = found.limits(ndtri((1 + level) / 2))
            start = found.times[found.times < low].max(initial=-1)
            open_times = np.setdiff1d(open_times[(open_times > start) & (open_times < high)], times)
        return found

    def limits(self, normal: float) -> Array:
        """The estimate and its limits, at this normal critical value; infinite if not reached."""
        level, above = min(2 * ndtr(normal) - 1, 1 - 1e-15), np.zeros(3, int)
        for curve in self.curves:
            limits = curve.limits(curve.critical(max(level, 1e-15)))
            # Counting sorts the curve, which is one way to make it monotone.
            above += (np.vstack([curve.value, limits]) > 0.5).sum(axis=1)
        return np.append(np.sort(self.times), np.inf)[above]


def is_median(scale: object, times: object) -> bool:
    """A median is no column of the scores, and so is not among the `SCALES`."""
    median = choice("scale", scale, [*SCALES, "median"]) == "median"
    if median and times is not None:
        raise InputError("A median is itself a time, so it has no `times`. Leave them out.")
    return median


def arm_median(comparison: Comparison, arm: int, level: float) -> dict[str, Array]:
    level = number("level", level, 0, 1)
    critical, (median,) = ndtri((1 + level) / 2), _medians(comparison, [arm], level)
    return _columns(median.limits(critical), critical)


def compared_medians(comparison: Comparison, level: float, as_ratio: bool) -> dict[str, Array]:
    """With the columns of any other average. There is one time, so the band is the interval."""
    level, first = number("level", level, 0, 1), comparison.sets[0]
    critical, medians = ndtri((1 + level) / 2), _medians(comparison, list(first.arms), level)
    times = np.array([one.limits(critical)[0] for one in medians])
    correlation = _correlation(comparison, times) if np.isfinite(times).all() else np.nan
    reverse = not as_ratio and first.estimand.state.sign < 0

    @np.errstate(invalid="ignore", divide="ignore")
    def limits(normal: float) -> Array:
        own = np.array([one.limits(normal) for one in medians])[:: -1 if reverse else 1]
        more, less = np.log(own) if as_ratio else own
        a, b = np.abs(more[1:] - more[0]), np.abs(less[:0:-1] - less[0])
        margins = np.where(np.isinf(a + b), np.inf, np.sqrt(a**2 + b**2 - 2 * correlation * a * b))
        return more[0] - less[0] + np.append(0, margins * [-1, 1]) + 0 * correlation

    def excludes_none(normal: Array) -> Array:
        _, low, high = limits(normal.item())
        return np.array([low > 0 or high < 0])

    table = _columns(limits(critical), critical)
    p_value = 2 * ndtr(-reaching_critical(excludes_none, 1)) + 0 * table["estimate"]
    if as_ratio:
        error = table["std_error"] * np.exp(table["estimate"])
        table = {name: np.exp(values) for name, values in table.items()} | {"std_error": error}
    band = {"band_low": table["conf_low"], "band_high": table["conf_high"]}
    return table | band | {"p_value": p_value, "p_adjusted": p_value}


def _medians(comparison: Comparison, arms: list[int], level: float) -> list[_Median]:
    fit, medians = comparison.fit, [_Median.of(comparison, arm, level) for arm in arms]
    for arm, median in zip(arms, medians, strict=True):
        if np.isinf(median.limits(0)[0]):
            later = comparison.sets[0].cohort.time.max() > fit.times.max()
            warn(
                f'A median in arm "{fit.study.arms[arm]}" is not reached by the fit\'s last time, '
                f"{fit.times.max():g}, and so is missing."
                + (" To look further, fit again with later `times`." if later else "")
            )
    return medians


def _correlation(comparison: Comparison, medians: Array) -> float:
    def ask(one: ScoredSet) -> Quantities:
        curves = [one.curve(arm, np.array([place])) for place, arm in enumerate(one.arms)]
        both = replace(curves[0], outcome=lambda rows: np.hstack([e.outcome(rows) for e in curves]))
        return Quantities(both, (), slice(2))

    covariance = comparison.at(medians).estimate(ask, band=True, checked=True).solution.covariance
    return float(covariance[0, 1] / max(np.sqrt(covariance.diagonal().prod()), 1e-300))


def _columns(limits: Array, critical: float) -> dict[str, Array]:
    estimate, low, high = np.where(np.isfinite(limits), limits, np.nan)[:, None]
    return dict(
        zip(ESTIMATE_COLUMNS, (estimate, (high - low) / (2 * critical), low, high), strict=True)
    )
