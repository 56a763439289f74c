"""Rows that are not separate patients: copies, stacked data sets, pieces of one follow-up."""

import numpy as np

from dslr.base.arrays import Array, row_chunks
from dslr.cohort.records import Cohort
from dslr.errors import warn

_MOST_COPIES = 50
_FEWEST_SETS = 20


def warn_about_repeats(cohort: Cohort) -> None:
    """With `cluster`, the user has said which rows belong together."""
    if cohort.cluster is not None:
        return
    patient = _fingerprints(cohort.x) + cohort.arm.astype(np.uint64)
    if copies := _copied_events(patient[cohort.event], cohort.time[cohort.event]):
        found = f"{copies:,} events repeat another row's time, arm and covariates"
    elif size := _favoured_size(patient):
        found = f"Rows with the same arm and covariates come in sets of exactly {size}"
    else:
        return
    warn(
        f"{found}, far more often than chance explains. Rows that are not separate patients give "
        "intervals that are too narrow, and false heterogeneity. Keep one row for each patient, or "
        "name the patient in `cluster` if copies are meant, as after matching with replacement."
    )


def _fingerprints(x: Array) -> Array:
    """Equal for equal rows. Whole numbers, since a sum of floats depends on a row's place."""
    factors = np.random.default_rng(0).integers(2**63, size=x.shape[1], dtype=np.uint64) * 2 + 1
    blocks = (x[rows].view(np.uint32).astype(np.uint64) for rows in row_chunks(*x.shape))
    return np.concatenate([(block * (block >> 15 | 1)) @ factors for block in blocks])


def _pairs(labels: Array) -> float:
    counts = np.unique(labels, return_counts=True)[1]
    return float(counts @ (counts - 1.0) / 2)


def _copied_events(patient: Array, time: Array) -> int:
    """How many events are copies, if alike patients share a time far more than others do.

    Censored rows do not count: a covariate such as the year of entry may set their time.
    """
    both = patient ^ time.view(np.uint64)
    expected = _pairs(patient) * _pairs(time) / max(len(time) * (len(time) - 1) / 2, 1)
    return len(both) - len(np.unique(both)) if _pairs(both) > 3 * expected + 8 else 0


def _favoured_size(patient: Array) -> int:
    """A size that sets of alike rows take far too often, or 0.

    For independent patients, whatever their covariates' distribution, k! times the number of sets
    of size k is log-convex in k. Stacking and splitting put a peak in it.
    """
    sizes = np.unique(patient, return_counts=True)[1]
    sets = np.bincount(sizes[sizes <= _MOST_COPIES + 1], minlength=_MOST_COPIES + 2).astype(float)
    k = np.arange(2, _MOST_COPIES + 1)
    excess = k * sets[k] ** 2 / ((k + 1) * (sets[k - 1] + 3) * (sets[k + 1] + 3))
    excess[sets[k] < _FEWEST_SETS] = 0
    return int(k[excess.argmax()]) if excess.max() > 4 else 0
