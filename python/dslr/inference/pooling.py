"""Rubin's rules, for a fit to several imputed data sets."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from dslr.base.arrays import Array
from dslr.inference.equations import Solution


def between(estimates: Array) -> Array:
    """The variance that imputation adds, from estimates along the first axis."""
    return estimates.var(axis=0, ddof=1) * (1 + 1 / len(estimates))


def jointly_between(estimates: Array) -> Array:
    """The same as a covariance, from (imputations, quantities)."""
    centred = estimates - estimates.mean(axis=0)
    return centred.T @ centred * (1 + 1 / len(estimates)) / max(len(estimates) - 1, 1)


def pool(solutions: Sequence[Solution], covariance_of: Array | None = None) -> Solution:
    """With the degrees of freedom of Barnard and Rubin (Biometrika 1999)."""
    if len(solutions) == 1:
        return solutions[0]
    estimates = np.array([each.estimate for each in solutions])
    added = between(estimates)
    total = np.mean([each.std_error**2 for each in solutions], axis=0) + added
    missing = np.divide(added, total, out=np.zeros_like(total), where=total > 0)
    complete = np.mean([each.degrees_of_freedom for each in solutions], axis=0)
    observed = np.maximum((complete + 1) / (complete + 3) * complete * (1 - missing), 1)
    covariance = np.mean([each.covariance for each in solutions], axis=0)
    if covariance_of is not None:
        covariance += jointly_between(estimates[:, 0, covariance_of])
    freedom = 1 / (missing**2 / (len(solutions) - 1) + 1 / observed)
    return Solution(estimates.mean(axis=0), np.sqrt(total), freedom, covariance)


def pool_intervals(answers: Sequence[Array], level: float) -> Array:
    """For an estimate, its error and its limits on the first axis: each side widens on its own."""
    if len(answers) == 1:
        return answers[0]
    estimates, errors, *limits = np.stack(answers, axis=1)
    estimate, added = estimates.mean(axis=0), between(estimates)
    below, above = (
        np.sqrt(np.square(limit - estimates).mean(axis=0) + ndtri((1 + level) / 2) ** 2 * added)
        for limit in limits
    )
    error = np.sqrt(np.square(errors).mean(axis=0) + added)
    return np.array([estimate, error, estimate - below, estimate + above])
