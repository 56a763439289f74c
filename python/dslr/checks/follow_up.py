"""Times of follow-up that no study would give, and so point to a fault in the coding."""

import numpy as np

from dslr.data.records import Cohort, Study
from dslr.errors import OUTCOME, warn

_LEAST_HEAP, _LEAST_SHARE = 10, 0.05


def warn_about_follow_up(cohort: Cohort, study: Study, last_reported: float) -> None:
    time, event = cohort.time, cohort.event
    # The end of a study leaves a heap of censored times, so a heap of events there is suspect.
    at_end = event[time == time.max()]
    heap = len(at_end) >= max(_LEAST_HEAP, _LEAST_SHARE * len(time)) and at_end.all()
    if heap and (not event.all() or last_reported >= time.max()):
        warn(
            f"All {len(at_end):,} patients who are followed to the last time have an event then. "
            f"If their value of `{study.event}` means censored, name it in `censored`. If they "
            "survived but were marked as events, give them the value for censoring.",
            OUTCOME,
        )
    at_start = np.count_nonzero(time[~event] == 0)
    if at_start >= max(_LEAST_HEAP, np.count_nonzero(~event) / 2):
        warn(
            f"{at_start:,} patients are censored at time 0, as when a blank `{study.time}` is "
            "filled with 0 for those without an event. Survival is then far too low: give them the "
            "time of their last follow-up.",
            OUTCOME,
        )
