"""The grids of times on which scores are summed, and at which a fit keeps them."""

from dataclasses import dataclass

import numpy as np

from dslr.base.arrays import Array
from dslr.constants import Grids
from dslr.core.sample import Sample
from dslr.prediction.baseline import time_in_steps

_SINGLE_PRECISION = 2.0**-23


def snap(values: Array, marks: Array) -> Array:
    """Move each value onto the mark that it misses only by rounding, in storage or arithmetic."""
    marks = np.sort(marks)
    nearest = marks[np.searchsorted((marks[1:] + marks[:-1]) / 2, values)]
    return np.where(np.abs(values - nearest) <= _SINGLE_PRECISION * nearest, nearest, values)


def event_quantiles(event_times: Array, most: int) -> Array:
    """The distinct event times, thinned to at most `most` with equal counts of events between."""
    distinct = np.unique(event_times)
    if len(distinct) <= most:
        return distinct
    ranks = np.arange(1, most + 1) * len(event_times) // most - 1
    return np.unique(np.sort(event_times)[ranks])


def time_quantiles(times: Array, shares: Array) -> Array:
    """The quantiles of `times` at `shares`, without interpolation; 0 if there are no times."""
    return np.append(0, np.sort(times))[np.ceil(shares * len(times)).astype(int)]


def off_patients_times(times: Array, sample: Sample, end: float) -> Array:
    """A stored model must not repeat one patient's event time, so each such time moves halfway to
    the next that was observed."""
    events, marks = np.sort(sample.time[sample.event]), np.union1d(sample.time, end)
    marks = marks if sample.entry is None else np.union1d(marks, sample.entry)
    following = np.append(marks, marks[-1] * 1.01)[np.searchsorted(marks, times, side="right")]
    alone = np.searchsorted(events, times, side="right") - np.searchsorted(events, times) == 1
    return np.where(alone, (times + following) / 2, times)


def step_middles(sample: Sample) -> Array:
    """The middle event of each step of the hazard model, over all of follow-up."""
    ends = np.append(0, Grids.hazard_shares)
    return time_quantiles(sample.time[sample.event], (ends[1:] + ends[:-1]) / 2)


def own_times(sample: Sample, end: float) -> Array:
    """A few times with equal numbers of events between, of which the last is `end`."""
    events = sample.time[sample.event & (sample.time <= end)]
    return np.union1d(event_quantiles(events, Grids.own_times)[:-1], end)


@dataclass(frozen=True, eq=False)
class ScoreGrid:
    """Steps that come from the training patients and the last reported time alone.

    A reported time only cuts a step in two, so its scores do not depend on the other times.
    """

    times: Array  # the steps' ends, and the reported times
    reported: Array
    middles: Array  # for each of `times`, the typical event time of the step that it is in
    integral: Array  # (times, reported): a curve on the grid, times this, is its integral
    hazard_steps: Array  # their middles

    @classmethod
    def of(cls, sample: Sample, reported: Array) -> "ScoreGrid":
        time, event, early = sample.time, sample.event, sample.time <= reported.max()
        inside = time[early & event]
        # Censoring and entry have edges of their own, so that no step hides a large change in G.
        changes = [event_quantiles(time[early & ~event], Grids.censoring_steps)]
        if (entry := sample.entry) is not None:
            late = entry[(entry > 0) & (entry < reported.max())]
            changes.append(event_quantiles(late, Grids.entry_steps))
        edges = np.unique(
            np.concatenate([event_quantiles(inside, Grids.event_steps), *changes, [reported.max()]])
        )
        times, middles = np.union1d(edges, reported), _median_events(edges, inside)
        # A curve makes its whole move across a step, or part of one, at the typical event time.
        integral = np.zeros((len(times), len(reported)), np.float32)
        reached = np.searchsorted(times, np.minimum(edges[:, None], reported))
        np.add.at(integral, (reached, np.arange(len(reported))), time_in_steps(middles, reported))
        middles = middles[np.searchsorted(edges, times)]
        return cls(times, reported, middles, integral, step_middles(sample))


def _median_events(edges: Array, event_times: Array) -> Array:
    """The median event time of each step (previous edge, edge]; its edge if it has no event."""
    ordered = np.sort(event_times)
    stop = np.searchsorted(ordered, edges, side="right")
    start = np.append(0, stop[:-1])
    filled = stop > start
    middles = edges.copy()
    middles[filled] = ordered[(start + stop - 1)[filled] // 2]
    return middles
