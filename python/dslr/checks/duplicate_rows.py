"""Rows that are not separate patients. Each cause leaves its own pattern in the numbers.

`cluster` settles true copies and true clusters. It cannot mend the other causes.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from dslr.base.arrays import Array, row_chunks
from dslr.data.records import Cohort
from dslr.errors import warn

_MOST_COPIES = 50
_FEWEST_SETS = 20
_EXAMINED_ROWS = 50_000

_EPISODES = (
    "Rows that belong together almost never have more than one event between them, as when one "
    "follow-up is split into episodes. Each was read as a patient's whole follow-up, which "
    "overstates survival, and `cluster` does not mend that. Keep one row for each patient, with "
    "the whole follow-up and the covariates of time 0."
)
_ENDPOINTS = (
    "Rows with the same arm and covariates have outcomes that go together as a patient's "
    "endpoints do, such as progression and death. The estimates are then of a mixture of them, and "
    "`cluster` does not mend that. Keep the rows of one endpoint."
)
_ONE_PATIENT = (
    "Rows that differ only in `{}` have outcomes that go together as one patient's endpoints or "
    "episodes do, and `cluster` does not mend that. Keep one row for each patient, with one "
    "endpoint, its whole follow-up and the covariates of time 0."
)
_VERSIONS = (
    "Rows repeat one outcome with other values of some covariates, as imputations or visits in "
    "long form do, and `cluster` does not mend that. For imputations, number them in a column "
    "`.imp`. For visits, keep each patient's first row."
)
_DEPENDENT = (
    "{}, far more often than random variation explains. Rows that are not separate patients give "
    "intervals that are too narrow, and false heterogeneity. {}"
)


class _Sets(NamedTuple):
    """Rows that share a key. Each set's are together, in the order of the file."""

    rows: Array
    starts: Array
    sizes: Array

    @classmethod
    def of(cls, keys: Array) -> "_Sets":
        rows = np.argsort(keys, kind="stable")
        return cls(rows, *np.unique(keys[rows], return_index=True, return_counts=True)[1:])

    def first_with(self, place: Array | int) -> tuple[Array, Array]:
        """Of each set of several rows: the first, and the one that comes `place` after it."""
        several = self.sizes > 1
        return self.rows[self.starts[several]], self.rows[
            np.add(self.starts, place)[several].astype(int)
        ]


def warn_about_repeats(cohort: Cohort) -> None:
    if message := next(_findings(cohort), None):
        warn(message)


