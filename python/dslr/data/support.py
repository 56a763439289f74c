"""Summaries of how far a cohort supports a comparison: balance, and numbers at risk."""

import numpy as np

from dslr.base.arrays import Array, row_chunks
from dslr.core.sample import JUST_AFTER_ZERO
from dslr.data import Cohort


def standardised_differences(
    x: Array, arm: Array, weight: Array, tilts: list[Array], treated: int = 1
) -> Array:
    """(len(tilts), d): treated minus control means under weight * tilt, in pooled deviations.

    The deviation is the same for every tilt, so that the rows can be compared.
    """
    in_arm = np.stack([arm == 0, arm == treated])
    shares = np.stack([in_arm * (weight * tilt) for tilt in [1, *tilts]])
    shares /= shares.sum(axis=2, keepdims=True)
    means, squares = np.zeros((len(shares), 2, x.shape[1])), np.zeros((2, x.shape[1]))
    for chunk in row_chunks(*x.shape):
        block = x[chunk].astype(np.float64) - x[0]
        means += shares[:, :, chunk] @ block
        squares += shares[0][:, chunk] @ np.square(block)
    deviation = np.sqrt(np.maximum(squares - np.square(means[0]), 0).mean(axis=0))
    difference = means[1:, 1] - means[1:, 0]
    # A column that only separates the arms has no spread within them: use its spread overall.
    separation = np.abs(means[0, 1] - means[0, 0])
    deviation = np.where(deviation > 1e-6 * separation, deviation, separation / 2)
    return np.divide(difference, deviation, out=np.zeros_like(difference), where=deviation > 0)


def before(moments: Array, times: Array, weight: Array | None = None) -> Array:
    """How many of `moments` come before each of `times`, or their total `weight`."""
    if weight is None:
        return np.searchsorted(np.sort(moments), times)
    order = np.argsort(moments)
    return np.append(0, np.cumsum(weight[order]))[np.searchsorted(moments[order], times)]


def at_risk(cohort: Cohort, rows: Array, times: Array, weighted: bool = False) -> Array:
    """Among `rows`. Those who enter at time 0 are counted then."""
    time, weight = cohort.time[rows], cohort.weight[rows] if weighted else None
    if cohort.entry is None:
        return (len(time) if weight is None else weight.sum()) - before(time, times, weight)
    entered = before(cohort.entry[rows], np.maximum(times, JUST_AFTER_ZERO), weight)
    return entered - before(time, times, weight)


def effective_size(weight: Array) -> float:
    """Kish's number of equally weighted patients that would be as informative."""
    return float(weight.sum() ** 2 / np.square(weight).sum())
