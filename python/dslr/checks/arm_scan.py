"""Scans for patients among whom an arm is hardly seen."""

from dataclasses import dataclass

import numpy as np
from scipy.special import rel_entr

from dslr.base.arrays import Array, spread_out

# Of a scan for patients at one end of a covariate: its rows, its alpha, and their least share.
SCAN_ROWS, FALSE_ALARM, LEAST_REGION = 5_000, 1e-3, 0.05
_RARE_ODDS = 1 / 19


def rare_below(share: Array | float) -> Array:
    """The probability below which an arm with this share of the patients is hardly seen."""
    return np.minimum(0.05, share / 5)


def imbalance(count: Array, size: Array, share: float) -> Array:
    """Chernoff: exp(-this) bounds the chance that randomisation gives `count` of `size` an arm."""
    return rel_entr(count, size * share) + rel_entr(size - count, size * (1 - share))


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
    evidence = imbalance(count, size, share)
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
    """Whose propensity for one arm is rare.

    Nobody's, unless the cross-fitted propensities predict treatment: those of a noisy model
    in a randomised trial say nothing about overlap.
    """
    share, centred = arm.mean(), propensity - propensity.mean(dtype=np.float64)
    if centred @ (arm - share) <= 4 * np.sqrt(share * (1 - share) * (centred @ centred)):
        return np.zeros(len(arm), bool)
    return (propensity < rare_below(share)) | (1 - propensity < rare_below(1 - share))