def _part(cohort: Cohort, keys: Array) -> Cohort:
    """Of a large cohort, the rows of some of the keys."""
    mixed = scrambled(keys ^ keys >> np.uint64(32)) >> np.uint64(40)
    rows = np.flatnonzero(mixed % np.uint64(-(-len(keys) // _EXAMINED_ROWS)) == 0)
    rows = rows if len(rows) else np.arange(_EXAMINED_ROWS)
    parts = {name: getattr(cohort, name)[rows] for name in ("x", "time", "event", "arm")}
    return replace(
        cohort, **parts, cluster=None if cohort.cluster is None else cohort.cluster[rows]
    )


def _patients(cohort: Cohort) -> Array:
    """Equal for rows with the same arm and covariates."""
    return fingerprints(cohort.x) + scrambled(cohort.arm)


def _alike_but_for_one(cohort: Cohort) -> Iterator[tuple[str, _Sets]]:
    """Among the first rows, those that differ in one covariate alone, if there are many."""
    rows, rng = slice(_EXAMINED_ROWS), np.random.default_rng(0)
    codes = (pd.factorize(column.values[rows])[0] for column in cohort.covariates)
    parts = [rng.integers(2**63, size=each.max() + 2, dtype=np.uint64)[each] for each in codes]
    keys = sum(parts, scrambled(cohort.arm[rows]))
    if cohort.cluster is not None:
        keys += scrambled(cohort.cluster[rows] + 16)
    distinct = len(pd.unique(keys))
    for column, own in zip(cohort.covariates, parts, strict=True):
        if len(pd.unique(keys - own)) < 0.8 * distinct:
            yield column.name, _Sets.of(keys - own)


def _findings(whole: Cohort) -> Iterator[str]:
    """The most specific first."""
    cohort = _part(whole, _patients(whole) if whole.cluster is None else scrambled(whole.cluster))
    cluster, patient, by_time = (
        cohort.cluster,
        _patients(cohort),
        _part(whole, whole.time.view(np.uint64)),
    )
    alike = _Sets.of(patient if cluster is None else patient ^ scrambled(cluster + 16))
    size, clusters = _favoured_size(alike.sizes), None if cluster is None else _Sets.of(cluster)
    if any(sets is not None and _one_event_each(sets, cohort.event) for sets in (alike, clusters)):
        yield _EPISODES
    ends = alike.first_with(1), alike.first_with(alike.sizes - 1)
    if (size or cluster is not None) and any(_like_endpoints(cohort, alike, *one) for one in ends):
        yield _ENDPOINTS
    if _stacked_versions(by_time) or _visits(by_time):
        yield _VERSIONS
    if clusters and _one_outcome_each(cohort, clusters, patient):
        yield _VERSIONS
    if _copied_events(by_time) and (copies := _copied_events(whole)):
        yield _DEPENDENT.format(
            f"{copies:,} events repeat another row's time, arm and covariates",
            "If the copies are a mistake, keep one row for each patient. If they are meant, as "
            "after matching with replacement, name the patient in `cluster`.",
        )
    if size and cluster is None:
        yield _DEPENDENT.format(
            f"Rows with the same arm and covariates come in sets of exactly {size}",
            "If they are different endpoints, keep the rows of one. If they are like a patient's "
            "two eyes, name the patient in `cluster`.",
        )
    for name, sets in _alike_but_for_one(whole):
        if _one_event_each(sets, whole.event) or (
            _favoured_size(sets.sizes) and _like_endpoints(whole, sets, *sets.first_with(1))
        ):
            yield _ONE_PATIENT.format(name)


def warn_about_counts(cohort: Cohort, weight: Array, name: str) -> None:
    """A table of counts has whole weights, and none of the equal rows that patients would give."""
    if (weight != np.round(weight)).any() or weight.mean() < 1.5 or len(weight) > _EXAMINED_ROWS:
        return
    patient = _patients(cohort)
    outcome = cohort.time.view(np.uint64) ^ scrambled(cohort.event + 16)
    if not pairs(patient ^ outcome) and pairs(patient) * tie_probability(outcome) > 8:
        warn(
            f"`{name}` looks like a count of alike patients, but was read as a sampling weight, so "
            "the intervals are far too wide. Repeat each row that many times, and leave out "
            "`weights`."
        )


def fingerprints(x: Array) -> Array:
    """Equal for equal rows. Whole numbers, since a sum of floats depends on a row's place."""
    factors = np.random.default_rng(0).integers(2**63, size=x.shape[1], dtype=np.uint64) * 2 + 1
    blocks = (x[rows].view(np.uint32).astype(np.uint64) for rows in row_chunks(*x.shape))
    return np.concatenate([(block * (block >> 15 | 1)) @ factors for block in blocks])


def scrambled(codes: Array) -> Array:
    return codes.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)


def pairs(labels: Array) -> float:
    """How many pairs of rows share a label."""
    counts = np.unique(labels, return_counts=True)[1]
    return float(counts @ (counts - 1.0) / 2)


def tie_probability(labels: Array) -> float:
    return pairs(labels) / max(len(labels) * (len(labels) - 1) / 2, 1)


def _one_event_each(sets: _Sets, died: Array) -> bool:
    """Whether sets with two events are all but absent, though many would be expected."""
    several = sets.sizes > 1
    if several.sum() < _FEWEST_SETS:
        return False
    events, sizes = np.add.reduceat(1 * died[sets.rows], sets.starts)[several], sets.sizes[several]
    expected = bdtrc(1, sizes, events.sum() / sizes.sum()).sum()
    return bool(expected > 12 and np.sum(events > 1) < expected / 10)


def _like_endpoints(cohort: Cohort, sets: _Sets, first: Array, second: Array) -> bool:
    """One row of each pair ends first nearly always; or an event often ends the other row too."""
    time = cohort.time
    order = np.sign(time[second] - time[first])
    differing = np.count_nonzero(order)
    if differing < _FEWEST_SETS:
        return False
    neighbours = np.sign(np.diff(time))
    sorted_file = neighbours.sum() * np.sign(order.sum()) > 0.8 * np.count_nonzero(neighbours)
    if abs(order.sum()) > max(0.8 * differing, 5 * np.sqrt(differing)) and not sorted_file:
        return True
    # Copies share their events too, but then the other sets are alike only by accident.
    ended = cohort.event[first] | cohort.event[second]
    shared, expected = (
        np.sum(ended & (order == 0)),
        ended.sum() * tie_probability(time[first][ended]),
    )
    patients = 2 * sets.sizes[sets.sizes > 1].sum() > len(sets.rows) and differing > ended.sum() / 3
    return bool(
        patients and _favoured_size(sets.sizes) and shared > max(3 * expected + 8, ended.sum() / 5)
    )


def _one_outcome_each(cohort: Cohort, sets: _Sets, patient: Array) -> bool:
    first, second = sets.first_with(1)
    ended = cohort.event[first] | cohort.event[second]
    same = (cohort.time[first] == cohort.time[second]) & (cohort.arm[first] == cohort.arm[second])
    varied = np.sum(same & (patient[first] != patient[second]))
    by_accident = tie_probability(cohort.time[first][ended]) > 0.5
    return bool(
        ended.sum() >= _FEWEST_SETS and same[ended].mean() > 0.95 and varied and not by_accident
    )


def _stacked_versions(cohort: Cohort) -> bool:
    """Whether every outcome occurs a multiple of some number of times, and whole rows do not."""
    outcome = (cohort.time.view(np.uint64) ^ scrambled(2 * cohort.arm + cohort.event)) * np.uint64(
        0xD6E8FEB86659FD93
    )
    sets = _Sets.of(outcome)
    if len(sets.sizes) < 2 * _FEWEST_SETS or (copies := np.gcd.reduce(sets.sizes)) == 1:
        return False
    whole_rows = np.unique(outcome ^ _patients(cohort), return_counts=True)[1]
    return bool((whole_rows % copies).any())


def _visits(cohort: Cohort) -> bool:
    """Whether events at one time, with differing covariates, mostly share the arm and a
    many-valued covariate."""
    rows, patient = (
        np.random.default_rng(0).permutation(np.flatnonzero(cohort.event)),
        _patients(cohort),
    )
    ordered = rows[np.argsort(cohort.time[rows], kind="stable")]
    tied = np.flatnonzero((np.diff(cohort.time[ordered]) == 0) & (np.diff(patient[ordered]) != 0))
    if len(tied) < max(_FEWEST_SETS, 0.3 * len(rows)):
        return False
    tied = tied[:: len(tied) // 500 + 1]
    shared, by_accident = (
        (cohort.x[one[tied]] == cohort.x[one[tied + 1]]).mean(axis=0) for one in (ordered, rows)
    )
    same_arm = np.mean(cohort.arm[ordered[tied]] == cohort.arm[ordered[tied + 1]])
    return bool(same_arm > 0.75 and ((shared > 0.6) & (by_accident < 0.1)).any())


def _copied_events(cohort: Cohort) -> int:
    """How many events are copies, if alike patients share a time far more than others do.

    Censored rows do not count: a covariate such as the year of entry may set their time. Nor do
    copies within a cluster.
    """
    patient, time = _patients(cohort)[cohort.event], cohort.time[cohort.event]
    both = patient ^ time.view(np.uint64)
    if cohort.cluster is not None:
        kept = np.unique(both ^ scrambled(cohort.cluster[cohort.event] + 16), return_index=True)[1]
        patient, time, both = patient[kept], time[kept], both[kept]
    found = pairs(both)
    if found <= 8 or found <= 3 * pairs(patient) * tie_probability(time) + 8:
        return 0
    return len(both) - len(np.unique(both))


def _favoured_size(sizes: Array) -> int:
    """A size that sets of alike rows take far too often, or 0.

    For independent patients, whatever their covariates' distribution, k! times the number of sets
    of size k is log-convex in k. Stacking and splitting put a peak in it.
    """
    sets = np.bincount(sizes[sizes <= _MOST_COPIES + 1], minlength=_MOST_COPIES + 2).astype(float)
    k = np.arange(2, _MOST_COPIES + 1)
    excess = k * sets[k] ** 2 / ((k + 1) * (sets[k - 1] + 3) * (sets[k + 1] + 3))
    excess[sets[k] < _FEWEST_SETS] = 0
    return int(k[excess.argmax()]) if excess.max() > 4 else 0
