"""Intervals, p-values and simultaneous bands from a solved equation."""

import numpy as np
from scipy import special

from dslr.base.arrays import Array
from dslr.inference.equations import Solution

_BAND_DRAWS = 10_000
_MOST_BAND_TIMES = 1_000


def estimate_columns(
    solution: Solution, level: float, low: Array | float = -np.inf, high: Array | float = np.inf
) -> dict[str, Array]:
    """The four estimate columns, term by term, cut to the range that the estimand can take."""
    estimate, margin = solution.estimate, t_quantile(solution, level) * solution.std_error
    centre = np.clip(estimate, low, high)
    return {
        "estimate": centre.ravel(),
        "std_error": solution.std_error.ravel(),
        "conf_low": np.clip(centre - margin, low, high).ravel(),
        "conf_high": np.clip(centre + margin, low, high).ravel(),
    }


def band_times(times: Array) -> Array:
    """The columns whose covariance sets the band, in rising time so that order plays no part.

    A very fine grid is thinned: its neighbouring times move together.
    """
    return np.argsort(times)[:: -(-len(times) // _MOST_BAND_TIMES)]


def p_values(solution: Solution, *, one_sided: bool = False) -> Array:
    """Against a true value of 0; one-sided means against the alternative that it is positive."""
    estimate, error = solution.estimate, solution.std_error
    statistic = np.divide(estimate, error, out=np.zeros_like(estimate), where=error > 0)
    if one_sided:
        tail = special.stdtr(solution.degrees_of_freedom, -statistic)
    else:
        tail = 2 * special.stdtr(solution.degrees_of_freedom, -np.abs(statistic))
    return np.where(error > 0, tail, 1.0).ravel()


def t_quantile(solution: Solution, level: float) -> Array:
    return special.stdtrit(solution.degrees_of_freedom, (1 + level) / 2)


def band_critical(solution: Solution, level: float, seed: int) -> float:
    """The multiplier bootstrap's quantile of the largest |t| over time, or 0 if there is one time.

    With Gaussian multipliers a bootstrap draw is exactly normal with this covariance, so the
    draws need no patient rows. The symmetric root makes them continuous in the covariance.
    """
    covariance, freedom = solution.covariance, solution.degrees_of_freedom.min()
    error = np.sqrt(np.diag(covariance))
    varies = error > 0
    if varies.sum() < 2:
        return 0.0
    correlation = covariance[np.ix_(varies, varies)] / np.outer(error[varies], error[varies])
    values, vectors = np.linalg.eigh(correlation)
    root = (vectors * np.sqrt(np.where(values > 1e-10, values, 0))) @ vectors.T
    generator = np.random.default_rng(seed)
    largest = np.abs(generator.standard_normal((_BAND_DRAWS, len(root))) @ root).max(axis=1)
    error_ratio = np.sqrt(generator.chisquare(freedom, _BAND_DRAWS) / freedom)
    return float(np.quantile(largest / error_ratio, level))
