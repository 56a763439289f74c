"""Time measured in events, so that no result depends on the unit of time."""

from dataclasses import dataclass

import numpy as np

from dslr.arrays import Array

_ROUNDING = 1e-12
_CLOCK_STEPS = 200
_EVENT_STEPS = 40
_CENSORING_STEPS = 12


def snap(values: Array, marks: Array) -> Array:
    """Move each value onto the mark that it misses only by rounding, as after a change of unit."""
    marks = np.sort(marks)
    nearest = marks[np.searchsorted((marks[1:] + marks[:-1]) / 2, values)]
    return np.where(np.abs(values - nearest) <= _ROUNDING * nearest, nearest, values)


def event_quantiles(event_times: Array, most: int) -> Array:
    """The distinct event times, thinned to at most `most` with equal counts of events between."""
    distinct = np.unique(event_times)
    if len(distinct) <= most:
        return distinct
    ranks = np.arange(1, most + 1) * len(event_times) // most - 1
    return np.unique(np.sort(event_times)[ranks])


def step_middles(edges: Array, event_times: Array) -> Array:
    """The median event time of each step (previous edge, edge]; its edge if it has no event."""
    ordered = np.sort(event_times)
    stop = np.searchsorted(ordered, edges, side="right")
    start = np.append(0, stop[:-1])
    filled = stop > start
    middles = edges.copy()
    middles[filled] = ordered[(start + stop - 1)[filled] // 2]
    return middles


def coarsen_events(time: Array, event: Array, most: int) -> Array:
    """Move each event to the middle of its step, leaving at most `most` risk sets."""
    event_times = time[event]
    edges = event_quantiles(event_times, most)
    coarse = time.copy()
    coarse[event] = step_middles(edges, event_times)[np.searchsorted(edges, event_times)]
    return coarse


def time_in_steps(jumps: Array, times: Array) -> Array:
    """How long each step [jump, next jump) lasts before each of `times`: (jumps, times).

    A step curve that starts at 0, times this matrix, is its integral.
    """
    ends = np.append(jumps[1:], np.inf)
    return np.maximum(np.minimum(ends[:, None], times) - jumps[:, None], 0)


@dataclass(frozen=True, eq=False)
class Clock:
    """The times at which a predicted curve may step, from 0 to the last time of a fit."""

    jumps: Array  # starts with 0
    progress: Array  # the share of events that have happened by each jump

    @classmethod
    def of(cls, event_times: Array, times: Array) -> "Clock":
        inside = np.sort(event_times[event_times <= times.max()])
        steps = event_quantiles(inside, _CLOCK_STEPS)
        # A stored model keeps its clock, which must not repeat any one patient's time.
        after = np.searchsorted(inside, steps, side="right")
        alone = after - np.searchsorted(inside, steps) == 1
        steps = np.where(alone, (steps + np.append(inside, times.max())[after]) / 2, steps)
        jumps = np.unique(np.concatenate([[0.0], steps, times]))
        return cls(jumps, np.searchsorted(inside, jumps, side="right") / max(len(inside), 1))

    def quantiles(self, shares: Array) -> Array:
        """The distinct jumps by which these shares of the events have happened."""
        return np.unique(self.jumps[np.searchsorted(self.progress, shares * self.progress[-1])])

    def index(self, times: Array) -> Array:
        return np.searchsorted(self.jumps, times * (1 + _ROUNDING), side="right") - 1


@dataclass(frozen=True, eq=False)
class ScoreGrid:
    """The bounded grid on which scores are summed.

    Its steps come from the training patients and the reported times alone. The `extra` times
    only subdivide them, and so change no score.
    """

    times: Array
    reported: Array
    middles: Array  # for each of `times`, the typical event time of the step around it
    integral: Array  # (times, reported): a curve on the grid, times this, is its integral

    @classmethod
    def of(cls, time: Array, event: Array, reported: Array, extra: Array) -> "ScoreGrid":
        early = time <= reported.max()
        inside = time[early & event]
        # Censoring has edges of its own, so that no step hides a large fall in G.
        falls = event_quantiles(time[early & ~event], _CENSORING_STEPS)
        edges = np.unique(np.concatenate([event_quantiles(inside, _EVENT_STEPS), falls, reported]))
        times = np.union1d(edges, extra)
        middles = step_middles(edges, inside)
        # A curve makes its whole move across a step at that step's typical event time.
        integral = np.zeros((len(times), len(reported)), np.float32)
        integral[np.searchsorted(times, edges)] = time_in_steps(middles, reported)
        return cls(times, reported, middles[np.searchsorted(edges, times)], integral)
