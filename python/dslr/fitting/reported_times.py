"""The times at which effects are reported, held against the follow-up that supports them."""

import numpy as np

from dslr.base import limits
from dslr.base.arrays import Array
from dslr.base.wording import counted, rounded_time
from dslr.checks.follow_up import warn_about_follow_up
from dslr.data import Cohort, Study, read_times
from dslr.data.text import label_of
from dslr.errors import OUTCOME, InputError, warn

DEFAULT_TIMES = 50
_SLIVER, _FEW_EVENTS = 1 / 12, 0.1  # years read as months reach no further
_ROUNDING = 2.0**-23  # of single precision


def resolve_times(times: object, cohort: Cohort, study: Study) -> Array:
    """The user's times once checked, or the default grid."""
    by_arm = [cohort.time[cohort.arm == arm] for arm in range(len(study.arms))]
    usable = float(min(time.max() for time in by_arm))
    follow_up = " and ".join(
        f'from {time.min():g} to {time.max():g} in arm "{label}"'
        for time, label in zip(by_arm, study.arms, strict=True)
    )
    if usable == 0:
        raise InputError(f"An arm has no follow-up: `{study.time}` runs {follow_up}.")
    grid = _default_grid(cohort, usable) if times is None else read_times(times, study)
    limits.check_times(cohort.n_input, len(grid))
    if grid.min() < study.landmark:
        raise InputError(
            f"`times` start at {grid.min():g}, before the `landmark` of {study.landmark:g}. They "
            "count from time 0, and not from the landmark: give later ones."
        )
    # 3 * 1.1 is not past follow-up that ends at 3.3.
    grid[(grid > usable) & (grid <= usable * (1 + _ROUNDING))] = usable
    last = grid.max()
    if last > usable:
        raise InputError(
            f"`times` run from {grid.min():g} to {last:g}, past the follow-up: `{study.time}` runs "
            f"{follow_up}. The largest usable time is {label_of(usable)}. Check that `times` and "
            f"`{study.time}` are in the same unit."
        )
    warn_about_follow_up(cohort, study, last)
    if times is None:
        _warn_about_missed_events(cohort, grid, usable)
    inside = int(np.count_nonzero(cohort.event & (cohort.time <= last)))
    # A quantile and a share, since the longest follow-up and a count grow with the cohort.
    sliver = last < _SLIVER * np.quantile(cohort.time, 0.9)
    sliver &= inside < _FEW_EVENTS * cohort.event.sum()
    if last > 0 and (inside == 0 or sliver):
        found = f"only {counted(inside, 'event')}" if inside else "no events"
        warn(
            f"The grid of `times` ends at {last:g} and holds {found}, while follow-up runs to "
            f"about {float(f'{usable:.2g}'):g}. Check that `times` and `{study.time}` are in the "
            "same unit (days, months or years).",
            OUTCOME,
        )
    return grid


def _default_grid(cohort: Cohort, usable: float) -> Array:
    first, last = np.percentile(cohort.time, [20, 80])
    last = min(last, usable) or usable
    if first >= last:  # most patients leave on one day, or one arm is followed only briefly
        earlier = cohort.time[cohort.time < last]
        first = np.percentile(earlier, 20) if len(earlier) else last
    return np.unique(np.linspace(first, last, DEFAULT_TIMES))


def _warn_about_missed_events(cohort: Cohort, grid: Array, usable: float) -> None:
    events = cohort.time[cohort.of_interest & (cohort.time <= usable)]
    missed = {"start after": events < grid[0], "end before": events > grid[-1]}
    for fault, outside in missed.items():
        if 2 * outside.sum() > len(events):
            better = [float(f"{time:.2g}") for time in np.quantile(events, [0.25, 0.5, 0.75, 0.9])]
            shown = ", ".join(map(label_of, np.unique(np.minimum(better, usable))))
            first, last = (rounded_time(time, grid[-1]) for time in grid[[0, -1]])
            warn(
                f"The default times ({first} to {last}) {fault} {outside.mean():.0%} of the "
                f"events. Fit again with `times` of {shown}.",
                OUTCOME,
            )
