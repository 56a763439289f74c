"""Stretches of time in which delayed entry leaves few patients at risk, or none."""

from typing import NamedTuple

import numpy as np

from dslr.base.arrays import Array, spread_out
from dslr.checks.arm_scan import FALSE_ALARM, LEAST_REGION, SCAN_ROWS
from dslr.data import Cohort
from dslr.data.support import at_risk

SMALL_RISK_SET = 10
NOTABLE_HAZARD = 0.02
_MISSED_HAZARD = 0.1


def early_risk_sets(cohort: Cohort, last: float) -> tuple[Array, Array, Array]:
    """The event times up to `last`, the pooled hazard at each, and the (arms, times) numbers at
    risk. An arm's number stays at its peak, since a late fall spoils no other time."""
    times, events = np.unique(cohort.time[cohort.event & (cohort.time <= last)], return_counts=True)
    counts = np.array(
        [at_risk(cohort, cohort.arm == a, times) for a in range(cohort.arm.max() + 1)]
    )
    to_come = np.maximum.accumulate(counts[:, ::-1], axis=1)[:, ::-1]
    filling = to_come >= counts.max(axis=1, keepdims=True, initial=0)
    return (
        times,
        events / np.maximum(counts.sum(axis=0), 1),
        np.where(filling, counts, to_come[:, :1]),
    )


class LateRegion(NamedTuple):
    """Patients at one end of a column, none of whom is at risk before `start`."""

    column: int
    highest: bool
    patients: int
    start: float


class Unobserved:
    """Finds time, from the first entry to `last`, in which some patients' hazard is never seen."""

    def __init__(self, cohort: Cohort, last: float) -> None:
        assert cohort.entry is not None
        self.cohort, self.entry, self.last = cohort, cohort.entry, last
        self.times, hazard, _ = early_risk_sets(cohort, last)
        self.cumulative = np.append(0, np.cumsum(hazard))
        self.rate = cohort.event.sum() / np.sum(cohort.time - cohort.entry)

    def stretch(self, rows: Array) -> tuple[float, float] | None:
        """The worst one with none of `rows` at risk, if all of them together are notable."""
        rows = rows[np.argsort(self.entry[rows])]
        followed = np.append(self.entry.min(), np.maximum.accumulate(self.cohort.time[rows])[:-1])
        start, end = np.minimum(followed, self.last), np.minimum(self.entry[rows], self.last)
        hazard = self._hazard(np.minimum(start, end), end)
        if hazard.sum() <= _notable(len(rows)):
            return None
        return start[hazard.argmax()], end[hazard.argmax()]

    def filled(self) -> float | None:
        """When every arm has a fair risk set, if the hazard just after suggests much before."""
        cohort, arms = self.cohort, np.unique(self.cohort.arm)
        filled = max(np.sort(self.entry[cohort.arm == arm])[SMALL_RISK_SET - 1] for arm in arms)
        following = self.times[self.times > filled][: 2 * SMALL_RISK_SET]
        if not len(following):
            return None
        seen = np.diff(
            self.cumulative[np.searchsorted(self.times, [filled, following[-1]], "right")]
        )
        missed = seen.item() / (following[-1] - filled) * (filled - self.entry.min())
        return filled if missed > _MISSED_HAZARD else None

    def region(self) -> LateRegion | None:
        """The one that misses the most hazard, if significant after Bonferroni's correction."""
        cohort, first, found = self.cohort, self.entry.min(), []
        rows = spread_out(len(self.entry), SCAN_ROWS)
        entries, size = np.sort(self.entry[rows]), np.arange(1, len(rows))
        units = len(rows) if cohort.cluster is None else len(np.unique(cohort.cluster[rows]))
        least_evidence = np.log(2 * cohort.x[rows].size / FALSE_ALARM)
        for column, sign in np.ndindex(cohort.x.shape[1], 2):
            values = cohort.x[rows, column] * (1 - 2 * sign)
            order = np.argsort(values)
            start = np.minimum(np.minimum.accumulate(self.entry[rows[order]])[:-1], self.last)
            hazard, early = self._hazard(first, start), np.searchsorted(entries, start) / len(rows)
            # Minus the log probability that none of so many patients would have entered earlier.
            evidence = -size * units / len(rows) * np.log1p(-np.minimum(early, 1 - 1e-9))
            real = (np.diff(values[order]) > 0) & (size >= LEAST_REGION * len(rows))
            missed = (
                size * hazard * (real & (evidence > least_evidence) & (hazard > _notable(size)))
            )
            found.append((missed.max(), column, sign, values[order[missed.argmax()]]))
        missed, column, sign, cut = max(found)
        inside = self.entry[cohort.x[:, column] * (1 - 2 * sign) <= cut]
        if not missed or self._hazard(first, min(inside.min(), self.last)) <= NOTABLE_HAZARD:
            return None
        return LateRegion(column, bool(sign), len(inside), inside.min())

    def _hazard(self, start: Array | float, end: Array | float) -> Array:
        """The cohort's in between; or its mean rate's, since no event may have been seen there."""
        before, after = (
            self.cumulative[np.searchsorted(self.times, t, "right")] for t in (start, end)
        )
        return np.maximum(after - before, self.rate * (end - start))


def _notable(patients: Array | int) -> Array:
    """A hazard that matters beside the standard error that so many patients have."""
    return np.maximum(NOTABLE_HAZARD, 0.5 / np.sqrt(patients))
