"""An arm whose patients could not have had an early event, since treatment came later."""

import numpy as np

from dslr.base.wording import rounded_time
from dslr.data import Cohort, Study
from dslr.errors import OUTCOME, warn

_FALSE_ALARM = 1e-3  # in each arm, under proportional hazards


def warn_about_immortal_time(cohort: Cohort, study: Study) -> None:
    """If an arm's first event comes far later than its share of the next events allows."""
    rows = np.flatnonzero(cohort.event)
    if cohort.cluster is not None:
        # A cluster's events may come together, so only its first in each arm counts.
        rows = rows[np.argsort(cohort.time[rows])]
        cell = cohort.cluster[rows].astype(np.int64) * len(study.arms) + cohort.arm[rows]
        rows = rows[np.unique(cell, return_index=True)[1]]
    time, arm = cohort.time[rows], cohort.arm[rows]
    for code, label in enumerate(study.arms):
        first = time[arm == code].min()
        # Against as long again. A longer span would mistake a slowly rising hazard for a wait.
        before, then = np.count_nonzero(time < first), (time >= first) & (time <= 2 * first)
        own = np.count_nonzero(arm[then] == code)
        others = before + np.count_nonzero(then) - own
        # Fisher's exact test: the chance that the first events would all be the other arms'.
        if np.prod(1 - own / (own + others - np.arange(before))) < _FALSE_ALARM:
            warn(
                f'Nobody in arm "{label}" has an event before about time '
                f"{rounded_time(first, first)}, while {before:,} other patients do. If that arm's "
                "treatment began after time 0, its patients had to live until then (immortal "
                "time), and would seem to gain even from a useless one. Then give the times at "
                "which it began as `treatment_time`, and a `landmark` at which to fix the arms.",
                OUTCOME,
            )
