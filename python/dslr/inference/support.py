"""How far the data support a comparison of the arms: overlap, balance and follow-up."""

from dataclasses import dataclass

import numpy as np
from scipy.special import rel_entr

from dslr.base.arrays import Array, row_chunks, spread_out
from dslr.cohort import Cohort
from dslr.core.sample import JUST_AFTER_ZERO

# Of a scan for patients at one end of a covariate: its rows, its alpha, and their least share.
SCAN_ROWS, FALSE_ALARM, LEAST_REGION = 5_000, 1e-3, 0.05
_RARE_ODDS = 1 / 19


@dataclass(frozen=True)
class OneSidedRegion:
    """Patients at one end of a column, among whom one arm is all but absent."""

    column: int
    highest: bool
    patients: int
    treated: int


def one_sided_region(x: Array, arm: Array, cluster: Array | None = None) -> OneSidedRegion | None:
    """The clearest region where the odds of one arm fall below a nineteenth of the cohort's.

    This needs no propensity model: a smooth one blurs a rule such as "never without positive
    nodes". A region counts only if it is significant after Bonferroni's correction for the cuts.
    """
    rows = spread_out(len(arm), SCAN_ROWS)
    sample, patients, treated = x[rows].T, len(rows), int(arm[rows].sum())
    if not 0 < treated < patients:
        return None
    order = np.argsort(sample, axis=1)
    sample = np.take_along_axis(sample, order, axis=1)
    column, cut = np.nonzero(sample[:, 1:] > sample[:, :-1])
    below = np.cumsum(arm[rows][order], axis=1)[column, cut]
    size, count = np.r_[cut + 1, patients - cut - 1], np.r_[below, treated - below]

    odds_treated, odds_control = count * (patients - treated), (size - count) * treated
    rare = np.minimum(odds_treated, odds_control) <= _RARE_ODDS * np.maximum(
        odds_treated, odds_control
    )
    candidates = np.flatnonzero(rare & (size >= LEAST_REGION * patients))
    if not len(candidates):
        return None
    size, count, share = size[candidates], count[candidates], treated / patients
    # Chernoff: exp(-evidence) bounds the probability of such imbalance under randomisation.
    evidence = rel_entr(count, size * share) + rel_entr(size - count, size * (1 - share))
    if cluster is not None:  # patients who are assigned together count as one
        excess = arm[rows] - share
        evidence /= max(np.sum(np.bincount(cluster[rows], excess) ** 2) / (excess @ excess), 1)
    if evidence.max() < np.log(2 * len(cut) / FALSE_ALARM):
        return None
    highest, best = divmod(int(candidates[evidence.argmax()]), len(cut))
    values, lower, upper = x[:, column[best]], *sample[column[best], cut[best] : cut[best] + 2]
    inside = values >= upper if highest else values <= lower
    return OneSidedRegion(
        int(column[best]), bool(highest), int(inside.sum()), int(arm[inside].sum())
    )


def extreme_propensities(propensity: Array, arm: Array) -> Array:
    """Whose propensity for one arm is below 0.05, and below a fifth of that arm's share.

    Nobody's, unless the cross-fitted propensities predict treatment: those of a noisy model
    in a randomised trial say nothing about overlap.
    """
    share, centred = arm.mean(), propensity - propensity.mean(dtype=np.float64)
    if centred @ (arm - share) <= 4 * np.sqrt(share * (1 - share) * (centred @ centred)):
        return np.zeros(len(arm), bool)
    return (propensity < min(0.05, share / 5)) | (1 - propensity < min(0.05, (1 - share) / 5))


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
